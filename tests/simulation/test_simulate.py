import json
import subprocess
import sys

import brian2
import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, TimedArray, ms, prefs
from scipy.integrate import quad

import brian2_izh as izh
from brian2_izh import catalog
from brian2_izh.results.datasets import settings_of

SMALL = catalog.chen_campbell(size=500)


def assert_same(first, second, **tolerance):
    assert len(first["spike_t"]) > 100
    xr.testing.assert_allclose(first, second, **{"rtol": 1e-8, "atol": 1e-8} | tolerance)


def test_a_result_has_units_and_the_chosen_spikes():
    result = izh.simulate(SMALL, 30 * ms, device="numpy", sample=range(500))
    assert {name: result[name].attrs["units"] for name in ("t", "r", "w", "spike_t")} == {
        "t": "ms",
        "r": "Hz",
        "w": "1",
        "spike_t": "ms",
    }
    assert all("units" in variable.attrs for variable in result.variables.values())
    assert float(result["r"].mean()) * 0.03 * 500 == pytest.approx(len(result["spike_t"]))
    some = izh.simulate(SMALL, 30 * ms, device="numpy", sample=[3, 250, 499])
    kept = result.where(result["spike_i"].isin([3, 250, 499]), drop=True)
    assert list(some["spike_t"].values) == list(kept["spike_t"].values)


@pytest.mark.compiles
@pytest.mark.parametrize(
    "options",
    [
        {"device": "cpp"},
        {"device": "cpp", "threads": 2},
        pytest.param({"device": "cython"}, marks=pytest.mark.long),
    ],
    ids=str,
)
def test_devices_agree_with_numpy(options):
    circuit = catalog.chen_campbell(size=5000)
    assert_same(
        izh.simulate(circuit, 40 * ms, **options), izh.simulate(circuit, 40 * ms, device="numpy")
    )


@pytest.mark.compiles
@pytest.mark.long
def test_cells_with_a_finite_peak_agree_between_devices():
    cell = izh.Izhikevich("CH", I_ext=izh.Normal(10, 2))
    synapse = izh.Projection("a", "a", g=0.1, reversal=0, tau=3 * ms, delay=1 * ms)
    circuit = izh.Circuit({"a": izh.Population(100, cell, g_gap=0.01)}, [synapse])
    runs = (izh.simulate(circuit, 60 * ms, device=device, seed=1) for device in ("cpp", "numpy"))
    assert_same(*runs, rtol=1e-5)


@pytest.mark.compiles
@pytest.mark.long
def test_float32_stays_close():
    double, single = (
        izh.statistics(izh.simulate(catalog.chen_campbell(), precision=precision))["cells"]
        for precision in ("float64", "float32")
    )
    assert single != double
    for key in ("period_ms", "mean_rate_hz", "w_max"):
        assert single[key] == pytest.approx(double[key], rel=1e-3)


@pytest.mark.parametrize("device", ["numpy", pytest.param("cpp", marks=pytest.mark.compiles)])
@pytest.mark.long
def test_global_state_and_earlier_results_survive(device):
    brian2.defaultclock.dt = 0.03 * ms
    group = brian2.NeuronGroup(1, "dv/dt = 1/ms : 1", method="euler")
    brian2.run(0.3 * ms)

    def state():
        random = np.random.get_state()[1].tolist()  # noqa: NPY002
        return (
            prefs.as_file,
            brian2.get_device(),
            brian2.defaultclock.dt,
            brian2.defaultclock.t,
            random,
        )

    before = state()
    first = izh.simulate(SMALL, 20 * ms, device=device)
    kept = first.copy(deep=True)
    izh.simulate(catalog.montbrio(size=500), 2 * ms, device=device)
    assert state() == before
    xr.testing.assert_identical(first, kept)
    brian2.run(0.3 * ms)
    assert group.v[0] == pytest.approx(0.6)


def test_it_works_while_a_user_is_in_standalone_mode(standalone):
    group = brian2.NeuronGroup(1, "dv/dt = 1/ms : 1", method="euler")
    assert izh.simulate(SMALL, 20 * ms, device="numpy")["r"].max() > 0
    brian2.Network(group).run(1 * ms)
    standalone()
    assert group.v[0] == pytest.approx(1)


