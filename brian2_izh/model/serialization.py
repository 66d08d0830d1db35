"""Circuits as JSON. Reading one calls only this package's constructors, with all their checks."""

import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions

from ..errors import InputError, unknown_name
from .cell import Cell
from .circuit import Circuit, Population
from .comparison_cells import LIF, HodgkinHuxley
from .distributions import Lorentzian, Mixture, Normal, Uniform
from .expressions import dimension_of
from .fields import Sum
from .izhikevich import (
    BiophysicalIzhikevich,
    DimensionlessIzhikevich,
    Izhikevich,
    MemristiveIzhikevich,
)
from .projection import Plasticity, Projection
from .qif import QIF, Theta
from .stimuli import CauchyNoise, GaussianNoise, PulseTrain, Ramp, Sampled, Sine, Step
from .units import si_name, with_dimension

_TYPES: dict[str, type] = {
    kind.__name__: kind
    for kind in (
        *(Circuit, Population, Projection, Plasticity, Sum, Lorentzian, Mixture, Normal, Uniform),
        *(Step, PulseTrain, Ramp, Sine, Sampled, GaussianNoise, CauchyNoise, Cell, QIF, Theta, LIF),
        *(DimensionlessIzhikevich, MemristiveIzhikevich, BiophysicalIzhikevich, Izhikevich),
        HodgkinHuxley,
    )
}


def _encoded(value: Any) -> Any:
    if isinstance(value, Cell) or dataclasses.is_dataclass(value):
        # A user's subclass is saved as the nearest class that every installation has.
        kind = next(base for base in type(value).__mro__ if base in _TYPES.values())
        if isinstance(value, Cell):
            fields = {name: getattr(value, name) for name in Cell.__annotations__ if name[0] != "_"}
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


def _decoded(value: Any) -> Any:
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
    if kind not in _TYPES:
        raise unknown_name("type", kind, _TYPES)
    fields = {name: _decoded(item) for name, item in fields.items()}
    if not issubclass(_TYPES[kind], Cell):
        return _TYPES[kind](**fields)
    cell: Cell = object.__new__(_TYPES[kind])
    Cell.__init__(cell, **fields)
    return cell


def to_json(value: Any) -> str:
    """Return a circuit, or a dict of settings, as JSON with quantities in SI units."""
    return json.dumps(_encoded(value), separators=(",", ":"))


def from_json(text: str) -> Any:
    """Return what `to_json` was given."""
    try:
        return _decoded(json.loads(text))
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"The stored description is damaged ({error!r}). Run it afresh.") from None
