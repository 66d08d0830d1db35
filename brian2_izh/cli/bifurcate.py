"""``bifurcate``."""

import argparse
from typing import Any

from ..errors import InputError, SimulationError
from . import options


def add_commands(commands: options.Commands) -> None:
    """Add ``bifurcate``."""
    parser = commands.add_parser("bifurcate", help="follow a mean field's equilibria and cycles")
    options.add_circuit(parser)
    add = parser.add_argument
    add("parameter", metavar="PARAM", help="the parameter to vary")
    add("low", metavar="LOW", help="the lower end of its range")
    add("high", metavar="HIGH", help="the upper end of its range")
    add(
        "--second",
        nargs=3,
        metavar=("PARAM", "LOW", "HIGH"),
        help="vary this too, and follow the folds, Hopf points and cycle folds in the plane",
    )
    add("--isolas", action="store_true", help="search by simulation for closed branches of cycles")
    add("--no-cycles", action="store_true", help="follow equilibria alone")
    add(
        "--at",
        metavar="VALUE",
        nargs="+",
        action="extend",
        default=[],
        help="also list the equilibria and cycles at these values",
    )
    add("--variable", metavar="NAME", help="the figure's vertical axis (default: the first rate)")
    options.add_classes(parser)
    options.add_outputs(parser)
    parser.set_defaults(command=_bifurcate)


def _bifurcate(arguments: argparse.Namespace) -> None:
    from ..analysis.continuation import ContinuationError, bifurcation_curves, bifurcation_diagram
    from ..errors import unknown_name
    from ..reduction.mean_field import mean_field
    from .output import check_outputs, deliver
    from .values import read_circuit, read_count, read_parameter

    circuit = read_circuit(arguments)

    def axis(name: str, low: str, high: str) -> tuple[str, tuple[Any, Any]]:
        return name, (read_parameter(circuit, name, low), read_parameter(circuit, name, high))

    name, bounds = axis(arguments.parameter, arguments.low, arguments.high)
    values = [read_parameter(circuit, name, text) for text in arguments.at]
    for text, value in zip(arguments.at, values, strict=True):
        if not bounds[0] <= value <= bounds[1]:
            raise InputError(f"--at {text} is outside the range. Give a value from LOW to HIGH.")
    for flag in ("isolas", "at", "variable") if arguments.second else ():
        if getattr(arguments, flag):
            raise InputError(f"--{flag} applies to one parameter. Leave it out, or --second.")
    model = mean_field(circuit, classes=read_count("classes", arguments.classes))
    shown = [*model._system.derivatives, *model._system.outputs, "period"]
    if arguments.variable not in (None, *shown):
        raise unknown_name("variable", arguments.variable, shown)
    check_outputs(arguments)
    cycles = not arguments.no_cycles
    try:
        if arguments.second:
            diagram = bifurcation_curves(
                model, name, bounds, *axis(*arguments.second), cycles=cycles
            )
        else:
            diagram = bifurcation_diagram(
                model, name, bounds, cycles=cycles, isolas=arguments.isolas
            )
    except ContinuationError as error:
        diagram = error.diagram
    solutions = [solution for value in values for solution in diagram.at(value)]
    summary = {
        "points": [_record(point) for point in diagram.points],
        "branches": [_branch_record(branch) for branch in diagram.branches],
        "solutions": [_record(solution) for solution in solutions],
        "complete": diagram.complete,
        "failures": list(diagram.failures),
    }
    text = "\n".join([repr(diagram), *(repr(solution)[1:-1] for solution in solutions)])
    deliver(arguments, summary, text, diagram.save, lambda: diagram.plot(arguments.variable))
    if not diagram.complete:
        raise SimulationError(
            f"The diagram is incomplete. {' '.join(diagram.failures)} Try a range that leaves this "
            "out, or --no-cycles."
        )


def _place(solution: Any) -> dict[str, float]:
    """Return a solution's parameters, in the units in which the command line takes them."""
    return dict(zip(solution.parameters, solution._node.p.tolist(), strict=True))


def _record(solution: Any) -> dict[str, Any]:
    from ..model.units import display_unit

    dimensions, multipliers = solution._field.system.dimensions, solution.multipliers
    ranges = {
        name: [float(end) * display_unit(dimensions[name])[1] for end in solution._ranges[name]]
        for name in solution.state
    }
    record = {
        "kind": solution.kind,
        "value": float(solution._node.p[0]),
        "criticality": solution.criticality,
        "period_ms": None if solution.kind == "homoclinic" else solution._period,
        "stable": solution.stable,
        "leading_multiplier": float(abs(multipliers[0])) if solution.kind == "cycle" else None,
        "parameters": _place(solution),
        "ranges": ranges,
    }
    return {key: value for key, value in record.items() if value is not None}


def _branch_record(branch: Any) -> dict[str, Any]:
    ends = zip((branch.solutions[0], branch.solutions[-1]), branch.endings, strict=True)
    return {
        "kind": branch.kind,
        "complete": branch.complete,
        "ends": [{"parameters": _place(solution), "reason": words} for solution, words in ends],
    }
