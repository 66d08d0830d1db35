"""Runs a trajectory until it comes to rest or repeats itself, and measures its period."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from ..integration.integrator import Integrator
from ..symbolic.units import Array

#: Gives the states of a trajectory at some rising times, counted from the present.
Trajectory = Callable[[Array], Array]

_STENCIL = np.arange(-3, 5)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_STENCIL, increasing=True))
# A crossing at a corner cannot be located precisely, so sections are tried at these places.
_SECTIONS = (1.0, 0.987, 0.969, 0.943, 0.914, 0.871)


class Criteria(NamedTuple):
    """When a trajectory counts as resting or as repeating.

    Attributes
    ----------
    rest
        The share of its size by which a variable at rest may move.
    size_weight
        Each variable is measured against a weighted mean of its range and, with this, its size.
    near
        How close a return must come, as a share of how far the trajectory has been in between.
    converged
        If given, there must be several returns, and all of them must come this close.
    is_stroboscopic
        Whether the samples are one period of a stimulus apart, so that each may be a return.
    """

    rest: float
    size_weight: float
    near: float
    converged: float | None = None
    is_stroboscopic: bool = False


class Window(NamedTuple):
    """The samples of a part of a run, the range of each variable, and the period if it has one."""

    states: Array
    ranges: Array
    is_at_rest: bool
    period: float | None


def run_until_periodic(
    advance: Trajectory,
    next_times: Callable[[int, Array | None], Array],
    rounds: int,
    least_sizes: Array,
    criteria: Criteria,
) -> Iterator[Window]:
    """Yield one window of a run after another, until the caller is content or the run is at rest.

    `next_times` gives a window's even times, from its number and the states of the one before.
    """
    states = None
    for number in range(rounds):
        times = next_times(number, states)
        states = advance(times)
        sizes, moves = np.maximum(np.abs(states).max(axis=0), least_sizes), np.ptp(states, axis=0)
        ranges = (1 - criteria.size_weight) * moves + criteria.size_weight * sizes
        if criteria.is_stroboscopic:
            gaps = np.abs((states[:-1] - states[-1]) / ranges).max(axis=1)
            period = min(times[-1] - times[:-1][gaps < criteria.near], default=None)
        elif (moves < criteria.rest * sizes).all():
            yield Window(states, ranges, True, None)
            return
        else:
            period = _period(times, states / ranges, criteria)
        yield Window(states, ranges, False, period)


def _period(times: Array, states: Array, criteria: Criteria) -> float | None:
    if criteria.converged is None:
        return min(_returns(times, states, criteria.near)[0], default=None)
    for share in _SECTIONS:
        count = int(share * len(times))
        ages, gaps = _returns(times[:count], states[:count], criteria.near)
        if len(ages) > 1 and np.abs(gaps).max() < criteria.converged:
            intervals = -np.diff(ages, append=0)
            if np.ptp(intervals) < 10 * criteria.converged * intervals.mean():
                return float(intervals.mean())
    return None


def _returns(times: Array, states: Array, near: float) -> tuple[Array, Array]:
    """Return how long ago, and how closely, a trajectory passed near its final state.

    The Poincaré section is the plane through that state at right angles to the flow.
    """
    offsets = states - states[-1]
    height = offsets @ -offsets[-2]
    rises = np.flatnonzero((height[3:-5] < 0) & (height[4:-4] >= 0)) + 3
    around = _STENCIL[:, None] + rises
    curve, share = _TO_POLYNOMIAL @ height[around], height[rises] / -np.diff(height)[rises]
    for _ in range(4):
        value, slope = (polyval(share, own, tensor=False) for own in (curve, polyder(curve)))
        share = np.clip(share - value / np.where(slope > 0, slope, np.inf), 0, 1)
    weights = np.vander(share, len(_STENCIL), increasing=True) @ _TO_POLYNOMIAL
    gaps = np.einsum("rs,srx->rx", weights, offsets[around])
    furthest = np.maximum.accumulate(np.linalg.norm(offsets, axis=1)[::-1])[::-1]
    is_near = np.linalg.norm(gaps, axis=1) < near * furthest[rises]
    return (times[-1] - times[rises] - share * (times[1] - times[0]))[is_near], gaps[is_near]


def replay(integrator: Integrator, advance: Trajectory) -> Trajectory:
    """Return a trajectory that starts from the integrator's present state at every call."""
    snapshot = integrator.snapshot()

    def states(times: Array) -> Array:
        integrator.resume(snapshot)
        return advance(times)

    return states
