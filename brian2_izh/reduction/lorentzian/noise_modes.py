"""Gaussian noise, as Fourier modes of the voltages' departure from a moving Lorentzian.

The *frame* is a Lorentzian with centre c and half-width a that obeys the usual reduction, widened
by the noise. With ``v = c + a tan(theta/2)``, the cell's own flow only turns theta evenly, and the
Fokker–Planck equation is a banded linear system in the means of ``exp(i n theta)``. The frame
narrows as the voltages do, so weak noise needs no more modes than strong noise.
"""

from typing import NamedTuple

import sympy
from brian2.units.fundamentalunits import DIMENSIONLESS

from ...symbolic.expressions import clip
from ...symbolic.units import RATE
from ..terms import Terms

#: The frame's half-width a grows at this many times D/a. Any value gives the same voltages in the
#: limit of many modes; from 5 to 20 the fewest are needed.
_WIDENING = 10
#: Modes cannot show voltages that are all alike, so the last starts this many e-foldings down.
_BLUR = 9


class Frame(NamedTuple):
    """The Lorentzian that modes are measured against, and what spreads the voltages in it.

    Attributes
    ----------
    curvature, diffusion
        A, and the coefficient D of the Fokker–Planck equation.
    widening, turning
        What Lorentzian terms add to a', and what they take from c' for each unit of a.
    """

    rate: sympy.Symbol
    center: sympy.Symbol
    curvature: sympy.Expr
    diffusion: sympy.Expr
    widening: sympy.Expr
    turning: sympy.Expr

    @property
    def half_width(self) -> sympy.Expr:
        """The half-width a."""
        return sympy.pi * self.rate / self.curvature

    @property
    def added_rhs(self) -> sympy.Expr:
        """What the noise adds to the derivative of the frame's rate."""
        return _WIDENING * self.curvature * self.diffusion / (sympy.pi * self.half_width)


def starting_frame(
    rate: sympy.Expr, curvature: sympy.Expr, diffusion: sympy.Expr, widening: sympy.Expr
) -> sympy.Expr:
    """Return the frame's first rate: the cells' own, unless that makes it narrow, and so stiff."""
    least = sympy.cbrt(_WIDENING * diffusion / curvature) + sympy.sqrt(widening / curvature) / 4
    return clip(rate, curvature * least / sympy.pi, sympy.oo)


def add_modes(
    terms: Terms, frame: Frame, count: int, rate: sympy.Expr, tag: str
) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
    """Add modes whose names end in `tag`. They start as the Lorentzian with the given `rate`.

    Return the cells' rate, their mean voltage, and what the last mode adds to that rate.
    """
    orders = range(1, count + 1)
    x, y = (
        {n: terms.fresh(f"{part}{n}{tag}", DIMENSIONLESS) for n in orders}
        for part in ("cos", "sin")
    )
    noise = terms.define(
        terms.fresh(f"diffusion{tag}", RATE), frame.diffusion / frame.half_width**2
    )
    damping = frame.widening / frame.half_width
    if damping != 0:
        damping = terms.define(terms.fresh(f"damping{tag}", RATE), damping)
    first = terms.initial[frame.rate.name]
    ratio = (first - rate) / (first + rate)
    for n in orders:
        stencil = {
            n - 2: 1 - n,
            n - 1: 2 - 4 * n + 2 * _WIDENING,
            n: -6 * n,
            n + 1: -2 - 4 * n - 2 * _WIDENING,
            n + 2: -1 - n,
        }
        start = ratio**n * sympy.exp(-_BLUR * ratio**4 * sympy.Rational(n, count) ** 2)
        for own, other, side, begins in (
            ({0: sympy.S.One} | x, y, -1, start),
            (y, x, 1, sympy.S.Zero),
        ):
            spreading = sympy.Add(*(n * c * own.get(m, 0) for m, c in stencil.items())) / 4
            rhs = (
                side * n * 2 * sympy.pi * frame.rate * other[n]
                + side * n * frame.turning * (other[n] + other.get(n + 1, 0))
                - n * damping * (own[n] + own.get(n + 1, 0))
                + noise * spreading
            )
            terms.derivative(own[n], rhs, begins)
            terms.corrections.add(own[n].name)
    at_spike = [sympy.Add(*((-1) ** n * 2 * part[n] for n in orders)) for part in (x, y)]
    return (
        frame.rate * (1 + at_spike[0]),
        frame.center - frame.half_width * at_spike[1],
        frame.rate * sympy.sqrt(x[count] ** 2 + y[count] ** 2),
    )
