"""The step that is derived from a synapse's kinetics follows their equations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import exprel

from brian2_izh.form.kinetics import read_kinetics
from brian2_izh.spiking.synapses.filters import filter_code

CASES = {
    "saturating": (
        "ds/dt = -s/10 + 0.5*x*(1 - s) : 1\ndx/dt = -x/2 : 1",
        lambda s, x, y: [-s / 10 + 0.5 * x * (1 - s), -x / 2, 0],
    ),
    "three stages": (
        "ds/dt = y/3 - s/4 : 1\ndy/dt = 2*x - y : 1\ndx/dt = -x/2 : 1",
        lambda s, x, y: [y / 3 - s / 4, -x / 2, 2 * x - y],
    ),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("is_first_order", "order"), [(True, 1), (False, 2)])
def test_other_kinetics_converge_at_the_order_of_the_step(case, is_first_order, order):
    equations, rhs = CASES[case]
    kinetics = read_kinetics(equations, "x += 1", "g*s")
    code = filter_code(kinetics, is_first_order)
    rate, end = 0.7, 4
    driven = lambda t, y: np.add(rhs(*y), [0, rate, 0])  # noqa: E731
    exact = solve_ivp(driven, (0, end), [0, 0, 0], rtol=1e-11, atol=1e-13).y[0, -1]

    def error(dt):
        state = {"exp": np.exp, "exprel": exprel, "dt": dt, "_amount": rate * dt}
        state |= dict.fromkeys("sxy", 0.0)
        for _ in range(round(end / dt)):
            exec(code, state)
        return abs(state["s"] - exact)

    order = order if kinetics.is_cascade else 2  # Only a cascade has an Euler step.
    assert np.log2(error(0.01) / error(0.005)) == pytest.approx(order, abs=0.1)
