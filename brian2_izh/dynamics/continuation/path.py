"""Pseudo-arclength continuation of any kind of solution."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from ...errors import SimulationError
from ...symbolic.units import Array
from ...systems.vector_field import VectorField

_ITERATIONS = 10
_SHORTEST_STEP = 1e-7
SAME_SOLUTION = 1e-4
#: Newton's method is singular where branches cross, so what is found this near is the crossing.
AT_CROSSING = 2e-3


class NoConvergence(Exception):
    """Newton's method failed, or a step hid more than can be told apart. Try a shorter one."""


class OutOfReach(SimulationError):
    """A solution is beyond the method, whatever the step. The message says why."""


class Ending(NamedTuple):
    """Why a path stops: a keyword for code, and the words that users read."""

    cause: str
    words: str


_NO_RATE = Ending("rate", "a firing rate reached zero, beyond which it is not physical")
_NO_CONVERGENCE = Ending(
    "failed",
    "Newton's method did not converge even with the shortest step; the equations may be singular "
    "or not smooth there",
)


class Failure(NamedTuple):
    """Where and why a computation stopped, and whether only an extra branch is the worse for it."""

    words: str
    is_extra: bool = False


@dataclass(frozen=True, eq=False)
class Node:
    """One solution. The unknowns `u` end with the free parameters."""

    curve: Curve
    u: Array
    tangent: Array
    spectrum: Array
    kind: str | None = None

    @property
    def p(self) -> Array:
        return self.u[len(self.u) - len(self.curve.field.free) :]

    def marked(self, kind: str | None) -> Node:
        return replace(self, kind=kind)

    def reversed(self) -> Node:
        return replace(self, tangent=-self.tangent)