def test_without_a_compiler_it_falls_back_and_says_so(monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    with pytest.warns(UserWarning, match=r"No C\+\+ compiler.*Using NumPy"):
        result = izh.compare(SMALL, 20 * ms)
    assert settings_of(result.network)["device"] == "numpy"
    with pytest.raises(izh.SimulationError, match=r"^No C\+\+ compiler was found"):
        izh.simulate(SMALL, 20 * ms, device="cpp")


@pytest.mark.parametrize("device", ["numpy", pytest.param("cpp", marks=pytest.mark.compiles)])
def test_a_saved_result_runs_again_to_the_same_numbers(device, tmp_path):
    cell = izh.Izhikevich(a=izh.Uniform(0.02, 0.1), I_ext=8 + izh.GaussianNoise(3))
    links = izh.Projection("a", "a", g=5, tau=2 * ms, p=0.2, weights=izh.Uniform(0, 1))
    result = izh.simulate(
        izh.Circuit({"a": izh.Population(80, cell)}, [links]), 40 * ms, device=device
    )
    izh.save(result, tmp_path / "run é.nc")
    loaded = izh.load(tmp_path / "run é.nc")
    xr.testing.assert_identical(loaded, result)
    xr.testing.assert_equal(izh.rerun(loaded), result)
    assert not izh.rerun(loaded, seed=settings_of(loaded)["seed"] + 1)["v"].equals(result["v"])


@pytest.mark.long
def test_mean_fields_and_hybrids_run_again():
    circuit = catalog.two_population(size=500)
    for result in (
        izh.simulate(izh.mean_field(circuit, classes=8), 5 * ms, device="numpy"),
        izh.simulate(circuit, 5 * ms, spiking="q"),
    ):
        xr.testing.assert_equal(izh.rerun(result), result)
    assert "spike_t_q" in result
    assert "spike_t_p" not in result


@pytest.mark.parametrize(
    "stimulus",
    [
        izh.Step(2, start=5 * ms, stop=12 * ms),
        izh.PulseTrain(3, width=1 * ms, period=7 * ms, start=2 * ms, count=3),
        izh.Ramp(2, start=4 * ms, stop=20 * ms) + izh.Sine(1, frequency=100 * Hz, phase=1),
        izh.Sampled(np.sin(np.arange(200)), dt=0.33 * ms),
        TimedArray([0, 2, -1, 1], dt=10 * ms),
    ],
    ids=["step", "pulses", "ramp and sine", "array", "TimedArray"],
)
def test_a_stimulus_acts_alike_on_both_levels(stimulus):
    """The extra variable adds up the stimulus, so the levels must agree far beyond finite size."""
    equations = "dv/dt = (v**2 + eta + I_ext)/(10*ms) : 1\ndarea/dt = I_ext/ms : 1"
    cell = izh.Cell(equations, {"eta": izh.Lorentzian(1, 0.3), "I_ext": 0})
    circuit = izh.Circuit({"a": izh.Population(2000, cell)}).with_stimulus(stimulus)
    both = izh.compare(circuit, 30 * ms, device="numpy", dt=0.1 * ms, estimator="order_parameter")
    assert float(abs(both.network["area"]).max()) > 0.5
    assert both.network["area"].values == pytest.approx(both.mean_field["area"].values, abs=1e-3)
    assert both.network["v"].values == pytest.approx(both.mean_field["v"].values, abs=0.05)


@pytest.mark.long
@pytest.mark.compiles
@pytest.mark.parametrize(("jump", "classes"), [(0, 1), (0.02, 64)], ids=["exact", "adapting"])
def test_a_users_own_cell_gets_a_mean_field_that_matches_its_network(jump, classes):
    """At 10⁴ cells, finite size alone would add 1% to this rate."""
    cell = izh.Cell(
        """dV/dt = (2*V**2 - 0.5*V - 3*bias - z + I_syn)/tau : 1
           dz/dt = -z/(20*ms) : 1""",
        {"bias": izh.Lorentzian(-1, 0.05), "tau": 10 * ms, "jump": jump},
        reset="z += jump",
        voltage="V",
    )
    synapse = izh.Projection("a", "a", g=8, reversal=-2, tau=5 * ms, jump=2)
    circuit = izh.Circuit({"a": izh.Population(100_000, cell)}, [synapse])
    differences = izh.compare(circuit, 600 * ms, classes=classes).differences["a"]
    assert abs(differences["mean_rate_hz"]) < 0.01
    assert abs(differences["period_ms"]) < 0.01
    assert abs(differences["z_max" if jump else "s_max"]) < 0.02


def test_a_network_starts_on_a_mean_field_state():
    state = {"r": 40 * Hz, "v": -0.3, "s": 0.2}
    both = izh.compare(catalog.inhibitory_qif().starting_from(state), 20 * ms, device="numpy")
    assert both.network["s"].values == pytest.approx(both.mean_field["s"].values, abs=0.01)
    assert both.mean_field["r"].values[0] == pytest.approx(40)


@pytest.mark.compiles
def test_the_compiled_integrator_equals_scipy():
    synapse = izh.Projection("a", "a", g=-21, tau=5 * ms, jump=2, delay="lag")
    cell = izh.QIF(eta=izh.Lorentzian(4, 0.3), tau=10 * ms, I_ext=izh.Step(1, start=9 * ms))
    circuit = izh.Circuit({"a": izh.Population(9, cell)}, [synapse], {"lag": 2 * ms})
    for lag in (2 * ms, 0 * ms):
        field = izh.mean_field(circuit.with_parameters(lag=lag))
        runs = [izh.simulate(field, 60 * ms, device=device) for device in ("cpp", "numpy")]
        xr.testing.assert_allclose(*runs, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("device", ["numpy", pytest.param("cpp", marks=pytest.mark.compiles)])
def test_a_blow_up_raises_at_both_levels(device):
    equations = "dv/dt = (v**2 + eta)/ms : 1\ndx/dt = (1 + x**2)/(10*ms) : 1"
    circuit = izh.Circuit(
        {"a": izh.Population(9, izh.Cell(equations, {"eta": izh.Lorentzian(1, 1)}))}
    )
    with pytest.raises(
        izh.SimulationError, match=r"x of population 'a' blew up between t=.*Try dt="
    ):
        izh.simulate(circuit, 50 * ms, device=device)
    with pytest.raises(izh.SimulationError, match=r"x of the mean field blew up at t=15\.[67]"):
        izh.simulate(izh.mean_field(circuit), 50 * ms, device=device)


def test_one_cell_and_a_silent_population(tmp_path):
    populations = {
        "one": izh.Population(1, izh.QIF(eta=0.1)),
        "silent": izh.Population(20, izh.QIF(eta=-1)),
    }
    result = izh.simulate(izh.Circuit(populations), 200 * ms, device="numpy")
    found = izh.statistics(result)
    assert found["one"]["period_ms"] == pytest.approx(np.pi / np.sqrt(0.1), rel=0.01)
    assert (found["silent"]["period_ms"], found["silent"]["mean_rate_hz"]) == (None, 0)
    json.dumps(found, allow_nan=False)
    izh.save(result, tmp_path / "run.nc")
    assert len(izh.plot(izh.load(tmp_path / "run.nc")).axes) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": 800}, "duration=800 needs a unit"),
        ({"duration": -1 * ms}, "must be positive"),
        ({"dt": np.nan * ms}, "not finite"),
        ({"dt": 0.2 * ms, "interval": 0.5 * ms}, r"no multiple.* 0.4\*ms or 0.6\*ms"),
        ({"device": "gpu"}, "Unknown device 'gpu'"),
        ({"device": "numpy", "threads": 2}, "threads=2 needs the device 'cpp'"),
        ({"threads": 0}, "threads=0"),
        ({"precision": "half"}, "Unknown precision"),
        ({"seed": -1}, "seed=-1"),
        ({"sample": [500]}, "Give indices below 500"),
        ({"method": "rk5"}, "Unknown method"),
        ({"peak": 100}, "peak=100 is only for"),
        ({"spiking": ["cell"]}, "Did you mean 'cells'"),
        ({"duration": 1e13 * ms}, r"needs about [\d,.]+ GB of memory, mostly for its samples"),
    ],
)
def test_bad_options_are_refused_before_anything_compiles(options, message, monkeypatch):
    monkeypatch.setattr("brian2_izh.compilation.cache.fetch", None)
    with pytest.raises(izh.InputError, match=message):
        izh.simulate(SMALL, **options)


