"""The groups as Brian2 objects, and the traps that Brian2's users report."""

import html
import re

import brian2
import numpy as np
import pytest
from brian2 import (
    Hz,
    Network,
    SpikeGeneratorGroup,
    SpikeMonitor,
    Synapses,
    TimedArray,
    ms,
    prefs,
    run,
    seed,
)

import brian2_izh as izh
from brian2_izh import catalog

CELL = izh.DimensionlessIzhikevich(eta=izh.Lorentzian(0.12, 0.02))
ADDER = "dv/dt = (v**2*1e-12 + I_ext)/ms : 1"


def build(size=100, **extra):
    cells = izh.CellGroup(size, CELL, g_gap=extra.pop("g_gap", None))
    synapses = izh.ExponentialSynapses(cells, cells, g=1.2, reversal=1, tau=2.6 * ms, **extra)
    return [cells, synapses, izh.PopulationMonitor(cells, ["v", "w"], dt=0.2 * ms)]


def test_magic_run_and_objects_returned_from_a_function_agree():
    before = prefs.as_file, brian2.defaultclock.dt
    cells, synapses, monitor = build()  # noqa: RUF059 (run finds them by name)
    tau = eta = a = "a user's own names must not matter"  # noqa: F841
    run(30 * ms)
    kept = build()
    Network(kept).run(30 * ms)
    assert monitor.r.max() > 100 * Hz
    assert np.array_equal(monitor.w, kept[2].w)
    assert (prefs.as_file, brian2.defaultclock.dt) == before


def test_several_runs_and_restore_equal_one_run():
    plasticity = izh.Plasticity(U=0.9, tau_d=5 * ms, per_cell=True)
    whole, pieces = (build(delay=1 * ms, plasticity=plasticity, g_gap=0.1) for _ in range(2))
    Network(whole).run(30 * ms)
    network = Network(pieces)
    network.run(12.1 * ms)
    network.store()
    network.run(5 * ms)
    network.restore()
    network.run(17.9 * ms)
    assert whole[2].r.max() > 100 * Hz
    for name in ("t", "r", "v", "w"):
        assert np.array_equal(getattr(pieces[2], name), getattr(whole[2], name))


@pytest.mark.compiles
@pytest.mark.long
def test_the_fused_and_the_portable_update_agree(standalone):
    network, monitors = Network(), []
    for fuse in (True, False):
        objects = build(1111)
        objects[0]._fuse_threshold = fuse
        monitors.append(SpikeMonitor(objects[0]))
        network.add(objects, monitors[-1])
    network.run(50 * ms)
    standalone()
    assert monitors[0].num_spikes > 3000
    assert np.array_equal(monitors[0].i, monitors[1].i)
    assert np.array_equal(monitors[0].t, monitors[1].t)


def test_plain_synapses_drive_our_cells_and_hear_them(finish):
    cells = izh.CellGroup(2, izh.Izhikevich("RS"))
    kick = SpikeGeneratorGroup(1, [0], [5] * ms)
    inward, onward = (
        Synapses(kick, cells, on_pre="v += 40"),
        Synapses(cells, cells, on_pre="v += 40"),
    )
    inward.connect(i=0, j=0)
    onward.connect(i=0, j=1)
    spikes = SpikeMonitor(cells)
    Network(cells, kick, inward, onward, spikes).run(20 * ms)
    finish()
    assert list(spikes.i) == [0, 1]


def test_random_parameters_follow_brian2s_seed(finish):
    draws = []
    for value in (1, 1, 2):
        seed(value)
        draws.append(izh.CellGroup(5, izh.QIF(eta=izh.Normal(0, 1)), name="drawn").eta[:].tolist())
    assert draws[0] == draws[1] != draws[2]


def test_method_exact_is_the_exact_step():
    cells = izh.CellGroup(1, izh.QIF(eta=1), method="exact")
    Network(cells).run(1 * ms)
    assert cells.v[0] == pytest.approx(np.tan(1))
    with pytest.raises(izh.InputError, match=r"needs a quadratic cell.*'rk4'"):
        izh.CellGroup(1, izh.HodgkinHuxley(), method="exact")
    with pytest.raises(izh.InputError, match="Did you mean 'euler'"):
        izh.CellGroup(1, CELL, method="eular")


@pytest.mark.parametrize(
    ("cell", "dt"),
    [
        (izh.Izhikevich(I_ext=izh.Step(-3000, start=3 * ms, stop=4 * ms)), 0.5),
        (izh.QIF(eta=1), 0.1),
    ],
    ids=["negative input", "coarse step"],
)
@pytest.mark.long
def test_false_spikes_under_euler_raise(cell, dt, finish):
    cells = izh.CellGroup(1, cell, method="euler", dt=dt * ms)
    monitor = izh.PopulationMonitor(cells)

    def run_and_read():
        Network(cells, monitor).run(30 * ms)
        finish()
        return monitor.r

    with pytest.raises(izh.SimulationError, match=r"v of .* unstable between t=.* Try dt="):
        run_and_read()


