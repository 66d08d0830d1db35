"""The inside of Brian2's ``Synapses``: their view of a target, their arrays and their queue."""

from contextlib import suppress

import numpy as np
from brian2 import Group, Synapses, get_device

from .objects import mark_as_used
from .variables import SPIKES


def show_target(synapses: Synapses, group: Group, keep: str) -> None:
    """Let synapses see a group's variables in place of those of their target, which mirrors it."""
    held, mirror = synapses.variables._variables, synapses.target.variables
    for name, variable in group.variables.items():
        if name.startswith("_") or name in (keep, "N", "i", *group.clock.variables):
            continue
        is_free = name not in held or held[name] is mirror.get(name)
        for alias in [f"{name}_post"] + [name] * is_free:
            held.pop(alias, None)
            index = "0" if variable.scalar else "_postsynaptic_idx"
            with suppress(TypeError):  # a linked variable, which Brian2 leaves out too
                synapses.variables.add_reference(alias, group, name, index)


def mirror_spikes(mirror: Group, group: Group) -> None:
    """Let synapses that end on a mirror of a group run their ``on_post`` at that group's spikes."""
    mirror.variables.add_reference(SPIKES, group)
    mirror.events["spike"] = ""


def announce_synapses(synapses: Synapses) -> None:
    """Tell a standalone device about Synapses inside another object, where it does not look."""
    getattr(get_device(), "synapses", set()).add(synapses)


def queued(synapses: Synapses) -> np.ndarray:
    """Return two rows: the steps that each waiting spike has left, and its synapse."""
    now, slots = synapses.pre.queue._full_state()
    waiting = [*slots[now:], *slots[:now]]
    steps = np.repeat(np.arange(len(waiting)), list(map(len, waiting)))
    return np.array([steps, np.concatenate(waiting)], np.int32)


def enqueue(synapses: Synapses, waiting: np.ndarray) -> None:
    """Give synapses that have not run yet the spikes that `queued` returned."""
    steps, numbers = waiting.astype(int).reshape(2, -1)
    if len(steps) and (waiting.min() < 0 or numbers.max() >= len(synapses)):
        raise ValueError(f"{synapses.name} has no such connections")
    slots = np.split(numbers, np.cumsum(np.bincount(steps))[:-1])
    synapses.pre.queue._restore_from_full_state((0, [slot.tolist() for slot in slots]))


def take_over_delivery(owner: Group, synapses: Synapses) -> None:
    """Stop the code of some synapses from running, and give a group their arrays instead."""
    synapses.contained_objects.remove(synapses.pre)
    mark_as_used([synapses.pre, *synapses.pre.contained_objects])
    owner.variables.add_reference("_sources", synapses, "_synaptic_pre")
    owner.variables.add_reference("_targets", synapses, "_synaptic_post")
    owner.variables.add_reference("_delays", synapses.pre, "delay")
    if "w_syn" in synapses.variables:
        owner.variables.add_reference("_weights", synapses, "w_syn")
