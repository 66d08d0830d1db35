"""Code for the stages between a count of spikes and a synaptic activation.

A step's spikes are taken to be spread evenly over it, and to go on arriving at the same rate during
the next step. That makes the coupling second order in dt, and delivers each spike's charge exactly.
"""

from textwrap import dedent

import numpy as np
import sympy
from brian2 import Group, Quantity, second

from ...errors import InputError
from ...fields.checks import show
from ...fields.plasticity import Plasticity
from ...form.projection import ProjectionForm
from ...symbolic.expressions import Namespace, names_in, parse_generated, substitute, to_brian
from ...symbolic.units import TIME
from ..brian.code_objects import assign
from ..brian.stores import Store, add_scalar, add_sums
from .limits import check_buffer

# Of instantaneous synapses, what exceeds four times the last step's spikes is a sudden volley. It
# says nothing about the next step, so `coming_mean` must not extrapolate it.
VOLLEY_CODE = """
_before -= _sudden
_sudden = s - clip(s, -4*abs(_before + _sudden), 4*abs(_before + _sudden))
_before += _sudden"""


def filter_code(projection: ProjectionForm, is_first_order: bool) -> str:
    """Return code that advances s by a step in which the amount ``_amount`` has arrived."""
    if projection.is_instantaneous:
        return "_before = s\ns = _amount/dt"
    lines = []
    if projection.tau_rise is not None:
        kept = "s_rise*(1 - dt/tau_rise) + _amount"
        if not is_first_order:
            kept = "s_rise*exp(-dt/tau_rise) + _amount*exprel(-dt/tau_rise)"
        # Brian2 takes a temporary that calls a function for a vector, and then refuses to set s.
        lines = ["_held = s_rise + _amount", f"s_rise = {kept}", "_amount = _held - s_rise"]
    if is_first_order:
        return "\n".join([*lines, "s = s*(1 - dt/tau) + _amount"])
    return "\n".join([*lines, "s = s*exp(-dt/tau) + _amount*exprel(-dt/tau)", "_before = _amount"])


def coming_mean(projection: ProjectionForm, is_first_order: bool, extrapolate: bool) -> sympy.Expr:
    """Return the mean of s over the next step."""
    if extrapolate:
        return parse_generated("2*s - _before")
    if projection.is_instantaneous or is_first_order:
        return parse_generated("s")
    kept = parse_generated("exprel(-dt/tau)")
    return substitute(parse_generated("s*kept + _before*(1 - kept)*tau/dt"), {"kept": kept})


def shared_plasticity_code(plasticity: Plasticity) -> str:
    """Return code that advances u and x by the midpoint rule, and scales ``_fired`` by u x."""
    lines = ["_u = U", "_x = 1.0"]
    if plasticity.tau_f is not None:
        change = "(U - {u})*dt/tau_f + U*(1 - {u})*_fired"
        lines[0] = f"_u = u + ({change.format(u='u')})/2\nu += {change.format(u='_u')}"
    if plasticity.tau_d is not None:
        change = "(1 - {x})*dt/tau_d - _u*{x}*_fired"
        lines[1] = f"_x = x + ({change.format(x='x')})/2\nx += {change.format(x='_x')}"
    return "\n".join([*lines, "_fired *= _u*_x"])


def per_cell_plasticity_code(plasticity: Plasticity) -> str:
    """Return code that brings a spiking cell's u and x up to date, and sets ``_released``."""
    lines = ["_elapsed = t - _stp_time", "_stp_time = t", "_u = _stp_U", "_x = 1.0"]
    if plasticity.tau_f is not None:
        lines[2] = "_u = _stp_U + (_stp_u - _stp_U)*exp(-_elapsed/_stp_tau_f)"
        lines.append("_stp_u = _u + _stp_U*(1 - _u)")
    if plasticity.tau_d is not None:
        lines[3] = "_x = 1 + (_stp_x - 1)*exp(-_elapsed/_stp_tau_d)"
        lines.append("_stp_x = _x*(1 - _u)")
    return "\n".join([*lines, "_released = _u*_x"])


def mean_plasticity_code(plasticity: Plasticity, size: int) -> str:
    """Return code that keeps the means of the cells' own u and x, which relax as each one does."""
    lines = []
    if plasticity.tau_f is not None:
        lines.append(f"u = U + (u + _facilitated/{size} - U)*exp(-dt/tau_f)")
    if plasticity.tau_d is not None:
        lines.append("x = 1 + (x - _fired - 1)*exp(-dt/tau_d)")
    return "\n".join(lines)


class DelayLine(Store):
    """Keeps ``delayed``: what an expression was `delay` ago, interpolated between steps.

    Parameters
    ----------
    lead
        The share of a step by which the line is read ahead.
    is_rounded
        Whether the delay is rounded to a step instead, which keeps a kick in one piece.
    """

    # Lengths come in these multiples, so that most changes of a delay leave the code as it is.
    _GRAIN = 64

    def __init__(
        self,
        owner: Group,
        value: sympy.Expr,
        delay: Quantity,
        dimension: object,
        name: str,
        lead: float = 0,
        is_rounded: bool = False,
    ) -> None:
        check_buffer(delay, owner.clock.dt)
        length = self._GRAIN * (int(delay / owner.clock.dt + 2) // self._GRAIN + 1)
        super().__init__(length, owner.clock, name)
        self._delay, self._value = delay, to_brian(value)
        self._starts_from_present = True
        add_scalar(self, "_lag", delay, TIME)
        add_scalar(self, "_last_step", 0, TIME)
        add_scalar(self, "delayed", 0, dimension)
        self.variables.add_array("_age", length, values=np.arange(length, dtype=float))
        self.variables.add_array("_history", length, dtype=np.float64)
        for used in sorted(names_in(value) & owner.variables.keys() - self.variables.keys()):
            self.variables.add_reference(used, owner, index="0")
        self.namespace.update(owner.namespace)
        setup = f"""
            _age = izh_select(_age < {length - 1}, _age + 1, 0)
            _history = izh_select(_age > 0, _history, {self._value})"""
        steps = f"clip(_lag/dt - {lead}, 0, inf)" if lead else "_lag/dt"
        steps = f"floor({steps} + 0.5)" if is_rounded else steps
        term = f"_history*izh_larger(1 - abs(_age - {steps}), 0)"
        add_sums(self, self, {"delayed": term}, "tap", when="end", setup=dedent(setup))

    def fill(self, value: float) -> None:
        """Set the whole past to one value. By default it is the value as the first run begins."""
        self._starts_from_present = False
        for name in ("_history", "delayed"):
            self.variables[name].set_value(value)

    def before_run(self, run_namespace: Namespace | None = None) -> None:
        dt, last = self.clock.dt, self.variables["_last_step"].get_value().item() * second
        if self._delay > (len(self) - 1) * dt or (last and last != dt):
            raise InputError(
                f"dt was changed to {show(dt)} after a delay of {show(self._delay)} was "
                f"{'run' if last else 'built'}, and its past is kept by steps. Set dt before you "
                "create the objects."
            )
        if self._starts_from_present and not last:
            for name in ("_history", "delayed"):
                assign(self, name, self._value)
        self.variables["_last_step"].set_value(float(dt))
        super().before_run(run_namespace)
