"""What ``bifurcate --json`` prints."""

from collections.abc import Sequence

from ..dynamics.continuation.diagram.diagram import BifurcationDiagram
from ..dynamics.continuation.diagram.measures import period_of, ranges_of
from ..dynamics.continuation.diagram.solution import Branch, Solution, node_of
from ..model.serialization import Json
from ..symbolic.units import display_unit


def diagram_record(diagram: BifurcationDiagram, solutions: Sequence[Solution]) -> Json:
    """Return a diagram, with some solutions that were asked for."""
    return {
        "approximation": diagram.approximation,
        "points": [_record(point) for point in diagram.points],
        "branches": [_branch_record(branch) for branch in diagram.branches],
        "solutions": [_record(solution) for solution in solutions],
        "complete": diagram.complete,
        "failures": list(diagram.failures),
    }


def _place(solution: Solution) -> dict[str, float]:
    """Return a solution's parameters, in the units in which the command line takes them."""
    return dict(zip(solution.parameters, node_of(solution).p.tolist(), strict=True))


def _record(solution: Solution) -> Json:
    dimensions = node_of(solution).curve.field.system.dimensions
    extremes = ranges_of(node_of(solution))
    ranges = {
        name: [float(end) * display_unit(dimensions[name])[1] for end in extremes[name]]
        for name in solution.state
    }
    record = {
        "kind": solution.kind,
        "value": float(node_of(solution).p[0]),
        "criticality": solution.criticality,
        "period_ms": None
        if solution.kind == "homoclinic"
        else period_of(node_of(solution), solution.kind),
        "stable": solution.stable,
        "leading_multiplier": float(abs(node_of(solution).spectrum[0]))
        if solution.kind == "cycle"
        else None,
        "parameters": _place(solution),
        "ranges": ranges,
    }
    return {key: value for key, value in record.items() if value is not None}


def _branch_record(branch: Branch) -> Json:
    ends = zip((branch.solutions[0], branch.solutions[-1]), branch.endings, strict=True)
    return {
        "kind": branch.kind,
        "complete": branch.complete,
        "ends": [{"parameters": _place(solution), "reason": words} for solution, words in ends],
    }
