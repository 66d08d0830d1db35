"""Trajectories that are stepped together, against closed forms."""

import dataclasses

import numpy as np
import pytest

from brian2_izh.integration.integrator import Integrator
from brian2_izh.systems.system import System

pytestmark = pytest.mark.compiles
SPRING = System.from_equations("dx/dt = k*y/ms : 1\ndy/dt = -k*x/ms : 1", {"k": 1})


def at(system, k, **initial):
    return dataclasses.replace(system, parameters={"k": k}, initial=system.initial | initial)


def test_each_follows_its_closed_form_and_is_the_same_in_any_company():
    # The quickest takes so many steps that the compiled code pauses on the way.
    speeds, times = [0.0, 0.01, 3000.0, 1.0, 7.0, 0.3], np.linspace(0, 20, 333)
    systems = [at(SPRING, k, y=2.0) for k in speeds]
    together = Integrator(SPRING, abreast=True)
    found = list(together.advance_abreast(systems, times))
    backwards = list(together.advance_abreast(systems[::-1], times))[::-1]
    for k, system, samples, again in zip(speeds, systems, found, backwards, strict=True):
        np.testing.assert_allclose(samples[:, 0], 2 * np.sin(k * times), atol=1e-8 * (1 + 20 * k))
        np.testing.assert_array_equal(samples, again)
        np.testing.assert_array_equal(samples, Integrator(system, abreast=True).advance(times))


def test_one_that_blows_up_leaves_the_others_whole():
    riccati = System.from_equations("dx/dt = (x**2 + k)/ms : 1", {"k": 1})
    times = np.linspace(0, 3, 31)
    systems = [at(riccati, k) for k in (-1.0, 1.0, 0.25)]
    falling, lost, rising = Integrator(riccati, abreast=True).advance_abreast(systems, times)
    assert lost is None
    np.testing.assert_allclose(falling[:, 0], -np.tanh(times), atol=1e-7)
    np.testing.assert_allclose(rising[:, 0], np.tan(times / 2) / 2, rtol=1e-7)


def test_equations_that_read_the_time_go_alone():
    ramp = System.from_equations("dx/dt = t/ms**2 : 1")
    integrator = Integrator(ramp, abreast=True)
    assert not integrator.is_abreast
    assert integrator.advance(np.array([4.0])).item() == pytest.approx(8)
