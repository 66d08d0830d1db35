"""Poisson sources and given spikes, against closed forms."""

import numpy as np
import pytest
from brian2 import Hz, ms
from scipy import stats

import brian2_izh as izh
from brian2_izh.results.state import final_state

KICKS = {"tau": 0 * ms, "normalize": False}
DEVICES = ["numpy", pytest.param("cpp", marks=[pytest.mark.compiles, pytest.mark.long])]
COUNTER = izh.Cell("dv/dt = I_syn/ms : 1", threshold="v > 1e30", reset="v = 0")


def counting(source, size=1, projections=None, **parameters):
    populations = {"p": izh.Population(size, COUNTER), "x": source}
    projections = projections or [izh.Projection("x", "p", g=1, **KICKS)]
    return izh.Circuit(populations, projections, parameters)


def final_voltages(circuit, duration, **options):
    result = izh.simulate(circuit, duration, dt=0.1 * ms, seed=1, keep_state=True, **options)
    return final_state(result).arrays["cells0.v"]


@pytest.mark.parametrize("device", DEVICES)
def test_independent_counts_have_the_poisson_distribution(device):
    circuit = counting(izh.PoissonSource(1000, "rate", independent=True), 50_000, rate=1 * Hz)
    for mean in (0.02, 2, 70, 5000):
        # The spikes of the first step arrive in the second.
        own = circuit.with_parameters(rate=10 * mean * Hz)
        counts = np.round(final_voltages(own, 0.2 * ms, device=device, precision="float32"))
        levels = np.arange(counts.max() + 1)
        found = np.searchsorted(np.sort(counts), levels, "right") / len(counts)
        assert abs(found - stats.poisson.cdf(levels, mean)).max() < 1.95 / np.sqrt(len(counts))


@pytest.mark.parametrize("device", DEVICES)
def test_two_projections_carry_the_same_trains_and_a_run_goes_on_exactly(device):
    late = {"delay": 1 * ms, "normalize": False}
    projections = [
        izh.Projection("x", "p", g=1, tau=0 * ms, **late),
        izh.Projection("x", "p", g=-2, tau=0.5 * ms, normalize=False),
        izh.Projection("given", "p", g=1000, **KICKS),
        izh.Projection("shared", "q", g=1, **KICKS),
        izh.Projection("x", "q", g=0.001, **KICKS),
    ]
    populations = {
        "p": izh.Population(2000, COUNTER),
        "q": izh.Population(3, COUNTER),
        "x": izh.PoissonSource(100, izh.Step(50 * Hz, stop=4 * ms), independent=True),
        "given": izh.SpikeSource(3, [2, 0, 2], [8, 1, 2] * ms),
        "shared": izh.PoissonSource(500, 100 * Hz),
    }
    circuit = izh.Circuit(populations, projections)
    options = {"dt": 0.1 * ms, "seed": 1, "device": device, "keep_state": True}
    options["threads"] = 2 if device == "cpp" else 1
    whole = izh.simulate(circuit, 15 * ms, **options)
    v, others = (final_state(whole).arrays[f"cells{k}.v"] for k in range(2))
    np.testing.assert_allclose(v, 3000, atol=1e-4)  # The first two cancel in every cell.
    assert np.ptp(others) < 0.1
    assert others[0] == pytest.approx(745, abs=110)
    assert whole.spike_i_given.values.tolist() == [0, 2, 2]
    np.testing.assert_allclose(whole.spike_t_given, [1, 2, 8])
    np.testing.assert_allclose(whole.r_x, 50 * (whole.t < 3.99), atol=1e-9)
    if device == "numpy":
        rest = izh.simulate(circuit, 12 * ms, start=izh.simulate(circuit, 3 * ms, **options))
        for name in ("v_p", "v_q", "r_given"):
            np.testing.assert_allclose(rest[name], whole[name][30:], rtol=1e-12)


def test_filtered_trains_obey_campbells_theorem():
    cell = izh.Cell("dv/dt = (I_syn - v)/(10*ms) : 1", threshold="v > 1e30", reset="v = 0")
    populations = {
        "p": izh.Population(10_000, cell),
        "x": izh.PoissonSource(100, 20 * Hz, independent=True),
    }
    circuit = izh.Circuit(populations, [izh.Projection("x", "p", g=100, tau=3 * ms)])
    v = final_voltages(circuit, 70 * ms, device="numpy")
    assert v.mean() == pytest.approx(2 * 3, rel=0.01)
    assert v.var() == pytest.approx(2 * 3**2 / (2 * (3 + 10)), rel=0.05)


