"""``export``."""

from __future__ import annotations

import argparse
import json
import re
import shlex
from typing import TYPE_CHECKING

from ..errors import InputError, unknown_name
from . import options

if TYPE_CHECKING:
    from ..fields.checks import Option
    from ..model.circuit import Circuit

_PROJECT_FLAGS = {
    "duration": ("MS", "the length of the run (default: the circuit's own)"),
    "dt": ("MS", "the time step (default: from the circuit's time scales)"),
    "interval": ("MS", "the time between samples"),
    "method": ("METHOD", "the integration method, such as exact or euler"),
    "seed": ("N", "the random seed (default: a new one, which the project keeps)"),
    "threads": ("N", "OpenMP threads, for cpp"),
    "precision": ("TYPE", "float64 or float32"),
}


def add_commands(commands: options.Commands) -> None:
    """Add ``export``."""
    parser = commands.add_parser(
        "export", help="write a mean field's equations, or a network as a C++ or CUDA project"
    )
    options.add_circuit(parser)
    parser.add_argument(
        "--format",
        required=True,
        help="brian2, xpp, auto or latex for the mean field; cpp or cuda for the network",
    )
    parser.add_argument(
        "--out",
        metavar="PATH",
        help="the file for equations (default: print them), or a new folder for a project "
        "(default: NAME-FORMAT)",
    )
    options.add_json(parser)
    options.add_recipe(parser)
    project = parser.add_argument_group("options of a project")
    for name, (metavar, text) in _PROJECT_FLAGS.items():
        project.add_argument(f"--{name}", metavar=metavar, help=text)
    parser.set_defaults(command=_export)


def _export(arguments: argparse.Namespace) -> None:
    from ..exports import api as exports
    from ..simulation import project_export as project
    from .values import read_circuit, read_recipe, read_run_options

    kind, known = arguments.format.strip().lower(), [*exports.FORMATS, *project.FORMATS]
    if kind not in known:
        raise unknown_name("format", arguments.format, known)
    circuit, given = read_circuit(arguments), read_run_options(arguments)
    recipe = read_recipe(arguments)
    if kind in project.FORMATS:
        for name in recipe:
            raise InputError(f"--{name} is for equations, not the format {kind}. Leave it out.")
        summary, text = _project(circuit, kind, arguments.out, given)
    else:
        for name in given:
            raise InputError(f"--{name} is for the formats cpp and cuda, not {kind}. Leave it out.")
        summary, text = _equations(circuit, kind, arguments.out, recipe)
    print(json.dumps({"format": kind, **summary}) if arguments.json else text)


def _project(
    circuit: Circuit, kind: str, out: str | None, given: dict[str, Option]
) -> tuple[dict[str, str | None], str]:
    from ..simulation.project_export import export_project

    # The name may come from a file, and must not lead to another folder.
    directory = re.sub(r"[^\w-]", "-", f"{circuit.name}-{kind}") if out is None else out
    folder = str(export_project(circuit, directory, format=kind, **given))
    text = (
        f"Wrote {folder}. Build and run it, and then read its output in Python:\n"
        f"  (cd {shlex.quote(folder)} && make && ./main)\n"
        f"  result = brian2_izh.load_project({folder!r})"
    )
    return {"path": folder}, text


def _equations(
    circuit: Circuit, kind: str, out: str | None, recipe: dict[str, Option]
) -> tuple[dict[str, str | None], str]:
    from ..exports.api import export_equations
    from ..reduction.mean_field import mean_field
    from ..results.files import check_destination

    path = None if out is None else check_destination(out)
    text = export_equations(mean_field(circuit, **recipe), kind, path=path)
    if path is None:
        return {"path": None, "text": text}, text.rstrip("\n")
    constants = f" and {path.with_name(f'c.{path.stem}')}" if kind == "auto" else ""
    return {"path": str(path), "text": text}, f"Wrote {path}{constants}."
