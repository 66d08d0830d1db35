"""The values that a cell or a projection accepts, and how they are checked and resolved.

A field is a number, a quantity, an expression in a circuit's parameters, a per-cell array, a
distribution, a stimulus, noise, or a sum of those.
"""

from __future__ import annotations

import dataclasses
import keyword
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from brian2 import Quantity, TimedArray
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_dimensions

from ..errors import InputError
from .expressions import FUNCTIONS, names_in, parse, quantity_of
from .units import UNITS, describe, with_dimension, working_name

Scalar: TypeAlias = float | Quantity | str
Field: TypeAlias = Any

_RESERVED = {"t", "dt", "i", "N", "xi", "pi", "e", "inf", "t_in_timesteps", *FUNCTIONS, *UNITS}


@contextmanager
def within(context: str) -> Iterator[None]:
    """Say where a refused value sits."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{context}: {error}") from None


def show(value: Any) -> str:
    """Return a field as it would be typed, with long arrays abridged."""
    if isinstance(value, np.ndarray) and value.ndim:
        return f"<array of shape {value.shape} in {working_name(get_dimensions(value))}>"
    text = describe(value) if isinstance(value, Quantity | float) else repr(value)
    return f"<{type(value).__name__}>" if "\n" in text else text


def is_reserved(name: str) -> bool:
    """Return whether Brian2 gives this name a meaning of its own."""
    return (
        name in _RESERVED
        or keyword.iskeyword(name)
        or name.startswith("xi_")
        or name.endswith(("_pre", "_post"))
    )


def check_name(label: str, name: Any, *, in_equations: bool = True) -> str:
    """Return a name that is safe to put in generated code."""
    if not isinstance(name, str) or not re.fullmatch("[A-Za-z][A-Za-z0-9_]*", name):
        raise InputError(
            f"{label} {name!r} is not usable. Start with a letter, then use only ASCII letters, "
            "digits and underscores."
        )
    if in_equations and is_reserved(name):
        raise InputError(f"{label} {name!r} has its own meaning in Brian2. Choose another name.")
    return name


def check_type(label: str, value: Any, kind: Any, example: str) -> Any:
    """Return a value of the given type."""
    if not isinstance(value, kind):
        raise InputError(f"{label}={show(value)} has the wrong type. Give {example}.")
    return value


def check_number(
    label: str, value: Any, dimension: Dimension | None = None, sign: str | None = None
) -> Any:
    """Return one finite number or quantity. `sign` is "positive" or "non-negative"."""
    is_number = isinstance(value, Real) or (
        isinstance(value, np.ndarray) and value.ndim == 0 and value.dtype.kind in "iuf"
    )
    if not is_number or isinstance(value, bool):
        raise InputError(f"{label}={show(value)} is not one number. Give a number or a quantity.")
    value = with_dimension(value, get_dimensions(value))
    if not np.isfinite(float(value)):
        raise InputError(f"{label}={show(value)} is not finite. Give a finite value.")
    if dimension is not None:
        check_dimension(label, value, dimension)
    if sign and (float(value) < 0 or (sign == "positive" and float(value) == 0)):
        raise InputError(f"{label}={show(value)} must be {sign}. Give a {sign} value.")
    return value


def check_count(label: str, value: Any, least: int = 1) -> int:
    """Return a whole number, which may have been written as ``1e4``."""
    number = check_number(label, value, DIMENSIONLESS)
    if number < least or number != round(number):
        raise InputError(f"{label}={show(value)} must be a whole number, {least} or more.")
    return int(value)


def check_dimension(label: str, value: Field, expected: Dimension) -> None:
    """Raise `InputError` unless a resolved field has the expected unit."""
    if dimension_of_field(value) is expected:
        return
    if expected is DIMENSIONLESS:
        raise InputError(f"{label}={show(value)} must be a plain number. Drop the unit.")
    example = describe(with_dimension(1, expected)).partition("*")[2]
    unit = working_name(expected)
    remedy = f"Write it as, for example, 5*{unit}." if example else f"Give it in {unit}."
    raise InputError(f"{label}={show(value)} needs a unit such as {unit}. {remedy}")


def check_scalar(
    label: str, value: Any, dimension: Dimension | None = None, sign: str | None = None
) -> Scalar:
    """Return a checked number, or an expression that is checked once its parameters are known."""
    if isinstance(value, str):
        with within(f"{label}={value!r}"):
            if names_in(parse(value)) - UNITS.keys():
                return value
            value = quantity_of(value, {})
    return check_number(label, value, dimension, sign)


def check_array(label: str, value: Any, dimensions: tuple[int, ...] = (1,)) -> Any:
    """Return a read-only copy of a finite array."""
    try:
        if isinstance(value, list | tuple) and any(isinstance(v, Quantity) for v in value):
            value = Quantity(value)
        numbers = np.array(value, dtype=float)
    except Exception:  # Brian2 and NumPy raise several unrelated types here.
        raise InputError(f"{label}={show(value)} is not an array of numbers in one unit.") from None
    if numbers.ndim not in dimensions or not numbers.size:
        raise InputError(
            f"{label} has the shape {numbers.shape}. Give a non-empty array with "
            f"{' or '.join(map(str, dimensions))} dimension(s)."
        )
    if not np.isfinite(numbers).all():
        bad = tuple(np.argwhere(~np.isfinite(numbers))[0].tolist())
        raise InputError(f"{label}{list(bad)} is {numbers[bad]}. Give finite values.")
    numbers.flags.writeable = False
    return with_dimension(numbers, get_dimensions(value))


def check_field(label: str, value: Any) -> Field:
    """Return any field, checked as far as is possible without a circuit's parameters."""
    if isinstance(value, TimedArray):
        from .stimuli import Sampled

        return Sampled._from_timed_array(value)
    if isinstance(value, Varying):
        return value
    if isinstance(value, list | tuple | range) or np.ndim(value):
        return check_array(label, value)
    return check_scalar(label, value)


