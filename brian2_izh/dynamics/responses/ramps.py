"""Turns the jumps of a System into thin ramps, so that its derivatives feel them."""

from dataclasses import replace

import sympy

from ...errors import InputError
from ...symbolic.derivatives import STEP_FUNCTIONS
from ...symbolic.expressions import indicator, names_in, to_brian
from ...systems.switches import switched
from ...systems.system import System
from ...systems.vector_field import VectorField

_ORDERS = {sympy.Gt: 1, sympy.Ge: 1, sympy.Lt: -1, sympy.Le: -1}


def _share(condition: sympy.Basic) -> sympy.Expr:
    """Return a condition as a number that is one where it holds, in terms of ``sign``."""
    if type(condition) in _ORDERS:
        level = condition.args[0] - condition.args[1]
        return (1 + _ORDERS[type(condition)] * sympy.sign(level, evaluate=False)) / 2
    if isinstance(condition, sympy.And):
        return sympy.Mul(*map(_share, condition.args))
    if isinstance(condition, sympy.Or):
        return 1 - sympy.Mul(*(1 - _share(part) for part in condition.args))
    return indicator(condition)


def _jumps(rhs: tuple[sympy.Expr, ...], moving: tuple[str, ...]) -> list[sympy.Expr]:
    calls = {call for formula in rhs for call in formula.atoms(sympy.Function)}
    steps = (call for call in calls if type(call).__name__ in (*STEP_FUNCTIONS, "Mod"))
    return sorted((call for call in steps if not names_in(call).isdisjoint(moving)), key=str)


def with_ramps(system: System) -> System:
    """Return the System with the ramps that continuation uses in the place of its jumps."""
    rhs, moving = tuple(system.derivatives.values()), (*system.derivatives, *system.delays)
    if not (jumps := _jumps(rhs, moving)):
        return system
    signs = {call: _share(call.args[0]) for call in jumps if type(call).__name__ == "int_"}
    rhs = tuple(formula.xreplace(signs) for formula in rhs)
    found = switched(rhs, tuple(system.derivatives))
    for call in _jumps(found.ramped(), moving):
        raise InputError(
            f"The equations jump with {to_brian(call)}, which has no derivative. Write it as a "
            "comparison, such as int(v > 0), or as a smooth function."
        )
    held = system.parameters | dict.fromkeys(["t", *system.delays, *system.tables], 0.0)
    signed = dict(zip(system.derivatives, rhs, strict=True))
    widths = VectorField(
        replace(system, derivatives=signed, parameters=held, delays={})
    ).ramp_widths
    return replace(
        system,
        derivatives=dict(zip(system.derivatives, found.ramped(), strict=True)),
        parameters=system.parameters | dict(zip(found.names, widths.tolist(), strict=True)),
    )
