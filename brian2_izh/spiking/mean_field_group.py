"""A NeuronGroup that integrates a mean field."""

from collections.abc import Mapping
from typing import Any

from brian2 import Clock, NeuronGroup, Quantity

from ..model.circuit import Circuit
from ..model.equations import Line, written_out
from ..model.expressions import symbol
from ..model.fields import check_number, check_type, within
from ..model.lowering import warn_if_outlasted
from ..model.units import TIME, with_dimension
from ..reduction.mean_field import MeanField, mean_field
from . import internals
from .filters import DelayLine
from .health import Health


class MeanFieldGroup(NeuronGroup):
    """A Brian2 ``NeuronGroup`` with one element, whose variables are those of a mean field.

    The parameters are variables too, so ``group.eta = 0.2`` works between runs. Record it with a
    ``StateMonitor`` or a `PopulationMonitor`.

    Parameters
    ----------
    model : Circuit or MeanField
    method : str
        A Brian2 method. Resolved classes and the lumped reduction are stiff, and need a step of
        about 0.01 ms; `simulate` chooses its own steps.
    dt, clock, order, name
        As for ``NeuronGroup``.

    Examples
    --------
    >>> group = MeanFieldGroup(catalog.chen_campbell())
    >>> monitor = StateMonitor(group, ["r", "v", "w"], record=0)
    """

    def __init__(
        self,
        model: Circuit | MeanField,
        *,
        method: str = "rk4",
        dt: Quantity | None = None,
        clock: Clock | None = None,
        order: int = 0,
        name: str = "meanfieldgroup*",
    ) -> None:
        with within("MeanFieldGroup"):
            check_type(
                "model", model, Circuit | MeanField, "a Circuit, or the result of mean_field"
            )
            if dt is not None:
                check_number("dt", dt, TIME, "positive")
        field = model if isinstance(model, MeanField) else mean_field(model)
        terms, namespace = field._terms, field.namespace
        self._tables = list(terms.tables.values())
        self._health: Any = None
        parameters = {name: namespace.pop(name) for name in terms.parameters if name in namespace}
        lines = field._lines(spell_delays=False)
        lines += [Line("parameter", name, "", terms.dimensions[name]) for name in parameters]
        options = {"method": method, "dt": dt, "clock": clock, "order": order, "name": name}
        super().__init__(1, "\n".join(map(str, lines)), namespace=namespace, **options)
        for variable, value in (parameters | field.initial).items():
            self.variables[variable].set_value(float(value))
        for past in terms.delays:
            self._add_delay(field, past)
        self._health = Health(self, method, "")
        self.contained_objects.append(self._health)

    def _add_delay(self, field: MeanField, name: str) -> None:
        terms = field._terms
        variable, delay = terms.delays[name]
        named = {n: d.expression for n, d in terms.definitions.items() if n not in terms.initial}
        value = written_out(named).get(variable, symbol(variable))
        # The line takes its samples at the ends of steps, and is read for the middle of the next.
        lag = with_dimension(max(terms.value(delay) - self.clock.dt_ / 2, 0), TIME)
        line = DelayLine(self, value, lag, terms.dimensions[name], f"{self.name}_{name}")
        line.fill(terms.value(value, field.initial))
        self.variables.add_reference(name, line, "delayed")
        self.contained_objects.append(line)

    def before_run(self, run_namespace: Mapping[str, Any] | None = None) -> None:
        """Warn about a sampled stimulus that is too short."""
        warn_if_outlasted(self._tables, internals.end_of_run(self))
        super().before_run({})

    def after_run(self) -> None:
        """Raise if the run blew up. In standalone mode a `PopulationMonitor` does, when read."""
        super().after_run()
        if internals.standalone_seeds() is None:
            self._report()

    def _report(self) -> None:
        self._health.report(self)