@dataclass(frozen=True, eq=False, repr=False)
class Description:
    """An immutable record whose scalar fields may be expressions in a circuit's parameters."""

    # For each scalar field, its dimension (None for any) and its sign (None for any).
    _scalars: ClassVar[dict[str, tuple[Dimension | None, str | None]]] = {}

    def __post_init__(self) -> None:
        optional = {f.name for f in dataclasses.fields(self) if f.default is None}
        with within(type(self).__name__):
            for name, (dimension, sign) in self._scalars.items():
                value = getattr(self, name)
                if value is not None or name not in optional:
                    self._set(name, check_scalar(name, value, dimension, sign))
            self._check()

    def _check(self) -> None:
        """Check whatever `_scalars` does not cover."""

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    def _known(self, *names: str) -> bool:
        return not any(isinstance(getattr(self, name), str | None) for name in names)

    def _resolved(self, parameters: Mapping[str, Any]) -> Self:
        values = {name: resolve(name, getattr(self, name), parameters) for name in self._scalars}
        return dataclasses.replace(self, **values)

    def __repr__(self) -> str:
        values = ((f, getattr(self, f.name)) for f in dataclasses.fields(self))
        shown = (f"{f.name}={show(value)}" for f, value in values if show(value) != show(f.default))
        return f"{type(self).__name__}({', '.join(shown)})"


class Varying(Description):
    """A field that varies over cells or in time. Such fields can be added."""

    __array_ufunc__ = None  # so that `quantity + stimulus` reaches __radd__

    @property
    def _dimension(self) -> Dimension:
        return get_dimensions(getattr(self, next(iter(self._scalars))))

    def __add__(self, other: Field) -> Sum:
        return Sum((*terms_of(self), *terms_of(other)))

    def __radd__(self, other: Field) -> Sum:
        return Sum((*terms_of(other), *terms_of(self)))


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Varying):
    """Several fields added together."""

    terms: tuple[Field, ...]

    def _check(self) -> None:
        self._set("terms", tuple(check_field("term", term) for term in self.terms))
        known = [term for term in self.terms if is_resolved(term)]
        for term in known[1:]:
            check_dimension("term", term, dimension_of_field(known[0]))

    @property
    def _dimension(self) -> Dimension:
        return dimension_of_field(self.terms[0])

    def _resolved(self, parameters: Mapping[str, Any]) -> Self:
        return type(self)(tuple(resolve("term", term, parameters) for term in self.terms))

    def __repr__(self) -> str:
        return " + ".join(map(show, self.terms))


def terms_of(field: Field) -> tuple[Field, ...]:
    """Return the terms of a sum, or the field alone."""
    return field.terms if isinstance(field, Sum) else (field,)


def dimension_of_field(field: Field) -> Dimension:
    """Return the dimension of a resolved field."""
    return field._dimension if isinstance(field, Varying) else get_dimensions(field)


def resolve(label: str, field: Field, parameters: Mapping[str, Any]) -> Field:
    """Return a field with each of its expressions replaced by its value."""
    if isinstance(field, str):
        if field in parameters:
            return parameters[field]
        with within(f"{label}={field!r}"):
            return check_number("its value", quantity_of(field, parameters))
    if isinstance(field, Description):
        with within(label):
            return field._resolved(parameters)
    return field


def is_resolved(field: Field) -> bool:
    """Return whether a field is free of expressions."""
    if isinstance(field, tuple):
        return all(map(is_resolved, field))
    if isinstance(field, Description):
        names = [*field._scalars, "terms", "components", "weights"]
        return all(is_resolved(getattr(field, name, None)) for name in names)
    return not isinstance(field, str)


def words_in(field: Field) -> set[str]:
    """Return every word in a field's expressions."""
    if isinstance(field, str):
        return set(re.findall(r"\w+", field))
    if isinstance(field, Description):
        names = {f.name for f in dataclasses.fields(field)} - {"source", "target"}
        field = tuple(getattr(field, name) for name in names)
    return set().union(*map(words_in, field)) if isinstance(field, tuple) else set()


def check_length(label: str, field: Field, size: int) -> None:
    """Raise `InputError` unless each per-cell array in a field has one value for each cell."""
    for term in terms_of(field):
        shape = np.shape(term.values)[1:] if hasattr(term, "values") else np.shape(term)
        if shape not in ((), (size,)):
            raise InputError(f"{label} has {shape[0]} values for {size} cells. Give one per cell.")
