"""Whatever an analysis accepts as its model, as a `System`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import sympy
from brian2.units.fundamentalunits import get_dimensions

from ..errors import InputError, unknown_name
from ..model.cell import INPUT, Cell
from ..model.circuit import Circuit
from ..model.equations import is_noise
from ..model.expressions import evaluate, names_in, parse, substitute, units_to_working
from ..model.fields import check_number, check_type, show
from ..model.units import to_working
from .mean_field import MeanField, mean_field
from .system import System

Model: TypeAlias = Circuit | MeanField | Cell | str


def as_system(model: Model, namespace: Mapping[str, Any] | None = None) -> System:
    """Return the equations of a circuit's mean field, of a cell between spikes, or of a string.

    `namespace` holds a string's constants, and starting values under the variables' names.
    """
    check_type("model", model, Model, "a Circuit, a MeanField, a Cell or a Brian2 equation string")
    if isinstance(model, str):
        return _string_system(model, check_type("namespace", namespace or {}, Mapping, "a dict"))
    if namespace is not None:
        raise InputError(
            f"namespace={namespace!r} applies only to an equation string. Use with_parameters to "
            "change a circuit or a cell."
        )
    if isinstance(model, Cell):
        return _cell_system(model)
    return (mean_field(model) if isinstance(model, Circuit) else model)._system


def model_name(model: Model) -> str:
    """Return what titles and exported files call a model."""
    if isinstance(model, Circuit | MeanField):
        return (model if isinstance(model, Circuit) else model.circuit).name
    return type(model).__name__ if isinstance(model, Cell) else "equations"


def _string_system(equations: str, namespace: Mapping[str, Any]) -> System:
    system = System.from_equations(equations, namespace)
    for name in set().union(*map(names_in, system.derivatives.values())):
        if is_noise(name):
            raise InputError(f"The equations hold the noise {name}. Remove it for this analysis.")
    given = {
        name: to_working(check_number(f"namespace[{name!r}]", value, system.dimensions[name]))
        for name, value in namespace.items()
        if name in system.derivatives
    }
    rates = frozenset(name for name in system.derivatives if name.split("_")[0] == "r")
    return replace(system, initial=system.initial | given, rates=rates)


def _cell_system(cell: Cell) -> System:
    for name, value in [*cell.parameters.items(), *cell.initial.items()]:
        is_formula = isinstance(value, str) and name in cell.initial
        if not is_formula and not (isinstance(value, float | np.ndarray) and np.ndim(value) == 0):
            raise InputError(
                f"{name}={show(value)} is not one number, as the analysis of a single cell needs. "
                f"Use cell.with_parameters({name}=...), or pass a Circuit for its mean field."
            )
    dimensions = {name: get_dimensions(v) for name, v in cell.parameters.items()} | cell._declared
    parameters = {name: to_working(value) for name, value in cell.parameters.items()}
    start = dict.fromkeys([*cell._variables, cell._phase or cell.voltage], 0.0)
    for name, value in cell.initial.items():
        if isinstance(value, str):
            start[name] = float(evaluate(in_one_cell(parse(value)), parameters | start))
        else:
            start[name] = to_working(value)
    if cell._phase:
        start[cell.voltage] = float(np.tan(start.pop(cell._phase) / 2))
    derivatives = {name: in_one_cell(slope) for name, slope in cell._derivatives.items()}
    for name in set().union(*map(names_in, derivatives.values())) - {*parameters, *start, "t"}:
        raise InputError(f"{name} has no fixed value in {cell!r}. Give it one, or remove it.")
    return System(derivatives, parameters, {name: start[name] for name in derivatives}, dimensions)


def in_one_cell(expression: sympy.Expr) -> sympy.Expr:
    """Return a cell's expression in working units, for one cell without synaptic input."""
    return units_to_working(substitute(expression, {INPUT: 0, "i": 0, "N": 1}))


def check_no_delays(system: System, purpose: str) -> None:
    """Raise `InputError` if the equations read past values."""
    for past in system.delays.values():
        raise InputError(
            f"The model has a transmission delay on {past.variable}, which {purpose} cannot take. "
            "Remove the delay, or simulate or sweep the circuit instead."
        )


def check_autonomous(system: System, purpose: str) -> None:
    """Raise `InputError` unless the equations are ordinary and free of time."""
    check_no_delays(system, purpose)
    for name, slope in system.derivatives.items():
        if names_in(slope) & {"t", *system.tables}:
            raise InputError(
                f"d{name}/dt depends on time, which {purpose} cannot take. Replace the stimulus by "
                "a constant input."
            )


def check_range(system: System, name: str, bounds: Any) -> tuple[float, float]:
    """Return the two ends of a parameter's or variable's range, in working units."""
    try:
        low, high = bounds
    except (TypeError, ValueError):
        raise InputError(
            f"The range of {name} is {bounds!r}. Give its two ends, such as (0, 0.3)."
        ) from None
    # A bare zero is zero in any unit.
    ends = [
        0.0
        if type(end) in (int, float) and end == 0
        else to_working(check_number(name, end, system.dimensions[name]))
        for end in (low, high)
    ]
    if not ends[1] - ends[0] > 1e-9 * max(map(abs, ends)):
        raise InputError(
            f"The range of {name} runs from {show(low)} to {show(high)}. Give the lower end first, "
            "and a clearly higher one second."
        )
    return ends[0], ends[1]


def check_parameter(system: System, name: str) -> None:
    """Raise `InputError` unless the equations depend on a parameter of this name."""
    used = set().union(*map(names_in, system.derivatives.values()))
    choices = [known for known in system.parameters if known in used]
    check_type("parameter", name, str, f"a name, one of: {', '.join(choices)}")
    if name in system.parameters and name not in used:
        raise InputError(
            f"The equations do not depend on {name}. Choose from: {', '.join(choices)}."
        )
    if name not in choices:
        raise unknown_name("parameter", name, choices)
