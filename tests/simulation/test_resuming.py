"""A run that goes on from another equals the run that never stopped."""

import dataclasses

import numpy as np
import pytest
import scipy.sparse
import xarray as xr
from brian2 import Hz, ms
from brian2.core.variables import ArrayVariable

import brian2_izh as izh
from brian2_izh.model.circuit import circuit_form
from brian2_izh.simulation.assembly import Assembly
from brian2_izh.simulation.resuming import check_resumable
from brian2_izh.simulation.settings import settle

COMPILED = [pytest.mark.compiles, pytest.mark.long]
DEVICES = ["numpy", pytest.param("cpp", marks=COMPILED)]
STEP = {"dt": 0.1 * ms, "interval": 0.5 * ms}


def tangled():
    """Two populations with every kind of synapse, noise and gap junctions."""
    drive = izh.Sine(2, frequency=70 * Hz) + izh.GaussianNoise(1)
    qif = izh.QIF(eta=izh.Lorentzian("drive", 1), tau=2 * ms, I_ext=drive)
    classic = izh.Izhikevich("FS", I_ext=izh.Normal(12, 3) + izh.CauchyNoise(0.1))
    plastic = izh.Plasticity(U=0.3, tau_d=10 * ms, tau_f=20 * ms)
    per_cell = dataclasses.replace(plastic, per_cell=True)
    matrix = scipy.sparse.random(30, 30, 0.3, random_state=1)
    projections = [
        izh.Projection("q", "q", g=-3, tau=2 * ms, tau_rise=1 * ms, delay="D", plasticity=plastic),
        izh.Projection("q", "c", g=2, tau=0 * ms),
        izh.Projection(
            "c",
            "q",
            g=20,
            tau=3 * ms,
            p=0.4,
            weights=izh.Uniform(0, 2),
            delay=izh.Uniform(1 * ms, 4 * ms),
            plasticity=per_cell,
        ),
        izh.Projection("c", "c", g=9, tau=2 * ms, tau_rise=1 * ms, weights=matrix, delay="D"),
    ]
    populations = {"q": izh.Population(40, qif, g_gap=0.3), "c": izh.Population(30, classic)}
    return izh.Circuit(populations, projections, {"drive": 3, "D": 1.25 * ms})


def leaky():
    """Cells with Brian2's own noise, a refractory time and a parameter that the reset changes."""
    cell = izh.Cell(
        "dv/dt = (3 - v - w)/(2*ms) + xi/sqrt(4*ms) : 1 (unless refractory)\n"
        "dw/dt = -w/(9*ms) : 1\nlimit : 1",
        {"limit": 1},
        threshold="v > limit",
        reset="v = 0.2*rand(); limit += 0.05; w += 0.1",
        refractory=1.5 * ms,
        shared=["w"],
    )
    return izh.Circuit({"p": izh.Population(31, cell)})


def plain(size=20, **synapse):
    cell = izh.QIF(eta=izh.Lorentzian("eta", 0.5), tau=2 * ms)
    loop = izh.Projection("p", "p", **{"g": -1, "tau": 2 * ms} | synapse)
    return izh.Circuit({"p": izh.Population(size, cell)}, [loop], {"eta": 2})


def assert_halves_equal(whole, first, second, rtol=1e-9):
    assert float(second.t[0]) == pytest.approx(float(whole.t[len(first.t)]))
    for name, variable in whole.data_vars.items():
        joined = np.concatenate([first[name], second[name]])
        np.testing.assert_allclose(joined, variable, rtol=rtol, atol=rtol, err_msg=name)


@pytest.fixture(scope="module")
def first():
    return izh.simulate(plain(), 4 * ms, device="numpy", seed=1, keep_state=True, **STEP)


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("circuit", [pytest.param(tangled, marks=pytest.mark.long), leaky])
def test_two_halves_of_a_network_equal_the_whole(circuit, device, tmp_path):
    options = {"device": device, "seed": 1, "keep_state": True, **STEP}
    whole = izh.simulate(circuit(), 20 * ms, **options)
    izh.save(izh.simulate(circuit(), 12 * ms, **options), tmp_path / "first.nc")
    first = izh.load(tmp_path / "first.nc")
    second = izh.simulate(circuit(), 8 * ms, start=first)
    assert all(len(second[name]) > 20 for name in second if name.startswith("spike_t"))
    assert_halves_equal(whole, first, second)


