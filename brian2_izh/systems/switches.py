"""Smooths the jumps that ``sign`` of a variable makes, as with Lorentzian thresholds.

Newton's method needs continuous equations. So each jump becomes a very thin ramp, on which a state
can also rest or slide when both sides push it back.
"""

from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import sympy

from ..symbolic.expressions import names_in, substitute, symbol

#: The width of a ramp, as a share of the typical size of the variables.
RAMP = 1e-5


class Switched(NamedTuple):
    """Right-hand sides in which the symbol ``names[k]`` stands for the sign of ``levels[k]``."""

    rhs: tuple[sympy.Expr, ...]
    names: tuple[str, ...]
    levels: tuple[sympy.Expr, ...]

    def ramped(self) -> tuple[sympy.Expr, ...]:
        """Return the right-hand sides with ramps, whose widths the `names` then stand for."""
        pairs = zip(map(symbol, self.names), self.levels, strict=True)
        ramps = {name: sympy.tanh(level / name) for name, level in pairs}
        return tuple(formula.xreplace(ramps) for formula in self.rhs)

    def in_units(self, units: Mapping[str, float]) -> "Switched":
        """Return the same equations for variables that are counted in some units."""
        scaled = {name: unit * symbol(name) for name, unit in units.items() if unit != 1}
        if not scaled:
            return self
        pairs = zip(self.rhs, units.values(), strict=True)
        rhs = tuple(substitute(formula, scaled) / unit for formula, unit in pairs)
        return Switched(rhs, self.names, tuple(substitute(x, scaled) for x in self.levels))


@lru_cache(maxsize=64)
def switched(rhs: tuple[sympy.Expr, ...], variables: tuple[str, ...]) -> Switched:
    """Return some right-hand sides with their jumps taken out."""
    found = {call for formula in rhs for call in formula.atoms(sympy.sign)}
    moving = (call for call in found if not names_in(call).isdisjoint(variables))
    innermost = sorted((call for call in moving if not call.args[0].has(sympy.sign)), key=str)
    calls = {call: symbol(f"_switch{k}") for k, call in enumerate(innermost)}
    return Switched(
        tuple(formula.xreplace(calls) for formula in rhs) if calls else rhs,
        tuple(name.name for name in calls.values()),
        tuple(call.args[0] for call in calls),
    )
