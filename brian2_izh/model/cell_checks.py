"""Refuses a cell whose names or units do not fit together."""

import numpy as np
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..errors import InputError, ReductionError, unknown_name
from ..fields.checks import check_number
from ..fields.field import check_dimension, is_resolved
from ..form.cell import INPUT, CellForm
from ..symbolic.expressions import dimension_of, names_in, parse
from ..symbolic.units import TIME, si_name


def check_cell(cell: CellForm) -> None:
    """Raise `InputError` unless a cell makes sense, as far as its parameters are resolved."""
    free = [line.name for line in cell.lines if line.kind == "parameter"]
    states = [line.name for line in cell.lines if line.kind == "derivative"]
    if INPUT in cell.declared or INPUT in cell.parameters:
        raise InputError(f"{INPUT} is the synaptic input. Use it, but leave it undefined.")
    for name in {*cell.initial, *dict(cell.statements)} - {*states, *free}:
        raise unknown_name("variable in reset or initial", name, states)
    _check_parameters(cell, set(cell.declared) - set(free))
    if cell.is_resolved:
        _check_units(cell)
    if cell.threshold is None and cell.voltage in dict(cell.statements):
        raise InputError(
            f"reset={cell.reset!r} sets {cell.voltage}, but there is no threshold. Add "
            "one, or leave the voltage to pass through infinity."
        )
    if cell.threshold is None and not cell.has_exact_step:
        raise ReductionError(
            f"{cell.obstacle} Only a quadratic cell can spike at infinity: give a threshold."
        )


def _check_parameters(cell: CellForm, variables: set[str]) -> None:
    texts = [cell.threshold, cell.refractory, *cell.initial.values()]
    texts += [text for _, text in cell.statements]
    used = cell.used_names.union(*(names_in(parse(t)) for t in texts if isinstance(t, str)))
    for name, value in cell.parameters.items():
        if name in variables:
            raise InputError(f"{name} is a variable, not a parameter. Set it with initial=.")
        if name not in used:
            raise unknown_name("parameter", name, sorted(used - variables - {INPUT}))
        if is_resolved(value) and name in cell.declared:
            check_dimension(name, value, cell.declared[name])
        if name in cell.traits.positive and isinstance(value, float | np.ndarray):
            check_number(name, np.min(value), sign="positive")


def _check_units(cell: CellForm) -> None:
    known = {"t": TIME, "i": DIMENSIONLESS, "N": DIMENSIONLESS} | cell.dimensions
    known[INPUT] = cell.input_dimension
    for text in (cell.threshold, cell.refractory):
        if isinstance(text, str):
            dimension_of(text, known)
    for name, value in [*cell.statements, *cell.initial.items()]:
        if not isinstance(value, str):
            check_dimension(f"initial[{name!r}]", value, known[name])
        elif dimension_of(value, known) is not known[name]:
            raise InputError(f"{name} = {value} needs the unit {si_name(known[name])}.")
