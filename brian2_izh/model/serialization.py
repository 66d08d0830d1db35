"""Circuits as JSON. Reading one calls only this package's constructors, with all their checks."""

import dataclasses
import json
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions

from ..errors import InputError
from ..fields.field import Description, Field, Sum
from ..symbolic.expressions import dimension_of
from ..symbolic.units import si_name, with_dimension
from .cell import Cell, declaration_of
from .circuit import Circuit

#: What JSON holds: a number, a text, None, or lists and dicts of those.
Json: TypeAlias = Any


@cache
def _stored_type(name: str) -> type | None:
    """Return the kind of declaration that the package exports under a name."""
    package = import_module(__name__.partition(".")[0])
    kind = getattr(package, name) if name in package.__all__ else {"Sum": Sum}.get(name)
    is_declaration = isinstance(kind, type) and issubclass(kind, Cell | Circuit | Description)
    return kind if is_declaration else None


def _nearest_stored(kind: type) -> type:
    return next(base for base in kind.__mro__ if _stored_type(base.__name__) is base)


def _encoded(value: Field) -> Json:
    if isinstance(value, Cell) or dataclasses.is_dataclass(value):
        # A user's subclass is saved as the nearest class that every installation has.
        kind = _nearest_stored(type(value))
        if isinstance(value, Cell):
            fields = declaration_of(value)
            fields = {name: item for name, item in fields.items() if name != "shared" or item}
        else:
            fields = {f.name: getattr(value, f.name) for f in dataclasses.fields(kind)}
            fields = {name: item for name, item in fields.items() if item is not None}
        return {"type": kind.__name__, **{name: _encoded(item) for name, item in fields.items()}}
    if isinstance(value, Mapping):
        return {"type": "dict", "items": {name: _encoded(item) for name, item in value.items()}}
    if scipy.sparse.issparse(value):
        parts = {name: getattr(value, name).tolist() for name in ("data", "row", "col")}
        return {"type": "matrix", "shape": [int(n) for n in value.shape], **parts}
    if isinstance(value, np.ndarray | np.generic):
        numbers, dimension = np.asarray(value).tolist(), get_dimensions(value)
        if dimension is DIMENSIONLESS:
            return numbers
        return {"type": "quantity", "value": numbers, "unit": si_name(dimension)}
    return [_encoded(item) for item in value] if isinstance(value, list | tuple) else value


def _decoded(value: Json) -> Field:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    kind, fields = value["type"], {name: item for name, item in value.items() if name != "type"}
    if kind == "dict":
        return {name: _decoded(item) for name, item in fields["items"].items()}
    if kind == "quantity":
        return with_dimension(fields["value"], dimension_of(fields["unit"], {}))
    if kind == "matrix":
        entries = (fields["data"], (fields["row"], fields["col"]))
        return scipy.sparse.coo_array(entries, shape=tuple(fields["shape"]))
    if (stored := _stored_type(kind)) is None:
        raise InputError(f"Unknown type {kind!r}. If a newer release wrote it, upgrade brian2_izh.")
    fields = {name: _decoded(item) for name, item in fields.items()}
    if not issubclass(stored, Cell):
        return stored(**fields)
    cell = object.__new__(stored)
    Cell.__init__(cell, **fields)
    return cell


def to_json(value: object) -> str:
    """Return a circuit, or a dict of settings, as JSON with quantities in SI units."""
    return json.dumps(_encoded(value), separators=(",", ":"))


def from_json(text: str) -> Field:
    """Return what `to_json` was given."""
    try:
        return _decoded(json.loads(text))
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"The stored description is damaged ({error!r}). Run it afresh.") from None
