"""The search by simulation for cycles that no Hopf point leads to."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.integrate import ODEintWarning, odeint

from ...symbolic.units import Array
from ...systems.vector_field import VectorField
from .collocation import Mesh
from .cycles import SMALL_AMPLITUDE, CycleCurve, cycle_curve, pack
from .path import NoConvergence, Node, correct
from .steady_states import equilibrium_near

#: Gives the states of a trajectory at some rising times, of which the first is zero.
Course = Callable[[Array], Array]
Settle = Callable[[VectorField, Array, Array, float], Node | None]

_SAMPLES = 8000
_MOST_EVALUATIONS = 200_000


def _integrate(field: VectorField, p: Array, x: Array, times: Array, tolerance: float) -> Array:
    f = field.at(p)
    limit = 1e12 * float(field.scale.max()) ** 2
    budget = iter(range(_MOST_EVALUATIONS))

    def guarded(state: Array, _: float) -> Array:
        if next(budget, None) is None or not state @ state < limit:
            raise NoConvergence
        return f(state)

    with warnings.catch_warnings():
        warnings.simplefilter("error", ODEintWarning)
        try:
            return odeint(
                guarded, x, times, rtol=tolerance, atol=tolerance * field.scale / 100, mxstep=20_000
            )
        except (ODEintWarning, ArithmeticError, TypeError):
            raise NoConvergence from None


def return_time(times: Array, states: Array) -> float | None:
    """Return how long ago a trajectory last passed close to its final state, in scaled units."""
    offsets = states - states[-1]
    height = offsets @ (states[-1] - states[-2])
    reach = np.maximum.accumulate(np.linalg.norm(offsets, axis=1)[::-1])[::-1]
    for k in np.flatnonzero((height[:-3] < 0) & (height[1:-2] >= 0))[::-1]:
        share = height[k] / (height[k] - height[k + 1])
        if np.linalg.norm((1 - share) * offsets[k] + share * offsets[k + 1]) < 0.02 * reach[k]:
            return float(times[-1] - (1 - share) * times[k] - share * times[k + 1])
    return None


def cycle_near(field: VectorField, p: Array, course: Course, period: float) -> Node:
    """Return the cycle that one period of a trajectory nearly is."""
    mesh = Mesh.uniform(40)
    for remaining in (2, 1, 0):
        times = np.append(mesh.times, 1.0)
        states = course(period * times)
        # Spread the gap between the two ends, which the mesh would take for a sharp feature.
        states -= times[:, None] * (states[-1] - states[0])
        orbit = states[:-1].reshape(*mesh.times.shape, -1)
        if remaining:
            mesh = mesh.fitted(orbit, field.scale)
    curve = CycleCurve(field, mesh, orbit)
    u = pack(orbit, np.log(period), p)
    node = correct(curve, u, pack(0 * orbit, 0.0, np.ones(1)), iterations=15)
    if curve.amplitude(node.u) < max(SMALL_AMPLITUDE, 0.3 * curve.amplitude(u)):
        raise NoConvergence
    # The nearest return may have come only after several rounds.
    for rounds in range(40, 1, -1):
        shifted = mesh.sample(curve.orbit(node.u), (mesh.times + 1 / rounds) % 1)
        if curve.amplitude((shifted - curve.orbit(node.u)).ravel()) < 0.01 * curve.amplitude(u):
            found, whole = curve.orbit(node.u), curve.period(node.u)
            return cycle_near(field, p, partial(_along, mesh, found, whole), whole / rounds)
    node = curve.recentre(node)
    rising = pack(0 * cycle_curve(node).orbit(node.u), 0.0, np.ones(1))
    return correct(node.curve, node.u, rising)


def _along(mesh: Mesh, orbit: Array, period: float, times: Array) -> Array:
    return mesh.sample(orbit, times / period)


def settle(field: VectorField, p: Array, x: Array, time_scale: float) -> Node | None:
    """Return the cycle or equilibrium that a state tends to, if it does so soon enough."""
    with suppress(NoConvergence):
        for duration in time_scale * np.array([20, 20, 40, 80]):
            times = np.linspace(0, duration, _SAMPLES)
            states = _integrate(field, p, x, times, 1e-6)
            x = states[-1]
            scaled = states / np.maximum(field.scale, np.abs(states[_SAMPLES // 2 :]).max(axis=0))
            if np.ptp(scaled[_SAMPLES // 2 :], axis=0).max() < SMALL_AMPLITUDE:
                return equilibrium_near(field, x, p)
            if period := return_time(times, scaled):
                with suppress(NoConvergence):
                    course = partial(_integrate, field, p, x, tolerance=1e-9)
                    return cycle_near(field, p, course, period)
    return None


def attractors(
    field: VectorField, p: Array, equilibria: list[Node], kicks: int, settle: Settle = settle
) -> Iterator[Node]:
    """Yield what is reached from the initial state, from unstable equilibria and after kicks."""
    random = np.random.default_rng(0)
    centres = [node.u[: field.size] for node in equilibria] or [field.initial]
    rates = [np.abs(node.spectrum).min() for node in equilibria] or [
        np.abs(np.linalg.eigvals(np.nan_to_num(field.jacobian(field.initial, p)))).min()
    ]
    time_scale = 1 / max(rates) if max(rates) > 1e-9 else 100.0
    starts = [field.initial]
    for node in equilibria:
        if node.spectrum[0].real > 0:
            starts.append(
                node.u[: field.size] + 0.05 * field.scale * random.standard_normal(field.size)
            )
    for kick in range(kicks):
        direction = random.standard_normal(field.size)
        size = (2.0, 0.7, 5.0)[kick % 3] * field.scale / np.sqrt(np.mean(direction**2))
        starts.append(centres[kick % len(centres)] + size * direction)
    for x in starts:
        if reached := settle(field, p, np.where(field.is_rate, np.abs(x), x), time_scale):
            yield reached
