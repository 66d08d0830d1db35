"""The command ``export``."""

import argparse
import json
import re
import shlex

from ..errors import InputError, unknown_name
from ..exports import api as exports
from ..fields.checks import Option
from ..model.circuit import Circuit
from ..reduction.mean_field import mean_field
from ..results.files import check_destination
from ..simulation import project_export as project
from .values import read_circuit, read_recipe, read_run_options


def export(arguments: argparse.Namespace) -> None:
    """Write a mean field's equations, or a network's project."""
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
    # The name may come from a file, and must not lead to another folder.
    directory = re.sub(r"[^\w-]", "-", f"{circuit.name}-{kind}") if out is None else out
    folder = str(project.export_project(circuit, directory, format=kind, **given))
    text = (
        f"Wrote {folder}. Build and run it, and then read its output in Python:\n"
        f"  (cd {shlex.quote(folder)} && make && ./main)\n"
        f"  result = brian2_izh.load_project({folder!r})"
    )
    return {"path": folder}, text


def _equations(
    circuit: Circuit, kind: str, out: str | None, recipe: dict[str, Option]
) -> tuple[dict[str, str | None], str]:
    path = None if out is None else check_destination(out)
    text = exports.export_equations(mean_field(circuit, **recipe), kind, path=path)
    if path is None:
        return {"path": None, "text": text}, text.rstrip("\n")
    constants = f" and {path.with_name(f'c.{path.stem}')}" if kind == "auto" else ""
    return {"path": str(path), "text": text}, f"Wrote {path}{constants}."
