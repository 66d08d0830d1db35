"""A mean field's rate from each sample to the next."""

import numpy as np
import pytest
from brian2 import Hz, ms

import brian2_izh as izh
from brian2_izh import catalog


@pytest.mark.parametrize("interval", [0.01, 1, 5])
def test_a_mean_rate_does_not_depend_on_the_interval(interval):
    pulses = izh.PulseTrain(30, width=2 * ms, period=25 * ms)
    field = izh.mean_field(catalog.inhibitory_qif().with_stimulus(pulses))
    found = izh.statistics(izh.simulate(field, 1000 * ms, interval=interval * ms))["cells"]
    assert (found["mean_rate_hz"], found["period_ms"]) == pytest.approx((41.3, 25), rel=1e-3)


def test_it_is_the_integral_of_r_which_stays_a_sample():
    field = izh.mean_field(catalog.inhibitory_qif())
    fine, coarse = (izh.simulate(field, 400 * ms, interval=x * ms) for x in (0.01, 2))
    np.testing.assert_allclose(coarse.r, fine.r[::200], rtol=1e-6)
    trapezoids = (fine.r.values[:-200] + fine.r.values[1:-199]).reshape(-1, 200).mean(1) / 2
    np.testing.assert_allclose(coarse.mean_rate[:-1], trapezoids, rtol=1e-4)
    assert coarse.mean_rate.units == "Hz"
    with_it, without = (izh.statistics(x)["cells"] for x in (fine, fine[["r", "v", "s"]]))
    assert without.pop("regime") == with_it.pop("regime")
    assert without == pytest.approx(with_it, rel=1e-3)


@pytest.mark.long
def test_only_the_reduced_populations_of_a_hybrid_have_one():
    result = izh.simulate(catalog.two_population(size=50), 2 * ms, spiking="p", seed=0)
    assert [name for name in result if "mean_rate" in name] == ["mean_rate_q"]
    between = (result.r_q.values[:-1] + result.r_q.values[1:]) / 2
    np.testing.assert_allclose(result.mean_rate_q[:-1], between, rtol=0.05)


def test_a_cell_variable_keeps_the_name():
    equations = "dv/dt = (v**2 + eta)/ms : 1\ndmean_rate/dt = -mean_rate/ms : 1"
    cell = izh.Cell(equations, {"eta": izh.Lorentzian(1, 1)}, reset="mean_rate += 1")
    field = izh.mean_field(izh.Circuit({"cells": izh.Population(10, cell)}))
    result = izh.simulate(field, 40 * ms, device="numpy")
    assert (result.mean_rate.units, result.mean_rate_.units) == ("1", "Hz")
    exact = 1000 * np.sqrt(1 + 1j).real / np.pi
    assert izh.statistics(result)["cells"]["mean_rate_hz"] == pytest.approx(exact, rel=1e-4)


def test_a_network_gains_none_through_a_comparison_and_lends_its_r_to_a_sweep(tmp_path):
    circuit, options = catalog.montbrio(size=20), {"device": "numpy", "seed": 0}
    both = izh.compare(circuit, 2 * ms, **options)
    both.save(tmp_path / "both.nc")
    again = izh.Comparison.load(tmp_path / "both.nc")
    assert set(again.network) == set(both.network)
    assert "mean_rate" not in again.network
    assert again.statistics == both.statistics
    assert "regime" not in both.differences["cells"]
    swept = izh.sweep(circuit, 2 * ms, J=[15], traces=True, workers=1, **options).sel(J=15)
    np.testing.assert_array_equal(swept.mean_rate, both.to_dataset().mean_rate)


def test_a_sample_of_a_result_still_serves_as_a_state():
    circuit = catalog.inhibitory_qif()
    last = izh.simulate(izh.mean_field(circuit), 20 * ms).isel(t=-1)
    state = {name: float(x) * (Hz if name == "r" else 1) for name, x in last.items()}
    assert circuit.starting_from(state).initial.keys() == {"r", "v", "s"}
