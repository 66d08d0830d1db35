"""Diagrams through the corner and the jump that Lorentzian thresholds put at v = v_r."""

import numpy as np
import pytest
from brian2 import Hz, ms, mV, nS, pA, pF
from scipy.integrate import solve_ivp

import brian2_izh as izh


def fast_spiking(width, g=15, **fields):
    cell = izh.BiophysicalIzhikevich(
        **{"C": 20 * pF, "k": 1 * nS / mV, "v_r": -55 * mV, "b": 0.025 * nS, "tau_w": 5 * ms},
        **{"w_jump": 0 * pA, "v_peak": None, "v_reset": None, "I_ext": "I"},
        v_t=izh.Lorentzian(-40 * mV, width * mV),
        **fields,
    )
    inhibition = izh.Projection("cells", "cells", g=g * nS, tau=8 * ms, reversal=-65 * mV)
    return izh.Circuit({"cells": izh.Population(10, cell)}, [inhibition], {"I": 60 * pA})


def slopes(_, state, current, width):
    """The equations of Gast, Solla and Kennedy 2023, in ms, mV and pA."""
    r, v, w, s = state
    spread = width * np.sign(v + 55)
    return [
        (spread * (v + 55) / (20 * np.pi) + r * (2 * v + 95 - 15 * s)) / 20,
        ((v + 55) * (v + 40) - w + current - 15 * s * (v + 65)) / 20
        - np.pi * r * (spread + 20 * np.pi * r),
        (0.025 * (v + 55) - w) / 5,
        r - s / 8,
    ]


def numbers(solution):
    units = {"r": 1000 * Hz, "v": mV, "w": pA, "s": 1}
    return np.array([solution.state[name] / unit for name, unit in units.items()])


@pytest.mark.parametrize(("width", "reach"), [(0.3, 5), (1, 20)])
def test_equilibria_pass_the_corner(width, reach):
    bounds = (-reach * pA, reach * pA)
    diagram = izh.bifurcation_diagram(fast_spiking(width), "I", bounds, cycles=False)
    assert (len(diagram.branches), diagram.points) == (1, ())
    for current in (-4, 0, 0.1, 4):
        (rest,) = diagram.at(current * pA)
        assert slopes(0, numbers(rest), current, width) == pytest.approx([0] * 4, abs=1e-10)


def test_a_cycle_that_crosses_the_jump_has_its_period_and_multipliers():
    diagram = izh.bifurcation_diagram(fast_spiking(1), "I", (640 * pA, 660 * pA))
    cycle = diagram.at(650 * pA)[1]
    assert cycle.minimum["v"] < -57 * mV

    def after_a_period(start):
        span = (0, cycle.period / ms)
        return solve_ivp(slopes, span, start, "DOP853", args=(650, 1), rtol=1e-11, atol=1e-13).y

    start = numbers(cycle)
    end = after_a_period(start)[:, -1]
    assert end == pytest.approx(start, rel=3e-5)
    nudges = 1e-5 * np.diag(np.abs(start))
    monodromy = [(after_a_period(start + x)[:, -1] - end) / x.sum() for x in nudges]
    expected = np.sort(np.abs(np.linalg.eigvals(monodromy)))[-2::-1]
    assert np.abs(cycle.multipliers) == pytest.approx(expected, abs=1e-3)


def test_with_noise_the_voltage_rests_on_the_jump_over_a_range_of_inputs():
    circuit = fast_spiking(1, g=0, eta=izh.CauchyNoise(5 * pA))
    diagram = izh.bifurcation_diagram(circuit, "I", (-10 * pA, 10 * pA), cycles=False)
    assert (len(diagram.branches), diagram.points) == (1, ())
    (rest,) = diagram.at(0.2 * pA)
    assert rest.state["v"] / mV == pytest.approx(-55, abs=1e-3)
    assert rest.state["r"] / Hz == pytest.approx(1000 * 5 / (20 * np.pi * 15), rel=1e-4)


def test_a_corner_that_turns_back_is_a_fold():
    model = "dx/dt = (a - 3*abs(x))/ms : 1"
    diagram = izh.bifurcation_diagram(model, "a", (-0.1, 0.1), namespace={"a": 0})
    assert [(p.kind, p.value) for p in diagram.points] == [("fold", pytest.approx(0, abs=1e-6))]
    assert sorted(s.state["x"] for s in diagram.at(0.06)) == pytest.approx([-0.02, 0.02])
