"""``list``."""

import argparse
import json

from . import options


def add_commands(commands: options.Commands) -> None:
    """Add ``list``."""
    parser = commands.add_parser("list", help="show the circuits, or one circuit's parameters")
    parser.add_argument("name", metavar="NAME", nargs="?")
    options.add_json(parser)
    parser.set_defaults(command=_list)


def _list(arguments: argparse.Namespace) -> None:
    from brian2.units.fundamentalunits import get_dimensions

    from .. import catalog
    from ..model.circuit import circuit_form
    from ..results.tables import as_text
    from ..symbolic.units import to_working, working_name

    if arguments.name is None:
        described = {name: catalog.get(name).description for name in catalog.NAMES}
        print(
            json.dumps({"circuits": described}) if arguments.json else as_text([*described.items()])
        )
        return
    circuit = catalog.get(arguments.name)
    sizes = {
        name: population.size for name, population in circuit_form(circuit).populations.items()
    }
    parameters = {
        name: {"value": to_working(value), "unit": working_name(get_dimensions(value))}
        for name, value in circuit.parameters.items()
    }
    duration = to_working(circuit.duration)
    if arguments.json:
        about = {"name": circuit.name, "source": circuit.description, "duration_ms": duration}
        print(json.dumps(about | {"populations": sizes, "parameters": parameters}))
        return
    rows = [["parameter", "value", "unit"]]
    rows += [
        [n, f"{p['value']:g}", "" if p["unit"] == "1" else p["unit"]] for n, p in parameters.items()
    ]
    populations = ", ".join(f"{name} ({size})" for name, size in sizes.items())
    print(f"{circuit.name}: {circuit.description}")
    print(f"Populations: {populations}. Duration: {duration:g} ms.\n\n{as_text(rows, left=3)}")
