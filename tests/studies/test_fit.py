"""Fits recover known parameters, and say when they cannot."""

import errno
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from brian2 import Hz, kHz, ms, mV, second
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh.reduction.mean_field import derivation_of
from brian2_izh.studies.fit import search
from brian2_izh.studies.fit.recording import read_data

pytestmark = [pytest.mark.compiles, pytest.mark.filterwarnings("error::brian2_izh.AccuracyWarning")]

START = {"r": 300 * Hz, "v": 0.5}
CIRCUIT = izh.catalog.montbrio(eta=-2).starting_from(START)
BOUNDS = {"eta": (-4, 0), "J": (5, 30)}
TIMES = np.sort(np.random.default_rng(1).uniform(0, 5, 22))


def solved(times, eta=-2, J=15):
    """Return r in kHz and v, from the firing-rate equations typed by hand."""

    def slopes(_, y):
        r, v = y
        return [1 / np.pi + 2 * r * v, v**2 + eta + J * r - (np.pi * r) ** 2]

    return solve_ivp(slopes, (0, times[-1]), [0.3, 0.5], t_eval=times, rtol=1e-10, atol=1e-12).y


RATES, VOLTAGES = solved(TIMES)
DATA = (TIMES * ms, RATES * kHz)


@pytest.fixture(scope="module")
def found():
    gapped = np.where((TIMES > 2) & (TIMES < 3), np.nan, VOLTAGES)
    values = {"r": RATES[::-1] * kHz, "v": gapped[::-1]}
    return izh.fit(CIRCUIT.with_parameters(eta=7), (TIMES[::-1] * ms, values), BOUNDS, seed=1)


def test_uneven_data_with_a_gap_gives_the_true_values(found):
    assert found.parameters == pytest.approx({"eta": -2, "J": 15}, rel=1e-5)
    assert found.model.circuit.parameters["J"] == found.parameters["J"]
    assert found.residual["r"] < 0.01 * Hz
    assert found.caveats == ()
    assert "residual" in repr(found)
    assert [axis.get_ylabel() for axis in izh.plot(found).axes] == ["r (Hz)", "v"]


def test_a_saved_fit_outlives_a_full_disk(found, tmp_path, monkeypatch):
    found.save(path := tmp_path / "fit.nc")

    def fill_up(file, contents):
        with file.open("wb") as opened:
            opened.write(contents[:100])
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(OSError, match="No space"):
        found.save(path)
    loaded = izh.Fit.load(path)
    assert list(tmp_path.iterdir()) == [path]
    assert repr(loaded) == repr(found)
    assert loaded.to_dataset().equals(found.to_dataset())
    assert loaded.model.equations == found.model.equations


def test_a_bound_that_shuts_the_truth_out_is_named():
    with pytest.warns(izh.AccuracyWarning) as caught:
        result = izh.fit(CIRCUIT, DATA, {"J": (5, 14.8)}, searches=1, seed=1)
    assert "The fit puts J on its upper bound, 14.8. Widen it." in result.caveats
    assert tuple(str(warning.message) for warning in caught) == result.caveats


def test_parameters_that_only_add_up_are_named():
    with pytest.warns(izh.AccuracyWarning, match="cannot tell eta and I_ext apart"):
        result = izh.fit(CIRCUIT, DATA, {"eta": (-4, 0), "I_ext": (-1, 1)}, searches=1, seed=1)
    assert sum(result.parameters.values()) == pytest.approx(-2, rel=1e-5)


def test_a_poor_fit_is_called_so():
    times = np.linspace(0, 5, 22)
    with pytest.warns(izh.AccuracyWarning) as caught:
        izh.fit(CIRCUIT, (times * ms, (5 - times) * kHz), {"J": (5, 30)}, searches=1, seed=1)
    assert "of the variance of r" in str(caught[0].message)


def test_data_in_a_wrong_unit_gives_no_fit():
    with pytest.raises(izh.SimulationError, match="check the data's units") as caught:
        izh.fit(CIRCUIT, (TIMES * ms, RATES * Hz / 1000), {"J": (5, 30)}, seed=1)
    assert caught.value.partial is None


@pytest.mark.long
def test_a_second_solution_is_named():
    circuit = izh.catalog.bimodal()
    data = izh.simulate(izh.mean_field(circuit), 5 * ms, interval=0.1 * ms)
    with pytest.warns(izh.AccuracyWarning, match="Other values fit as well: spread = -?1.8"):
        izh.fit(circuit, data, {"spread": (-3, 3)}, seed=1)


