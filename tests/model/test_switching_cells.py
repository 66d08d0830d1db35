"""Cells whose gain switches with the voltage, as in Ferguson et al. (2014)."""

import numpy as np
import pytest
from brian2 import ms
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh.symbolic.derivatives import partial_derivative
from brian2_izh.symbolic.expressions import evaluate, parse

GAINS = [
    "0.1*int(v < -57) + 3.3*int(v >= -57)",
    "1.7 + 1.6*sign(v + 57)",
    "clip(1e6*(v + 57), 0.1, 3.3)",
]


def ca1(gain):
    return izh.Cell(
        f"""dv/dt = (k*(v + 61.8)*(v + 57) + I_ext + I_syn - u)/(115*ms) : 1
            du/dt = 0.0012*(3*(v + 61.8) - u)/ms : 1
            k = {gain} : 1""",
        {"I_ext": 80},
        threshold="v >= 22.6",
        reset="v = -65.8; u += 10",
        initial={"v": -65},
    )


def first_spike():
    def slopes(_, state):
        v, u = state
        k = 0.1 if v < -57 else 3.3
        return (k * (v + 61.8) * (v + 57) + 80 - u) / 115, 0.0012 * (3 * (v + 61.8) - u)

    def peak(_, state):
        return state[0] - 22.6

    peak.terminal = True
    return solve_ivp(slopes, (0, 50), [-65, 0], events=peak, rtol=1e-8).t_events[0][0]


@pytest.mark.parametrize(("gain", "method"), [(GAINS[0], None), (GAINS[1], "rk4")])
def test_simulate_finds_the_first_spike(gain, method):
    kicks = izh.Projection("c", "c", g=-1, tau=0 * ms)
    circuit = izh.Circuit({"c": izh.Population(1, ca1(gain))}, [kicks])
    result = izh.simulate(circuit, 22 * ms, dt=0.02 * ms, method=method, device="numpy")
    assert result.spike_t.values == pytest.approx([first_spike()], abs=0.15)


@pytest.mark.parametrize(
    "text",
    [
        *(f"({gain})*v**2" for gain in GAINS),
        "abs(v*int(v > -70) + 60) + floor(v)*v + ceil(v)",
        "(v**2) % 7 + exprel(v/10) + clip(v, -inf, -50)**2",
    ],
)
def test_a_derivative_holds_between_jumps(text):
    v, expression = np.array([-80.3, -62.4, -55.5, 3.3]), parse(text)
    above, below = (evaluate(expression, {"v": v + step}) for step in (1e-6, -1e-6))
    found = evaluate(partial_derivative(expression, "v"), {"v": v})
    assert found == pytest.approx((above - below) / 2e-6, rel=1e-5)
