"""The command ``bifurcate``."""

import argparse
from collections.abc import Sequence

from ..dynamics.continuation import ContinuationError, bifurcation_curves, bifurcation_diagram
from ..dynamics.continuation.diagram.diagram import BifurcationDiagram
from ..dynamics.continuation.diagram.measures import period_of, ranges_of
from ..dynamics.continuation.diagram.solution import Branch, Solution, node_of
from ..errors import InputError, SimulationError, unknown_name
from ..fields.checks import Option
from ..model.serialization import Json, pack
from ..reduction.mean_field import derivation_of, mean_field
from ..results.datasets import described
from ..results.files import save
from ..symbolic.units import display_unit
from .output import check_outputs, deliver
from .values import read_circuit, read_count, read_parameter, read_recipe


def bifurcate(arguments: argparse.Namespace) -> None:
    """Compute a diagram in one or two parameters, and print its bifurcations."""
    circuit = read_circuit(arguments)

    def axis(name: str, low: str, high: str) -> tuple[str, tuple[float, float]]:
        return name, (read_parameter(circuit, name, low), read_parameter(circuit, name, high))

    name, bounds = axis(arguments.parameter, arguments.low, arguments.high)
    values = [read_parameter(circuit, name, text) for text in arguments.at]
    for text, value in zip(arguments.at, values, strict=True):
        if not bounds[0] <= value <= bounds[1]:
            raise InputError(f"--at {text} is outside the range. Give a value from LOW to HIGH.")
    for flag in ("isolas", "at", "variable") if arguments.second else ():
        if getattr(arguments, flag):
            raise InputError(f"--{flag} applies to one parameter. Leave it out, or --second.")
    model = mean_field(circuit, **read_recipe(arguments))
    system = derivation_of(model).system
    shown = [*system.derivatives, *system.outputs, "period"]
    if arguments.variable not in (None, *shown):
        raise unknown_name("variable", arguments.variable, shown)
    check_outputs(arguments)
    search: dict[str, Option] = {
        "cycles": not arguments.no_cycles,
        "subharmonics": read_count("subharmonics", arguments.subharmonics),
        "progress": True,
    }
    try:
        if arguments.second:
            diagram = bifurcation_curves(model, name, bounds, *axis(*arguments.second), **search)
        else:
            diagram = bifurcation_diagram(model, name, bounds, isolas=arguments.isolas, **search)
    except ContinuationError as error:
        diagram = error.diagram
    solutions = [solution for value in values for solution in diagram.at(value)]
    summary = _diagram_record(diagram, solutions)
    text = "\n".join([repr(diagram), *(repr(solution)[1:-1] for solution in solutions)])

    def save_with_circuit(path: str) -> None:
        save(diagram.to_dataset().assign_attrs(described(circuit=pack(circuit))), path)

    deliver(arguments, summary, text, save_with_circuit, lambda: diagram.plot(arguments.variable))
    if not diagram.complete:
        raise SimulationError(
            f"The diagram is incomplete. {' '.join(diagram.failures)} Try a range that leaves this "
            "out, or --no-cycles."
        )


def _diagram_record(diagram: BifurcationDiagram, solutions: Sequence[Solution]) -> Json:
    """Return what --json prints: the diagram, and the solutions that --at asked for."""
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
    node = node_of(solution)
    dimensions = node.curve.field.system.dimensions
    extremes = ranges_of(node)
    ranges = {
        name: [float(end) * display_unit(dimensions[name])[1] for end in extremes[name]]
        for name in solution.state
    }
    record = {
        "kind": solution.kind,
        "value": float(node.p[0]),
        "criticality": solution.criticality,
        "period_ms": None if solution.kind == "homoclinic" else period_of(node, solution.kind),
        "stable": solution.stable,
        "leading_multiplier": float(abs(node.spectrum[0])) if solution.kind == "cycle" else None,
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
