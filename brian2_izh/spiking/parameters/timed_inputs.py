"""Keeps an object's stimuli right when the time step, or a TimedArray, changes."""

from functools import partial
from itertools import count

import numpy as np
from brian2 import Group, Quantity, TimedArray

from ...errors import InputError
from ...fields.checks import show
from ...fields.field import Sampled, dimension_of_field, from_timed_array, origin_of
from ...fields.lowering import warn_if_outlasted
from ...fields.stimuli import Stimulus, briefest_feature, on_grid
from ...symbolic.units import Values, with_dimension
from ..brian.devices import redirect_run_args
from ..brian.objects import end_of_run


class TimedInputs:
    """The stimuli of a group or a synapse.

    Parameters
    ----------
    owner
        A name that no other object in the run has.
    prefix
        What the names of the functions begin with.
    follows_origins
        Whether a stimulus that was given as a ``TimedArray`` follows later changes of that array.
    averages
        Whether each step gets the mean of the samples that it spans.

    Attributes
    ----------
    functions : dict
        The ``TimedArray`` of each sampled stimulus, by the name under which code calls it.
    tables : dict
        The stimuli behind them.
    """

    def __init__(
        self,
        owner: str,
        dt: Quantity,
        *,
        prefix: str = "",
        follows_origins: bool = True,
        averages: bool = True,
    ) -> None:
        self._owner, self._dt, self._prefix = owner, dt, prefix
        self._follows_origins, self._averages = follows_origins, averages
        self._formulas: dict[str, Stimulus] = {}
        self._origins: dict[str, TimedArray] = {}
        self._numbers = count()
        self.functions: dict[str, TimedArray] = {}
        self.tables: dict[str, Sampled] = {}

    def add_formula(self, name: str, stimulus: Stimulus) -> None:
        """Keep a stimulus, which the time step must be able to follow."""
        self._formulas[name] = stimulus
        self._check_step()

    def add_table(self, name: str, stimulus: Sampled) -> str:
        """Keep a sampled stimulus, and return the name of its function."""
        name = self._prefix + name
        if self._follows_origins and (origin := origin_of(stimulus)) is not None:
            self._origins[name] = origin
        self.tables[name] = stimulus
        self._tabulate(name)
        return name

    def prepare(self, group: Group) -> None:
        """Give a group the functions for its next run, and warn about any that ends too soon."""
        is_new_step, self._dt = group.clock.dt != self._dt, group.clock.dt
        self._check_step()
        for name, table in self.tables.items():
            origin = self._origins.get(name)
            if origin is not None and not np.array_equal(origin.values, np.asarray(table.values)):
                self.tables[name] = from_timed_array(origin)
            if is_new_step or self.tables[name] is not table:
                self._tabulate(name)
            if origin is not None:
                convert = partial(_on_grid, table, self._dt if self._averages else table.dt)
                redirect_run_args(origin, self.functions[name], convert)
        group.namespace.update(self.functions)
        warn_if_outlasted(self.tables.values(), end_of_run(group))

    def _check_step(self) -> None:
        for name, stimulus in self._formulas.items():
            if briefest_feature(stimulus) < float(self._dt) * (1 - 1e-9):
                raise InputError(
                    f"{name}={show(stimulus)} changes faster than dt={show(self._dt)} can follow. "
                    f"Use a dt of {briefest_feature(stimulus) * 1000:g}*ms or less."
                )

    def _tabulate(self, name: str) -> None:
        table = self.tables[name]
        table = on_grid(table, self._dt) if self._averages else table
        # A standalone project keeps the array of every run, each in a file of this name.
        label = f"{self._owner}_samples{next(self._numbers)}"
        self.functions[name] = TimedArray(table.values, dt=table.dt, name=label)


def _on_grid(table: Sampled, dt: Quantity, values: Values) -> Values:
    """Return other values for a table, as its function holds them."""
    if np.ndim(values) == 0:
        values = values * np.ones(np.shape(table.values))
    if np.shape(values) != np.shape(table.values):
        raise InputError(
            f"run_args gives the shape {np.shape(values)} for a TimedArray of the shape "
            f"{np.shape(table.values)}. Give as many values as it has."
        )
    other = on_grid(Sampled(values, dt=table.dt), dt)
    return with_dimension(other.values, dimension_of_field(other))
