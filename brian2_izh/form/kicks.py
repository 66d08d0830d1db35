"""Instantaneous (delta) synapses, whose spikes kick the voltage, in the network and mean field.

A spike moves the voltage by ``g*jump/N``, whatever the time constant or capacitance. With a
reversal potential, it shrinks the distance to that by the factor ``exp(-g*jump/N)``, as an ever
briefer conductance does. That is the meaning of the cell's equation only if ``I_syn`` adds to the
other currents as it stands.
"""

import ast
from collections.abc import Iterator

import numpy as np
import sympy
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..errors import InputError
from ..symbolic.expressions import DT, dimension_of, evaluate, names_in, parse, symbol, to_brian
from ..symbolic.units import UNITS
from .cell import BUILT_IN, INPUT, CellForm


def kick_gain(cell: CellForm) -> sympy.Expr:
    """Return the gain of the input on dv/dt, or raise if a resolved cell cannot take kicks."""
    gain, v = cell.input_gain, cell.voltage
    faults = [
        f"also stands in d{name}/dt"
        for name, rhs in cell.derivatives.items()
        if name != v and INPUT in names_in(rhs)
    ]
    faults += [f"is multiplied by {name}" for name in sorted(names_in(gain) & {*cell.variables})]
    if not faults and not cell.phase:
        faults += _written_faults(cell)
    if not faults and _is_negative(cell, gain):
        faults.append(f"has the negative factor {to_brian(gain)}")
    if faults:
        raise InputError(
            f"tau=0*ms makes a spike move {v} by g*jump/N, but the cell's {INPUT} {faults[0]}, "
            f"which that would ignore. Write '+ {INPUT}' in d{v}/dt and put signs, factors and "
            "reversal into the synapse, or give tau above zero."
        )
    return gain


def after_kick(cell: CellForm, kick: sympy.Expr) -> sympy.Expr:
    """Return where v lands if a term of dv/dt, linear in v, does a whole step's work at once."""
    v = symbol(cell.voltage)
    rate = kick.diff(v)
    return v + DT * kick * (1 if rate == 0 else sympy.Function("exprel")(DT * rate))


def _is_negative(cell: CellForm, gain: sympy.Expr) -> bool:
    """Return whether the gain is negative, taking whatever varies to be positive."""
    given = {**UNITS, **cell.parameters}
    values = {name: given.get(name) for name in names_in(gain)}
    numbers = {n: v if isinstance(v, float | np.ndarray) else 1.0 for n, v in values.items()}
    return bool(np.any(evaluate(gain, numbers) < 0))


def _written_faults(cell: CellForm) -> list[str]:
    texts = {line.name: line.text for line in cell.lines if line.kind == "subexpression"}
    known = BUILT_IN | cell.dimensions

    def tree(text: str) -> ast.expr:
        return ast.parse(" ".join(text.split()), mode="eval").body

    def holds(node: ast.expr, name: str) -> bool:
        used = names_in(parse(ast.unparse(node)))
        return name in used or any(holds(tree(texts[n]), name) for n in used & texts.keys())

    def factors(node: ast.expr) -> Iterator[ast.expr]:
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
            yield from (*factors(node.left), *factors(node.right))
        else:
            yield node

    def scalings(node: ast.expr, is_whole: bool) -> Iterator[str]:
        """Yield what scales the input and not the whole equation, other than a physical scale."""
        if isinstance(node, ast.Name) and node.id in texts:
            yield from scalings(tree(texts[node.id]), is_whole)
        elif isinstance(node, ast.UnaryOp):
            yield from scalings(node.operand, is_whole)
        elif isinstance(node, ast.BinOp):
            sides = [side for side in (node.left, node.right) if holds(side, INPUT)]
            other = node.right if sides[0] is node.left else node.left
            if len(sides) > 1:
                yield "stands twice"
            elif isinstance(node.op, ast.Mult | ast.Div) and not is_whole:
                # A divisor such as (10*ms) is one scale.
                for part in [other] if isinstance(node.op, ast.Div) else factors(other):
                    text = ast.unparse(part)
                    if dimension_of(text, known) is DIMENSIONLESS and parse(text) != 1:
                        yield f"is scaled by {text}"
            is_sum = isinstance(node.op, ast.Add | ast.Sub)
            yield from scalings(sides[0], is_whole and not is_sum)

    (line,) = (line for line in cell.lines if line.name == cell.voltage)
    return list(scalings(tree(line.text), is_whole=True))
