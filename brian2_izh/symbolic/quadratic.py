"""Writes a cell's voltage equation as ``A v**2 + B v + C``, or says why it is not quadratic.

The exact step and the reductions rest on that form.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import sympy

from ..errors import ReductionError
from .equations import is_noise
from .expressions import names_in, symbol, to_brian


class Quadratic(NamedTuple):
    """The coefficients of ``A v**2 + B v + C``."""

    A: sympy.Expr
    B: sympy.Expr
    C: sympy.Expr


@lru_cache(maxsize=1024)
def _coefficients(expression: sympy.Expr, v: sympy.Symbol, degree: int) -> list[sympy.Expr] | None:
    """Return a polynomial's coefficients, lowest first, without expanding what is free of v."""
    if not expression.is_polynomial(v):
        return None
    coefficients = []
    for power in range(degree + 1):
        coefficients.append(expression.xreplace({v: sympy.S.Zero}) / sympy.factorial(power))
        expression = expression.diff(v)
    return coefficients if expression == 0 or sympy.expand(expression) == 0 else None


def polynomial_in(
    variable: str, name: str, derivative: sympy.Expr, degree: int
) -> list[sympy.Expr]:
    """Return the coefficients of d`name`/dt in `variable`, or raise naming the term at fault."""
    v = symbol(variable)
    coefficients = _coefficients(derivative, v, degree)
    if coefficients is None:
        terms = sympy.Add.make_args(sympy.expand(derivative, power_exp=False))
        culprit = next((t for t in terms if _coefficients(t, v, degree) is None), derivative)
        shape = "quadratic" if degree == 2 else "linear"
        raise ReductionError(
            f"The term {to_brian(culprit)} in d{name}/dt is not {shape} in {variable}."
        )
    return coefficients


def quadratic_form(derivatives: Mapping[str, sympy.Expr], voltage: str) -> Quadratic:
    """Return A, B and C of a cell whose other variables are linear in its voltage."""
    constant, linear, square = polynomial_in(voltage, voltage, derivatives[voltage], 2)
    if square == 0:
        raise ReductionError(f"d{voltage}/dt has no term in {voltage}**2.")
    for name, derivative in derivatives.items():
        if noises := sorted(filter(is_noise, names_in(derivative))):
            raise ReductionError(
                f"The term {noises[0]} in d{name}/dt is Gaussian noise, which has no closed form."
            )
        if name != voltage:
            polynomial_in(voltage, name, derivative, 1)
    return Quadratic(square, linear, constant)