def delayed_pair():
    cell = izh.QIF(eta=izh.Lorentzian(4, 0.5), tau=4 * ms, I_ext=izh.Sine(1, frequency=70 * Hz))
    plastic = izh.Plasticity(U=0.5, tau_d=10 * ms)
    projections = [
        izh.Projection("a", "b", g=-8, tau=2 * ms, tau_rise=1 * ms, delay="D", plasticity=plastic),
        izh.Projection("b", "a", g=3, tau=0 * ms, delay=1 * ms),
        izh.Projection("b", "b", g=-2, tau=3 * ms, delay=1.5 * ms),
    ]
    return izh.Circuit(dict.fromkeys("ab", izh.Population(30, cell)), projections, {"D": 2 * ms})


@pytest.mark.parametrize("device", DEVICES)
@pytest.mark.parametrize("spiking", [[], pytest.param(["b"], marks=pytest.mark.long)])
def test_two_halves_of_a_mean_field_or_a_mixture_equal_the_whole(spiking, device, tmp_path):
    field, options = izh.mean_field(delayed_pair()), {"device": device, "spiking": spiking}
    whole = izh.simulate(field, 20 * ms, seed=1, keep_state=True, **options, **STEP)
    first = izh.simulate(field, 12 * ms, seed=1, keep_state=True, **options, **STEP)
    izh.save(first, tmp_path / "first.nc")
    second = izh.simulate(field, 8 * ms, start=izh.load(tmp_path / "first.nc"), **options)
    assert_halves_equal(whole, first, second, rtol=1e-5)


def test_a_changed_parameter_is_a_step_at_that_time(first):
    stepped = plain().with_stimulus(izh.Step(3, start=4 * ms))
    whole = izh.simulate(stepped, 10 * ms, device="numpy", seed=1, **STEP)
    second = izh.simulate(plain().with_parameters(eta=5), 6 * ms, start=first)
    assert_halves_equal(whole, first, second, rtol=1e-7)
    xr.testing.assert_equal(izh.rerun(second), second)


@pytest.mark.long
def test_a_run_may_end_between_two_samples_and_two_steps():
    options = {"device": "numpy", "seed": 1, **STEP}
    whole = izh.simulate(plain(), 6 * ms, **options)
    first = izh.simulate(plain(), 3.23 * ms, keep_state=True, **options)
    with pytest.warns(izh.AccuracyWarning, match="neither result's rate counts"):
        second = izh.simulate(plain(), 2.77 * ms, start=first)
    xr.testing.assert_allclose(second[["r", "v", "s"]], whole[["r", "v", "s"]].sel(t=slice(3.3, 6)))


@pytest.mark.long
def test_a_delay_may_grow_beyond_the_past_that_was_kept():
    options = {"device": "numpy", "seed": 1, "dt": 0.1 * ms, "interval": 0.1 * ms}
    # Without coupling, v of the second population integrates what arrives.
    source = izh.Population(20, izh.QIF(eta=izh.Lorentzian(9, 0.5), tau=2 * ms))
    meter = izh.Cell("dv/dt = I_syn/ms : 1", threshold="v > 1e9", reset="v = 0", method="euler")
    link = izh.Projection("p", "m", g=1, tau=2 * ms, delay="D")
    circuit = izh.Circuit({"p": source, "m": izh.Population(1, meter)}, [link], {"D": 1 * ms})
    first = izh.simulate(circuit, 12 * ms, keep_state=True, **options)
    second = izh.simulate(circuit.with_parameters(D=9 * ms), 6 * ms, start=first)
    arrived, sent = np.diff(second.v_m) / 0.1, first.s_p.values[30:]
    np.testing.assert_allclose(arrived[30:], sent[30:59], rtol=1e-9)
    np.testing.assert_allclose(arrived[1:25], arrived[25], rtol=1e-9)


