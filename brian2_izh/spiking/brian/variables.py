"""Reads and changes the variables of a group that already exists."""

from collections.abc import Iterable

import numpy as np
from brian2 import BrianObject, Equations, Group, NeuronGroup, Subgroup
from brian2.core.variables import ArrayVariable, LinkedVariable, Subexpression
from brian2.equations.equations import extract_constant_subexpressions
from brian2.equations.refractory import add_refractoriness
from brian2.utils.stringtools import get_identifiers

from .objects import living

#: The variable that lists a step's spikes. A group without a threshold has none.
SPIKES = "_spikespace"
_MARK = "_definition_mark"


def known_values(variable: ArrayVariable) -> np.ndarray | None:
    """Return a variable's values, unless only a standalone program will know them."""
    try:
        return variable.get_value()
    except (NotImplementedError, FileNotFoundError):
        return None


def set_attribute(group: NeuronGroup, name: str, value: object, level: int) -> None:
    """Do what ``NeuronGroup`` would, whose own method takes no `level` before Brian2 2.9."""
    if isinstance(value, LinkedVariable):
        NeuronGroup.__setattr__(group, name, value)
    else:
        Group.__setattr__(group, name, value, level + 1)


def as_integrated(group: NeuronGroup, equations: Equations) -> Equations:
    """Return equations with the changes that a group makes to those it is given."""
    if group._refractory is not False:
        equations = add_refractoriness(equations)
    return extract_constant_subexpressions(equations)[0]


def redefine(group: Group, name: str, expression: str, *, has_copies: bool) -> None:
    """Give a group's subexpression a new definition.

    Subgroups, monitors, synapses and links hold copies of it, with renamed inputs. They are found
    by a constant zero that is added to the definition.
    """
    old = group.variables._variables.pop(name)
    if has_copies:
        if _MARK not in group.variables:
            group.variables.add_constant(_MARK, 0.0, old.dim)
        expression = f"{expression} + {_MARK}"
    group.variables.add_subexpression(name, expression, dimensions=old.dim, dtype=old.dtype)
    if not has_copies:
        return
    for holder in living(BrianObject):
        held = getattr(vars(holder).get("variables"), "_variables", {})
        marks = {key for key, variable in held.items() if variable is group.variables[_MARK]}
        if not marks or held is group.variables._variables:
            continue
        for key, copy in list(held.items()):
            if isinstance(copy, Subexpression) and marks & copy.identifiers:
                for stale in get_identifiers(copy.expr):
                    if stale.startswith(f"_{key}_"):
                        held.pop(stale, None)
                index = holder.variables.indices[key]
                holder.variables.add_referred_subexpression(
                    key, group, group.variables[name], index
                )


def remove_variables(group: Group, names: Iterable[str]) -> None:
    """Take variables out of a group and its subgroups."""
    subgroups = living(Subgroup)
    for name in names:
        variable = group.variables[name]
        for holder in [group, *subgroups]:
            if holder.variables._variables.get(name) is variable:
                del holder.variables._variables[name]
                holder.variables.indices.pop(name, None)


def seal(group: Group) -> None:
    """Make a group's variables readable and writable as attributes."""
    group._enable_group_attributes()
