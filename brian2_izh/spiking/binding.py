"""Turns fields into the variables of a Brian2 group."""

import zlib
from typing import Any

import numpy as np
import sympy
from brian2 import Group, Quantity
from brian2.units.fundamentalunits import Dimension, get_dimensions

from ..errors import InputError
from ..model.distributions import Distribution
from ..model.equations import Line
from ..model.expressions import T, names_in, parse, substitute, symbol, to_brian
from ..model.fields import Field, Scalar, check_count, dimension_of_field, show
from ..model.lowering import Lowering
from ..model.stimuli import Noise, Ramp, Sampled, Sine, Stimulus
from . import internals

# Rounding must not put a step's time just before an edge that it falls on.
_NUDGED_TIME = T + 1e-12 * symbol("second")


def random_generator(seed: Any, name: str) -> np.random.Generator:
    """Return a generator for `seed`, or without one, a generator that follows Brian2's ``seed``."""
    if seed is not None:
        return np.random.default_rng(check_count("seed", seed, 0))
    seeds = internals.standalone_seeds()
    if seeds and seeds[-1] is not None:
        return np.random.default_rng([seeds[-1], zlib.crc32(name.encode())])
    return np.random.default_rng(np.random.randint(2**31, size=4))  # noqa: NPY002 (Brian2 seeds it)


class Binding(Lowering):
    """The lines, values and functions that some fields add to a group.

    Every number becomes a variable, so that generated code does not depend on it.
    """

    def __init__(self, owner: str, size: int, dt: Quantity, rng: np.random.Generator) -> None:
        self._owner, self._size, self._dt, self._rng = owner, size, dt, rng
        self.lines: list[Line] = []
        self.values: dict[str, Any] = {}  # in SI units
        self.functions: dict[str, Any] = {}
        self.tables: list[Sampled] = []

    def add(self, name: str, field: Field) -> None:
        """Make a field readable under its own name."""
        formula = self.formula(name, field)
        if formula != symbol(name):
            per_cell = {"i", *(line.name for line in self.lines if "shared" not in line.flags)}
            flags = () if names_in(formula) & per_cell else ("shared",)
            dimension = dimension_of_field(field)
            self.lines.append(Line("subexpression", name, to_brian(formula), dimension, flags))

    def install(self, group: Group) -> None:
        """Give a group the variables that it does not have yet, and set them all."""
        for line in self.lines:
            if line.kind == "parameter" and line.name not in group.variables:
                is_shared = "shared" in line.flags
                size = 1 if is_shared else len(group)
                group.variables.add_array(line.name, size, line.dimension, scalar=is_shared)
        for name, value in self.values.items():
            group.variables[name].set_value(value)
        group.namespace.update(self.functions)

    def _parameter(self, name: str, value: Any, dimension: Dimension, *flags: str) -> sympy.Symbol:
        self.lines.append(Line("parameter", name, "", dimension, flags))
        self.values[name] = value
        return symbol(name)

    def scalar(self, name: str, value: Scalar) -> sympy.Expr:
        return self._parameter(name, float(value), get_dimensions(value), "shared")

    def per_cell(self, name: str, values: Distribution | np.ndarray) -> sympy.Expr:
        if isinstance(values, Distribution):
            return self._parameter(name, values._sample(self._size, self._rng), values._dimension)
        return self._parameter(name, np.asarray(values), get_dimensions(values))

    def stimulus(
        self, name: str, stimulus: Stimulus, arguments: dict[str, sympy.Expr]
    ) -> sympy.Expr:
        if stimulus._briefest < float(self._dt) * (1 - 1e-9):
            raise InputError(
                f"{name}={show(stimulus)} changes faster than dt={show(self._dt)} can follow. "
                f"Use a dt of {stimulus._briefest * 1000:g}*ms or less."
            )
        # A stimulus without jumps keeps the true time, since a chaotic cell feels even the nudge.
        time = T if isinstance(stimulus, Ramp | Sine) else _NUDGED_TIME
        return super().stimulus(name, stimulus, arguments | {T.name: time})

    def sampled(self, name: str, stimulus: Sampled) -> sympy.Expr:
        label = f"{name}_samples"
        self.tables.append(stimulus)
        self.functions[label] = stimulus._on_grid(self._dt)._timed_array(f"{self._owner}_{label}")
        return sympy.Function(label)(*[T, symbol("i")][: stimulus.values.ndim])

    def noise(self, name: str, noise: Noise) -> sympy.Expr:
        draw = to_brian(substitute(parse(noise._formula), self.arguments(name, noise)))
        self.lines.append(
            Line("subexpression", name, draw, noise._dimension, ("constant over dt",))
        )
        return symbol(name)
