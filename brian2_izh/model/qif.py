"""The quadratic integrate-and-fire cell, in its two forms."""

from functools import lru_cache

import sympy
from brian2 import ms

from .cell import Cell
from .declaring import Initial, arguments, plain
from .expressions import symbol
from .fields import Field


class QIF(Cell):
    """The quadratic integrate-and-fire cell, ``tau v' = v**2 + eta + I_ext + I_syn``.

    It spikes at infinity. Its Lorentzian mean field is exact (Montbrió, Pazó and Roxin 2015,
    Phys. Rev. X 5, 021028).

    Parameters
    ----------
    eta
        The excitability.
    tau
        The membrane time constant.
    I_ext
        The external input.
    initial : mapping, optional
        Starting values, zero by default.
    """

    _positive = ("tau",)
    _time_unit = "tau"

    def __init__(
        self, *, eta: Field = 0.0, tau: Field = 1 * ms, I_ext: Field = 0.0, initial: Initial = None
    ) -> None:
        parameters = arguments(locals())
        equations = "dv/dt = (v**2 + eta + I_ext + I_syn)/tau : 1\ntau : second"
        super().__init__(equations + plain("eta", "I_ext"), parameters, initial=initial)


class Theta(Cell):
    """The theta cell, ``tau theta' = 1 - cos(theta) + (1 + cos(theta))*(eta + I_ext + I_syn)``.

    It is the `QIF` cell with ``v = tan(theta/2)``, and spikes as theta passes pi. One source
    prints a sine for the first cosine, which would break that equivalence.

    Parameters
    ----------
    eta, tau, I_ext, initial
        As for `QIF`. The state variable is ``theta``.
    """

    _positive = ("tau",)
    _time_unit = "tau"
    _phase = "theta"

    def __init__(
        self, *, eta: Field = 0.0, tau: Field = 1 * ms, I_ext: Field = 0.0, initial: Initial = None
    ) -> None:
        parameters = arguments(locals())
        equations = """
            dtheta/dt = (1 - cos(theta) + (1 + cos(theta))*(eta + I_ext + I_syn))/tau : 1
            v = tan(theta/2) : 1
            tau : second"""
        super().__init__(
            equations + plain("eta", "I_ext"),
            parameters,
            threshold="theta > pi",
            reset="theta -= 2*pi",
            initial=initial,
        )

    def _in_voltage(self, derivatives: dict[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        return dict(_without_phase(tuple(derivatives.items())))


@lru_cache(maxsize=64)
def _without_phase(derivatives: tuple[tuple[str, sympy.Expr], ...]) -> dict[str, sympy.Expr]:
    theta, v = symbol("theta"), symbol("v")
    change = {sympy.cos(theta): (1 - v**2) / (1 + v**2), sympy.tan(theta / 2): v}
    changed = {name: derivative.xreplace(change) for name, derivative in derivatives}
    return {"v": sympy.factor(changed.pop("theta") * (1 + v**2) / 2), **changed}
