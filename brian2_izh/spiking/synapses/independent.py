"""Synapses from Poisson trains of which each target cell has its own."""

from collections.abc import Mapping

import numpy as np
import sympy
from brian2 import CodeRunner, Function, Group
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject
from brian2.units.fundamentalunits import DIMENSIONLESS

from ...form.projection import ProjectionForm
from ...symbolic.expressions import symbol
from ..brian.code_objects import code_object_class, targets_cpp_standalone
from ..brian.stores import Store, Sums, add_scalar
from .circuit import CircuitSynapses
from .delay_line import DelayLine
from .filters import coming_mean, filter_code
from .target import SynapticTarget


def _counts(mean: float, seed: float, stream: float, step: float, cells: np.ndarray) -> np.ndarray:
    # A delay reaches back to steps before the first, in which the mean is zero.
    bits = np.random.Philox(key=[int(seed), int(stream)], counter=[0, 0, 0, max(int(step), 0)])
    return np.random.Generator(bits).poisson(mean, len(cells))


_COUNTS = Function(_counts, arg_units=[None] * 5, return_unit=1)
_COUNTS.implementations.add_implementation("numpy", _counts)
_DRAW = "_arrived = izh_counts(_expected, _seed, _stream, t_in_timesteps - _lag, i)"


class IndependentSynapses(CircuitSynapses):
    """Gives each target cell one Poisson count in a step, for all its trains together.

    A count is a function of the seed, the step and the cell. Two projections between the same
    populations therefore carry the same spikes, and a run that goes on needs no generator's state.
    The synapses' own activation is the mean one.
    """

    def _add_activation(self, projection: ProjectionForm, whole_source: Group) -> None:
        super()._add_activation(projection, whole_source)
        self._counter.active = False
        self.variables.add_reference("_expected", whole_source.expected, "count")
        Sums(self, whole_source.expected, {"_count": "count"}, "expected", when="after_resets")
        self._cells: list[Store] = []

    def _arriving(
        self,
        target: Group,
        projection: ProjectionForm,
        receiver: SynapticTarget,
        label: str,
        seed: int | None,
    ) -> tuple[Store, sympy.Expr, sympy.Expr]:
        kinetics, cells = projection.kinetics, Store(len(target), self.clock, label)
        for name in ("jump", *kinetics.parameters):
            cells.variables.add_reference(name, self)
        for name in sorted({"s", *kinetics.derivatives}) + ["_before"] * bool(kinetics.derivatives):
            cells.variables.add_array(name, len(cells), self.variables[name].dim)
        lag = np.floor(float(projection.delay or 0) / self.clock.dt_ + 0.5)
        numbers = (*self._source.key_for(target), lag)
        for name, number in zip(("_seed", "_stream", "_lag"), numbers, strict=True):
            add_scalar(cells, name, number)
        if projection.delay is None:
            cells.variables.add_reference("_expected", self)
        else:
            past = symbol("_expected"), projection.delay, DIMENSIONLESS, f"{label}_delay"
            line = DelayLine(self, *past, is_rounded=True)
            line.fill(0)
            cells.variables.add_reference("_expected", line, "delayed")
            cells.contained_objects.append(line)
        step = "s = _amount/dt"
        if kinetics.derivatives:
            step = filter_code(kinetics, self._is_first_order)
        cells.contained_objects.append(_runner(cells, f"_amount = _arrived*{self._scale}\n{step}"))
        self.contained_objects.append(cells)
        self._cells.append(cells)
        activation, zero = coming_mean(kinetics, self._is_first_order, False), sympy.S.Zero
        return (cells, activation, zero) if kinetics.derivatives else (cells, zero, activation)

    def start_from(self, state: Mapping[str, float], rate: float) -> None:
        super().start_from(state, rate)
        for cells in self._cells:
            for name, value in state.items():
                cells.variables[name].set_value(value)


def _runner(cells: Store, code: str) -> CodeRunner:
    """Return what runs code in each step, with each cell's count as ``_arrived``."""
    template, kind, needed = "stateupdate", NumpyCodeObject, []
    if targets_cpp_standalone():
        template, kind, needed = "poisson_counts", code_object_class(), ["izh_draws"]
        cells.variables.add_auxiliary_variable("_arrived", dtype=np.float64)
    else:
        cells.namespace["izh_counts"] = _COUNTS
        code = f"{_DRAW}\n{code}"
    return CodeRunner(
        cells,
        template,
        code,
        user_code="",
        clock=cells.clock,
        when="end",
        order=1,  # after a delay line's tap
        name=f"{cells.name}_counts",
        check_units=False,
        needed_variables=needed,
        codeobj_class=kind,
    )
