"""Reduces a diagram to what its figure shows."""

from collections.abc import Sequence

from ...results.outline import Mark, Outline, Trace
from ...symbolic.units import RATE, TIME
from .cycles import CycleCurve
from .measures import period_of, ranges_of
from .solution import Findings, Solution, node_of


def outline_of(findings: Findings, points: Sequence[Solution]) -> Outline:
    """Return the plain numbers of a diagram with these bifurcations."""
    field, dimensions = findings.field, findings.field.system.dimensions
    names = [*field.system.derivatives, *field.outputs]
    return Outline(
        name=findings.name,
        approximation=next(iter(findings.approximation), None),
        bounds=dict(zip(field.free, findings.bounds, strict=True)),
        variables=names,
        rates=[name for name in names if name in field.system.rates or dimensions[name] is RATE],
        dimensions={"period": TIME} | dimensions,
        branches=[
            Trace(branch.kind, [_mark(solution) for solution in branch.solutions], branch.complete)
            for branch in findings.branches
        ],
        points=[_mark(point) for point in points],
        complete=not findings.failures,
    )


def _mark(solution: Solution) -> Mark:
    node = node_of(solution)
    is_cycle, ranges = isinstance(node.curve, CycleCurve), ranges_of(node)
    if (is_cycle or solution.kind == "hopf") and (period := period_of(node, solution.kind)):
        ranges.setdefault("period", (period, period))
    excess = abs(node.spectrum[0]) - 1 if is_cycle else node.spectrum[0].real
    return Mark(
        solution.kind, node.p.tolist(), ranges, solution.stable, solution.criticality, excess
    )
