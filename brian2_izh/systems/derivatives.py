"""Exact derivatives of a system's equations, compiled for NumPy.

The chain rule runs over the equations' common subexpressions. Differentiating them whole makes
the lumped reduction's third derivative swell until it takes minutes.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import sympy

from ..symbolic.expressions import NumericFunction, symbol
from ..symbolic.units import Array, Values

_Gradient = dict[int, sympy.Expr]


# Brian2's functions that SymPy cannot differentiate. Generated code calls them by these names.
class int_(sympy.Function):
    is_real = True

    def _eval_derivative(self, _: sympy.Symbol) -> sympy.Expr:
        return sympy.S.Zero


class clip(sympy.Function):
    is_real = True

    def _eval_derivative(self, by: sympy.Symbol) -> sympy.Expr:
        x, low, high = self.args
        slope = x.diff(by)
        for limit, beyond in ((low, sympy.Lt), (high, sympy.Gt)):
            if not limit.has(sympy.oo, -sympy.oo):
                held = int_(beyond(x, limit, evaluate=False))
                slope = slope * (1 - held) + limit.diff(by) * held
        return slope


def _exprel(x: sympy.Expr) -> sympy.Expr:
    series = 1 + x / 2 + x**2 / 6 + x**3 / 24 + x**4 / 120
    return sympy.Piecewise((series, x**2 < 1e-5), ((sympy.exp(x) - 1) / x, True))


_DIFFERENTIABLE = {"int_": int_, "clip": clip, "exprel": _exprel}
_NUMPY = {
    "int_": lambda x: np.trunc(x * 1.0),
    "clip": lambda x, a, b: np.minimum(np.maximum(x, a), b),
}


@lru_cache(maxsize=2**14)
def _partial(expression: sympy.Expr, by: sympy.Symbol) -> sympy.Expr:
    # SymPy would differentiate every term of a long sum, and every factor of a product.
    if expression.is_Symbol:
        return sympy.S.One if expression == by else sympy.S.Zero
    if expression.is_Add or expression.is_Mul:
        parts, terms = expression.args, []
        for k, part in enumerate(parts):
            if by in _symbols(part):
                others = parts[:k] + parts[k + 1 :] if expression.is_Mul else ()
                terms.append(sympy.Mul(_partial(part, by), *others))
        return sympy.Add(*terms)
    if expression.is_Pow and expression.exp.is_Integer:
        base, power = expression.args
        return power * base ** (power - 1) * _partial(base, by)
    # What is left unevaluated belongs to step functions, which are flat between their jumps.
    return expression.diff(by).replace(
        lambda part: isinstance(part, sympy.DiracDelta | sympy.Subs | sympy.Derivative),
        lambda _: sympy.S.Zero,
    )


@lru_cache(maxsize=2**14)
def _symbols(expression: sympy.Expr) -> frozenset[sympy.Symbol]:
    return frozenset(expression.free_symbols)


@lru_cache(maxsize=16)
def _common_parts(
    sides: tuple[sympy.Expr, ...], names: tuple[str, ...]
) -> tuple[list[tuple[sympy.Symbol, sympy.Expr]], list[sympy.Expr]]:
    # Renamed so that a parameter such as `gamma` cannot hide a function.
    renamed = {symbol(name): symbol(f"_a{k}") for k, name in enumerate(names)}
    expressions = [sympy.sympify(side, strict=True).xreplace(renamed) for side in sides]
    return sympy.cse(expressions, sympy.numbered_symbols("_c", real=True))


class Program:
    """Some expressions as a list of assignments, to which derivatives are appended."""

    def __init__(self, sides: Sequence[sympy.Expr], names: Sequence[str]) -> None:
        self.arguments = [symbol(f"_a{k}") for k in range(len(names))]
        self._fresh = sympy.numbered_symbols("_x", real=True)
        shared, results = _common_parts(tuple(sides), tuple(names))
        self.steps: dict[sympy.Symbol, sympy.Expr] = {}
        self._names: dict[sympy.Expr, sympy.Symbol] = {}
        self.steps.update(shared)
        self.results = [self._named(result) for result in results]
        for name, step in self.steps.items():
            self.steps[name] = step.replace(
                lambda part: type(part).__name__ in _DIFFERENTIABLE,
                lambda part: _DIFFERENTIABLE[type(part).__name__](*part.args),
            )

    def _named(self, expression: sympy.Expr) -> sympy.Expr:
        if expression.is_Atom:
            return expression
        if expression not in self._names:
            self._names[expression] = next(self._fresh)
            self.steps[self._names[expression]] = expression
        return self._names[expression]

    def needed(self, results: Sequence[sympy.Expr]) -> list[tuple[sympy.Symbol, sympy.Expr]]:
        """Return the assignments that some results depend on, in order."""
        wanted = set(results)
        for name, step in reversed(self.steps.items()):
            if name in wanted:
                wanted |= _symbols(step)
        return [(name, step) for name, step in self.steps.items() if name in wanted]

    def compiled(self, results: list[sympy.Expr]) -> NumericFunction:
        """Return a NumPy function of the `arguments`, which returns a list of some results."""
        return sympy.lambdify(
            self.arguments,
            results,
            [_NUMPY, "numpy"],
            cse=lambda results: (self.needed(results), results),
            docstring_limit=0,
        )

    def gradients(
        self, seeds: dict[sympy.Expr, _Gradient], cut: Callable[[_Gradient], _Gradient] = dict
    ) -> list[_Gradient]:
        """Return each result's non-zero derivatives, given those of the arguments.

        `cut` can put others in place of those of each assignment.
        """
        known = dict(seeds)
        for name, step in self.needed(self.results):
            if not isinstance(step, sympy.Expr) or (
                step.is_Mul and {sympy.oo, -sympy.oo} & {*step.args}
            ):
                continue
            terms: dict[int, list[sympy.Expr]] = {}
            for inner in sorted(filter(known.__contains__, _symbols(step)), key=lambda s: s.name):
                if known[inner] and (partial := self._named(_partial(step, inner))) != 0:
                    for key, slope in known[inner].items():
                        terms.setdefault(key, []).append(partial * slope)
            known[name] = cut({key: self._named(sympy.Add(*sum_)) for key, sum_ in terms.items()})
        return [known.get(result, {}) for result in self.results]


class DerivativeTable:
    """The matrix ``[g, dg/d(variables, free)]``, g being f differentiated `order` times.

    Those derivatives are along a direction, whose components are the last arguments of a call.
    """

    def __init__(
        self, sides: Sequence[sympy.Expr], names: Sequence[str], varied: int, order: int
    ) -> None:
        program = Program(sides, names)
        arguments = program.arguments
        direction = [symbol(f"_d{k}") for k in range(len(sides))] if order else []
        for _ in range(order):
            along = program.gradients(
                {x: {0: d} for x, d in zip(arguments, direction, strict=False)}
            )
            program.results = [gradient.get(0, sympy.S.Zero) for gradient in along]
        slopes = program.gradients({arguments[k]: {k + 1: sympy.S.One} for k in range(varied)})
        entries = {
            (row, column): entry
            for row, (result, gradient) in enumerate(zip(program.results, slopes, strict=True))
            for column, entry in {0: result, **gradient}.items()
        }
        self._shape, self._places = (len(sides), varied + 1), list(entries)
        program.arguments += direction
        self._function = program.compiled(list(entries.values()))

    def __call__(self, arguments: list[Values], batch: tuple[int, ...], dtype: type) -> Array:
        """Return one matrix for each element of a batch of arguments."""
        table: Array = np.zeros((*self._shape, *batch), dtype)
        for place, value in zip(self._places, self._function(*arguments), strict=True):
            table[place] = value
        return table.transpose(*range(2, table.ndim), 0, 1)


#: The same equations come back for every line across a plane, with other values.
derivative_table = lru_cache(maxsize=64)(DerivativeTable)
