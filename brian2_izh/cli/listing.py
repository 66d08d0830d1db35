"""The command ``list``."""

import argparse
import json

from brian2.units.fundamentalunits import get_dimensions

from .. import catalog
from ..model.circuit import circuit_form
from ..results.tables import as_text
from ..symbolic.units import to_working, working_name
from .circuits import find_circuit


def list_circuits(arguments: argparse.Namespace) -> None:
    """Print the catalogue, or the populations and parameters of one circuit."""
    if arguments.name is None:
        described = {name: catalog.get(name).description for name in catalog.NAMES}
        print(
            json.dumps({"circuits": described}) if arguments.json else as_text([*described.items()])
        )
        return
    circuit = find_circuit(arguments.name)
    sizes = {
        name: population.size for name, population in circuit_form(circuit).populations.items()
    }
    parameters = {
        name: {"value": to_working(value), "unit": working_name(get_dimensions(value))}
        for name, value in circuit.parameters.items()
    }
    duration = None if circuit.duration is None else to_working(circuit.duration)
    if arguments.json:
        about = {"name": circuit.name, "source": circuit.description, "duration_ms": duration}
        print(json.dumps(about | {"populations": sizes, "parameters": parameters}))
        return
    rows = [["parameter", "value", "unit"]]
    rows += [
        [n, f"{p['value']:g}", "" if p["unit"] == "1" else p["unit"]] for n, p in parameters.items()
    ]
    populations = ", ".join(f"{name} ({size})" for name, size in sizes.items())
    length = "give one with --duration" if duration is None else f"{duration:g} ms"
    print(f"{circuit.name}: {circuit.description}" if circuit.description else circuit.name)
    print(f"Populations: {populations}. Duration: {length}.\n\n{as_text(rows, left=3)}")
