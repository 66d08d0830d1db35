"""A finite peak and reset, as a cell that spikes at infinity but fires at the same steady rate."""

import sympy

from ..symbolic.expressions import clip
from ..symbolic.quadratic import Quadratic
from .mean_cell import MeanCell


def vertex_and_drive(form: Quadratic) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the two terms of ``dv/dt = A*((v - vertex)**2 + drive)``."""
    vertex = -form.B / (2 * form.A)
    return vertex, form.C / form.A - vertex**2


def _speedup(cell: MeanCell, vertex: sympy.Expr, drive: sympy.Expr) -> sympy.Expr:
    """Return how many times faster a cell fires for leaving out the way beyond its peak."""
    peak, reset = cell.peak - vertex, cell.after_spike[cell.voltage.name] - vertex
    return sympy.pi / (sympy.atan(peak / sympy.sqrt(drive)) - sympy.atan(reset / sympy.sqrt(drive)))


def _span(cell: MeanCell) -> sympy.Expr:
    return cell.peak - cell.after_spike[cell.voltage.name]


def extra_drive(cell: MeanCell, form: Quadratic) -> sympy.Expr:
    """Return what to add to dv/dt, so that the cell at the centre has the right rate."""
    vertex, drive = vertex_and_drive(form)
    # The positive part of the drive, kept off zero because its root is a divisor.
    drive = clip(drive, 1e-20 * _span(cell) ** 2, 1e20 * _span(cell) ** 2)
    return form.A * drive * (_speedup(cell, vertex, drive) ** 2 - 1)


def pace_slope(cell: MeanCell, form: Quadratic, width: sympy.Expr, pace: sympy.Expr) -> sympy.Expr:
    """Return the derivative of the factor on a class's clock that gives it the right rate.

    Unlike extra drive, a faster clock also speeds up the loss of synchrony. It follows its target
    within a spike's upstroke; at once, an instantaneous synapse would make it define itself.
    `width` is that of the drives in the class.
    """
    vertex, drive = vertex_and_drive(form)
    firing = (drive + sympy.sqrt(drive**2 + width**2)) / 2
    typical = sympy.sqrt(firing**2 + width**2 / 2)
    return 4 * form.A * _span(cell) * (_speedup(cell, vertex, typical) - pace)
