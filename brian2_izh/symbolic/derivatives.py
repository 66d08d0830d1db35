"""Symbolic derivatives that know Brian2's functions, such as ``clip`` and ``int``."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache

import sympy

from .expressions import indicator, symbol

#: The functions that jump, and are flat between their jumps.
STEP_FUNCTIONS = ("int_", "floor", "ceiling", "sign")


def _by_argument(call: sympy.Expr, place: int) -> sympy.Expr:
    """Return the derivative of a power or a function by one of its arguments."""
    kind, x = type(call).__name__, call.args[0]
    if kind in STEP_FUNCTIONS:
        return sympy.S.Zero
    if kind == "Mod":
        return -sympy.floor(x / call.args[1]) if place else sympy.S.One
    if kind == "clip":
        below, above = (
            sympy.S.Zero
            if end.has(sympy.oo, -sympy.oo)
            else indicator(beyond(x, end, evaluate=False))
            for end, beyond in zip(call.args[1:], (sympy.Lt, sympy.Gt), strict=True)
        )
        return (1 - below - above, below, above)[place]
    if kind == "exprel":
        # Near zero the closed form cancels, the more so in higher derivatives.
        near = indicator(sympy.Lt(x**2, 1e-5, evaluate=False))
        series = sympy.S.Half + x / 3 + x**2 / 8 + x**3 / 30
        return near * series + (1 - near) * (sympy.exp(x) - call) / (x + near)
    if call.is_Pow and place == 0:
        return call.exp * x ** (call.exp - 1)
    stand_in = sympy.Dummy(real=True)
    operation = call.func(*call.args[:place], stand_in, *call.args[place + 1 :])
    return operation.diff(stand_in).xreplace({stand_in: call.args[place]})


def derivative_along(
    direction: Mapping[sympy.Symbol, sympy.Expr],
) -> Callable[[sympy.Expr], sympy.Expr]:
    """Return a function that differentiates along a direction, which gives each symbol's change.

    Unlike SymPy's ``diff`` it knows Brian2's functions, and skips the terms that do not change.
    """

    @cache
    def change(node: sympy.Expr) -> sympy.Expr:
        if node.is_Symbol or not isinstance(node, sympy.Expr):
            return direction.get(node, sympy.S.Zero)
        terms, parts = [], node.args
        for k, part in enumerate(parts):
            if direction.keys().isdisjoint(symbols_in(part)) or (inner := change(part)) == 0:
                continue
            if node.is_Mul:
                terms.append(sympy.Mul(*parts[:k], inner, *parts[k + 1 :]))
            else:
                terms.append(inner if node.is_Add else _by_argument(node, k) * inner)
        return sympy.Add(*terms)

    return change


@lru_cache(maxsize=2**14)
def partial_derivative(expression: sympy.Expr, name: str) -> sympy.Expr:
    """Return a derivative that holds between the jumps and kinks of Brian2's functions."""
    return derivative_along({symbol(name): sympy.S.One})(expression)


@lru_cache(maxsize=2**14)
def symbols_in(node: sympy.Basic) -> frozenset[sympy.Symbol]:
    """Return an expression's symbols. Unlike ``free_symbols``, it remembers those of each part."""
    return frozenset([node]) if node.is_Symbol else frozenset().union(*map(symbols_in, node.args))
