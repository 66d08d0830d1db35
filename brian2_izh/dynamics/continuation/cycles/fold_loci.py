"""Curves of cycle folds in a plane of two parameters.

In two parameters the cycles form a surface, and the folds are where its projection on the plane
of parameters has no slope. On a canard that slope is lost in rounding over a wide band, so the
curve followed is the one on which it has a small set value. At an ordinary fold this moves the
parameters by about 1e-10 of their range, and on a canard by about 1e-6.
"""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np

from ....symbolic.units import Array
from ....systems.extended_field import ExtendedField
from ..curve import Ending, NoConvergence, Node, correct, locate, parameter_slope
from ..path import Path, follow
from .bifurcations import is_flat, with_flat_stretches_judged
from .branch import CycleCurve, Equations, cycle_curve, pack
from .collocation import Mesh
from .switching import point_cycle

AT_GENERALIZED_HOPF = Ending("hopf", "the cycle shrank to a generalised Hopf point")
_AT_HOMOCLINIC = Ending("homoclinic", "the fold gave way to a homoclinic orbit")
_SMALL_AMPLITUDE = 0.03
_SLOPE = 1e-5
_NUDGE = 3e-7
_CHECK_EVERY = 6


class CycleLocus(CycleCurve):
    """Cycles that meet one more condition. Two `directions` give their surface coordinates."""

    longest_parameter_step = 0.04
    most_steps = 400
    tolerance = 1e-6
    small_amplitude = _SMALL_AMPLITUDE

    def __init__(self, field: ExtendedField, mesh: Mesh, orbit: Array, directions: Array) -> None:
        super().__init__(field, mesh, orbit)
        self.directions = directions

    @classmethod
    def through(
        cls, field: ExtendedField, node: Node, held: int, value: float
    ) -> tuple[Self, Array]:
        """Return the curve at a cycle that was found with one parameter held, and its unknowns."""
        known = cycle_curve(node)
        orbit = known.orbit(node.u)
        along = pack(0 * orbit, 0.0, np.eye(2)[held] * field.parameter_scale)
        directions = np.array([along, np.insert(node.tangent, len(node.u) - 1 + held, 0.0)])
        u = np.insert(node.u, len(node.u) - 1 + held, value)
        return cls(field, known.mesh, orbit, directions), u

    def surface(self, u: Array, guess: Array) -> tuple[Array, Array, Equations]:
        """Return the step to the surface of cycles, and two directions in that surface."""
        condensed = self.condense(u)
        rows = np.vstack([self.phase_row(guess), self.weights * self.directions])
        solved = condensed.solve(rows, np.diag([0, 1, 1]))
        return solved[0], solved[1:], condensed

    def _orthonormal(self, plane: Array) -> Array:
        return np.linalg.solve(np.linalg.cholesky((plane * self.weights) @ plane.T), plane)

    def slope(self, plane: Array) -> float:
        """Return how fast the parameters change along the direction in which they change least."""
        projection = self._orthonormal(plane)[:, -2:] / self.field.parameter_scale
        return float(np.linalg.det(projection) / np.linalg.norm(projection))

    @abstractmethod
    def excess(self, u: Array, plane: Array, equations: Equations) -> float:
        """Return the number that is zero on this curve."""

    def newton(self, u: Array, guess: Array, normal: Array) -> tuple[Array, Array, Any]:
        # The slope means little off the surface, so return to that first.
        change = np.zeros_like(u)
        further, plane, condensed = self.surface(u, guess)
        while (distance := self.norm(further)) > 1e-10:
            change = change + further
            further, plane, condensed = self.surface(u + change, guess)
            if not self.norm(further) < max(0.5 * distance, 1e-8):
                raise np.linalg.LinAlgError("The surface of cycles is out of reach.")
            if distance < 1e-8:
                break
        here = self.excess(u + change, plane, condensed)
        nudged = [self.excess(v, *self.surface(v, guess)[1:]) for v in u + change + _NUDGE * plane]
        conditions = np.array([(np.array(nudged) - here) / _NUDGE, plane @ normal])
        targets = np.array([[-here, 0.0], [-normal @ change, 1.0]])
        within, tangent = np.linalg.solve(conditions, targets).T @ plane
        return change + within, tangent, condensed

    def around(self, node: Node, mesh: Mesh) -> Self:
        plane = self._orthonormal(self.surface(node.u, node.u)[1])
        directions = np.array([self.on_mesh(way, mesh) for way in plane])
        return type(self)(self.field, mesh, self.orbit(node.u), directions)

    def bifurcations(self, start: Node, end: Node) -> list[Node]:
        return []


