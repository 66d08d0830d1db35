"""A cell's equations, threshold, reset and refractory time, as functions of many copies at once."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy

from ..errors import InputError
from ..form.cell import INPUT, CellForm
from ..model.cell import Cell, cell_form
from ..reduction.model_systems import as_system, in_one_cell
from ..symbolic.expressions import names_in, numeric_function, parse, substitute, symbol
from ..symbolic.units import UNITS, Array, to_working
from ..systems.magnitudes import magnitudes

#: A spike at infinity is cut off where the rest of it would take this many ms.
TIME_TO_INFINITY = 1e-6


class NotSelfContained(Exception):
    """A cell's future does not follow from its state. The message says what else it needs."""


def passage_through_infinity(cell: CellForm) -> sympy.Expr:
    """Return the voltage at which a spike at infinity is cut off. It goes on from the negative."""
    curvature = cell.derivatives[cell.voltage].diff(symbol(cell.voltage), 2) / 2
    return 1 / (curvature * TIME_TO_INFINITY)


class SpikeRules:
    """The rules of copies of a cell that differ in their parameters' values, in working units.

    States have the variables along their first axis, and the copies along their last.

    Attributes
    ----------
    variables
        Their names, with each parameter that the reset changes.
    initial, sizes
        The starting states, and a column with each variable's order of magnitude.
    """

    def __init__(self, copies: Sequence[Cell]) -> None:
        cell = cell_form(copies[0])
        self._named, self.at_infinity = cell.subexpressions, cell.is_unbounded
        after = dict(cell.after_spike)
        if self.at_infinity:
            peak = passage_through_infinity(cell)
            threshold, after = symbol(cell.voltage) >= peak, after | {cell.voltage: -peak}
        else:
            threshold = self._written(str(cell.threshold))
        # A parameter that the reset changes is a variable that stands still between spikes.
        rhs = dict.fromkeys(after, sympy.S.Zero) | dict(cell.derivatives)
        self.variables = list(rhs)
        self._constants = [name for name in cell.parameters if name not in rhs]
        self._rhs = self._function(list(rhs.values()))
        self._after = self._function([after.get(name, symbol(name)) for name in rhs])
        pause, stays_refractory = self._refractoriness(cell)
        self._pause = self._function([pause])
        self._conditions = self._function([threshold, stays_refractory])
        held = {line.name for line in cell.lines if "unless refractory" in line.flags}
        self._is_held = np.array([[name in held] for name in rhs])

        try:
            systems = [as_system(copy) for copy in copies]
        except InputError:
            raise NotSelfContained("values that differ from run to run") from None
        values = [system.parameters | system.initial for system in systems]
        self.initial = np.array([[own.get(name, 0.0) for own in values] for name in rhs])
        self._values = np.array([[own[name] for own in values] for name in self._constants])
        sizes = dict(zip(systems[-1].derivatives, magnitudes(systems[-1], {}), strict=True))
        jumps = np.abs(self.after_spike(self.initial, np.arange(len(copies))) - self.initial)
        # A variable that only spikes drive has the size of its jump.
        self.sizes = np.array(
            [
                [min(sizes.get(name, 1.0), jump or np.inf)]
                for name, jump in zip(rhs, jumps.max(axis=1), strict=True)
            ]
        )

    def _written(self, text: str) -> sympy.Basic:
        return substitute(parse(text), self._named)

    def _refractoriness(self, cell: CellForm) -> tuple[sympy.Basic, sympy.Basic]:
        """Return the longest refractory time, and the condition on which it lasts."""
        if not isinstance(cell.refractory, str):
            return sympy.Float(to_working(cell.refractory or 0.0)), sympy.true
        rule = self._written(cell.refractory)
        if not isinstance(rule, sympy.Expr):
            return sympy.oo, rule
        if names_in(rule) & cell.derivatives.keys():
            raise NotSelfContained("a refractory time that changes while it runs")
        return rule, sympy.true

    def _function(self, formulas: list[sympy.Basic]) -> Callable[..., list[Array]]:
        names = [*self.variables, *self._constants]
        for name in sorted(set().union(*map(names_in, formulas)) - {*names, *UNITS, INPUT}):
            raise NotSelfContained("rand()" if name == "_placeholder_arg" else name)
        return numeric_function(names, [in_one_cell(formula) for formula in formulas])

    def _evaluate(
        self, function: Callable[..., list[Array]], states: Array, values: Array
    ) -> Array:
        found = function(*states, *values)
        table = np.empty((len(found), *states.shape[1:]))
        for row, value in enumerate(found):
            table[row] = value
        return table

    def rhs(self, copies: Array, is_refractory: Array) -> Callable[[Array], Array]:
        """Return the right-hand side for some of the copies."""
        values, moves = self._values[..., copies], ~(self._is_held & is_refractory)
        if len(copies) == 1:  # Numbers are several times quicker than arrays of one.
            numbers = list(values[:, 0])
            return lambda x: np.array(self._rhs(*x.flat, *numbers), float)[:, None] * moves
        return lambda states: self._evaluate(self._rhs, states, values) * moves

    def has_event(self, states: Array, copies: Array, is_refractory: Array) -> Array:
        """Return where a free copy fires, or a refractory one recovers by its condition."""
        fires, stays = self._evaluate(self._conditions, states, self._values[..., copies])
        return np.where(is_refractory, stays == 0, fires == 1)

    def after_spike(self, states: Array, copies: Array) -> Array:
        """Return the states after the reset."""
        return self._evaluate(self._after, states, self._values[..., copies])

    def refractory_time(self, states: Array, copies: Array) -> Array:
        """Return for how long at most the copies are refractory after a reset."""
        return self._evaluate(self._pause, states, self._values[..., copies])[0]
