"""A Lorentzian's spread is kept for every value of the parameters."""

import numpy as np
import pytest
from brian2 import Hz, Network, ms

import brian2_izh as izh


def with_gain(value, drive=1):
    fields = {"gain": izh.Lorentzian(1, 0.3), "I": "I"}
    cell = izh.Cell(f"dv/dt = (v**2 + {drive} + gain*I)/ms : 1", fields)
    return izh.Circuit({"cells": izh.Population(10, cell)}, [], {"I": value})


def steady_rate(value, drive=1):
    return 1000 * np.sqrt(drive + value + 0.3j * abs(value)).real / np.pi


@pytest.mark.parametrize("drive", [1, -1])
@pytest.mark.parametrize("own", [1, 0])
def test_a_diagram_follows_a_coefficient_through_zero(own, drive):
    diagram = izh.bifurcation_diagram(with_gain(own, drive), "I", (-3, 2), cycles=False)
    for value in (-2, -0.1, 1.5):
        (rest,) = diagram.at(value)
        assert rest.state["r"] / Hz == pytest.approx(steady_rate(value, drive), rel=1e-7)


def test_a_group_can_be_given_the_other_sign():
    group = izh.MeanFieldGroup(with_gain(1), dt=0.05 * ms)
    group.I = -2
    Network(group).run(10 * ms)
    assert group.r[0] / Hz == pytest.approx(steady_rate(-2), rel=1e-6)


@pytest.mark.parametrize("format", ["brian2", "xpp", "auto"])
def test_an_export_holds_the_absolute_value(format):
    assert "abs(I)" in izh.export_equations(with_gain(1), format)


def test_what_a_cell_requires_to_be_positive_needs_no_absolute_value():
    for name in izh.catalog.NAMES:
        try:
            field = izh.mean_field(izh.catalog.get(name))
        except izh.ReductionError:
            continue
        if field.reduction == "lorentzian":
            assert "abs(" not in field.equations
            assert "sign(" not in field.equations


@pytest.mark.parametrize(
    ("eta", "name", "bounds"),
    [
        (izh.Lorentzian(1, 0.3), "eta_width", (-1, 1)),
        (izh.Lorentzian(1, "a"), "a", (-0.001, 1)),
        (izh.Lorentzian(1, "a**2 - 0.1"), "a", (-1, 1)),
        (izh.Mixture([izh.Lorentzian(1, 0.3), izh.Lorentzian(2, 1)]), "eta2_width", (-1, 1)),
        (izh.CauchyNoise(0.3), "eta_noise", (-2, -1)),
    ],
)
def test_a_range_with_a_negative_width_is_refused(eta, name, bounds):
    circuit = izh.Circuit({"cells": izh.Population(10, izh.QIF(eta=eta))}, [], {"a": 1})
    with pytest.raises(izh.InputError, match="half-width of eta, is negative"):
        izh.bifurcation_diagram(circuit, name, bounds)
