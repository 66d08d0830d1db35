"""Interval arithmetic: bounds that a formula in time keeps within, over many intervals at once."""

from collections.abc import Callable, Mapping
from functools import partial, reduce

import numpy as np
import sympy
from scipy.special import exprel

from ..symbolic.expressions import T
from ..symbolic.units import Values

Bounds = tuple[Values, Values]

_MONOTONE: dict[str, Callable[..., Values]] = {
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "expm1", "log1p")},
    **{name: getattr(np, name) for name in ("sinh", "tanh", "floor", "sign", "clip")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan")},
    "ceiling": np.ceil,
    "int_": np.trunc,
    "exprel": exprel,
    "Add": lambda *terms: sum(terms),
    "And": lambda *conditions: reduce(np.minimum, conditions),
    "Or": lambda *conditions: reduce(np.maximum, conditions),
    "Not": lambda condition: 1 - condition,
}


def _ordered(*values: Values) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _product(first: Bounds, second: Bounds) -> Bounds:
    return _ordered(*(a * b for a in first for b in second))


def _absolute(x: Bounds) -> Bounds:
    low, high = _ordered(*map(np.abs, x))
    return np.where((x[0] < 0) & (x[1] > 0), 0.0, low), high


def _unbounded_where(at_pole: Values, x: Bounds) -> Bounds:
    return np.where(at_pole, -np.inf, x[0]), np.where(at_pole, np.inf, x[1])


def _power(base: Bounds, exponent: Bounds) -> Bounds:
    if np.ndim(exponent[0]) or exponent[0] % 1:
        return _ordered(*(np.maximum(a, 0.0) ** b for a in base for b in exponent))
    low, high = base if exponent[0] % 2 else _absolute(base)
    at_pole = (exponent[0] < 0) & (low < 0) & (high >= 0)
    return _unbounded_where(at_pole, _ordered(low ** exponent[0], high ** exponent[0]))


def _passes(x: Bounds, place: float, period: float) -> Values:
    return np.floor((x[0] - place) / period) != np.floor((x[1] - place) / period)


def _wave(function: Callable[[Values], Values], crest: float, x: Bounds) -> Bounds:
    low, high = _ordered(*map(function, x))
    return (
        np.where(_passes(x, crest + np.pi, 2 * np.pi), -1.0, low),
        np.where(_passes(x, crest, 2 * np.pi), 1.0, high),
    )


def _remainder(x: Bounds, period: Bounds) -> Bounds:
    fewest, most = map(np.floor, _product(x, _power(period, (-1.0, -1.0))))
    whole = _product((fewest, most), period)
    return (
        np.where(fewest == most, x[0] - whole[1], np.minimum(period[0], 0.0)),
        np.where(fewest == most, x[1] - whole[0], np.maximum(period[1], 0.0)),
    )


def _comparison(operator: str, left: Bounds, right: Bounds) -> Bounds:
    low, high = left[0] - right[1], left[1] - right[0]
    if operator in ("==", "!="):
        low, high = _absolute((low, high))
    holds = {"<": np.less, "<=": np.less_equal, ">=": np.greater_equal, "==": np.less_equal}
    return _ordered(*(1.0 * holds.get(operator, np.greater)(end, 0) for end in (low, high)))


_OTHERS: dict[str, Callable[..., Bounds]] = {
    "Mul": lambda *factors: reduce(_product, factors),
    "Pow": _power,
    "Abs": _absolute,
    "Mod": _remainder,
    "sin": partial(_wave, np.sin, np.pi / 2),
    "cos": partial(_wave, np.cos, 0.0),
    "tan": lambda x: _unbounded_where(_passes(x, np.pi / 2, np.pi), _ordered(*map(np.tan, x))),
    "cosh": lambda x: _ordered(*map(np.cosh, _absolute(x))),
}


def enclosure(
    formula: sympy.Basic, values: Mapping[str, float], early: np.ndarray, late: np.ndarray
) -> Bounds:
    """Return the least and greatest value of a formula while t goes from `early` to `late`.

    The bounds may be too wide, but less so the shorter an interval is. A condition is 0 or 1.
    """
    known: dict[sympy.Basic, Bounds] = {T: (early, late)}
    for node in sympy.postorder_traversal(formula):
        if node not in known:
            known[node] = _bounds(node, [known[argument] for argument in node.args], values)
    return known[formula]


def _bounds(node: sympy.Basic, arguments: list[Bounds], values: Mapping[str, float]) -> Bounds:
    if node.is_Atom:
        plain = float if node.is_number else bool
        value = values[node.name] if node.is_Symbol else plain(node)
        return np.float64(value), np.float64(value)
    if node.is_Relational:
        return _comparison(node.rel_op, *arguments)
    if (kind := type(node).__name__) in _OTHERS:
        return _OTHERS[kind](*arguments)
    return _ordered(*(_MONOTONE[kind](*ends) for ends in zip(*arguments, strict=True)))