@pytest.mark.long
def test_the_errors_are_those_of_linear_regression():
    times = np.linspace(0, 5, 400)
    noisy = solved(times)[0] + np.random.default_rng(1).normal(0, 0.05, len(times))
    result = izh.fit(CIRCUIT, (times * ms, noisy * kHz), BOUNDS, searches=1, seed=1)
    moved = solved(times, eta=-2 + 1e-5)[0], solved(times, J=15 + 1e-5)[0]
    slopes = (np.array(moved) - solved(times)[0]) / 1e-5
    expected = 0.05 * np.sqrt(np.linalg.inv(slopes @ slopes.T).diagonal())
    assert list(result.errors.values()) == pytest.approx(expected, rel=0.2)
    assert result.residual["r"] / Hz == pytest.approx(50, rel=0.1)


@pytest.mark.long
def test_a_binned_rhythm_that_was_under_way():
    circuit = izh.catalog.inhibitory_qif()
    run = izh.simulate(izh.mean_field(circuit), 600 * ms, interval=4 * ms).sel(t=slice(312, None))
    data = (run.t.values - 312) * ms, run.mean_rate.values * Hz
    bounds, options = {"mu": (1, 10), "g": (-40, -5)}, {"interval": 4 * ms, "seed": 1}
    result = izh.fit(circuit, data, bounds, offset=(200 * ms, 227 * ms), **options)
    assert result.parameters == pytest.approx({"mu": 4, "g": -21}, rel=1e-3)
    assert result.offset / ms == pytest.approx(312 - 4 * 27.579, abs=0.02)


def test_an_interrupt_keeps_the_best_fit_so_far(monkeypatch):
    polished = search.polished

    def interrupted(misfit, point, part, steps):
        if part is misfit.recording:
            raise KeyboardInterrupt
        return polished(misfit, point, part, steps)

    monkeypatch.setattr(search, "polished", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        izh.fit(CIRCUIT, DATA, {"J": (5, 30)}, seed=1)
    assert caught.value.partial.parameters["J"] == pytest.approx(15, rel=1e-3)
    assert "stopped early" in caught.value.partial.caveats[0]


def test_every_form_of_data_means_the_same():
    field, times, rates = derivation_of(CIRCUIT), np.array([1.0, 2, 4]), np.array([0.1, 0.2, 0.3])
    in_seconds = {"t": ("t", times / 1000, {"units": "s"})}
    for data in (
        (times / 1000 * second, 1000 * rates * Hz),
        (list(times * ms), {"r": rates * kHz}),
        xr.DataArray(1000 * rates, {"t": times}),
        xr.Dataset({"r": ("t", rates, {"units": "kHz"})}, in_seconds),
    ):
        read = read_data(field, data, None)
        np.testing.assert_allclose([read.times, *read.values], [times, rates])
    masked = read_data(field, (times * ms, {"v": np.ma.masked_equal(rates, 0.2)}), None)
    assert masked.times.tolist() == [1, 4]


def test_a_result_says_which_of_its_variables_are_averages():
    small, options = CIRCUIT.with_parameters(size=10), {"device": "numpy", "interval": 0.1 * ms}
    network, field = (izh.simulate(m, 0.2 * ms, **options) for m in (small, izh.mean_field(small)))
    for data, windows in ((network, [0.1, 0, 0]), (field, [0.1, 0, 0]), (field[["r"]], [0])):
        assert read_data(derivation_of(small), data, None).windows.tolist() == windows


@pytest.mark.parametrize(
    ("data", "bounds", "message"),
    [
        (DATA, {}, "bounds is empty"),
        (DATA, {"etta": (0, 1)}, "Did you mean 'eta'"),
        (DATA, {"size": (10, 100)}, "does not depend on size"),
        (DATA, {"J": (30, 5)}, "lower end first"),
        (DATA, {"tau_m": (1, 2)}, "needs a unit"),
        (DATA, {"delta": (-1, 2)}, "values that the circuit cannot take"),
        ((TIMES, RATES * kHz), BOUNDS, "times has no unit"),
        ((TIMES * ms, RATES * mV), BOUNDS, "needs a unit such as"),
        ((TIMES * ms, RATES[1:] * kHz), BOUNDS, "21 values for 22 times"),
        ((TIMES * ms, {"w": RATES}), BOUNDS, "Unknown variable in data"),
        ((TIMES * ms, np.nan * RATES * Hz), BOUNDS, "holds no value"),
        (((TIMES - 1) * ms, RATES * kHz), BOUNDS, "before the model starts"),
        ((TIMES[:2] * ms, RATES[:2] * kHz), BOUNDS, "2 values for 2 unknowns"),
        (RATES, BOUNDS, "wrong type"),
    ],
)
def test_refusals(data, bounds, message):
    with pytest.raises(izh.InputError, match=message):
        izh.fit(CIRCUIT, data, bounds)
