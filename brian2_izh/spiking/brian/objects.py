"""The life of Brian2 objects: their names, their clocks, and whether they have run."""

from collections.abc import Iterable
from typing import TypeVar

from brian2 import BrianObject, Clock, Group, Network, NeuronGroup, Quantity, second
from brian2.core.names import find_name

from .devices import is_standalone

_Living = TypeVar("_Living")


def has_run(brian_object: BrianObject) -> bool:
    """Return whether an object has been part of a run."""
    return brian_object._network is not None


def living(kind: type[_Living]) -> list[_Living]:
    """Return the objects of a kind that have not been deleted."""
    found = (reference() for reference in list(kind.__instances__()))  # type: ignore[attr-defined]
    return [instance for instance in found if isinstance(instance, kind)]


class CheckedAfterRuns(Group):
    """A group whose check is called once a standalone program has run."""

    def _check_run(self) -> None:
        """Raise or warn about the run so far."""

    def _check_for_invalid_states(self) -> None:
        if is_standalone():
            self._check_run()
        super()._check_for_invalid_states()


def check_run(group: Group) -> None:
    """Raise or warn about a group's run so far, if it can tell."""
    if isinstance(group, CheckedAfterRuns):
        group._check_run()


def end_of_run(group: Group) -> Quantity:
    """Return when the run that is being prepared will end."""
    return group.clock._i_end * group.clock.dt_ * second


def free_clock(dt: Quantity, name: str) -> Clock:
    """Return a clock whose dt `retime` may change at a time that is no multiple of it."""
    clock = Clock(dt, name=name)
    clock._old_dt = None
    return clock


def retime(clock: Clock, dt: Quantity, group: Group) -> None:
    """Give a clock another dt, for the run of a group that is being prepared."""
    clock.variables["dt"].set_value(float(dt))
    clock.set_interval(group.clock.t_ * second, end_of_run(group))


def unique_name(name: str) -> str:
    """Return the name that Brian2 would give an object, resolving a final asterisk."""
    return find_name(name)


def drop_numbering(group: NeuronGroup) -> None:
    """Undo the number that Brian2 gives a group's noise updater while an older one is alive.

    The name reaches generated code, so each run of a noisy circuit would compile again.
    """
    if group.subexpression_updater is not None:
        group.subexpression_updater._name = f"{group.name}_subexpression_update"


def mark_as_used(objects: Iterable[BrianObject], network: Network | None = None) -> None:
    """Stop Brian2 from warning that objects never ran. Only `network` can run them after this."""
    for brian_object in objects:
        brian_object._network = "unused" if network is None else network.id


def adopt_parts(owner: BrianObject) -> None:
    """Let an object that never runs warn once. Brian2 passes over the parts that name a group."""
    for part in owner.contained_objects:
        vars(part).setdefault("group", owner.name)
        adopt_parts(part)
