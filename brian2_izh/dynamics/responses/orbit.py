"""The cycle that a System settles on from its own starting state, as polynomials on a mesh."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import sympy
from scipy.interpolate import KroghInterpolator

from ...errors import SimulationError
from ...integration.integrator import Integrator
from ...simulation.progress import Report
from ...symbolic.expressions import evaluate, names_in
from ...symbolic.units import Array
from ...systems.magnitudes import magnitudes
from ...systems.system import System
from ..continuation.collocation import Mesh

_FIRST_WINDOW = 200.0  # ms
_ROUNDS, _CROSSINGS, _SAMPLES_PER_CROSSING, _MOST_VALUES = 11, 40, 400, 5_000_000
# As shares of each variable's swing: a return to the same state, and one that may become that.
_SAME, _NEARLY = 2e-6, 1e-3
_AT_REST, _SECTIONS = 1e-6, 3


class Rhythm(NamedTuple):
    """A run that has settled on a cycle.

    Attributes
    ----------
    marker
        The index of the first rate that swings.
    swing
        How far each variable moves, but at least a small share of its size.
    """

    integrator: Integrator
    period: float
    marker: int
    swing: Array

    def sampler(self) -> Callable[[Array], Array]:
        """Return a function that runs one more period, and gives the states at shares of it."""
        origin, rounds = self.integrator.time, iter(range(1000))

        def states(shares: Array) -> Array:
            times = origin + self.period * (next(rounds) + shares.ravel())
            return self.integrator.advance(times).reshape(*shares.shape, -1)

        return states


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


def _crossings(times: Array, states: Array, height: Array) -> tuple[Array, Array]:
    """Return the times and states at which a signal rises through zero."""
    rises = np.flatnonzero((height[3:-5] < 0) & (height[4:-4] >= 0)) + 3
    found = []
    for k in rises:
        near = slice(k - 3, k + 5)
        curve = KroghInterpolator(np.arange(-3, 5), np.column_stack([height[near], states[near]]))
        share = height[k] / (height[k] - height[k + 1])
        for _ in range(4):
            value, slope = curve.derivatives(share, 2)[:, 0]
            share = np.clip(share - value / slope, 0, 1) if slope > 0 else share
        found.append([times[k] + share * (times[1] - times[0]), *curve(share)[1:]])
    table = np.array(found).reshape(len(rises), 1 + states.shape[1])
    return table[:, 0], table[:, 1:]


def _period(times: Array, states: Array) -> float | None:
    """Return the time after which scaled crossings repeat, if they have come to do so."""
    gaps = np.abs(states[-2::-1] - states[-1]).max(axis=1)
    # A cycle that is approached from alternate sides returns more closely after two rounds.
    near = np.flatnonzero(gaps[: len(gaps) // 2] < _NEARLY)
    if not len(near):
        return None
    stride = near[0] + 1
    rounds = len(gaps) // stride
    if gaps[stride - 1 :: stride].max() > _SAME:
        return None
    return float(times[-1] - times[-1 - rounds * stride]) / rounds


def find_rhythm(
    system: System, rates: Sequence[sympy.Expr], resolution: float, report: Report
) -> Rhythm:
    """Run a System until it repeats itself."""
    integrator = Integrator(system, tolerance=1e-11, resolution=resolution)
    rates = [rate if names_in(rate).isdisjoint(system.delays) else sympy.S.Zero for rate in rates]
    floor, most = 1e-9 * magnitudes(system, {}), _MOST_VALUES // len(system.derivatives)
    window, count, wait = _FIRST_WINDOW, _CROSSINGS * _SAMPLES_PER_CROSSING, 0.0
    for attempt in range(_ROUNDS):
        report(attempt / _ROUNDS, "settling")
        times = integrator.time + wait + np.linspace(0, window, min(count, most))
        states = integrator.advance(times)
        signals = [values_of(system, rate, states) for rate in rates]
        moving = [
            k for k, s in enumerate(signals) if np.ptp(s) > _AT_REST * np.abs(s).max() + 1e-12
        ]
        sizes = np.abs(states).max(axis=0) + floor
        if not moving and (np.ptp(states, axis=0) < _AT_REST * sizes).all():
            break
        swing = np.ptp(states, axis=0) + 1e-3 * sizes
        # A crossing at a corner cannot be located precisely, so several sections are tried.
        # A median lies outside any brief pulse, which the samples might miss.
        own, counts = (states - np.median(states, axis=0)).T[:_SECTIONS], []
        rate = signals[moving[0] if moving else 0]
        for section in (*own, *-own, rate - (rate.min() + rate.max()) / 2):
            when, where = _crossings(times, states, section)
            counts.append(len(when))
            if moving and len(when) > 2 and (period := _period(when, where / swing)):
                return Rhythm(integrator, period, moving[0], swing)
        # Later rounds look at more crossings, in case one period holds many.
        wanted = _CROSSINGS * (1 + attempt // 3)
        window *= min(wanted / max(float(np.median(counts)), 1), 4.0)
        count, wait = wanted * _SAMPLES_PER_CROSSING, min(integrator.time, 20 * window)
    if not moving:
        raise SimulationError(
            "The mean field comes to rest, so it has no phase. Choose parameters at which it "
            "oscillates, or start it on a coexisting cycle with starting_from."
        )
    raise SimulationError(
        f"The mean field has not repeated itself after {integrator.time:.3g}*ms, so it has no "
        "phase. It is chaotic, has two frequencies, or is very near a bifurcation: "
        "lyapunov_exponents tells which."
    )
