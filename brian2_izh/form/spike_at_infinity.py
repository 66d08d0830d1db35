"""Checks that a cell which spikes at infinity converges as the time step shrinks."""

import warnings

import numpy as np
import sympy

from ..errors import AccuracyWarning, InputError
from ..symbolic.expressions import names_in, substitute, symbol
from .cell import CellForm


def check_limit(cell: CellForm) -> None:
    """Raise or warn if what a spike does to a resolved cell depends on where v is cut off.

    A variable that v drives gains a logarithm of the cut-off on the way up. It loses as much on
    the way back only if the reset commutes with that drive, as adding a constant does.
    """
    if not cell.is_unbounded:
        return
    v, after = symbol(cell.voltage), cell.after_spike
    for name, value in after.items():
        if value.has(v):
            raise InputError(
                f"reset={cell.reset!r} gives {name} a value from {v}, which is infinite at a "
                f"spike. Give a threshold such as '{v} >= 100', and set {v} in the reset."
            )
    numbers = {
        name: float(value)
        for name, value in cell.parameters.items()
        if isinstance(value, float | np.ndarray) and not np.ndim(value)
    }
    drives = {
        name: substitute(rhs.diff(v), numbers)
        for name, rhs in cell.derivatives.items()
        if name != v.name
    }
    after = {name: substitute(value, numbers) for name, value in after.items()}
    for name, drive in drives.items():
        new = after.get(name, symbol(name))
        carried = sympy.Add(*(new.diff(symbol(n)) * drives[n] for n in names_in(new) & {*drives}))
        if sympy.expand(carried - substitute(drive, after)) != 0:
            warnings.warn(
                f"This cell has no limit as dt shrinks: {v} passes through infinity and drives "
                f"{name}, and reset={cell.reset!r} keeps {name} from returning as {v} does. Let "
                "the reset only add constants, or give a finite threshold.",
                AccuracyWarning,
                stacklevel=3,
            )
            return
