"""Regimes and periods whose right values follow from the forcing, from AUTO-07p or by design."""

import json

import numpy as np
import pytest
from brian2 import kHz, ms
from scipy.signal import lfilter

import brian2_izh as izh
from brian2_izh import catalog
from brian2_izh.model.circuit import circuit_form
from brian2_izh.results.statistics import population_statistics

pytestmark = pytest.mark.filterwarnings("error::brian2_izh.errors.AccuracyWarning")
T = np.arange(6000)


def judged(circuit, duration, **options):
    result = izh.simulate(izh.mean_field(circuit), duration * ms, **options)
    found = izh.statistics(result)["cells"]
    return found["regime"], found["period_ms"]


def judged_counts(mean_count, seed=None):
    """Judge spike counts, 1 ms apart, as those of a mean field or of a network of 1000 cells."""
    counts = mean_count if seed is None else np.random.default_rng(seed).poisson(mean_count)
    series = {"r": counts.astype(float), "v": 0 * T}
    circuit = catalog.montbrio(size=1000)
    found = population_statistics(
        circuit_form(circuit), "cells", series, 1.0, has_finite_size_noise=seed is not None
    )
    return found["regime"], found["period_ms"]


def forced(amplitude, period):
    drive = izh.Sine(amplitude, frequency=1 / period * kHz)
    return catalog.montbrio(eta=-2.5, J=10.5).with_stimulus(drive)


def volleys(times):
    return 1 + sum(50 * np.exp(-(((T - time) / 15) ** 2)) for time in times)


@pytest.mark.parametrize("interval", [0.02, 0.25])
def test_chaos_has_no_period(interval):
    assert judged(forced(3, 2), 400, interval=interval * ms) == ("irregular", None)


def test_a_locked_rhythm_has_the_period_of_its_forcing():
    assert judged(forced(1, 1.75), 100) == ("rhythmic", pytest.approx(1.75, rel=1e-3))


@pytest.mark.parametrize("seed", [None, 0])
def test_a_doubled_cycle_has_its_full_period(seed):
    rate = 500 + 300 * np.sin(2 * np.pi * T / 100) + 60 * np.sin(np.pi * T / 100 + 1)
    assert judged_counts(rate, seed) == ("rhythmic", pytest.approx(200, rel=2e-3))


@pytest.mark.parametrize(("beat", "fading"), [(3, 1500), (2, 1500), (3, np.inf), (2, np.inf)])
def test_a_pattern_of_cycles_counts_only_if_it_lasts(beat, fading):
    t = np.arange(0, 3000, 0.2)
    phase = 2 * np.pi * t / 20
    rate = 30 + 20 * np.sin(phase) + 4 * np.exp(-2 * t / fading) * np.sin(phase / beat + 0.4)
    form = circuit_form(catalog.montbrio())
    series = {"r": rate, "v": np.sin(phase)}
    found = population_statistics(form, *form.populations, series, 0.2, has_finite_size_noise=False)
    if np.isinf(fading):
        assert found["period_ms"] == pytest.approx(20 * beat, rel=1e-3)
    else:
        assert found["period_ms"] in (None, pytest.approx(20, rel=1e-3))


def test_two_unrelated_frequencies_have_no_period():
    rate = 500 + 300 * np.sin(T / 15) + 60 * np.sin(T / 15 * (5**0.5 - 1) / 2)
    assert judged_counts(rate) == ("irregular", None)


@pytest.mark.parametrize("seed", range(10))
def test_finite_size_noise_that_rings_has_no_period(seed):
    pole = np.exp(-1 / 400 + 2j * np.pi / 150)
    ringing = lfilter([1], [1, -pole], np.random.default_rng(seed).normal(size=len(T))).real
    assert judged_counts(100 + 15 * ringing / ringing.std(), seed) == ("steady", None)


def test_sporadic_bursts_have_no_period():
    times = np.cumsum(150 + np.random.default_rng(0).exponential(300, 20))
    assert judged_counts(volleys(times), 0) == ("irregular", None)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_rhythm_keeps_its_period(seed):
    times = np.cumsum(np.random.default_rng(seed).normal(150, 10, 45))
    assert judged_counts(volleys(times), seed) == ("rhythmic", pytest.approx(150, rel=0.03))


def test_a_shallow_rhythm_shows_by_keeping_its_phase():
    rate = 15 + 1.7 * np.sin(2 * np.pi * T / 87.3)
    assert judged_counts(rate, 0) == ("rhythmic", pytest.approx(87.3, rel=3e-3))


def test_a_slow_drift_does_not_hide_a_rhythm():
    equations = "dv/dt = (v**2 + eta - z + I_syn)/(10*ms) : 1\ndz/dt = -z/(300*ms) : 1"
    cell = izh.Cell(equations, {"eta": izh.Lorentzian(4, 0.3)}, reset="z += 0.02")
    loop = izh.Projection("cells", "cells", g=-21, tau=5 * ms, jump=2)
    circuit = izh.Circuit({"cells": izh.Population(1000, cell)}, [loop])
    assert judged(circuit, 2000) == ("rhythmic", pytest.approx(28.0, rel=0.02))


@pytest.mark.parametrize(("mu", "regime"), [(2, "steady"), (2.88, "unsettled"), (2.92, "rhythmic")])
def test_either_side_of_the_hopf_point_at_2_896(mu, regime):
    assert judged(catalog.inhibitory_qif(mu=mu), 2000)[0] == regime


@pytest.mark.parametrize(("mu", "step"), [(1, 0.5), (4, -3)])
def test_a_late_step_leaves_a_run_unsettled(mu, step):
    circuit = catalog.inhibitory_qif(mu=mu).with_stimulus(izh.Step(step, start=800 * ms))
    assert judged(circuit, 1000) == ("unsettled", None)


@pytest.mark.parametrize("interval", [1, 3.6, 5, 8])
def test_coarse_samples_give_the_same_period(interval):
    found = judged(catalog.inhibitory_qif(), 1000, interval=interval * ms)
    assert found == ("rhythmic", pytest.approx(27.579, rel=3e-3))


@pytest.mark.parametrize("interval", [15, 25, 27.579])
def test_samples_too_coarse_for_a_rhythm_say_so(interval):
    with pytest.warns(izh.AccuracyWarning, match="Lower the interval"):
        found = judged(catalog.inhibitory_qif(), 2000, interval=interval * ms)
    assert found == ("unsettled", None)


def test_a_sweep_has_regimes_and_runs_again_the_stored_points_that_lack_one(tmp_path):
    field, path = izh.mean_field(catalog.inhibitory_qif()), tmp_path / "points"
    options = {"mu": [1, 2.88, 4], "workers": 1, "checkpoint": path}
    result = izh.sweep(field, 1000 * ms, **options)
    assert result.regime.values.ravel().tolist() == ["steady", "unsettled", "rhythmic"]
    assert result.status.values.ravel().tolist() == ["steady", "steady", "rhythmic"]
    path.write_text(path.read_text().replace(f', "regime": {json.dumps("unsettled")}', ""))
    again = izh.sweep(field, 1000 * ms, **options)
    assert again.attrs["resumed"] == 2
    assert again.equals(result)
