"""The choice of integration method, and the update orders of Izhikevich's papers."""

import warnings

import sympy
from brian2 import Equations
from brian2.stateupdaters.base import StateUpdateMethod

from ...errors import AccuracyWarning, InputError, unknown_name
from ...form.cell import CellForm
from ...form.kicks import after_kick
from ...symbolic.derivatives import partial_derivative
from ...symbolic.equations import is_noise
from ...symbolic.expressions import (
    DT,
    Namespace,
    is_random,
    names_in,
    parse,
    parse_generated,
    substitute,
    symbol,
    to_brian,
)
from ...symbolic.units import Value

# Into how many Euler steps each paper divides a step of the voltage.
PUBLISHED_ORDERS = {"izhikevich2003": 2, "izhikevich2004": 1}
# With these, a synapse takes an Euler step too, and acts with its value at the start of a step.
FIRST_ORDER = ("euler", *PUBLISHED_ORDERS)
PUBLISHED_PEAK = 200
SECOND_ORDER = "second_order"
# This package's own steps, which locate a spike inside the step.
OWN_STEPS = ("exact", SECOND_ORDER)
_STABILITY_LIMIT = 2
# Whether the last step was unstable, or v has been on its upswing ever since such a step.
WAS_UNSTABLE = f"_stiffness > {_STABILITY_LIMIT}"
_EXPLICIT = (*FIRST_ORDER, "rk2", "rk4", "heun", "milstein")
# A stage may see v this many times its range beyond the peak. A coarse step alone reaches about 7.
_RANGES = 20


def step_for_peak(A: float, peak: Value | None) -> float:
    """Return the step, in seconds, with which an explicit method follows the rise to a peak."""
    return 0.2 / (A * float(PUBLISHED_PEAK if peak is None else peak))


def plain_method(cell: CellForm) -> str:
    """Return the default method, were there no second-order step. Older results ran with it."""
    return (cell.method or ("exact" if cell.has_exact_step else cell.traits.plain_method)).lower()


def second_order_obstacle(cell: CellForm) -> str | None:
    """Return why the second-order step cannot take a cell, if it cannot."""
    v = symbol(cell.voltage)
    if cell.is_unbounded:
        return "It spikes at infinity."
    if cell.peak is None:
        return f"It needs a threshold of the form '{v} > peak', and a reset that sets {v}."
    if is_random(parse(str(cell.threshold))) or cell.peak.has(v):
        return f"The peak in {cell.threshold!r} is random, or depends on {v}."
    if isinstance(cell.refractory, str):
        period = substitute(parse(cell.refractory), cell.subexpressions)
        changing = names_in(period) & {*cell.variables, "t"}
        if not isinstance(period, sympy.Expr) or is_random(period) or changing:
            return f"refractory={cell.refractory!r} is not a time that is known at the spike."
    for part in sympy.preorder_traversal(cell.derivatives[v.name]):
        is_root = part.is_Pow and part.base.has(v) and not part.exp.is_integer
        if is_root or (part.func.__name__ == "exprel" and part.has(v)):
            return f"The derivatives of {to_brian(part)} cannot be computed for every {v}."
    return None


def _default_method(cell: CellForm) -> str:
    if cell.method or cell.has_exact_step:
        return plain_method(cell)
    if second_order_obstacle(cell) is None:
        return SECOND_ORDER
    # Without a reset there is nothing to locate. Brian2's midpoint rule takes no xi.
    is_smooth = not cell.statements and not any(map(is_noise, cell.used_names))
    return "rk2" if is_smooth else plain_method(cell)


def warn_of_first_order(cell: CellForm) -> None:
    """Say so if a cell that names no method gets one of first order."""
    if not cell.method and (method := _default_method(cell)) not in (*OWN_STEPS, "rk2"):
        warnings.warn(
            f"This cell gets method={method!r}, which is of first order in dt, because the "
            f"second-order step cannot take it. {second_order_obstacle(cell)} Name a method to "
            "choose for yourself.",
            AccuracyWarning,
            stacklevel=3,
        )


def choose_method(cell: CellForm, method: str | None) -> str:
    """Return the name of the method for a cell."""
    method = method or _default_method(cell)
    known = sorted({*StateUpdateMethod.stateupdaters, *PUBLISHED_ORDERS, SECOND_ORDER})
    if not isinstance(method, str) or method.lower() not in known:
        raise unknown_name("method", method, known)
    method = method.lower()
    if method in ("linear", "independent") and cell.has_exact_step:
        raise InputError(f"method={method!r} cannot solve a quadratic cell. Use 'exact'.")
    if method == "exact" and not cell.has_exact_step:
        raise InputError(
            f"method='exact' needs a quadratic cell. {cell.obstacle} Leave the method out, or "
            "use 'rk4'."
        )
    if method == SECOND_ORDER and (obstacle := second_order_obstacle(cell)):
        raise InputError(f"method={method!r} cannot take this cell. {obstacle} Leave it out.")
    return method


