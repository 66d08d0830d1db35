"""Branches of equilibria in one parameter, with their folds, Hopf points and branch points."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ....symbolic.units import Array
from ....systems.extended_field import ExtendedField
from ..curve import Curve, NoConvergence, Node, changes_sign, correct, locate, parameter_slope
from .linearisation import Linearisation

# Further than the shortest steps stop from a corner, and too near to pass anything else.
_PAST_CORNER = 3e-6


def critical_eigenvalue(eigenvalues: Array) -> complex:
    """Return the eigenvalue that is on the upper imaginary axis at a Hopf point."""
    upper = eigenvalues[eigenvalues.imag > 0]
    return complex(upper[np.argmin(np.abs(upper.real))])


class EquilibriumCurve(Curve):
    """Equilibria as one parameter changes. The unknowns are the state and the parameter."""

    kind = "equilibrium"
    most_steps = 4000
    longest_step = 0.1
    longest_parameter_step = 0.01
    resolution = 1e-5

    def __init__(self, field: ExtendedField, u: Array) -> None:
        self.field = field
        self.scale = np.maximum(field.scale, np.abs(u[: field.size]))
        self.weights = np.concatenate([self.scale, field.parameter_scale]) ** -2.0

    def equations(self, x: Array, p: Array) -> tuple[Array, Array]:
        """Return the residual, and its derivative by the unknowns."""
        return self.field.linearise(x, p)

    def newton(self, u: Array, guess: Array, normal: Array) -> tuple[Array, Array, Any]:
        residual, jacobian = self.equations(u[: self.field.size], u[self.field.size :])
        rhs = np.zeros((len(u), 2))
        rhs[:-1, 0], rhs[-1, 1] = -residual, 1.0
        change, tangent = np.linalg.solve(np.vstack([jacobian, normal]), rhs).T
        return change, tangent, None

    def spectrum(self, u: Array, by_products: Any) -> Array:
        return Linearisation(self.field, u[: self.field.size], u[self.field.size :]).eigenvalues()

    def recentre(self, node: Node) -> Node:
        curve = type(self)(self.field, node.u)
        return Node(curve, node.u, node.tangent / curve.norm(node.tangent), node.spectrum)

    def states(self, u: Array) -> Array:
        return u[None, : self.field.size]

    def watched(self, node: Node) -> Array:
        return node.spectrum.real

    def around_corner(self, node: Node) -> list[Node]:
        size, scales = self.field.size, self.weights**-0.5
        ahead = node.u + _PAST_CORNER * node.tangent
        with suppress(np.linalg.LinAlgError):
            jacobian = self.equations(ahead[:size], ahead[size:])[1] * scales
            onward = np.linalg.svd(jacobian / np.abs(jacobian).max(axis=1, keepdims=True))[2][-1]
            for way in (onward * scales, -onward * scales):
                with suppress(NoConvergence):
                    end = correct(self, node.u + _PAST_CORNER * way, way)
                    # The wrong way leads back to the side that the branch came from.
                    old, new = (self.weights @ (end.tangent * t) for t in (node.tangent, way))
                    if new > max(abs(old), 0.99) and self.norm(end.u - node.u) < 10 * _PAST_CORNER:
                        turns = len(node.p) == 1 and changes_sign(node, end, parameter_slope)
                        return [node.marked("fold"), end] if turns else [end]
        return []

    def bifurcations(self, start: Node, end: Node) -> list[Node]:
        found = []
        unstable = [int((node.spectrum.real > _floor(node)).sum()) for node in (start, end)]
        turns = changes_sign(start, end, parameter_slope)
        if (turns or unstable[0] != unstable[1]) and changes_sign(start, end, _orientation):
            found.append(_branch_point(start, end))
        elif turns and max(abs(parameter_slope(node)) for node in (start, end)) > 1e-12:
            found.append(locate(start, end, parameter_slope).marked("fold"))
        real_crossing = bool(found)
        # The k-th largest real part is continuous, and unlike the usual test function it is blind
        # to neutral saddles.
        rank = min(unstable)
        while rank < max(unstable):
            if real_crossing and max(unstable) - min(unstable) == 1 and _all_real(start, end, rank):
                break
            is_damped = min(_real_part(rank, _noise)(node) for node in (start, end)) <= 0
            growth = _real_part(rank, _noise if is_damped else _floor)
            node = locate(start, end, growth)
            critical = node.spectrum[rank]
            # At a corner the eigenvalues jump across the axis without touching it.
            oscillates = abs(critical.imag) > 1e4 * abs(growth(node)) + 1e7 * _noise(node)
            if oscillates and not any(self.norm(node.u - other.u) < 1e-9 for other in found):
                found.append(node.marked("hopf"))
            rank += 1
        return found


def linearisation_at(node: Node) -> Linearisation:
    """Return the equations near a solution that is an equilibrium."""
    return Linearisation(node.curve.field, node.u[: node.curve.field.size], node.p)


def _noise(node: Node) -> float:
    """Return the real part below which an eigenvalue may be neutral, as at a centre."""
    return (1e-12 if node.curve.field.lags else 1e-14) * float(np.abs(node.spectrum).max())


def unresolved(node: Node) -> float:
    """Return the real part up to which an oscillation may owe its growth to a truncated series.

    Where all cells fire, a Normal damps some modes by less than its Lorentzians miss it by.
    """
    return 3 * node.curve.field.system.series_error * float(np.median(np.abs(node.spectrum)))


def _floor(node: Node) -> float:
    return _noise(node) + unresolved(node)


def _real_part(rank: int, level: Callable[[Node], float]) -> Callable[[Node], float]:
    # With delays the list may end early, but only among the stable eigenvalues.
    return lambda node: node.spectrum[: rank + 1][-1].real - level(node)


def _all_real(start: Node, end: Node, rank: int) -> bool:
    return all(node.spectrum[: rank + 1][-1].imag == 0 for node in (start, end))


def _orientation(node: Node) -> float:
    """Return a number that changes sign only where another branch crosses this one."""
    jacobian = node.curve.field.linearise(node.u[:-1], node.p)[1]
    sign, logarithm = np.linalg.slogdet(np.vstack([jacobian, node.curve.weights * node.tangent]))
    return float(sign * np.exp(np.clip(logarithm, -600, 600)))


def _branch_point(start: Node, end: Node) -> Node:
    """Close in on a crossing of two branches, at which Newton's method itself is singular."""
    curve = start.curve
    while (length := curve.norm(end.u - start.u)) > 1e-4:
        middle = correct(curve, (start.u + end.u) / 2, end.u - start.u)
        if curve.weights @ (middle.tangent * start.tangent) < 0.8 or length > 1:
            raise NoConvergence
        start, end = (start, middle) if changes_sign(start, middle, _orientation) else (middle, end)
    share = _orientation(start) / (_orientation(start) - _orientation(end))
    u = (1 - share) * start.u + share * end.u
    return Node(curve, u, start.tangent, curve.spectrum(u, None), "branch_point")


def equilibrium_near(field: ExtendedField, x: Array, p: Array) -> Node:
    """Return the equilibrium near a state, with its tangent towards a rising parameter."""
    u = np.concatenate([x, p])
    return correct(EquilibriumCurve(field, u), u, np.eye(len(u))[-1], iterations=30)
