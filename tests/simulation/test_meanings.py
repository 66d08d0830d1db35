"""A declaration means one thing, whichever level, thread, preference or disk it meets."""

import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import brian2
import numpy as np
import pytest
from brian2 import Hz, ms, mV, nS, pA, pF
from scipy.optimize import brentq

import brian2_izh as izh


def one(cell, size=1000, **synapse):
    loop = [izh.Projection("p", "p", **synapse)] if synapse else []
    return izh.Circuit({"p": izh.Population(size, cell)}, loop)


def resting_rate(circuit):
    return float(izh.equilibria(circuit)[0].state["r"] / Hz)


def rate_of(center, width):
    """Return the rate, in Hz, of QIF cells with tau = 10 ms and a Lorentzian input."""
    return 100 * np.sqrt(center + 1j * width).real / np.pi


@pytest.mark.parametrize("term", ["- I_syn", "+ 2*I_syn", "+ I_syn*(3 - v)"])
def test_a_kick_never_ignores_what_stands_on_the_input(term):
    cell = izh.Cell(f"dv/dt = (v**2 + eta {term})/(10*ms) : 1", {"eta": izh.Lorentzian(1, 0.3)})
    circuit = one(cell, g=5, tau=0 * ms)
    with pytest.raises(izh.InputError, match=r"tau=0\*ms .* I_syn"):
        izh.simulate(circuit, 1 * ms, device="numpy")
    with pytest.raises(izh.InputError, match=r"tau=0\*ms .* I_syn"):
        izh.mean_field(circuit)


def test_a_reset_reads_the_peak_and_not_the_mean():
    def rate(reset):
        equation, eta = "dv/dt = (v**2 + eta + I_syn)/(10*ms) : 1", izh.Lorentzian(4, 0.3)
        return resting_rate(
            one(izh.Cell(equation, {"eta": eta}, threshold="v >= 100", reset=reset))
        )

    assert rate("v = -v") == pytest.approx(rate("v = -100"))
    assert rate("v = -v") == pytest.approx(100 / np.arctan(50), rel=0.005)


def test_lorentzian_weights_do_not_average_out():
    cell = izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms)
    circuit = one(cell, g=-21, tau=5 * ms, jump=2, weights=izh.Lorentzian(1, 0.5))
    expected = brentq(lambda r: r - rate_of(4 - 0.21 * r, 0.3 + 0.105 * r), 1, 100)
    assert resting_rate(circuit) == pytest.approx(expected)


def test_a_model_without_a_limit_is_named():
    equations = "dv/dt = (v**2 + eta - 2*z + I_syn)/(10*ms) : 1\ndz/dt = (v - z)/(100*ms) : 1"
    cell = izh.Cell(equations, {"eta": izh.Lorentzian(4, 0.1)}, reset="z = 0.5")
    with pytest.warns(izh.AccuracyWarning, match="no limit as dt shrinks"):
        izh.simulate(one(cell, 20), 1 * ms, device="numpy")


@pytest.mark.parametrize("method", ["exact", "euler"])
def test_a_cell_that_is_held_to_one_spike_a_step_is_named(method):
    circuit = one(izh.Izhikevich(a=0.02, b=0.2, c=29, d=0, I_ext=10), 2)
    with pytest.warns(izh.AccuracyWarning, match="one spike per step"):
        izh.simulate(circuit, 20 * ms, dt=0.1 * ms, method=method, device="numpy")


def test_both_levels_start_with_the_same_history():
    circuit = one(izh.QIF(eta=izh.Lorentzian(-5, 1)), g=15, tau=0 * ms, delay=2 * ms)
    high = circuit.starting_from({"r": 1030.6 * Hz, "v": -0.1544})
    for model in (high, izh.mean_field(high)):
        late = izh.simulate(model, 20 * ms, device="numpy").r.sel(t=slice(10, None))
        assert float(late.mean()) == pytest.approx(1030.6, rel=0.1)


@pytest.mark.filterwarnings("ignore:.*neither settles")
def test_both_levels_hold_every_variable_and_agree_on_it():
    plasticity = izh.Plasticity(U=0.2, tau_d=200 * ms, tau_f=1500 * ms)
    cell = izh.QIF(eta=izh.Lorentzian(2, 0.25), tau=15 * ms)
    circuit = one(cell, g=3, tau=5 * ms, tau_rise=1 * ms, jump=3, plasticity=plasticity)
    both = izh.compare(circuit, 100 * ms, device="numpy").to_dataset()
    names = izh.equilibria(circuit)[0].state.keys() - {"v"}
    assert names == {"r", "s", "s_rise", "s_u", "s_x"}
    for name in names:
        network, field = both[name].mean("t", skipna=False).values
        assert network == pytest.approx(field, rel=0.03), name


@pytest.mark.compiles
@pytest.mark.parametrize("device", ["numpy", "cpp"])
@pytest.mark.long
def test_two_threads_can_simulate(device):
    def run(eta):
        cell = izh.QIF(eta=eta + izh.GaussianNoise(1))
        return izh.simulate(one(cell, 20), 10 * ms, device=device, seed=2)

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(run, (2, 3)))
    assert together[0].equals(run(2))
    assert together[1].equals(run(3))


@pytest.mark.compiles
@pytest.mark.long
def test_a_preference_is_part_of_the_cache_key(monkeypatch):
    circuit, rates = one(izh.LIF(I_ext=1000 * pA, refractory=2 * ms), 5), []
    for legacy in (True, False):
        monkeypatch.setitem(brian2.prefs, "legacy.refractory_timing", legacy)
        options = {"dt": 0.5 * ms, "method": "exponential_euler"}
        runs = [izh.simulate(circuit, 200 * ms, device=d, **options) for d in ("cpp", "numpy")]
        rates.append([float(run.r.mean()) for run in runs])
        assert rates[-1][0] == pytest.approx(rates[-1][1])
    assert rates[0] != rates[1]


def test_no_two_files_differ_only_in_case(tmp_path):
    fields = {"C": 100 * pF, "k": 0.7 * nS / mV, "a": 0.03 / ms, "b": -2 * nS, "c": -50 * mV}
    cell = izh.Cell(
        """dv/dt = (k*(v + 60*mV)*(v + 40*mV) - u + 100*pA + I_syn)/C : volt
           du/dt = a*(b*(v + 60*mV) - u) : amp""",
        fields,
        threshold="v >= 35*mV",
        reset="v = c; u += 100*pA",
    )
    circuit = izh.Circuit({name: izh.Population(10, cell) for name in ("e", "E")})
    folder = izh.export_project(circuit, tmp_path / "project", 100 * ms)
    names = [str(path).lower() for path in folder.rglob("*")]
    assert len(names) == len(set(names))
    written = (folder / "unity" / "frame.cpp").read_text().split('results_dir + "')[1:]
    results = [text.split('"')[0].lower() for text in written]
    assert len(results) == len(set(results)) > 0


def test_the_output_of_a_project_of_version_1_still_loads(tmp_path):
    zipfile.ZipFile(Path(__file__).with_name("project_1.zip")).extractall(tmp_path)
    loaded, expected = izh.load_project(tmp_path), izh.load(tmp_path / "loaded.nc")
    assert loaded.equals(expected)


@pytest.mark.parametrize("delay", [None, 1 * ms], ids=str)
def test_a_lumped_rate_that_would_define_itself_is_refused(delay):
    circuit = one(izh.Izhikevich("CH", I_ext=10), g=-1, tau=0 * ms, delay=delay)
    with pytest.raises(izh.ReductionError, match="follows its input at once"):
        izh.mean_field(circuit)
