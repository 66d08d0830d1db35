"""How synaptic currents reach a group: one of ours, or a plain NeuronGroup with ``I_syn``."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import sympy
from brian2 import CodeRunner, Group
from brian2.core.variables import ArrayVariable
from brian2.units.fundamentalunits import Dimension

from ..errors import InputError
from ..model.cell import INPUT
from ..model.expressions import to_brian
from .binding import Binding
from .cell_group import CellGroup
from .methods import FIRST_ORDER


class Inlet(NamedTuple):
    """What a synapse needs to know about its target."""

    voltage: str
    voltage_dimension: Dimension | None
    current_dimension: Dimension
    gain: sympy.Expr | None  # of the input on dv/dt, if known
    is_first_order: bool
    is_unbounded: bool


def inlet_of(group: Group) -> Inlet:
    """Describe a target, or say what it lacks."""
    if isinstance(group, CellGroup):
        cell = group.cell
        if INPUT not in cell._used_names:
            raise InputError(f"The target's cell has no input. Add {INPUT} to its equation.")
        dimensions = cell._declared[cell.voltage], cell._input_dimension
        is_first_order = group._method in FIRST_ORDER
        return Inlet(
            cell.voltage, *dimensions, cell._input_gain, is_first_order, cell._is_unbounded
        )
    current = group.variables.get(INPUT)
    if not isinstance(current, ArrayVariable) or current.scalar or current.constant:
        raise InputError(
            f"The target {group.name} has no variable {INPUT} to write to. Add a line such as "
            f"'{INPUT} : amp' to its equations, and use {INPUT} in dv/dt."
        )
    voltage = group.variables["v"].dim if "v" in group.variables else None
    is_first_order = getattr(group, "method_choice", None) == "euler"
    return Inlet("v", voltage, current.dim, None, is_first_order, is_unbounded=False)


class _InputWriter(CodeRunner):
    """Sets ``I_syn`` of a plain group before each of its steps."""

    def __init__(self, group: Group) -> None:
        name = f"{group.name}_input"
        super().__init__(group, "stateupdate", "", "", clock=group.clock, when="start", name=name)
        self.order, self.check_units = -1, False
        self.currents: list[sympy.Expr] = []

    def update_abstract_code(self, run_namespace: Mapping[str, Any]) -> None:
        self.abstract_code = f"{INPUT} = {to_brian(sympy.Add(*self.currents))}"


def add_input(group: Group, current: sympy.Expr, binding: Binding) -> None:
    """Add a term to a group's synaptic input."""
    if isinstance(group, CellGroup):
        group._add_input(current, binding)
        return
    if group.namespace is None:
        group.namespace = {}
    binding.install(group)
    writers = [part for part in group.contained_objects if isinstance(part, _InputWriter)]
    if not writers:
        writers.append(_InputWriter(group))
        group.contained_objects.append(writers[0])
    writers[0].currents.append(current)