class CycleFoldCurve(CycleLocus):
    """Cycle folds. The `directions` also give the surface of cycles a side."""

    kind = "cycle_fold"
    at_zero_amplitude = AT_GENERALIZED_HOPF

    def excess(self, u: Array, plane: Array, equations: Equations) -> float:
        # Small cycles have small slopes everywhere, so the set value must fade with them.
        return self.slope(plane) - _SLOPE / (1 + (0.25 / self.amplitude(u)) ** 3)

    def face(self, u: Array) -> None:
        """Choose the side of the fold that a cycle is on."""
        self.directions[1] *= np.sign(self.slope(self.surface(u, u)[1]))

    def face_smaller_cycles(self, u: Array) -> None:
        """Choose the side of a fold that has the smaller cycles.

        The other side's slope reaches the set value on any canard, even one that does not turn.
        """
        plane = self.surface(u, u)[1]
        level = np.linalg.svd(plane[:, -2:] / self.field.parameter_scale)[0][:, -1] @ plane
        smaller = min(u + 1e-3 * level, u - 1e-3 * level, key=self.amplitude)
        smaller = smaller + self.surface(smaller, u)[0]
        self.directions[1] *= np.sign(self.slope(self.surface(smaller, u)[1]) - self.slope(plane))

    def ending(self, nodes: list[Node]) -> Ending | None:
        if len(nodes) % _CHECK_EVERY == 0 and not _really_turns(nodes[-1]):
            return _AT_HOMOCLINIC
        return super().ending(nodes)

    def is_homoclinic(self, node: Node) -> bool:
        return False


class _Crossing(CycleCurve):
    """Cycles in one parameter, followed only as far as the other side of a flat stretch."""

    def bifurcations(self, start: Node, end: Node) -> list[Node]:
        return []

    def ending(self, nodes: list[Node]) -> Ending | None:
        return super().ending(nodes) if is_flat(nodes[-1]) else Ending("crossed", "")


def _really_turns(node: Node) -> bool:
    """Return whether a point of the curve is a fold. A homoclinic orbit has a small slope too."""
    if np.abs(node.spectrum - 1).min() < 0.05 or not node.tangent[-2:].any():
        return True
    curve = cycle_curve(node)
    held = int(np.abs(node.tangent[-2:] / curve.field.parameter_scale).argmax())
    orbit = curve.orbit(node.u)
    line = _Crossing(curve.field.holding(held, node.p[held]), curve.mesh, orbit)
    u = np.delete(node.u, held - 2)
    with suppress(NoConvergence):
        assert isinstance(curve, CycleFoldCurve)
        first, second = curve.directions
        across = np.delete(first * second[held - 2] - second * first[held - 2], held - 2)
        seed = correct(line, u, across)
        everywhere = np.array([[-np.inf, np.inf]])
        ahead, behind = (follow(way, everywhere, step=0.02)[0] for way in (seed, seed.reversed()))
        nodes = [other.reversed() for other in behind[:0:-1]] + ahead
        return any(other.kind == "cycle_fold" for other in with_flat_stretches_judged(nodes))
    return True


def without_homoclinic_ends(path: Path) -> Path:
    """Return a curve of cycle folds without the ends that only follow a homoclinic orbit."""
    nodes, endings = path.nodes, list(path.endings)
    for end in (0, -1):
        inward = nodes[::-1] if end else nodes
        if endings[end].cause in ("hopf", "closed") or _really_turns(inward[0]):
            continue
        false, true = 0, min(_CHECK_EVERY, len(nodes) - 1)
        while true - false > 1:
            middle = (false + true) // 2
            false, true = (false, middle) if _really_turns(inward[middle]) else (middle, true)
        nodes = nodes[: len(nodes) - true] if end else nodes[true:]
        endings[end] = _AT_HOMOCLINIC
    return Path(nodes, (endings[0], endings[1]))


def _beside_fold(nodes: list[Node]) -> Node:
    """Return the first cycle after a fold, the first of `nodes`, at which the slope is regained."""
    k = next((k for k, node in enumerate(nodes) if not is_flat(node)), 0)
    sign = np.sign(parameter_slope(nodes[k]))

    def excess(node: Node) -> float:
        return float(sign * parameter_slope(node) - _SLOPE)

    # From the far end, since the slope may pass the set value by chance on a canard.
    while k > 1 and excess(nodes[k - 1]) > 0:
        k -= 1
    with suppress(NoConvergence):
        return locate(nodes[max(k - 1, 0)], nodes[k], excess, within=1e-4) if k else nodes[0]
    return nodes[0]


def from_cycle_fold(
    field: ExtendedField, branch: Path, fold: Node, held: int, value: float
) -> Node:
    """Return a fold of a branch on which parameter `held` has one value, on its curve."""
    at = branch.nodes.index(fold)
    sides = [_beside_fold(branch.nodes[at:]), _beside_fold(branch.nodes[at::-1])]
    for side in sorted(sides, key=lambda node: cycle_curve(node).period(node.u)):
        curve, u = CycleFoldCurve.through(field, side, held, value)
        with suppress(NoConvergence, np.linalg.LinAlgError):
            curve.face(u)
            return correct(curve, u, curve.directions[0], iterations=20)
    raise NoConvergence


def from_generalized_hopf(point: Node) -> tuple[Node, Node]:
    """Return a generalised Hopf point as a cycle of no size, and a small cycle fold beside it."""
    field, origin = point.curve.field, point_cycle(point)
    small = cycle_curve(origin)
    orbit = small.orbit(origin.u)
    along_hopf_curve = pack(0 * orbit + point.tangent[: field.size], 0.0, point.tangent[-2:])
    curve = CycleFoldCurve(field, small.mesh, orbit, np.array([origin.tangent, along_hopf_curve]))
    for amplitude in _SMALL_AMPLITUDE * np.array([1, 0.3, 3, 0.1]):
        with suppress(NoConvergence):
            first = correct(curve, origin.u + amplitude * origin.tangent, origin.tangent)
            curve.face_smaller_cycles(first.u)
            return replace(origin, curve=curve), correct(curve, first.u, origin.tangent)
    raise NoConvergence
