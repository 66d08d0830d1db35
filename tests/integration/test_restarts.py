"""One integrator serves the points of a sweep in turn, against closed forms."""

import numpy as np
import pytest

from brian2_izh.errors import SimulationError
from brian2_izh.integration.integrator import Integrator
from brian2_izh.systems.system import System

pytestmark = pytest.mark.compiles
SPRING = System.from_equations("dx/dt = k*y/ms : 1\ndy/dt = -k*x/ms : 1", {"k": 1})


def test_a_restart_follows_its_closed_form_and_equals_a_fresh_run():
    integrator, times = Integrator(SPRING), np.linspace(0, 20, 333)
    # The quickest takes so many steps that the compiled code pauses on the way.
    for k in (0.0, 0.01, 3000.0, 1.0, 7.0, 0.3):
        assert integrator.restart({"k": k}, {"y": 2.0})
        samples = integrator.advance(times)
        np.testing.assert_allclose(samples[:, 0], 2 * np.sin(k * times), atol=1e-8 * (1 + 20 * k))
        np.testing.assert_array_equal(
            samples, Integrator(SPRING, {"k": k}, {"y": 2}).advance(times)
        )


def test_one_that_blows_up_leaves_the_next_whole():
    integrator = Integrator(System.from_equations("dx/dt = (x**2 + k)/ms : 1", {"k": 1}))
    times = np.linspace(0, 3, 31)
    with pytest.raises(SimulationError, match="blew up"):
        integrator.advance(times)
    integrator.restart({"k": 0.25}, {})
    np.testing.assert_allclose(integrator.advance(times)[:, 0], np.tan(times / 2) / 2, rtol=1e-7)


def test_scipys_steps_keep_numpys_arithmetic_where_pythons_differs():
    def final(rhs, k):
        system = System.from_equations(f"dx/dt = ({rhs})/ms : 1", {"k": k})
        return Integrator(system, compiled=False).advance(np.array([2.0]))[0, 0]

    assert final("1 + 1/(1 + k**400)", 10) == pytest.approx(2)  # Python's power overflows.
    with pytest.raises(SimulationError):
        final("abs(k**1.5)", -1)  # Python's is complex.
