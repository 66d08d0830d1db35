"""The values that a group's cells start from."""

import numpy as np
import sympy

from ...errors import InputError
from ...fields.checks import show
from ...fields.distributions import Distribution, Lorentzian, lorentzian_widths, sample
from ...fields.field import Field, Varying, terms_of
from ...form.cell import INPUT, LAST_SPIKE, CellForm
from ...form.pasted import with_named_draws
from ...symbolic.expressions import (
    Namespace,
    evaluate,
    is_random,
    names_in,
    parse,
    substitute,
    to_brian,
)
from ...symbolic.units import UNITS, Values
from ..parameters.binding import Draws

_NEVER = -1e4  # Brian2's lastspike before the first spike, in seconds


class Start:
    """The starting state of some cells, in SI units.

    Parameters
    ----------
    drawn
        The values of the parameters that are constant in time.

    Attributes
    ----------
    state : dict
        The values of each variable that does not start at zero.
    rate : float
        The firing rate that the spread of the voltages implies.
    """

    def __init__(
        self, cell: CellForm, size: int, drawn: Namespace, draws: Draws, dt: float
    ) -> None:
        self._cell, self._size, self._draws = cell, size, draws
        self.state: dict[str, Values] = {}
        self._known: dict[str, Values] = dict.fromkeys(cell.declared, 0.0)
        self._known |= {"t": 0.0, "i": np.arange(size), "N": size, INPUT: 0.0}
        self._known |= {"dt": dt, LAST_SPIKE: _NEVER}
        for name, value in cell.parameters.items():
            fixed = (term for term in terms_of(value) if not isinstance(term, Varying))
            self._known[name] = drawn.get(name, sum(np.asarray(term) for term in fixed))
        for name, start in cell.drawn_initial.items():
            if isinstance(start, str):
                self._set(name, self._drawn(start))
            else:
                self._set(name, sum(self._draw(name, term) for term in terms_of(start)))
        widths = lorentzian_widths(cell.initial.get(cell.voltage))
        self._width = sum(float(share) * float(width) for share, width in widths)

    @property
    def rate(self) -> float:
        return (
            self._width * self._curvature() / np.pi
            if self._width and self._cell.has_exact_step
            else 0.0
        )

    def evaluate(self, expression: sympy.Expr) -> Values:
        """Return the value of an expression in the cell's names."""
        expression = substitute(expression, self._cell.subexpressions)
        if is_random(expression):
            raise InputError(f"{to_brian(expression)} is random. Use a distribution instead.")
        units = {name: float(UNITS[name]) for name in names_in(expression) & UNITS.keys()}
        return evaluate(expression, units | self._known | self.state)

    def move_to(self, means: dict[str, float]) -> None:
        """Start on a state of the mean field, given by the cell's own names and r."""
        cell, v = self._cell, self._cell.voltage
        center = means.get(v, np.median(self._voltages()))
        if "r" in means:
            self._width = np.pi * means["r"] / self._curvature() if means["r"] else 0.0
        moved = {name for name in means if name != "r"}
        for name in moved:
            self._set(name, means[name])
        for name, start in cell.initial.items():
            if isinstance(start, str) and name not in means and names_in(parse(start)) & moved:
                self._set(name, self._drawn(cell.drawn_initial[name]))
                moved.add(name)
                center = np.median(self._voltages()) if name == v else center
        if self._width and (v in moved or "r" in means):
            voltages = self._draw(v, Lorentzian(float(center), float(self._width)))
            peak = np.inf if cell.peak is None else self.evaluate(cell.peak)
            self._set(v, np.minimum(voltages, peak))
        elif "r" in means and lorentzian_widths(cell.initial.get(v)):
            self._set(v, center)

    def _drawn(self, formula: str) -> Values:
        """Return the values of a formula, in which each random call draws for every cell."""
        formula, calls = with_named_draws(formula)
        for name, function in calls.items():
            draw = self._draws.random if function == "rand" else self._draws.standard_normal
            self._known[name] = draw(self._size)
        return self.evaluate(parse(formula))

    def _voltages(self) -> Values:
        return self.evaluate(parse(self._cell.voltage))

    def _curvature(self) -> float:
        return float(np.mean(self.evaluate(self._cell.quadratic().A)))

    def _draw(self, name: str, term: Field) -> Values:
        if isinstance(term, Distribution):
            # Shuffled, since quantiles would line up with those of the excitability.
            return self._draws.permutation(sample(term, self._size, self._draws))
        if isinstance(term, Varying):
            raise InputError(f"initial[{name!r}]={show(term)} changes in time. Give a fixed value.")
        return np.asarray(term)

    def _set(self, name: str, values: Values) -> None:
        if not np.isfinite(values).all():
            raise InputError(f"initial[{name!r}] is not finite for every cell. Check its formula.")
        if self._cell.phase and name == self._cell.voltage:
            name, values = self._cell.phase, 2 * np.arctan(values)
        self.state[name] = np.mean(values) if name in self._cell.shared else values
