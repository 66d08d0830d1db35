"""Results do not depend on the unit in which a variable is counted."""

import brian2
import numpy as np
import pytest
from brian2 import ms, umolar

import brian2_izh as izh
from brian2_izh.systems.magnitudes import magnitudes
from brian2_izh.systems.system import System

UNITS = [("umolar", "mmolar"), ("coulomb", "coulomb"), ("1e-9", "1")]


def brusselator(unit, declared):
    """Return equations that rest at x = 2, y = b/2, and have a Hopf point at b = 5."""
    return f"""
        dx/dt = (2*{unit} - (b/({unit}) + 1)*x + x**2*y/({unit})**2)/ms : {declared}
        dy/dt = (b/({unit})*x - x**2*y/({unit})**2)/ms : {declared}"""


def size_of(unit):
    return getattr(brian2, unit, None) or float(unit)


@pytest.mark.parametrize(("unit", "declared"), UNITS)
def test_equilibria_and_phase_planes(unit, declared):
    size = size_of(unit)
    plane = izh.phase_plane(
        brusselator(unit, declared),
        namespace={"b": 3 * size},
        duration=40 * ms,
        starts=[{"x": size, "y": size}],
    )
    (rest,) = plane.equilibria
    assert [rest.state[name] / size for name in "xy"] == pytest.approx([2, 1.5])
    assert rest.eigenvalues == pytest.approx(np.roots([1, 2, 4]))
    assert 2 < plane.ranges["x"][1] / size < 4
    end = plane.trajectories[0].isel(time=-1) / plane.trajectories[0].isel(time=0).x
    assert [end.x, end.y] == pytest.approx([2, 1.5], rel=1e-7)


def test_a_diagram_in_micromolar_is_that_of_plain_numbers(tmp_path):
    plain = izh.bifurcation_diagram(brusselator("1", "1"), "b", (4, 5.5), namespace={"b": 1})
    model, bounds = brusselator("umolar", "mmolar"), (4 * umolar, 5.5 * umolar)
    diagram = izh.bifurcation_diagram(model, "b", bounds, namespace={"b": 1 * umolar})
    diagram.save(tmp_path / "diagram.nc")
    expected = plain.at(5.3)[1]
    for found in (diagram, izh.BifurcationDiagram.load(tmp_path / "diagram.nc")):
        (hopf,), cycle = found.points, found.at(5.3 * umolar)[1]
        assert (hopf.value / umolar, hopf.criticality) == (pytest.approx(5), "supercritical")
        assert cycle.period / ms == pytest.approx(expected.period / ms, rel=1e-7)
        assert cycle.maximum["x"] / umolar == pytest.approx(expected.maximum["x"], rel=1e-6)


@pytest.mark.parametrize("k", [1e-3, 1e3])
def test_ordinary_parameters_can_make_an_extreme_size_together(k):
    model = brusselator("k**4", "1").replace("b/(k**4)", "b")
    diagram = izh.bifurcation_diagram(model, "b", (4, 5.1), namespace={"b": 1, "k": k})
    (hopf,) = diagram.points
    assert (hopf.value, hopf.criticality) == (pytest.approx(5), "supercritical")
    assert [hopf.state[name] / k**4 for name in "xy"] == pytest.approx([2, 2.5])


@pytest.mark.parametrize("device", ["numpy", pytest.param("cpp", marks=pytest.mark.compiles)])
def test_a_mean_field_integrates_tiny_and_huge_variables_as_well_as_others(device):
    equations = """
        dv/dt = (v**2 + eta)/(100*ms) : 1
        dc/dt = (umolar*cos(t/ms) - c)/ms : mmolar
        dq/dt = (kcoulomb*sin(t/(100*ms)) - q)/(100*ms) : coulomb"""
    circuit = izh.Circuit(
        {"cells": izh.Population(10, izh.Cell(equations, {"eta": izh.Lorentzian(-1, 0.1)}))}
    )
    result = izh.simulate(izh.mean_field(circuit), 100 * ms, device=device)
    t = result.t.values
    assert result.c.values / 1e-18 == pytest.approx(
        (np.cos(t) + np.sin(t) - np.exp(-t)) / 2, abs=1e-7
    )
    assert result.q.values / 1e18 == pytest.approx(
        (np.sin(t / 100) - np.cos(t / 100) + np.exp(-t / 100)) / 2, abs=1e-7
    )


def test_a_system_that_only_carries_an_input_has_no_magnitudes():
    assert magnitudes(System({}, {"level": 1e-9}, {}, {}), {}).shape == (0,)
