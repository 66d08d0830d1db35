"""Records what a population does on average."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from brian2 import BrianObject, Clock, Group, Quantity, StateMonitor, hertz, second, volt
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions

from ..errors import InputError, unknown_name
from ..model.fields import check_number, check_type, show, within
from ..model.units import TIME, with_dimension
from . import internals
from .cell_group import CellGroup
from .mean_field_group import MeanFieldGroup
from .runners import Store, whole_group
from .smoothing import smoothed

ESTIMATORS = ("auto", "mean", "window", "order_parameter")
_WINDOWS = {DIMENSIONLESS: 100, volt.dim: 5 * volt}


class PopulationMonitor(BrianObject):
    """Records a group's firing rate and the means of its variables, in memory independent of N.

    A mean is that of a ``StateMonitor`` over all cells, taken at the start of the step at ``t``.
    The rate at ``t`` counts the spikes from then until the next sample.

    Parameters
    ----------
    source : Group
        Any ``NeuronGroup`` or subgroup.
    variables : str or sequence of str
        The variables to average. Each becomes an attribute, such as ``monitor.w``.
    dt : Quantity, optional
        The interval between samples: a multiple of the source's step, which is the default.
    variance : bool
        Whether to record variances too. Read them with `variance`.
    estimator : {"auto", "mean", "window", "order_parameter"}
        How to average the voltage. A voltage that passes through infinity has no useful mean, and
        ``"auto"`` gives it ``"window"``: the mean over the cells with ``abs(v) <= window``.
        ``"order_parameter"`` finds the centre of a Lorentzian with less noise, through the mean of
        ``(1 + iv)/(1 - iv)``; it needs a dimensionless voltage.
    window : float or Quantity, optional
        By default 100, or 5 volts.
    name : str

    Examples
    --------
    >>> monitor = PopulationMonitor(cells, ["v", "w"], dt=0.2*ms)
    >>> run(800*ms)
    >>> plot(monitor.t, monitor.r)
    """

    add_to_magic_network = True
    invalidates_magic_network = False

    def __init__(
        self,
        source: Group,
        variables: str | Sequence[str] = (),
        *,
        dt: Quantity | None = None,
        variance: bool = False,
        estimator: str = "auto",
        window: float | Quantity | None = None,
        name: str = "populationmonitor*",
    ) -> None:
        with within("PopulationMonitor"):
            group = whole_group("source", source)[0]
            names = _checked_names(group, variables)
            check_type("variance", variance, bool, "True or False")
            check_type("name", name, str, "a string")
            if dt is not None:
                check_interval("dt", check_number("dt", dt, TIME, "positive"), group.clock.dt)
            self._voltage = group.cell.voltage if isinstance(group, CellGroup) else "v"
            self._estimator, window = self._choose_estimator(group, names, estimator, window)
        self._group, self._size, self._has_variance = group, len(source), variance
        self._dimensions = {variable: group.variables[variable].dim for variable in names}
        name = internals.unique_name(name)
        clock = group.clock if dt is None else Clock(dt, name=f"{name}_clock")
        super().__init__(clock=clock, name=name)
        self.add_dependency(group)

        self._totals = totals = Store(1, clock, f"{self.name}_totals")
        terms, setup = self._terms(names, window)
        for total in [*terms, "spikes"]:
            totals._add_scalar(total)
        if terms:
            totals._sum(source, terms, "sums", when="start", clock=clock, setup=setup)
        if "_spikespace" in group.variables:
            options: dict[str, Any] = {"over_spikes": True, "accumulate": True}
            totals._sum(source, {"spikes": "1"}, "count", when="after_resets", **options)
        self._record = StateMonitor(
            totals, [*terms, "spikes"], record=0, clock=clock, order=1, name=f"{self.name}_record"
        )
        self.contained_objects.extend([totals, self._record])
        # Like Brian2's own monitors, one can join a simulation between two calls of `run`.
        for part in (totals, *totals.contained_objects):
            part.invalidates_magic_network = False

    def _choose_estimator(
        self, group: Group, names: list[str], estimator: str, window: Any
    ) -> tuple[str, Any]:
        v = self._voltage
        if estimator not in ESTIMATORS:
            raise unknown_name("estimator", estimator, ESTIMATORS)
        if estimator == "auto":
            is_unbounded = isinstance(group, CellGroup) and group.cell._is_unbounded
            estimator = "window" if window is not None or (is_unbounded and v in names) else "mean"
        if estimator != "mean" and v not in names:
            raise InputError(f"estimator={estimator!r} is for the voltage. Add {v!r} to variables.")
        if estimator != "window" and window is not None:
            raise InputError(f"window={show(window)} needs estimator='window'. Leave one out.")
        if estimator == "mean":
            return estimator, None
        dimension = group.variables[v].dim
        if estimator == "order_parameter" and dimension is not DIMENSIONLESS:
            raise InputError(f"estimator={estimator!r} needs a dimensionless {v}. Use 'window'.")
        window = _WINDOWS.get(dimension, 100) if window is None else window
        return estimator, check_number("window", window, dimension, "positive")

    def _terms(self, names: list[str], window: Any) -> tuple[dict[str, str], str]:
        """Return what to sum over the cells, and statements that prepare it."""
        v, values, terms, setup = self._voltage, {name: name for name in names}, {}, ""
        if self._estimator == "window":
            setup = f"_inside = izh_select(abs({v}) <= {float(window)!r}, 1.0, 0)"
            values[v], terms["inside"] = f"({v}*_inside)", "_inside"
        elif self._estimator == "order_parameter":
            setup = f"_nearness = 1/(1 + {v}**2)"
            values[v], terms["nearness"] = f"({v}*_nearness)", "_nearness"
        for number, value in enumerate(values.values()):
            terms[f"first{number}"] = value
            if self._has_variance:
                terms[f"second{number}"] = f"(1.0*{value})**2"
        return terms, setup

    def before_run(self, run_namespace: Mapping[str, Any]) -> None:
        """Check that the interval still fits the source's step."""
        with within(self.name):
            check_interval("dt", self.clock.dt, self._group.clock.dt)
        super().before_run(run_namespace)

    @property
    def t(self) -> Quantity:
        """The times of the samples."""
        # A standalone device has no values before a run, but its clock knows that there was none.
        if self._group.variables["t"].get_value() == 0:
            return np.zeros(0) * second
        return np.array(self._record.variables["t"].get_value()) * second

    @property
    def r(self) -> Quantity:
        """The firing rate of the average cell, from each sample to the next."""
        if "r" in self._dimensions:
            return self._mean("r")
        if "_spikespace" not in self._group.variables:
            raise InputError(f"{self._group.name} never spikes, so it has no rate r to read.")
        counts, times = self._recorded("spikes"), np.asarray(self.t)
        if not len(times):
            return times * hertz
        spikes = np.diff(counts, append=self._totals.variables["spikes"].get_value())
        # The last interval ends with the run, and none spans a time when the monitor was off.
        end = self._group.variables["t"].get_value()
        spans = np.minimum(np.diff(times, append=end), self.clock.dt_)
        return spikes / (self._size * spans) * hertz

    def __getattr__(self, name: str) -> Any:
        recorded = vars(self).get("_dimensions", {})
        if name not in recorded:
            listed = ", ".join(["t", "r", *recorded])
            raise AttributeError(f"The monitor has no {name!r}. It records: {listed}.")
        return self._mean(name)

    def __repr__(self) -> str:
        return (
            f"<PopulationMonitor of {', '.join(['r', *self._dimensions])} in {self._group.name!r}>"
        )

    def variance(self, variable: str) -> Quantity | np.ndarray:
        """Return the variance of a variable across the cells, at each sample."""
        if not self._has_variance:
            raise InputError("Variances were not recorded. Create the monitor with variance=True.")
        if variable == self._voltage and self._estimator == "order_parameter":
            raise InputError(f"A Lorentzian {variable} has no variance. Use estimator='window'.")
        spread = self._moment("second", variable) - self._moment("first", variable) ** 2
        return with_dimension(np.maximum(spread, 0), self._dimensions[variable] ** 2)

    def smooth(self, variable: str = "r", *, width: Quantity) -> Quantity | np.ndarray:
        """Return the rate or a mean, smoothed with a Gaussian window.

        Parameters
        ----------
        variable : str
        width : Quantity
            The window's standard deviation. Near the ends the window is cut off and scaled up, so
            a constant stays constant.
        """
        check_number("width", width, TIME, "positive")
        values = self.r if variable == "r" else self._mean(variable)
        result = smoothed(np.asarray(values), float(width) / self.clock.dt_)
        return with_dimension(result, get_dimensions(values))

    def _recorded(self, total: str) -> np.ndarray:
        if not len(self.t):
            return np.zeros(0)
        if isinstance(self._group, CellGroup | MeanFieldGroup):
            self._group._report()
        return np.asarray(self._record.variables[total].get_value())[:, 0]

    def _moment(self, which: str, variable: str) -> np.ndarray:
        if variable not in self._dimensions:
            raise unknown_name("recorded variable", variable, self._dimensions)
        total = self._recorded(f"{which}{list(self._dimensions).index(variable)}")
        if variable == self._voltage and self._estimator == "window":
            # With every cell beyond the window, v is infinite, and 0 is its principal value.
            return total / np.maximum(self._recorded("inside"), 1)
        return total / self._size

    def _mean(self, variable: str) -> Quantity | np.ndarray:
        mean = self._moment("first", variable)
        if variable == self._voltage and self._estimator == "order_parameter":
            # With Z the order parameter, (1 - conj(Z))/(1 + conj(Z)) is 1/m - 1 for this m.
            m = self._recorded("nearness") / self._size - 1j * mean
            mean = (1 / m).imag
        return with_dimension(mean, self._dimensions[variable])


def check_interval(label: str, interval: Quantity, dt: Quantity) -> int:
    """Return the number of steps in a recording interval."""
    steps = float(interval / dt)
    if steps < 0.5 or abs(steps - round(steps)) > 1e-6:
        nearest = sorted({max(int(steps), 1), int(steps) + 1})
        raise InputError(
            f"{label}={show(interval)} is no multiple of the time step {show(dt)}, so its samples "
            f"would be uneven. Use {' or '.join(show(count * dt) for count in nearest)}."
        )
    return round(steps)


def _checked_names(group: Group, variables: str | Sequence[str]) -> list[str]:
    check_type("variables", variables, str | list | tuple, "a list of names")
    names = [variables] if isinstance(variables, str) else list(dict.fromkeys(variables))
    known = [name for name in group.variables if not name.startswith("_")]
    # The rate of a spiking group is always recorded.
    if "r" not in known:
        names = [name for name in names if name != "r"]
    for name in names:
        if name not in known:
            raise unknown_name(f"variable of {group.name}:", name, known)
        if name != "r" and hasattr(PopulationMonitor, name):
            raise InputError(
                f"The variable {name!r} has the name of a monitor's attribute. Rename it."
            )
    return names
