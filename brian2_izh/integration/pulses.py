"""Finds the pulses, jumps and corners of equations that read t, so that no step skips one.

An adaptive step samples a few moments, and at rest it grows far longer than a pulse. Bounds on
whole intervals cannot miss one, however brief it is.
"""

from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..errors import SimulationError
from ..symbolic.expressions import T, names_in
from .enclosures import enclosure

#: Times closer than this, in ms, are one.
SIMULTANEOUS = 1e-9
_BRIEFEST_BUMP = 1e-7
_PARTS = 8
_MOST_INTERVALS = 4_000_000


class TimeDependence(NamedTuple):
    """The parts of some equations that depend on t and on constants alone.

    Attributes
    ----------
    switches
        Each changes its value just where an equation jumps, has a corner or may peak.
    curves
        The smooth functions, which can rise and fall between two samples.
    """

    switches: tuple[sympy.Basic, ...]
    curves: tuple[sympy.Basic, ...]


def _switches_of(node: sympy.Basic) -> list[sympy.Basic]:
    kind, first = type(node).__name__, node.args[0]
    if node.is_Relational or kind in ("floor", "ceiling", "sign"):
        return [node]
    if kind == "int_":
        return [node] if isinstance(first, sympy.Expr) else []
    if kind == "Mod":
        return [sympy.floor(first / node.args[1], evaluate=False)]
    if kind == "clip":
        return [sympy.Gt(first, limit, evaluate=False) for limit in node.args[1:]]
    if kind == "Abs" or (node.is_Pow and node.exp.is_even):
        return [sympy.Gt(first, 0, evaluate=False)]
    return []


@lru_cache(maxsize=32)
def time_dependence(
    derivatives: tuple[sympy.Expr, ...], constants: Collection[str]
) -> TimeDependence:
    """Return how some right-hand sides depend on time."""
    switches, curves = [], []
    nodes = (n for rhs in derivatives if rhs.has(T) for n in sympy.preorder_traversal(rhs))
    for node in dict.fromkeys(nodes):
        if node.is_Atom or node.is_Add or node.is_Mul or names_in(node) - {*constants} != {T.name}:
            continue
        switches += (own := _switches_of(node))
        # A sinusoid is never still, so steps do not outgrow it.
        is_plain = own or type(node).__name__ in ("sin", "cos", "int_", "And", "Or", "Not")
        if node.is_Pow or not is_plain:
            curves.append(node)
    return TimeDependence(tuple(dict.fromkeys(switches)), tuple(curves))


def _split(
    formula: sympy.Basic, early: np.ndarray, late: np.ndarray, parts: int
) -> tuple[np.ndarray, np.ndarray]:
    if len(early) * parts > _MOST_INTERVALS:
        raise SimulationError(
            f"The term {formula} changes too often near t={np.median(early):.6g}*ms for its pulses "
            "to be found. Simplify it, shorten the run, or write it as a stimulus."
        )
    edges = np.linspace(early, late, parts + 1, axis=1)
    return edges[:, :-1].ravel(), edges[:, 1:].ravel()


def _jumps(
    switch: sympy.Basic, values: Mapping[str, float], begin: float, end: float
) -> np.ndarray:
    """Return the times at which a switch changes its value, to rounding error."""
    early, late, width = np.array([begin]), np.array([end]), end - begin
    while len(early) and width > np.spacing(end):
        early, late = _split(switch, early, late, _PARTS)
        low, high = enclosure(switch, values, early, late)
        changes = np.broadcast_to(low < high, early.shape) & (early < late)
        early, late, width = early[changes], late[changes], width / _PARTS
    return late


def _bumps(curve: sympy.Basic, values: Mapping[str, float], edges: np.ndarray) -> np.ndarray:
    """Return times between which a curve changes little, and hides nothing from its two ends."""
    early, late = edges[:-1] + SIMULTANEOUS, edges[1:] - SIMULTANEOUS
    found, least, most = [np.empty(0)], np.inf, -np.inf
    while len(early):
        low, high = enclosure(curve, values, early, late)
        times = np.array([early, late])
        ends = np.asarray(enclosure(curve, values, times, times)[0])
        seen = ends[np.isfinite(ends)]
        least, most = seen.min(initial=least), seen.max(initial=most)
        negligible = 1e-12 * max(abs(least), abs(most))
        is_steep = high - low > (most - least) / 3 + negligible
        hides_peak = np.maximum(-low, high) > 2 * np.abs(ends).max(axis=0) + negligible
        coarse = (is_steep | hides_peak) & (late - early > _BRIEFEST_BUMP)
        early, late = _split(curve, early[coarse], late[coarse], 2)
        found.append(late[::2])
    return np.concatenate(found)


def distinct(times: np.ndarray) -> np.ndarray:
    """Return some times in order, without those that only rounding tells apart."""
    times = np.sort(times)
    return times[np.diff(times, prepend=-np.inf) > SIMULTANEOUS]


# Runs that differ only in other parameters, as those of a fit do, share the search.
@lru_cache(maxsize=16)
def stops(
    dependence: TimeDependence, constants: tuple[tuple[str, float], ...], begin: float, end: float
) -> np.ndarray:
    """Return the rising times, from `begin` to `end`, that no step may pass."""
    values = dict(constants)
    with np.errstate(all="ignore"):
        jumps = [_jumps(switch, values, begin, end) for switch in dependence.switches]
        edges = distinct(np.concatenate([[begin, end], *jumps]))
        bumps = [_bumps(curve, values, edges) for curve in dependence.curves]
    return distinct(np.concatenate([edges, *bumps]))
