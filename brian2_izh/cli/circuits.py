"""Finds the circuit that NAME stands for: in the catalogue, a script or a saved result."""

import dataclasses
import os
import re
import warnings
from pathlib import Path

from .. import catalog
from ..errors import InputError
from ..model.circuit import Circuit
from ..model.typed import network_of
from ..results.datasets import circuit_of, settings_of
from ..results.files import load
from .scripts import circuit_in_script


def is_in_catalogue(name: str) -> bool:
    """Return whether a name is a published circuit's, whatever files there are."""
    return name.strip().lower().replace("_", "-") in catalog.NAMES


def find_circuit(name: str, classes: str | None = None) -> Circuit:
    """Return the circuit that a name stands for. `classes` is the flag of that name."""
    if is_in_catalogue(name):
        return catalog.get(name)
    if script := re.fullmatch(r"(.+\.py)(?::(.*))?", name, re.IGNORECASE):
        return circuit_in_script(Path(script[1]).expanduser(), script[2])
    if os.path.isfile(name) or re.search(r"[./\\]", name):
        return _circuit_in_result(name, classes)
    try:
        return catalog.get(name)
    except InputError as error:
        raise InputError(f"{error} Or give a script, as in mine.py, or a saved result.") from None


def _circuit_in_result(path: str, classes: str | None) -> Circuit:
    result = load(path)
    if "circuit" not in result.attrs:
        raise InputError(
            f"{path!r} holds no circuit. Give a result of run, compare or sweep, or the script."
        )
    try:
        if (circuit := network_of(circuit_of(result))) is None:
            raise InputError("It holds typed equations and no circuit. Use rerun in Python.")
        if circuit.duration is None and "settings" in result.attrs:
            circuit = dataclasses.replace(circuit, duration=settings_of(result).get("duration"))
    except InputError as error:
        raise InputError(f"In {path!r}: {error}") from None
    if classes == "1" and (stored := result.attrs.get("classes", 1)) != 1:
        warnings.warn(
            f"{path!r} was made with {stored} classes, and only its circuit is taken. For the same "
            f"mean field, add --classes {stored}.",
            stacklevel=1,
        )
    return circuit
