"""A delay that is the same for all connections: a record of one value's recent past."""

from textwrap import dedent

import numpy as np
import sympy
from brian2 import Group, Quantity, second

from ...errors import InputError
from ...fields.checks import show
from ...symbolic.expressions import Namespace, names_in, to_brian
from ...symbolic.units import TIME
from ..brian.code_objects import assign
from ..brian.stores import Store, Sums, add_scalar
from .limits import check_buffer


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
        Sums(self, self, {"delayed": term}, "tap", when="end", setup=dedent(setup))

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