def test_shared_trains_follow_their_rates_and_are_stored(tmp_path):
    rates = np.repeat([0, 80.0], 500) * Hz + izh.Sampled([0, -30] * Hz, dt=20 * ms)
    result = izh.simulate(counting(izh.PoissonSource(1000, rates)), 40 * ms, seed=1, device="numpy")
    halves = result.r_x.values.reshape(2, -1).mean(1)
    np.testing.assert_allclose(halves, [40, 25], rtol=0.15)
    assert result.spike_i_x.min() >= 500
    izh.save(result, tmp_path / "run.nc")
    np.testing.assert_array_equal(izh.rerun(izh.load(tmp_path / "run.nc")).r_x, result.r_x)
    assert list(izh.statistics(result)) == ["p", "x"]
    assert len(izh.plot(result).axes) == 3


def test_spikes_within_one_step_are_postponed_and_not_lost():
    circuit = counting(izh.SpikeSource(2, [1, 1, 1, 0], [1, 1.01, 1.1, 1] * ms))
    with pytest.warns(izh.AccuracyWarning, match="2 of the given spikes"):
        assert final_voltages(circuit, 2 * ms, device="numpy") == pytest.approx(4)


def driven_qif(size):
    cell = izh.QIF(eta=izh.Lorentzian(-1, 1))
    populations = {
        "p": izh.Population(100, cell),
        "x": izh.PoissonSource(size, "rate", independent=True),
    }
    projections = [izh.Projection("x", "p", g=20, tau=0 * ms)]
    return izh.Circuit(populations, projections, {"rate": 20 * Hz})


def test_the_mean_field_follows_a_rate_and_says_when_its_noise_matters():
    circuit = driven_qif(10_000)
    tau = circuit.populations["p"].cell.parameters["tau"]
    result = izh.simulate(izh.mean_field(circuit), 100 * tau)
    eta = -1 + float(20 * 20 * Hz * tau)
    expected = np.sqrt((eta + np.hypot(eta, 1)) / 2) / np.pi / tau
    assert float(result.r_p[-1]) == pytest.approx(float(expected), rel=1e-4)
    np.testing.assert_allclose(result.r_x, 20)
    with pytest.warns(izh.AccuracyWarning, match="without their noise"):
        izh.simulate(izh.mean_field(driven_qif(3)), 100 * tau)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: izh.PoissonSource(10, 5), "needs a unit"),
        (lambda: izh.PoissonSource(10, -5 * Hz), "below zero"),
        (lambda: izh.PoissonSource(2, [1, 2] * Hz, independent=True), "one rate"),
        (lambda: izh.PoissonSource(3, [1, 2] * Hz), "2 values for 3"),
        (lambda: izh.SpikeSource(2, [2], [1] * ms), "from 0 to 1"),
        (lambda: izh.SpikeSource(2, [0, 1], [1] * ms), "2 indices for 1"),
        (lambda: izh.SpikeSource(2, [0], [1]), "needs a unit"),
        (
            lambda: counting(
                izh.SpikeSource(1, [], []), 1, [izh.Projection("p", "x", g=1, **KICKS)]
            ),
            "takes no input",
        ),
        (
            lambda: counting(
                izh.PoissonSource(9, 1 * Hz, independent=True),
                projections=[izh.Projection("x", "p", g=1, p=0.5, **KICKS)],
            ),
            "no connections to choose",
        ),
        (
            lambda: final_voltages(
                counting(izh.PoissonSource(1, 2e4 * Hz)), 1 * ms, device="numpy"
            ),
            "at most once in a step",
        ),
        (
            lambda: izh.mean_field(
                izh.Circuit({"x": izh.SpikeSource(1, [], []), "p": driven_qif(1).populations["p"]})
            ),
            "have no rate",
        ),
    ],
)
def test_what_cannot_be_is_refused(make, words):
    with pytest.raises(izh.InputError, match=words):
        make()
