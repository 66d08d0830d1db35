"""A NeuronGroup that is built from a cell's declaration."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from brian2 import Clock, Equations, NeuronGroup, Quantity, Subgroup, defaultclock
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..errors import InputError
from ..model.cell import INPUT, Cell
from ..model.circuit import Population
from ..model.distributions import Distribution, Lorentzian
from ..model.equations import Line, inline
from ..model.expressions import (
    DT,
    evaluate,
    is_random,
    names_in,
    parse,
    substitute,
    symbol,
    to_brian,
)
from ..model.fields import Field, Varying, check_number, check_type, show, terms_of, within
from ..model.lowering import warn_if_outlasted
from ..model.quadratic import quadratic_form
from ..model.units import TIME, UNITS, si_name
from . import internals
from .binding import Binding, random_generator
from .exact_step import ExactStep
from .functions import FUNCTIONS
from .gap_junctions import MeanVoltage
from .health import Health
from .methods import PUBLISHED_PEAK, ExplicitStep, choose_method, step_for_peak


class CellGroup(NeuronGroup):
    """A Brian2 ``NeuronGroup`` of cells of one kind.

    Each parameter of the cell is a variable of the group. One that was given as a single number is
    shared by all cells; give an array to set it cell by cell later.

    Parameters
    ----------
    N : int
        The number of cells.
    cell : Cell
    g_gap : float or Quantity, optional
        All-to-all gap junctions, which give each cell the current ``g_gap*(mean(v) - v)``.
    method : str, optional
        ``"exact"``, the default for a quadratic cell, is the exact step. ``"izhikevich2003"`` and
        ``"izhikevich2004"`` are the update orders of those papers. Brian2's methods work too.
    peak : float or Quantity, optional
        For a cell that spikes at infinity and a method other than the exact step: the voltage at
        which v changes its sign. The default for a dimensionless cell is 200.
    seed : int, optional
        The seed of the random distributions. By default they follow Brian2's ``seed``.
    dt, clock, order, name
        As for ``NeuronGroup``.

    Attributes
    ----------
    cell : Cell
        The declaration.

    Examples
    --------
    >>> cells = CellGroup(10_000, DimensionlessIzhikevich(eta=Lorentzian(0.12, 0.02)))
    """

    _fuse_threshold = True

    def __init__(
        self,
        N: int,
        cell: Cell,
        *,
        g_gap: float | Quantity | None = None,
        method: str | None = None,
        peak: float | Quantity | None = None,
        seed: int | None = None,
        dt: Quantity | None = None,
        clock: Clock | None = None,
        order: int = 0,
        name: str = "cellgroup*",
    ) -> None:
        with within("CellGroup"):
            population = Population(N, cell, g_gap=g_gap)._resolved({})
            self.cell = cell = population.cell
            self._method = method = choose_method(cell, method)
            threshold, reset = _spike_rule(cell, method, peak)
            if dt is not None:
                check_number("dt", dt, TIME, "positive")
            check_type("clock", clock, Clock | None, "a Clock")
            name = internals.unique_name(check_type("name", name, str, "a string"))
            self._rng = random_generator(seed, name)
            step = (clock or defaultclock).dt if dt is None else dt
            binding = Binding(name, population.size, step, self._rng)
            for parameter, field in cell.parameters.items():
                binding.add(parameter, field)
        self._lines = [line for line in cell._lines if line.name not in cell.parameters]
        self._lines += binding.lines
        self._tables = binding.tables
        self._inputs: list[sympy.Expr] = []
        self._subgroups: weakref.WeakSet[Subgroup] = weakref.WeakSet()
        self._epilogue = ""
        self._values: dict[str, Any] = {}
        self._health: Any = None
        super().__init__(
            population.size,
            self._equations(),
            threshold=threshold,
            reset=reset,
            refractory=False if cell.refractory is None else cell.refractory,
            namespace=dict(FUNCTIONS),
            dt=dt,
            clock=clock,
            order=order,
            name=name,
        )
        internals.drop_numbering(self)
        binding.install(self)
        self._start(binding)
        if cell._is_quadratic:
            self._check_shape()
        self._add_bookkeeping(peak)
        if population.g_gap is not None:
            self._add_gap_junctions(population.g_gap)

    def __getitem__(self, item: Any) -> Subgroup:
        subgroup = super().__getitem__(item)
        self._subgroups.add(subgroup)
        return subgroup

    def before_run(self, run_namespace: Mapping[str, Any] | None = None) -> None:
        """Derive the update, now that all synapses are known."""
        warn_if_outlasted(self._tables, internals.end_of_run(self))
        # Every name is the group's own, so the caller's variables cannot shadow or clash with any.
        super().before_run({})
        if self._method == "exact":
            self._prepare_exact_step()
        else:
            self.state_updater.method_choice = ExplicitStep(
                self._method,
                self.cell._phase or self.cell.voltage,
                watch_stiffness="_stiffness" in self.variables,
            )

    def after_run(self) -> None:
        """Raise if the run blew up. In standalone mode a `PopulationMonitor` does, when read."""
        super().after_run()
        if internals.standalone_seeds() is None:
            self._report()

    def _report(self) -> None:
        self._health.report(self)

    def _equations(self) -> Equations:
        return Equations("\n".join(map(str, [*self._lines, self._input_line()])))

    def _input_line(self) -> Line:
        dimension = self.cell._input_dimension
        text = to_brian(sympy.Add(*self._inputs)) if self._inputs else f"0*{si_name(dimension)}"
        return Line("subexpression", INPUT, text, dimension)

    def _add_input(self, current: sympy.Expr, binding: Binding) -> None:
        """Add a term to the synaptic input."""
        binding.install(self)
        self._tables += binding.tables
        self._inputs.append(current)
        self.equations = internals.as_integrated(self, self._equations())
        internals.redefine(self, INPUT, self._input_line().text)
        for subgroup in self._subgroups:
            internals.refresh_subgroup(subgroup, self)

    def _check_shape(self) -> None:
        """Refuse values, drawn ones too, with which a cell would not spike as it is meant to."""
        cell, v = self.cell, self.cell.voltage
        A = cell._quadratic().A
        coefficients = self._evaluate(A)
        # A coefficient that a stimulus or the state sets can start at zero.
        if np.any(coefficients < 0) or not np.isfinite(coefficients).all():
            internals.mark_as_used([self, *self.contained_objects])
            raise InputError(
                f"The coefficient {to_brian(A)} of {v}**2 is not positive for every cell. "
                "Check the signs of its parameters, and the widths of their distributions."
            )
        if cell._peak is None:
            return
        excess = substitute(cell._after_spike[v], {v: cell._peak}) - cell._peak
        if not is_random(excess) and np.any(self._evaluate(excess) > 0):
            internals.mark_as_used([self, *self.contained_objects])
            raise InputError(
                f"The reset {cell.reset!r} leaves {v} above the peak {to_brian(cell._peak)} in "
                "some cells, which would fire in every step. Lower the reset."
            )

    def _add_bookkeeping(self, peak: Any) -> None:
        size, cell = len(self), self.cell
        self.variables.add_array("_last_spike", size, TIME, dtype=np.float64)
        self.variables["_last_spike"].set_value(-1.0)
        if self._method == "exact":
            self.variables.add_array("_spike_margin", size)
            self.variables.add_array("_one", 1, scalar=True, constant=True, values=np.float64(1))
        elif cell._is_quadratic and not cell._phase:
            self.variables.add_array("_stiffness", size)
        safe_step = np.inf
        if cell.threshold is None and self._method != "exact":
            safe_step = step_for_peak(np.max(self._evaluate(cell._quadratic().A)), peak)
        self._health = Health(self, self._method, cell._phase or cell.voltage, safe_step)
        self.contained_objects.append(self._health)

    def _add_gap_junctions(self, strength: Field) -> None:
        cell = self.cell
        start = float(np.median(self._values.get(cell.voltage, 0.0)))
        mean = MeanVoltage(self, cell, self._method, start)
        self.contained_objects.append(mean)
        self._epilogue = mean.epilogue
        self.variables.add_reference("_mean_voltage", mean, "expected")
        binding = Binding(self.name, len(self), self.clock.dt, self._rng)
        difference = symbol("_mean_voltage") - symbol(cell.voltage)
        self._add_input(binding.scalar("g_gap", strength) * difference, binding)

    def _prepare_exact_step(self) -> None:
        is_fused = self._fuse_threshold and internals.targets_cpp_standalone()
        step = ExactStep(
            self.cell, self._epilogue + ("" if is_fused else "\n_spike_margin = _margin")
        )
        updater = self.state_updater
        updater.method_choice = step
        self.thresholder["spike"].active = not is_fused
        if is_fused:
            updater.template = "update_and_threshold"
            updater.codeobj_class = internals.code_object_class()
            updater.needed_variables = ["_spike_margin"]
        names = self.equations.names | self.equations.identifiers
        variables = self.resolve_all(names, {}, user_identifiers=set())
        self.event_codes["spike"] = f"{step.reset(self.equations, variables)}\n_last_spike = t"
        self.resetter["spike"].check_units = False
        self.resetter["spike"].user_code = ""
        A, B, C = quadratic_form(step.slopes(self.equations, variables), self.cell.voltage)
        self._health.watch_exact_step(DT**2 * (A * C - B**2 / 4))

    def _start(self, binding: Binding) -> None:
        """Set the starting values, and keep them and the parameters for later use."""
        size = len(self)
        values = self._values
        values |= dict.fromkeys(self.cell._declared, 0.0) | {
            "t": 0.0,
            "i": np.arange(size),
            "N": size,
        }
        for name, field in self.cell.parameters.items():
            fixed = (term for term in terms_of(field) if not isinstance(term, Varying))
            values[name] = binding.values.get(name, sum(np.asarray(term) for term in fixed))
        for name, start in self.cell.initial.items():
            if isinstance(start, str):
                self._set_start(name, self._evaluate(parse(start)))
            else:
                self._set_start(name, sum(self._draw(name, term) for term in terms_of(start)))

    def _draw(self, name: str, term: Field) -> Any:
        if isinstance(term, Distribution):
            # Shuffled, since quantiles would line up with those of the excitability.
            return self._rng.permutation(term._sample(len(self), self._rng))
        if isinstance(term, Varying):
            raise InputError(f"initial[{name!r}]={show(term)} changes in time. Give a fixed value.")
        return np.asarray(term)

    def _evaluate(self, expression: sympy.Expr) -> Any:
        expression = substitute(expression, inline(self.cell._lines)[1])
        if is_random(expression):
            raise InputError(f"{to_brian(expression)} is random. Use a distribution instead.")
        units = {name: float(UNITS[name]) for name in names_in(expression) & UNITS.keys()}
        return evaluate(expression, units | {INPUT: 0.0} | self._values)

    def _set_start(self, name: str, values: Any) -> None:
        if not np.isfinite(values).all():
            raise InputError(f"initial[{name!r}] is not finite for every cell. Check its formula.")
        self._values[name] = values
        self.variables[name].set_value(values)

    def _start_from(self, state: Mapping[str, Any]) -> None:
        """Start on a state of the mean field, given by the cell's own names and r."""
        cell, values = self.cell, {name: float(value) for name, value in state.items()}
        rate, v = values.pop("r", 0.0), cell.voltage
        if rate:
            width = np.pi * rate / np.mean(self._evaluate(cell._quadratic().A))
            center = values.get(v, np.median(self._values[v]))
            values[v] = self._draw(v, Lorentzian(center, float(width)))
            if cell._peak is not None:
                values[v] = np.minimum(values[v], self._evaluate(cell._peak))
        if cell._phase and v in values:
            values[cell._phase] = 2 * np.arctan(values.pop(v))
        for name, value in values.items():
            self._set_start(name, value)


def _spike_rule(cell: Cell, method: str, peak: Any) -> tuple[str, str]:
    """Return the threshold and the reset."""
    needs_peak = cell.threshold is None and method != "exact"
    if peak is not None and not needs_peak:
        raise InputError(
            f"peak={show(peak)} is only for a cell that spikes at infinity, with a method other "
            "than 'exact'. Leave it out."
        )
    if method == "exact":
        return "_spike_margin < 0", ""
    if not needs_peak:
        return str(cell.threshold), f"{cell.reset}\n_last_spike = t"
    v, dimension = cell.voltage, cell._declared[cell.voltage]
    if peak is None and dimension is not DIMENSIONLESS:
        raise InputError(f"method={method!r} needs a finite peak. Give one, such as peak=10*volt.")
    peak = check_number("peak", PUBLISHED_PEAK if peak is None else peak, dimension, "positive")
    return f"{v} >= {show(peak)}", f"{v} = -{v}\n{cell.reset}\n_last_spike = t"
