"""The one reader of the arrays that users pass.

It knows the objects of pandas, xarray and Neo by their attributes, because to import those would
slow the start of a script that needs only Brian2.
"""

import math
import re
from collections.abc import Iterable
from datetime import timedelta
from numbers import Real

import numpy as np
import scipy.sparse
from brian2 import Quantity, second
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions

from ..errors import InputError
from ..symbolic.expressions import quantity_of
from ..symbolic.units import TIME, Value, with_dimension
from .checks import Option

#: What to tell a user whose array should have had a unit.
LOST_UNIT = (
    "A pandas, masked or sparse array loses a unit that follows it, so write ms*series, "
    "ms*masked.filled(np.nan) or ms*sparse.toarray()."
)
_MOST_FILLED = 10**9
_SPELLINGS = {
    "second": "s|secs?|seconds",
    "ms": "msecs?|milliseconds?",
    "volt": "V|volts",
    "mV": "millivolts?",
    "amp": "A",
    "siemens": "S",
    "msiemens": "mS",
    "farad": "F",
    "metre": "m",
    "Hz": "hz",
    "1": "spikes|dimensionless",
}


def check_array(
    label: str,
    value: Option,
    dimensions: tuple[int, ...] = (1,),
    *,
    named_unit: bool = True,
    gaps: bool = False,
    order: Iterable[object] | None = None,
) -> Quantity:
    """Return a read-only copy of a finite array, as a quantity if it has a unit.

    With `named_unit`, a unit that the array only names counts too. With `gaps`, masked and missing
    values become NaN, and are otherwise refused. An axis of a DataFrame that has just the labels
    of `order`, by default those of its rows, is put in that order.
    """
    try:
        array = _unwrapped(value, named_unit)
    except InputError as error:
        raise InputError(f"{label} {error}") from None
    except Exception:  # Brian2, NumPy and pandas raise several unrelated types here.
        kind = type(value).__name__
        raise InputError(f"{label}=<{kind}> is not an array of numbers in one unit.") from None
    numbers = np.array(array, dtype=float)
    if hasattr(value, "columns"):
        labels = list(value.index if order is None else order)
        for number, axis in enumerate(value.axes):
            if axis.is_unique and len(axis) == len(labels) and set(axis) == set(labels):
                numbers = numbers.take(axis.get_indexer(labels), number)
    is_table = hasattr(value, "columns") or hasattr(value, "sampling_period")
    if 1 in dimensions and numbers.shape[1:] == (1,) and is_table:
        numbers = numbers[:, 0]
    if numbers.ndim not in dimensions or not numbers.size:
        raise InputError(
            f"{label} has the shape {numbers.shape}. Give a non-empty array with "
            f"{' or '.join(map(str, dimensions))} dimension(s)."
        )
    if (is_bad := np.isinf(numbers) if gaps else ~np.isfinite(numbers)).any():
        bad = tuple(np.argwhere(is_bad)[0].tolist())
        is_masked = np.ma.isMaskedArray(value) and np.ma.getmaskarray(value)[bad]
        remedy = "Mark a gap with NaN." if gaps else "Give finite values."
        fault = f"{numbers[bad]}, which is not finite. {remedy}"
        fault = "masked. Fill it, as with filled(0)." if is_masked else fault
        raise InputError(f"{label}{list(bad)} is {fault}")
    numbers.flags.writeable = False
    return with_dimension(numbers, get_dimensions(array))


def length_of(value: Option) -> int:
    """Return how many values an object holds, without reading them. Any other object is one."""
    if isinstance(value, range):  # whose len overflows
        return max(-((value.start - value.stop) // value.step), 0)
    return len(value) if isinstance(value, list | tuple) else math.prod(getattr(value, "shape", ()))


def unit_named_by(value: Option) -> Value | None:
    """Return the unit that a DataArray's ``units`` or an array of Neo names, if it is known."""
    if hasattr(value, "dimensionality"):
        text = value.dimensionality.string
    elif hasattr(value, "dims") and "units" in value.attrs:
        text = str(value.attrs["units"])
    else:
        return None
    text = re.sub("[µμ]", "u", text).replace("^", "**")
    for name, spellings in _SPELLINGS.items():
        text = re.sub(rf"\b({spellings})\b", name, text)
    try:
        return quantity_of(text, {})
    except InputError:
        return None


def times_of(value: Option) -> Quantity | None:
    """Return the times of an array's rows, if it is indexed by timedeltas."""
    index = value[value.dims[0]] if getattr(value, "dims", ()) else getattr(value, "index", None)
    is_timed = getattr(getattr(index, "dtype", None), "kind", None) == "m"
    return check_array("index", index) if is_timed else None


def _unwrapped(value: Option, named_unit: bool) -> Quantity:
    """Return the numbers that an object holds, with their unit and with NaN for a gap."""
    unit, is_sparse = unit_named_by(value) if named_unit else None, scipy.sparse.issparse(value)
    if (is_sparse or isinstance(value, range)) and length_of(value) > _MOST_FILLED:
        raise InputError(
            f"has {length_of(value):,} values to fill in, and the limit is {_MOST_FILLED:,}. Give "
            "fewer."
        )
    if is_sparse:
        value = value.toarray()
    elif hasattr(value, "columns"):  # Only its single columns keep their units.
        return _unwrapped([column for _, column in value.items()], named_unit).T
    elif hasattr(value, "dims"):
        value = value.data
    elif hasattr(value, "to_numpy") and hasattr(value, "values"):
        value = value.values
    elif isinstance(value, timedelta):
        return value.total_seconds() * second
    if np.ma.isMaskedArray(value):
        numbers = _unwrapped(value.data, named_unit)
        gappy = np.where(np.ma.getmaskarray(value), np.nan, np.asarray(numbers))
        return with_dimension(gappy, get_dimensions(numbers))
    if isinstance(value, np.ndarray) and value.dtype == object and value.ndim:
        value = list(value)
    if isinstance(value, list | tuple) and not all(map(_is_plain, set(map(type, value)))):
        items = [_unwrapped(item, named_unit) for item in value]
        [dimension] = {get_dimensions(item) for item in items}
        array = with_dimension([np.asarray(item) for item in items], dimension)
    elif (numbers := np.asarray(value)).dtype.kind == "m":
        array = with_dimension(numbers / np.timedelta64(1, "s"), TIME)
    elif numbers.dtype.kind in "cM":
        raise InputError(f"holds {numbers.dtype}. Give real numbers, or times since the start.")
    else:
        array = with_dimension(numbers, getattr(value, "dim", DIMENSIONLESS))
    # A name outlives arithmetic, so a unit that the numbers themselves carry goes before it.
    if isinstance(unit, Quantity) and get_dimensions(array) is DIMENSIONLESS:
        return with_dimension(array * float(unit), unit.dim)
    return array


def _is_plain(kind: type) -> bool:
    return issubclass(kind, Real) and kind is not np.timedelta64