def test_statistics_and_neo_count_from_where_a_run_began(first):
    second = izh.simulate(plain(), 6 * ms, start=first)
    shifted = second.assign_coords(t=second.t - 4).assign_attrs(start_ms=0)
    assert izh.statistics(second, discard=2 * ms) == izh.statistics(shifted, discard=2 * ms)
    pytest.importorskip("neo")
    train = izh.to_neo(second).spiketrains[-1]
    assert (float(train.t_start), float(train.t_stop)) == (4, 10)


def test_whatever_a_run_changes_is_kept_or_worked_out_afresh():
    """A new variable that carries over from step to step belongs in `spiking/kept_state.py`."""
    afresh = {"_spikespace", "_spike_margin", "_total", "expected", "_release", "released"}
    only_reported = {"_fired", "_held", "_last_step"}
    settings = settle(circuit_form(tangled()), 3 * ms, seed=1, sample=0, **STEP)
    assembly = Assembly(tangled(), dataclasses.replace(settings, keep_state=True))
    arrays = {
        f"{part.name}.{name}": (variable, np.array(variable.get_value()))
        for part in assembly.network.sorted_objects
        for name, variable in getattr(part, "variables", {}).items()
        if isinstance(variable, ArrayVariable) and variable.owner.name == part.name
        if not any(word in part.name for word in ("health", "means", "record"))
        if name not in afresh | only_reported and not name.endswith("_draw")
    }
    assembly.network.run(3 * ms)
    changed = {k for k, (now, old) in arrays.items() if not np.array_equal(now.get_value(), old)}
    assert len(changed) > 25
    assert changed <= assembly.final_state().keys()


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (plain(21), {}, "the size of 'p' is 20 there, and 21 here"),
        (plain(delay=1 * ms), {}, "projection 0 is p → p, s there, and p → p, s, a delay here"),
        (plain(p=0.5), {}, "p=0.5"),
        (leaky(), {}, "the cell of 'p'"),
        (izh.catalog.montbrio(), {}, "populations is p there, and cells here"),
        (izh.mean_field(plain()), {}, "a network there, and a mean field here.*starting_from"),
        (plain(), {"seed": 2}, "seed is 1 there, and 2 here. Give the same seed"),
        (plain(), {"dt": 0.05 * ms}, "Give the same dt"),
        (plain(), {"method": "euler"}, "the method of 'p' is exact there"),
        (plain(), {"interval": 3 * ms}, "nothing would be recorded"),
    ],
)
def test_another_structure_is_refused_by_name(first, model, options, message):
    with pytest.raises(izh.InputError, match=message):
        izh.simulate(model, 1 * ms, start=first, **options)


def test_a_start_without_its_whole_state_is_refused(first):
    stateless = first.copy()
    stateless.attrs = {k: v for k, v in first.attrs.items() if not k.startswith("state")}
    renamed = first.assign_attrs(state=first.attrs["state"].replace("cells0.v", "cells0.x"))
    for start, message in [
        (stateless, "holds no state.*keep_state=True"),
        (first.sel(t=slice(0, 2)), "state is that at 4 ms, where its samples do not end"),
        (renamed, "state of start is damaged"),
        ("first.nc", "start: .*a Dataset from simulate or load"),
    ]:
        with pytest.raises(izh.InputError, match=message):
            izh.simulate(plain(), 1 * ms, start=start)


@pytest.mark.parametrize(("device", "message"), [("cuda", "Use 'cpp'"), ("cython", "noise ahead")])
def test_a_device_that_would_not_go_on_exactly_is_refused(device, message):
    settings = settle(circuit_form(leaky()), 1 * ms, device=device)
    with pytest.raises(izh.InputError, match=message):
        check_resumable(leaky(), dataclasses.replace(settings, keep_state=True))


def test_a_step_that_new_parameters_have_outgrown_gets_a_warning(first):
    with pytest.warns(izh.AccuracyWarning, match="keeps dt=.* from start"):
        izh.simulate(plain(tau=0.1 * ms), 1 * ms, start=first)
