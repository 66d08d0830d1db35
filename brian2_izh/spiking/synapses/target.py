"""What a synapse needs to know about its target."""

from typing import NamedTuple

from brian2 import Group
from brian2.core.variables import ArrayVariable
from brian2.units.fundamentalunits import Dimension

from ...errors import InputError
from ...form.cell import INPUT, CellForm
from ...model.cell import cell_form
from ..cells.group import CellGroup
from ..cells.methods import FIRST_ORDER


class Inlet(NamedTuple):
    """The voltage and the input of a target, and its cell unless it is a plain group."""

    voltage: str
    voltage_dimension: Dimension | None
    current_dimension: Dimension
    cell: CellForm | None
    is_first_order: bool
    is_unbounded: bool


def inlet_of(group: Group) -> Inlet:
    """Describe a target, or say what it lacks."""
    if isinstance(group, CellGroup):
        cell = cell_form(group.cell)
        if INPUT not in cell.used_names:
            raise InputError(f"The target's cell has no input. Add {INPUT} to its equation.")
        dimensions = cell.declared[cell.voltage], cell.input_dimension
        is_first_order = group.method_choice in FIRST_ORDER
        return Inlet(cell.voltage, *dimensions, cell, is_first_order, cell.is_unbounded)
    current = group.variables.get(INPUT)
    if not isinstance(current, ArrayVariable) or current.scalar or current.constant:
        raise InputError(
            f"The target {group.name} has no variable {INPUT} to write to. Add a line such as "
            f"'{INPUT} : amp' to its equations, and use {INPUT} in dv/dt."
        )
    voltage = group.variables["v"].dim if "v" in group.variables else None
    is_first_order = getattr(group, "method_choice", None) == "euler"
    return Inlet("v", voltage, current.dim, None, is_first_order, is_unbounded=False)
