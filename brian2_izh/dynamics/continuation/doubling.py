"""The start of the doubled cycle at a period doubling."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from .collocation import Mesh
from .cycle_bifurcations import FLAT
from .cycles import CycleCurve, cycle_curve, pack
from .path import NoConvergence, Node, correct

_TRIAL = 1e-5


def on_canard(node: Node) -> bool:
    """Return whether a cycle is too sensitive to its parameter to be left for another branch."""
    size = max(node.curve.field.parameter_scale[0], abs(node.p[0]))
    return bool(abs(node.tangent[-1]) < FLAT * size)


def _twice_round(point: Node) -> Node:
    """Return two rounds of a period doubling's cycle, with the tangent that sets them apart."""
    known = cycle_curve(point)
    mesh, orbit = known.mesh, known.orbit(point.u)
    twice = Mesh(np.append(mesh.edges, 1 + mesh.edges[1:]) / 2)
    curve = CycleCurve(known.field, twice, np.concatenate([orbit, orbit]))
    u = pack(np.concatenate([orbit, orbit]), np.log(2 * known.period(point.u)), point.p)
    turns = np.random.default_rng(0).uniform(0, 2 * np.pi, known.field.size)
    half = curve.scale * np.cos(np.pi * mesh.times[..., None] + turns)
    # From any disturbance that alternates, one Newton step leads to the one that persists.
    for _ in range(2):
        tangent = pack(np.concatenate([half, -half]), 0.0, 0 * point.p)
        tangent /= curve.norm(tangent)
        guess = u + _TRIAL * tangent
        change = curve.newton(guess, guess, curve.weights * tangent)[0]
        first, second = np.split(curve.orbit(guess + change), 2)
        half = first - second
    tangent = pack(np.concatenate([half, -half]), 0.0, 0 * point.p)
    return Node(curve, u, tangent / curve.norm(tangent), point.spectrum**2)


def beside_doubling(point: Node) -> tuple[Node, Node]:
    """Return a period doubling as a cycle of twice its period, and a doubled cycle beside it."""
    with suppress(np.linalg.LinAlgError):
        origin = _twice_round(point)
        for size in cycle_curve(point).amplitude(point.u) * np.array([1e-2, 2e-3, 3e-4]):
            guess = origin.u + size * origin.tangent
            with suppress(NoConvergence):
                node = correct(origin.curve, guess, origin.tangent)
                if node.curve.norm(node.u - guess) < 0.3 * size:
                    return origin, node
    raise NoConvergence


def is_beside(end: Node, origin: Node, first: Node) -> bool:
    """Return whether a branch ends at the period doubling that `origin` and `first` leave."""
    at_end, at_origin, at_first = (node.curve.signature(node.u) for node in (end, origin, first))
    reach = 3 * np.linalg.norm(at_first - at_origin) + 1e-3
    return bool(np.linalg.norm(at_end - at_origin) < reach)