def test_a_network_that_cannot_fit_is_refused_with_the_estimate():
    for circuit in (catalog.chen_campbell(size=1e12), catalog.bursting_population(size=1e8)):
        with pytest.raises(izh.InputError, match=r"needs about [\d,.]+ GB.*Lower the size"):
            izh.compare(circuit)


def test_the_default_step_follows_the_time_scales():
    def step(circuit):
        return settings_of(izh.simulate(izh.mean_field(circuit), 5 * ms, device="numpy"))["dt"] / ms

    assert step(catalog.montbrio()) == pytest.approx(0.02)
    assert step(catalog.montbrio(tau_m=0.1 * ms)) == pytest.approx(0.002)
    assert step(catalog.inhibitory_qif(tau_s=0.1 * ms)) == pytest.approx(0.01)


@pytest.mark.long
def test_running_does_not_load_matplotlib_through_us():
    code = (
        "import brian2_izh as z, sys; z.compare; print('brian2_izh.plotting.traces' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"


def test_an_exponential_cell_without_a_start_gets_a_usable_step():
    equations = "dv/dt = (-45*mV - v + 2*mV*exp((v + 50*mV)/(2*mV)))/(10*ms) : volt"
    cell = izh.Cell(equations, threshold="v > -40*mV", reset="v = -70*mV")
    result = izh.simulate(izh.Circuit({"a": izh.Population(1, cell)}), 60 * ms, device="numpy")
    interval = quad(lambda v: 10 / (-45 - v + 2 * np.exp((v + 50) / 2)), -70, -40)[0]
    assert np.diff(result["spike_t"]) == pytest.approx(interval, rel=0.01)


@pytest.mark.parametrize(
    ("slope", "reset"),
    [("2", "v = -9 - rand()"), ("(2 + v**2)/40", "v = -9 - rand()"), ("(2 + v**2)/40", "v -= 2")],
)
def test_a_reset_can_be_random_or_relative(slope, reset):
    cell = izh.Cell(f"dv/dt = ({slope})/ms : 1", threshold="v > -5", reset=reset)
    result = izh.simulate(izh.Circuit({"a": izh.Population(1, cell)}), 30 * ms, device="numpy")
    assert len(result["spike_t"]) > 3
    assert result["v"].min() < -5
