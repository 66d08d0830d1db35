"""The choice of integration method, and the update orders of Izhikevich's papers."""

from brian2 import Equations
from brian2.stateupdaters.base import StateUpdateMethod

from ..errors import InputError, unknown_name
from ..form.cell import CellForm
from ..symbolic.expressions import DT, Namespace, parse_generated, symbol, to_brian
from ..symbolic.units import Value

# Into how many Euler steps each paper divides a step of the voltage.
PUBLISHED_ORDERS = {"izhikevich2003": 2, "izhikevich2004": 1}
# With these, a synapse takes an Euler step too, and acts with its value at the start of a step.
FIRST_ORDER = ("euler", *PUBLISHED_ORDERS)
PUBLISHED_PEAK = 200


def step_for_peak(A: float, peak: Value | None) -> float:
    """Return the step, in seconds, with which an explicit method follows the rise to a peak."""
    return 0.2 / (A * float(PUBLISHED_PEAK if peak is None else peak))


def choose_method(cell: CellForm, method: str | None) -> str:
    """Return the name of the method for a cell."""
    method = method or cell.method or ("exact" if cell.has_exact_step else "euler")
    known = sorted({*StateUpdateMethod.stateupdaters, *PUBLISHED_ORDERS})
    if not isinstance(method, str) or method.lower() not in known:
        raise unknown_name("method", method, known)
    method = method.lower()
    if method in ("linear", "independent") and cell.has_exact_step:
        raise InputError(f"method={method!r} cannot solve a quadratic cell. Use 'exact'.")
    if method == "exact" and not cell.has_exact_step:
        raise InputError(
            f"method='exact' needs a quadratic cell. {cell.obstacle} Use 'rk4', or "
            "'exponential_euler', which is exact for a linear cell."
        )
    return method


class ExplicitStep(StateUpdateMethod):
    """A method of Brian2's or a published order, which notes how close it comes to instability.

    An explicit step of a quadratic cell overshoots once ``-dt df/dv`` exceeds 2. The voltage can
    then land above the threshold, and the reset hides the fault as an ordinary spike.
    """

    def __init__(self, method: str, voltage: str, *, watch_stiffness: bool) -> None:
        self._method = method
        self._voltage = voltage
        self._watch_stiffness = watch_stiffness

    def __call__(
        self,
        equations: Equations,
        variables: Namespace | None = None,
        method_options: Namespace | None = None,
    ) -> str:
        slopes = {name: str(e) for name, e in equations.get_substituted_expressions(variables)}
        v, parts, lines = self._voltage, PUBLISHED_ORDERS.get(self._method, 1), []
        if self._watch_stiffness:
            stiffness = -DT / parts * parse_generated(slopes[v]).diff(symbol(v))
            lines.append(f"_stiffness = izh_larger({to_brian(stiffness)}, _stiffness)")
        if self._method not in PUBLISHED_ORDERS:
            method = StateUpdateMethod.stateupdaters[self._method]
            return "\n".join([*lines, method(equations, variables, method_options)])
        if equations.is_stochastic:
            raise InputError(f"method={self._method!r} cannot take xi. Use GaussianNoise instead.")
        lines += [f"{v} += dt/{parts}*({slopes[v]})"] * parts
        others = [name for name in slopes if name != v]
        lines += [f"_change_{name} = dt*({slopes[name]})" for name in others]
        return "\n".join(lines + [f"{name} += _change_{name}" for name in others])
