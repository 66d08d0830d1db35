"""The one reader of the arrays that users pass."""

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import get_dimensions

from ..errors import InputError
from ..symbolic.units import with_dimension
from .checks import show


def check_array(label: str, value: Quantity, dimensions: tuple[int, ...] = (1,)) -> Quantity:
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
