"""The figure of a sweep shows its numbers, with their units."""

import numpy as np
import pytest
from brian2 import ms
from matplotlib import pyplot as plt

import brian2_izh as izh


@pytest.fixture(scope="module")
def result():
    field = izh.mean_field(izh.catalog.chen_campbell())
    with pytest.warns(UserWarning, match="failed"):
        return izh.sweep(field, eta=[0.25, 0.12], tau_s=[2.6, 3] * ms, delta=[0, 0.02])


def test_one_parameter_gives_curves(result):
    line = result.sel(tau_s=2.6, delta=0.02)
    rate, extremes, period = izh.plot(line).axes
    expected = line.mean_rate_hz.sortby("eta").values.ravel()
    np.testing.assert_array_equal(rate.lines[0].get_xydata().T, [[0.12, 0.25], expected])
    assert len(extremes.lines) == 2
    assert (period.get_xlabel(), period.get_ylabel()) == ("eta", "period (ms)")


def test_failed_points_are_marked_on_the_given_axes(result):
    ax = plt.subplots()[1]
    izh.plot(result.sel(tau_s=2.6, eta=0.12, level="mean_field"), rows="w", ax=ax)
    assert ax.get_ylabel() == "range of w"
    assert [list(line.get_xdata()) for line in ax.lines if line.get_label() == "failed"] == [[0]]


def test_two_parameters_give_maps(result):
    plane = result.sel(delta=0.02)
    ax = izh.plot(plane).axes[0]
    expected = plane.mean_rate_hz.sortby("eta").squeeze().T
    np.testing.assert_array_equal(ax.collections[0].get_array(), expected)
    assert ax.get_ylabel() == "tau_s (ms)"


def test_three_parameters_and_unknown_rows_are_refused(result):
    with pytest.raises(izh.InputError, match=r"result\.sel"):
        izh.plot(result)
    with pytest.raises(izh.InputError, match="Did you mean 'period_ms'"):
        izh.plot(result.sel(delta=0.02), rows=["period"])
