"""Describes Brian2 objects for the build cache's key: equal descriptions give equal code."""

from collections.abc import Mapping

import numpy as np
from brian2 import BrianObject, Network, TimedArray
from brian2.core.variables import ArrayVariable


def exact_text(value: object) -> str:
    """Return a text that differs whenever values do. A ``repr`` rounds, and abridges arrays."""
    if isinstance(value, np.ndarray | np.generic):
        numbers = np.asarray(value)
        return f"{numbers.dtype.str}{numbers.shape}{numbers.tobytes().hex()}"
    if isinstance(value, Mapping):
        return exact_text(list(value.items()))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(exact_text, value))}]"
    return value.__qualname__ if hasattr(value, "__qualname__") else repr(value)


def timed_arrays(network: Network) -> list[TimedArray]:
    """Return the arrays in the namespaces of a network's objects."""
    namespaces = (getattr(part, "namespace", None) or {} for part in network.sorted_objects)
    return [v for names in namespaces for v in names.values() if isinstance(v, TimedArray)]


def _settled(value: object) -> object:
    """Return a template's arguments without the objects, whose text holds their address."""
    if not isinstance(value, dict):
        return value
    return {k: v for k, v in value.items() if isinstance(v, str | int | float | list)}


def structure_of(part: BrianObject) -> list[object]:
    """Return whatever about an object shapes its code."""
    names = ("template", "abstract_code", "code", "template_kwds", "events", "event_codes")
    facts = [part.name, part.clock.name, *(_settled(vars(part).get(name)) for name in names)]
    facts += [part.when, part.order, part.active, str(vars(part).get("equations"))]
    facts += [vars(part).get(name) for name in ("_method", "_refractory", "_fuse_threshold")]
    if cell := vars(part).get("cell"):
        # This package's steps derive their spike rules only as a run begins.
        facts += [cell.threshold, cell.reset, cell.voltage, cell.equations]
        facts += [cell.refractory] * isinstance(cell.refractory, str)
    for name, var in sorted(getattr(part, "variables", {}).items()):
        where = (var.owner.name, var.name) if isinstance(var, ArrayVariable) else None
        facts.append((name, where, getattr(var, "expr", None), getattr(var, "value", None)))
    for table in (vars(part).get("namespace") or {}).values():
        if isinstance(table, TimedArray):
            facts.append((table.name, table.values.shape, table.dt, part.clock.dt_))
    return facts
