"""Corrects for a finite peak and reset, so that the mean field has the cells' steady rate."""

from typing import NamedTuple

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


def lift(cell: MeanCell, form: Quadratic, drive: sympy.Expr) -> sympy.Expr:
    """Return how far the way from reset to peak, at this drive, raises the mean voltage.

    For a far peak and reset it is the term of Montbrió and Pazó 2020, Phys. Rev. Lett. 125, 248101.
    """
    vertex = vertex_and_drive(form)[0]
    peak, reset = cell.peak - vertex, cell.after_spike[cell.voltage.name] - vertex
    return cell.rate * sympy.log((peak**2 + drive) / (reset**2 + drive)) / (2 * form.A)


class Allowance(NamedTuple):
    """What makes up for the finite peak in a class: a factor on its rate, and a rise of its v.

    The time that a cell saves comes after its spike, whereas extra drive or a faster clock would
    also bring its first spike forward, and so shorten every burst's cycle.
    """

    boost: sympy.Expr
    lift: sympy.Expr


def allowance_derivatives(
    cell: MeanCell, form: Quadratic, width: sympy.Expr, now: Allowance
) -> Allowance:
    """Return the derivatives of an allowance, for a class whose drives have this `width`.

    It follows its steady value within an upstroke. If it did so at once, an instantaneous synapse
    or a gap junction would make it define itself.
    """
    vertex, drive = vertex_and_drive(form)
    firing = (drive + sympy.sqrt(drive**2 + width**2)) / 2
    typical = sympy.sqrt(firing**2 + (width / 10) ** 2)
    speed = 4 * form.A * _span(cell)
    return Allowance(
        speed * (_speedup(cell, vertex, typical) - now.boost),
        speed * (lift(cell, form, typical) - now.lift),
    )
