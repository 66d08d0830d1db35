"""The period and the ranges of a solution, in working units."""

import numpy as np

from ...symbolic.expressions import evaluate
from ...symbolic.units import Array
from .cycles import CycleCurve
from .path import Node
from .steady_states import critical_eigenvalue


def period_of(node: Node, kind: str) -> float | None:
    """Return the period of a cycle, or of those born at a Hopf point."""
    if isinstance(node.curve, CycleCurve):
        return node.curve.period(node.u)
    if kind in ("hopf", "generalized_hopf", "zero_hopf"):
        return 2 * np.pi / critical_eigenvalue(node.spectrum).imag
    return None


def columns_of(node: Node, states: Array) -> dict[str, Array]:
    """Return the variables, and what is computed from them, along some states of a solution."""
    field = node.curve.field
    columns = dict(zip(field.variables, (states * field.unit).T, strict=True))
    known = field.system.parameters | dict(zip(field.free, node.p, strict=True)) | columns
    for name, formula in field.outputs.items():
        columns[name] = np.broadcast_to(evaluate(formula, known), len(states))
    return columns


def ranges_of(node: Node) -> dict[str, tuple[float, float]]:
    """Return the least and greatest value of each variable and output."""
    curve, field = node.curve, node.curve.field
    states = curve.states(node.u)
    if isinstance(curve, CycleCurve) and field.outputs:
        times = np.linspace(curve.mesh.edges[:-1], curve.mesh.edges[1:], 50).ravel()
        states = curve.mesh.sample(curve.orbit(node.u), times)
    ranges = {name: (x.min(), x.max()) for name, x in columns_of(node, states).items()}
    if isinstance(curve, CycleCurve):
        extrema = zip(*curve.mesh.extrema(curve.orbit(node.u) * field.unit), strict=True)
        ranges |= dict(zip(field.variables, extrema, strict=True))
    return ranges
