"""The axes of a sweep, checked before any point runs."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions

from ...errors import InputError
from ...fields.arrays import check_array
from ...fields.checks import Option, check_count, check_number, show
from ...fields.field import check_dimension
from ...model.circuit import Declaration, check_parameter
from ...symbolic.units import with_dimension

Axes = dict[str, list[float]]  # the SI values of each swept parameter


def is_series(values: Option) -> bool:
    """Return whether a value holds several, as an axis does."""
    return isinstance(values, list | tuple | range) or np.ndim(values) > 0


def _distinct(name: str, given: Option, values: list[Option]) -> list[Option]:
    if not values:
        raise InputError(f"{name}={show(given)} is empty. Give at least one value.")
    if len(set(values)) < len(values):
        raise InputError(f"{name}={show(given)} holds a value twice. Give each one once.")
    return values


def _fraction(value: float) -> float:
    return value % 1


def read_axes(circuit: Declaration, grid: Mapping[str, Option]) -> Axes:
    """Return the axes, once the circuit has accepted their values."""
    axes = {}
    for name, given in grid.items():
        check_parameter(circuit, name)
        if not is_series(given):
            raise InputError(
                f"{name}={show(given)} is not a list or an array. Give the values to sweep, or fix "
                "one with circuit.with_parameters."
            )
        dimension = get_dimensions(circuit.parameters[name])
        values = check_array(name, given, (1, 2), named_unit=dimension is not DIMENSIONLESS)
        check_dimension(name, values, dimension)
        check_number(name, values[0])  # and not a row
        axes[name] = _distinct(name, given, np.asarray(values).tolist())
    first = {name: values[0] for name, values in axes.items()}
    for name, values in axes.items():
        # Checks ask only for a range or a whole number, so these values stand for the others.
        for value in {min(values), max(values), min(values, key=abs), max(values, key=_fraction)}:
            circuit_at(circuit, first | {name: value})
    return axes


def read_seeds(given: Option) -> list[int]:
    """Return the seeds of a sweep over several."""
    seeds = check_array("seed", given) if hasattr(given, "to_numpy") else given
    return _distinct("seed", given, [check_count("seed", seed, 0) for seed in seeds])


def circuit_at(circuit: Declaration, values: Mapping[str, float]) -> Declaration:
    """Return the circuit with these SI values for its parameters."""
    own = circuit.parameters
    return circuit.with_parameters(
        **{name: with_dimension(value, get_dimensions(own[name])) for name, value in values.items()}
    )


def corners_of(circuit: Declaration, axes: Axes) -> Iterator[Declaration]:
    """Yield the circuit at each corner of the grid, where sizes and time scales are extreme."""
    for values in product(*(sorted({min(axis), max(axis)}) for axis in axes.values())):
        yield circuit_at(circuit, dict(zip(axes, values, strict=True)))
