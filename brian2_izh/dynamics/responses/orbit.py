"""Finds the limit cycle that a System settles on from its own initial state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy

from ...errors import SimulationError
from ...integration.integrator import Integrator
from ...simulation.progress import Report
from ...symbolic.expressions import evaluate, names_in
from ...symbolic.units import Array
from ...systems.magnitudes import magnitudes
from ...systems.system import System
from ..continuation.cycles.collocation import Mesh
from ..periodicity import Criteria, Trajectory, replay, run_until_periodic

_FIRST_WINDOW = 200.0  # ms
_ROUNDS, _CROSSINGS, _SAMPLES_PER_CROSSING, _MOST_VALUES = 11, 40, 400, 5_000_000
_PRECISELY = Criteria(rest=1e-6, size_weight=1e-3, near=1e-3, converged=2e-6)


class Rhythm(NamedTuple):
    """A run on a cycle, with the index of the first rate that moves, and each variable's range."""

    trajectory: Trajectory
    period: float
    marker: int
    ranges: Array


class Orbit(NamedTuple):
    """A cycle, whose time runs from 0 to 1."""

    mesh: Mesh
    values: Array
    period: float

    def at(self, shares: Array) -> Array:
        """Return the states at any shares of the period."""
        return self.mesh.sample(self.values, shares % 1)


def values_of(system: System, expression: sympy.Expr, states: Array) -> Array:
    """Return an expression in the variables and parameters, for each of some states."""
    known = system.parameters | dict(
        zip(system.derivatives, np.moveaxis(states, -1, 0), strict=True)
    )
    return np.broadcast_to(evaluate(expression, known), states.shape[:-1])


def find_rhythm(
    system: System, rates: Sequence[sympy.Expr], resolution: float, report: Report
) -> Rhythm:
    """Run a System until it repeats itself."""
    integrator = Integrator(system, tolerance=1e-11, resolution=resolution)
    rates = [rate if names_in(rate).isdisjoint(system.delays) else sympy.S.Zero for rate in rates]
    floor, most = 1e-9 * magnitudes(system, {}), _MOST_VALUES // len(system.derivatives)
    length = _FIRST_WINDOW

    def advance(times: Array) -> Array:
        return integrator.advance(integrator.time + times)

    def next_times(number: int, states: Array | None) -> Array:
        nonlocal length
        report(number / _ROUNDS, "settling")
        # Later rounds look at more oscillations, in case one period holds many.
        wanted = _CROSSINGS * (1 + max(number - 1, 0) // 3)
        if states is not None:
            is_high = states[:, :3] > np.median(states[:, :3], axis=0)
            crossings = np.median((is_high[1:] > is_high[:-1]).sum(axis=0))
            length *= min(wanted / max(float(crossings), 1), 4.0)
        wait = min(integrator.time, 20 * length)
        return wait + np.linspace(0, length, min(wanted * _SAMPLES_PER_CROSSING, most))

    for window in run_until_periodic(advance, next_times, _ROUNDS, floor, _PRECISELY):
        signals = enumerate(values_of(system, rate, window.states) for rate in rates)
        moving = [k for k, r in signals if np.ptp(r) > _PRECISELY.rest * np.abs(r).max() + 1e-12]
        if moving and window.period:
            return Rhythm(replay(integrator, advance), window.period, moving[0], window.ranges)
    if window.is_at_rest or not moving:
        raise SimulationError(
            "The mean field comes to rest, so it has no phase. Choose parameters at which it "
            "oscillates, or start it on a coexisting cycle with starting_from."
        )
    raise SimulationError(
        f"The mean field has not repeated itself after {integrator.time:.3g}*ms, so it has no "
        "phase. It is chaotic, has two frequencies, or is very near a bifurcation: "
        "lyapunov_exponents tells which."
    )