@pytest.mark.filterwarnings("ignore:.*(overflow|invalid value)")
def test_a_blow_up_names_the_variable_the_time_and_a_step():
    cell = izh.Cell("dv/dt = (v**2 - 1)/ms : 1\ndx/dt = (1 - x)/(0.01*ms) : 1")
    with pytest.raises(izh.SimulationError, match=r"^x of .* t=0\*ms and t=10.2\*ms.*dt=0.01\*ms"):
        Network(izh.CellGroup(1, cell)).run(30 * ms)


@pytest.mark.parametrize("sample_dt", [0.025, 0.07, 0.25, 1.0])
def test_a_stimulus_at_another_dt_keeps_its_area(sample_dt):
    values = np.append(np.random.default_rng(0).random(40), 0)
    cells = izh.CellGroup(1, izh.Cell(ADDER, {"I_ext": TimedArray(values, dt=sample_dt * ms)}))
    with pytest.warns(izh.AccuracyWarning, match="its last value is held"):
        Network(cells).run(45 * ms)
    assert cells.v[0] == pytest.approx(values.sum() * sample_dt)


def test_each_cell_can_have_its_own_samples(finish):
    cells = izh.CellGroup(2, izh.Cell(ADDER, {"I_ext": izh.Sampled([[1, 2], [3, 5]], dt=1 * ms)}))
    Network(cells).run(2 * ms)
    finish()
    assert cells.v[:] == pytest.approx([4, 7])


def test_drawn_values_that_break_a_cell_are_refused():
    with pytest.raises(izh.InputError, match=r"1/tau of v\*\*2 is not positive"):
        izh.CellGroup(100, izh.QIF(tau=izh.Normal(1 * ms, 2 * ms)), seed=0)
    with pytest.raises(izh.InputError, match="above the peak 30"):
        izh.CellGroup(2, izh.Izhikevich(c=[-65, 65]))


def test_a_pulse_briefer_than_the_step_is_refused():
    with pytest.raises(izh.InputError, match=r"Use a dt of 0.01\*ms or less"):
        izh.CellGroup(1, izh.QIF(I_ext=izh.PulseTrain(1, width=0.01 * ms, period=1 * ms)))


@pytest.mark.parametrize("dt", [0.1, 0.02])
def test_gaussian_noise_does_not_depend_on_the_step(dt):
    seed(3)
    cells = izh.CellGroup(20_000, izh.Cell(ADDER, {"I_ext": izh.GaussianNoise(2)}), dt=dt * ms)
    Network(cells).run(4 * ms)
    assert cells.v[:].std() == pytest.approx(2 * np.sqrt(4), rel=0.02)


def test_a_mean_field_group_equals_the_adaptive_run(finish):
    synapse = izh.Projection("a", "a", g=-5, tau=0 * ms, delay=3 * ms)
    cell = izh.QIF(eta=izh.Lorentzian(4, 1), tau=10 * ms, I_ext=izh.Step(1, start=20 * ms))
    network, records = Network(), {}
    for circuit in (
        catalog.chen_campbell(),
        izh.Circuit({"a": izh.Population(9, cell)}, [synapse]),
    ):
        group = izh.MeanFieldGroup(circuit, dt=0.05 * ms)
        records[circuit] = izh.PopulationMonitor(group, ["r", "v"], dt=1 * ms)
        network.add(group, records[circuit])
    network.run(50 * ms)
    finish()
    for circuit, record in records.items():
        adaptive = izh.simulate(izh.mean_field(circuit), 50 * ms, interval=1 * ms, device="numpy")
        assert record.r / Hz == pytest.approx(adaptive["r"].values, rel=5e-3)


def test_a_notebook_shows_the_cell_as_it_was_declared():
    cells = izh.CellGroup(2, izh.Izhikevich())
    synapses = izh.ExponentialSynapses(cells, cells, g=1, tau=3 * ms)
    Network(cells, synapses).run(0.2 * ms)
    shown = html.unescape(cells._repr_html_())
    assert all(text in shown for text in (cells.cell.threshold, cells.cell.reset, "dv/dt", "I_syn"))
    assert not re.search(r"\b_\w", shown)


def test_a_cell_whose_own_method_is_explicit_gets_a_step_for_its_peak():
    cell = izh.Cell("dv/dt = (v**2 + 4)/(10*ms) : 1", method="euler")
    result = izh.simulate(izh.Circuit({"p": izh.Population(1, cell)}), 10 * ms, device="numpy")
    assert result.spike_t.values == pytest.approx([10 * np.arctan(100) / 2], abs=0.1)
