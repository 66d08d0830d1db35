"""What a synapse needs to know about the group that it acts on, and whether it can act on it."""

import warnings
from typing import NamedTuple

from brian2 import Group, Quantity
from brian2.core.variables import ArrayVariable

from ...errors import AccuracyWarning, InputError
from ...fields.checks import show
from ...fields.field import Sampled, terms_of
from ...fields.noise import Noise
from ...form.cell import INPUT, CellForm
from ...form.kicks import kick_gain
from ...form.projection import ProjectionForm
from ...model.cell import cell_form
from ..brian.stores import whole_group
from ..cells.group import CellGroup
from ..cells.methods import FIRST_ORDER
from .learning import check_can_learn
from .limits import check_delay


class SynapticTarget(NamedTuple):
    """The name of a target's voltage, and its cell unless it is a plain ``NeuronGroup``."""

    voltage: str
    cell: CellForm | None
    is_first_order: bool


def checked_target(source: Group, target: Group, projection: ProjectionForm) -> SynapticTarget:
    """Describe a target, or say why a projection cannot act on it."""
    group = whole_group("target", target)[0]
    if isinstance(group, CellGroup):
        cell = cell_form(group.cell)
        projection.check_target(cell, (len(source), len(target)))
        found = SynapticTarget(cell.voltage, cell, group.method_choice in FIRST_ORDER)
        if (
            group.method_choice == "exact"
            and cell.is_unbounded
            and not projection.is_linear_in(cell.voltage)
        ):
            raise InputError(
                "The current is not linear in the voltage, which the exact step of a cell that "
                "spikes at infinity needs. Give the cell a finite peak, or name another method."
            )
        if group.method_choice == "exponential_euler" and not projection.is_linear_in(cell.voltage):
            raise InputError(
                "method='exponential_euler' needs a current that is linear in the voltage. Leave "
                "the method out, or use 'rk2'."
            )
    else:
        current = group.variables.get(INPUT)
        if not isinstance(current, ArrayVariable) or current.scalar or current.constant:
            raise InputError(
                f"The target {group.name} has no variable {INPUT} to write to. Add a line such as "
                f"'{INPUT} : amp' to its equations, and use {INPUT} in dv/dt."
            )
        found = SynapticTarget("v", None, getattr(group, "method_choice", None) == "euler")
        own = {name: x.dim for name, x in group.variables.items() if hasattr(x, "dim")}
        del own[INPUT]
        projection.check_ends((len(source), len(target)), own, current.dim)
    check_clocks(source, target)
    if projection.receptor is not None and not projection.kinetics.is_cascade:
        _check_step(projection.receptor.rates.max(), group.clock.dt)
    if projection.learning is not None:
        check_can_learn(group)
    check_delay(projection, group.clock.dt, len(group))
    if projection.is_instantaneous:
        if found.cell is None:
            raise InputError(
                f"tau=0*ms needs a CellGroup as its target. For {target.name}, use Brian2's "
                "Synapses with on_pre='v += ...'."
            )
        kick_gain(found.cell)
    for term in (*terms_of(projection.g), *terms_of(projection.reversal)):
        if isinstance(term, Noise) or (isinstance(term, Sampled) and term.values.ndim > 1):
            raise InputError(
                f"g and reversal cannot hold {show(term)}. Put it in the cell's I_ext."
            )
    return found


def _check_step(rate: float, dt: Quantity) -> None:
    """Refuse a step on which the midpoint rule loses a receptor, and warn if it errs by 1.5%."""
    if (steps := rate * float(dt)) > 0.3:
        words = (
            f"The receptor changes within {show(dt / steps)}, which dt={show(dt)} cannot follow "
            "closely. Lower dt to a tenth of that."
        )
        if steps > 1:
            raise InputError(words)
        warnings.warn(words, AccuracyWarning, stacklevel=2)


def check_clocks(source: Group, target: Group) -> None:
    """Raise `InputError` unless both have the same time step."""
    if source.clock.dt != target.clock.dt:
        raise InputError(
            f"The source of the synapses has dt={show(source.clock.dt)} and the target "
            f"{target.name} has dt={show(target.clock.dt)}. Give both the same dt."
        )