@dataclass
class Path:
    """The solutions along one branch, and why it stops at its first and last.

    An extra one grows out of a period doubling or a torus point. The diagram stands without it.
    """

    nodes: list[Node]
    endings: tuple[Ending, Ending]
    is_extra: bool = False

    @property
    def kind(self) -> str:
        # An end may be a point that was borrowed from the branch which this one meets.
        return self.nodes[len(self.nodes) // 2].curve.kind


class Curve(ABC):
    """The equations of one kind of solution, discretised and scaled for use near one of them."""

    kind: str
    most_steps: int
    longest_step: float
    longest_parameter_step: float
    #: Bifurcations that are closer than this along the branch may cancel unseen.
    resolution: float
    #: Newton's method has converged when its step is shorter than this.
    tolerance = 1e-8
    turn_per_step = 0.2  # radians

    field: VectorField
    #: The weight of each squared unknown in distances.
    weights: Array

    @abstractmethod
    def newton(self, u: Array, guess: Array, normal: Array) -> tuple[Array, Array, Any]:
        """Return a Newton step at right angles to `normal`, the tangent, and by-products."""

    @abstractmethod
    def spectrum(self, u: Array, by_products: Any) -> Array:
        """Return the eigenvalues or Floquet multipliers, the least stable first."""

    @abstractmethod
    def recentre(self, node: Node) -> Node:
        """Return the same solution on a curve that is discretised and scaled to suit it."""

    @abstractmethod
    def bifurcations(self, start: Node, end: Node) -> list[Node]:
        """Return the bifurcations between two neighbouring solutions."""

    @abstractmethod
    def states(self, u: Array) -> Array:
        """Return the states that a solution visits, one per row."""

    def unknowns_of(self, node: Node) -> Array:
        """Return the unknowns of a neighbouring solution in this curve's discretisation."""
        return node.u

    def signature(self, u: Array) -> Array:
        """Return scaled numbers that identify a solution whatever its discretisation."""
        return u / np.concatenate([self.field.scale, self.field.parameter_scale])

    def watched(self, node: Node) -> Array:
        """Return numbers whose zeros must not be stepped over in pairs."""
        return np.empty(0)

    def step_limit(self, node: Node) -> float:
        """Return the longest safe step from a solution."""
        return self.longest_step

    def cut(self, start: Node, end: Node) -> tuple[Node, Ending | None]:
        """Shorten a step that went beyond where this kind of solution exists."""
        return end, None

    def ending(self, nodes: list[Node]) -> Ending | None:
        """Return a reason, particular to this kind of solution, to stop at the last node."""
        return None

    def around_corner(self, node: Node) -> list[Node]:
        """Return the solutions that take a branch round a sharp corner just ahead, if any."""
        return []

    def dead_end(self, node: Node) -> Ending | None:
        """Return why no step can be taken from a solution, if the branch properly ends there."""
        return None

    def norm(self, vector: Array) -> float:
        return float(np.sqrt(self.weights @ vector**2))


def correct(curve: Curve, guess: Array, direction: Array, iterations: int = _ITERATIONS) -> Node:
    """Return the solution on the plane through `guess` at right angles to `direction`."""
    normal = curve.weights * direction / curve.norm(direction)
    u, previous = guess, np.inf
    try:
        for iteration in range(iterations):
            change, tangent, by_products = curve.newton(u, guess, normal)
            size = curve.norm(change)
            # Where the equations are ill-conditioned, rounding stops the steps from shrinking.
            if size < curve.tolerance or previous / 2 < size < 30 * curve.tolerance:
                u = u + change
                return Node(curve, u, tangent / curve.norm(tangent), curve.spectrum(u, by_products))
            if not size < (2 * previous if iteration < 3 else previous):
                break
            u, previous = u + change, size
    except np.linalg.LinAlgError:
        pass
    raise NoConvergence


def locate(start: Node, end: Node, test: Callable[[Node], float], within: float = 1e-9) -> Node:
    """Return the solution between two neighbours at which `test` changes sign."""
    curve = start.curve
    solved = {0.0: start, 1.0: end}
    unknowns = {0.0: start.u, 1.0: curve.unknowns_of(end)}
    chord = unknowns[1.0] - start.u

    def test_at(fraction: float) -> float:
        if fraction not in solved:
            below = max(known for known in solved if known < fraction)
            above = min(known for known in solved if known > fraction)
            share = (fraction - below) / (above - below)
            guess = (1 - share) * unknowns[below] + share * unknowns[above]
            solved[fraction] = correct(curve, guess, chord)
            unknowns[fraction] = solved[fraction].u
        value = test(solved[fraction])
        if not np.isfinite(value):
            raise NoConvergence
        return value

    if test_at(0.0) * test_at(1.0) > 0:
        raise NoConvergence
    # No finer than the solutions themselves, which in a large system are rough.
    within = max(within, curve.tolerance / 10) if curve.field.is_large else within
    return solved[brentq(test_at, 0.0, 1.0, xtol=within)]


def changes_sign(start: Node, end: Node, test: Callable[[Node], float]) -> bool:
    """Return whether `test` is positive at just one of two solutions."""
    return bool((test(start) > 0) != (test(end) > 0))


def real_pairs(values: Array) -> list[tuple[float, float]]:
    """Return the sum and the product of each complex pair, and of any two real values."""
    pairs = [(z, z.conjugate()) for z in values[values.imag > 0]]
    pairs += combinations(values[values.imag == 0], 2)
    if not pairs:
        raise NoConvergence
    return [(float((a + b).real), float((a * b).real)) for a, b in pairs]


def parameter_slope(node: Node) -> float:
    """Return the share of its range by which the last parameter moves per unit of branch."""
    return float(node.tangent[-1] / node.curve.field.parameter_scale[-1])


def at_parameter(start: Node, end: Node, value: float, index: int = 0) -> Node:
    """Return the solution between two neighbours at which a parameter has the given value."""
    node = locate(start, end, lambda node: node.p[index] - value)
    u = node.u.copy()
    u[len(u) - len(node.p) + index] = value
    return replace(node, u=u)


def _same_within(node: Node) -> float:
    # A cycle that crosses a corner depends on its mesh far more than a smooth one does.
    return SAME_SOLUTION * (
        10 if node.curve.kind == "cycle" and node.curve.field.has_corners else 1
    )


def _meeting(start: Node, end: Node, wanted: Array) -> Node | None:
    """Return the solution with the `wanted` signature if it lies between two neighbours."""
    sizes = np.maximum(1.0, np.abs(wanted))

    def offset(node: Node) -> Array:
        return (node.curve.signature(node.u) - wanted) / sizes

    before, after = offset(start), offset(end)
    chord = after - before
    if np.linalg.norm(before + after) > 1.5 * np.linalg.norm(chord):
        return None
    try:
        node = locate(start, end, lambda node: offset(node) @ chord, within=1e-6)
    except NoConvergence:
        return None
    return node if np.linalg.norm(offset(node)) < _same_within(node) else None


def coincide(first: Node, second: Node, within: float = SAME_SOLUTION) -> bool:
    """Return whether two solutions are the same one."""
    one, other = first.curve.signature(first.u), second.curve.signature(second.u)
    if one.shape != other.shape:
        return False
    is_parameter = np.arange(len(one)) >= len(one) - len(first.p)
    tolerance = np.where(is_parameter, SAME_SOLUTION, within * (1 + np.abs(other)))
    return bool((np.abs(one - other) <= tolerance).all())


def points_on(paths: Iterable[Path], kind: str) -> list[Node]:
    """Return the bifurcations of one kind on some branches."""
    return [node for path in paths for node in path.nodes if node.kind == kind]


def lies_on(node: Node, paths: Iterable[Path]) -> bool:
    """Return whether a solution belongs to a branch that is already known."""
    wanted = node.curve.signature(node.u)
    sizes = np.maximum(1.0, np.abs(wanted))
    for path in paths:
        if path.kind != node.curve.kind:
            continue
        signatures = np.array([known.curve.signature(known.u) for known in path.nodes])
        distances = np.linalg.norm((signatures - wanted) / sizes, axis=1)
        if distances.min() < _same_within(node) / 10:
            return True
        lengths = np.linalg.norm(np.diff(signatures, axis=0) / sizes, axis=1)
        for k in np.flatnonzero(distances[:-1] + distances[1:] < 1.5 * lengths):
            if _meeting(path.nodes[k], path.nodes[k + 1], wanted):
                return True
    return False


def _lowest_rate(node: Node) -> float:
    field = node.curve.field
    rates = (node.curve.states(node.u) / field.scale)[:, field.is_rate]
    # Identical cells have a branch with no firing at all, which rounding must not end.
    return float(rates.min(initial=np.inf)) + 1e-9


def leaves_range(name: str) -> Ending:
    """Return the ending of a branch that reaches an end of a parameter's range."""
    return Ending("range", f"it reached the end of the range of {name}")


def _cut_at_limits(start: Node, end: Node, bounds: Array) -> tuple[Node, Ending | None]:
    end, ending = start.curve.cut(start, end)
    for index, name in enumerate(start.curve.field.free):
        inside = float(np.clip(end.p[index], *bounds[index]))
        if inside != end.p[index]:
            end, ending = at_parameter(start, end, inside, index), leaves_range(name)
    if _lowest_rate(end) < 0:
        end = locate(start, end, _lowest_rate, within=1e-6)
        ending = _NO_RATE
    return end, ending


def _beyond_limits(node: Node, bounds: Array) -> Ending | None:
    for name, value, (low, high) in zip(node.curve.field.free, node.p, bounds, strict=True):
        if not low <= value <= high:
            return leaves_range(name)
    return _NO_RATE if _lowest_rate(node) < 0 else None


def _runs_away(node: Node, bounds: Array) -> Ending | None:
    field = node.curve.field
    size = np.abs(node.curve.states(node.u) / field.scale).max()
    if size > 1e6:
        return Ending("unbounded", "a variable grew without bound")
    # A range that starts at zero may start at a singular limit, such as that of identical cells.
    at_zero = (bounds == 0).any(axis=1) & (np.abs(node.p) < 1e-4 * field.parameter_scale)
    closing = (node.p * node.tangent[-len(bounds) :] < 0) & (_drifts(node) < 1e-3)
    for name in np.array(field.free)[at_zero & closing & (size > 10)]:
        return Ending("unbounded", f"a variable was growing without bound as {name} neared zero")
    return None


def _drifts(node: Node) -> Array:
    return np.abs(node.tangent[-len(node.p) :] / node.curve.field.parameter_scale)


def _step_before_zeros(start: Node, end: Node, step: float) -> float:
    """Return a step that passes the nearest extrapolated zero by little, so as to see a pair."""
    before, after = start.curve.watched(start), end.curve.watched(end)
    before, after = before[: len(after)], after[: len(before)]
    closing = (before * after > 0) & (np.abs(after) < np.abs(before))
    distances = step * after[closing] / (before[closing] - after[closing])
    return max(1.3 * distances.min(initial=np.inf), end.curve.resolution)


def _advance(start: Node, step: float) -> tuple[Node, float]:
    """Return the next solution, and the angle by which the branch turned on the way."""
    curve = start.curve
    guess = start.u + step * start.tangent
    end = correct(curve, guess, start.tangent)
    turn = float(np.arccos(min(1.0, curve.weights @ (start.tangent * end.tangent))))
    # A turn that shorter steps do not lessen is a corner of equations that are not smooth.
    sharpest = 2.5 * curve.turn_per_step if step > 1e-5 else np.pi / 2
    if turn > sharpest or curve.norm(end.u - guess) > 0.4 * step + 1e-5:
        raise NoConvergence
    return end, turn


def follow(
    first: Node, bounds: Array, step: float = 1e-3, on_step: Callable[[], None] | None = None
) -> tuple[list[Node], Ending]:
    """Follow a branch along the tangent of its first solution, and say why it stopped."""
    nodes = [first]
    start = first.curve.recentre(first)
    home = first.curve.signature(first.u)
    for _ in range(first.curve.most_steps):
        if on_step:
            on_step()
        curve = start.curve
        drift = _drifts(start).max()
        step = min(step, curve.step_limit(start), curve.longest_parameter_step / (drift + 1e-300))
        try:
            end, turn = _advance(start, step)
            end, ending = _cut_at_limits(start, end, bounds)
            if len(nodes) > 3 and (closure := _meeting(start, end, home)):
                end, ending = closure, Ending("closed", "it closed on itself")
            found = curve.bifurcations(start, end)
        except OutOfReach as error:
            return nodes, Ending("failed", str(error))
        except NoConvergence:
            # The fault may lie in the start, which was solved on the previous mesh.
            with suppress(NoConvergence):
                start = correct(curve, start.u, start.tangent)
            step /= 3
            if step >= _SHORTEST_STEP:
                continue
            if not (beyond := curve.around_corner(start)):
                return nodes, curve.dead_end(start) or _NO_CONVERGENCE
            if ending := _beyond_limits(beyond[-1], bounds):
                return nodes, ending
            nodes += beyond
            start, step = curve.recentre(beyond[-1]), 100 * _SHORTEST_STEP
            continue
        if curve.norm(end.u - start.u) > 0:
            found.sort(key=lambda node: curve.weights @ ((node.u - start.u) * start.tangent))
            nodes += [*found, end]
        if ending := ending or _runs_away(end, bounds) or curve.ending(nodes):
            return nodes, ending
        growth = np.clip(curve.turn_per_step / (turn + 1e-12), 0.5, 2.0)
        step = min(step * growth, _step_before_zeros(start, end, step))
        start = curve.recentre(end)
    return nodes, Ending("failed", f"it had not ended after {first.curve.most_steps} steps")


def follow_both_ways(seed: Node, bounds: Array, on_step: Callable[[], None] | None = None) -> Path:
    """Return the whole branch through a solution."""
    forward, last = follow(seed, bounds, on_step=on_step)
    if last.cause == "closed":
        return Path(forward, (last, last))
    backward, first = follow(seed.reversed(), bounds, on_step=on_step)
    return Path([node.reversed() for node in backward[:0:-1]] + forward, (first, last))


def within_range(path: Path, low: float, high: float) -> list[Path]:
    """Return the parts of a one-parameter branch that lie in a range."""
    edge = leaves_range(path.nodes[0].curve.field.free[0])
    nodes = path.nodes[:1]
    for start, end in pairwise(path.nodes):
        for limit in (low, high) if start.p[0] < end.p[0] else (high, low):
            if (start.p[0] - limit) * (end.p[0] - limit) < 0:
                # Without it the branch stops at its last solution inside the range.
                with suppress(NoConvergence):
                    nodes.append(at_parameter(start, end, limit).marked(None))
        nodes.append(end)
    inside = np.array([False, *(low <= node.p[0] <= high for node in nodes), False])
    firsts, stops = np.flatnonzero(np.diff(inside)).reshape(-1, 2).T
    parts = []
    for first, stop in zip(firsts, stops, strict=True):
        endings = (
            edge if first else path.endings[0],
            edge if stop < len(nodes) else path.endings[1],
        )
        if stop - first > 1 or any(ending.cause == "failed" for ending in endings):
            parts.append(Path(nodes[first:stop], endings, path.is_extra))
    if len(parts) > 1 and parts[0].endings[0].cause == parts[-1].endings[1].cause == "closed":
        parts[0] = Path(parts.pop().nodes[:-1] + parts[0].nodes, (edge, edge), path.is_extra)
    return parts
