"""``bifurcate``."""

import argparse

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
        help="vary this too, and follow the bifurcations through the plane",
    )
    add("--isolas", action="store_true", help="search by simulation for closed branches of cycles")
    add(
        "--subharmonics",
        metavar="N",
        default="3",
        help="seek cycles of up to N periods of a periodic stimulus (default: 3)",
    )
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
    options.add_recipe(parser)
    options.add_outputs(parser)
    parser.set_defaults(command=_bifurcate)


def _bifurcate(arguments: argparse.Namespace) -> None:
    from ..dynamics.continuation import ContinuationError, bifurcation_curves, bifurcation_diagram
    from ..errors import unknown_name
    from ..fields.checks import Option
    from ..model.serialization import pack
    from ..reduction.mean_field import derivation_of, mean_field
    from ..results.datasets import described
    from ..results.files import save
    from .diagram_json import diagram_record
    from .output import check_outputs, deliver
    from .values import read_circuit, read_count, read_parameter, read_recipe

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
    summary = diagram_record(diagram, solutions)
    text = "\n".join([repr(diagram), *(repr(solution)[1:-1] for solution in solutions)])

    def save_with_circuit(path: str) -> None:
        save(diagram.to_dataset().assign_attrs(described(circuit=pack(circuit))), path)

    deliver(arguments, summary, text, save_with_circuit, lambda: diagram.plot(arguments.variable))
    if not diagram.complete:
        raise SimulationError(
            f"The diagram is incomplete. {' '.join(diagram.failures)} Try a range that leaves this "
            "out, or --no-cycles."
        )