def is_watched(cell: CellForm, method: str) -> bool:
    """Return whether a reset could hide an unstable step of this method as an ordinary spike."""
    is_reset = cell.threshold is None or cell.voltage in cell.after_spike
    return is_reset and not cell.phase and method in _EXPLICIT


class ExplicitStep(StateUpdateMethod):
    """A method of Brian2's or a published order, which counts each cell's faulty steps.

    A step is ``_unstable`` once ``-dt df/dv`` exceeds 2, and it then overshoots. A lone one does no
    harm, unless it lands on the upswing and so makes a ``_false`` spike. A step of several stages
    has ``_overshot`` if one of them saw v so far beyond its peak that another variable is wrecked.
    """

    def __init__(self, cell: CellForm, method: str, kick: sympy.Expr) -> None:
        self._cell, self._method, self._kick = cell, method, kick

    def __call__(
        self,
        equations: Equations,
        variables: Namespace | None = None,
        method_options: Namespace | None = None,
    ) -> str:
        texts = {name: str(e) for name, e in equations.get_substituted_expressions(variables)}
        wrappers = [self._kicks()] if self._kick != 0 else []
        if is_watched(self._cell, self._method):
            slopes = {name: without_noise(parse_generated(text)) for name, text in texts.items()}
            wrappers += [self._stability(slopes[self._cell.voltage]), self._overshoot(slopes)]
        if self._method in PUBLISHED_ORDERS:
            if equations.is_stochastic:
                raise InputError(
                    f"method={self._method!r} cannot take xi. Use GaussianNoise instead."
                )
            code = self._published(texts)
        else:
            method = StateUpdateMethod.stateupdaters[self._method]
            code = method(equations, variables, method_options)
        for before, after in reversed(wrappers):
            code = f"{before}\n{code}\n{after}"
        return code

    def _published(self, slopes: dict[str, str]) -> str:
        v, parts = self._cell.phase or self._cell.voltage, PUBLISHED_ORDERS[self._method]
        lines = [f"{v} += dt/{parts}*({slopes[v]})"] * parts
        others = [name for name in slopes if name != v]
        lines += [f"_change_{name} = dt*({slopes[name]})" for name in others]
        return "\n".join(lines + [f"{name} += _change_{name}" for name in others])

    # Each of these returns the code before the step, and the code after it.
    def _kicks(self) -> tuple[str, str]:
        cell, v = self._cell, self._cell.voltage
        landing = to_brian(after_kick(cell, self._kick))
        if cell.phase:
            return f"{cell.phase} = 2*arctan({landing})", ""
        if cell.peak is None:
            return f"{v} = {landing}", ""
        # A cell that is kicked over its peak fires, and its equations see no more than the peak.
        peak = f"({to_brian(cell.peak)})"
        before = f"_kicked = {landing}\n{v} = izh_smaller(_kicked, {peak})"
        return before, f"{v} = izh_select(_kicked > {peak}, _kicked, {v})"

    def _stability(self, slope: sympy.Expr) -> tuple[str, str]:
        step = DT / PUBLISHED_ORDERS.get(self._method, 1)
        lines = [
            f"_damping = {to_brian(-step * partial_derivative(slope, self._cell.voltage))}",
            f"_unstable += int(_damping > {_STABILITY_LIMIT})",
            f"_is_thrown = {WAS_UNSTABLE} and _damping < 0 and {to_brian(slope)} > 0",
            "_stiffness = izh_select(_is_thrown, _stiffness, _damping)",
        ]
        return "\n".join(lines), ""

    def _overshoot(self, slopes: dict[str, sympy.Expr]) -> tuple[str, str]:
        cell, v = self._cell, self._cell.voltage
        driven = [name for name, slope in slopes.items() if name != v and v in names_in(slope)]
        if self._method in FIRST_ORDER or cell.peak is None or not driven:
            return "", ""
        reset = substitute(cell.after_spike[v], {v: cell.peak})
        reset = symbol(v) if is_random(reset) else reset
        # How far a step can move each variable, while v stays anywhere near its range.
        reach = {v: sympy.Abs(cell.peak - reset)}
        for name in driven:
            top, bottom = (substitute(slopes[name], {v: end}) for end in (cell.peak, reset))
            reach[name] = DT * (2 * sympy.Abs(slopes[name]) + _RANGES * sympy.Abs(top - bottom))
        before = [f"_old_{n} = {n}\n_reach_{n} = {to_brian(far)}" for n, far in reach.items()]
        leap, *others = (f"abs({name} - _old_{name}) > _reach_{name}" for name in reach)
        return "\n".join(before), f"_overshot += int({leap} and ({' or '.join(others)}))"


def without_noise(slope: sympy.Expr) -> sympy.Expr:
    """Return a slope without Brian2's white noise, which only a method can read."""
    return substitute(slope, dict.fromkeys(filter(is_noise, names_in(slope)), 0))
