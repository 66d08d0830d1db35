"""What the current device is, and changes to how it seeds, names files and runs."""

import threading
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from brian2 import Group, Network, Quantity, TimedArray, get_device
from brian2.core.variables import ArrayVariable
from brian2.devices.device import Device

from ...symbolic.units import Values

# In brian2.devices, the name `device` is taken by a proxy for the current device.
device_module: Any = import_module("brian2.devices.device")

#: Held by whoever relies on Brian2's device, preferences or random state, which are global.
GLOBAL_STATE = threading.RLock()
# For each standalone device: its latest call of ``seed``, and the stream that this began.
_seeded_streams: weakref.WeakKeyDictionary[Device, tuple[object, np.random.RandomState]]
_seeded_streams = weakref.WeakKeyDictionary()
# Only a tick sets a clock's t.
_BEGIN = """{net}.t = {array}[0];
for (auto &_part : {net}.objects)
    _part.first->set_interval({net}.t, {net}.t), _part.first->timestep[0]--, _part.first->tick();"""


def is_standalone() -> bool:
    """Return whether runs take place later, in a program of their own."""
    return hasattr(get_device(), "main_queue")


def next_seed() -> np.ndarray:
    """Return a seed from the stream that Brian2's ``seed`` starts, the same on every device."""
    device = get_device()
    calls = [step for step in getattr(device, "main_queue", ()) if step[0] == "seed"]
    if not calls or calls[-1][1] is None:
        return np.random.randint(2**31, size=4)  # noqa: NPY002 (Brian2 seeds it)
    if _seeded_streams.get(device, [None])[0] is not calls[-1]:
        _seeded_streams[device] = calls[-1], np.random.RandomState(calls[-1][1])
    return _seeded_streams[device][1].randint(2**31, size=4)


def keep_files_apart(group: Group) -> None:
    """Rename the arrays whose files would be one on a disk that ignores letter case.

    An array must not have been given values yet, since the device has then noted its name.
    """
    device, taken = get_device(), set()
    for variable in group.variables.values() if is_standalone() else ():
        if not isinstance(variable, ArrayVariable) or variable.owner.name != group.name:
            continue
        name = old = device.arrays[variable]
        while name.lower() in taken:
            name += "_case"
        taken.add(name.lower())
        if name != old:
            device.arrays[variable] = name
            device.zero_arrays[:] = [
                (v, name if v is variable else n) for v, n in device.zero_arrays
            ]


def redirect_run_args(
    origin: TimedArray, stand_in: TimedArray, convert: Callable[[Values], Values]
) -> None:
    """Let ``run_args`` for a ``TimedArray`` reach the array that was made from it."""
    device = get_device()
    if is_standalone():
        if "run" not in vars(device):
            device.run = partial(_run_redirected, device, weakref.WeakKeyDictionary())
        device.run.args[1][stand_in] = origin, convert


def _run_redirected(
    device: Device,
    stand_ins: Mapping[TimedArray, tuple[TimedArray, Callable[[Values], Values]]],
    directory: str | None = None,
    results_directory: str | None = None,
    with_output: bool = True,
    run_args: object = None,
) -> None:
    if isinstance(run_args, Mapping):
        given, run_args = run_args, dict(run_args)
        for stand_in, (origin, convert) in stand_ins.items():
            if origin in given and stand_in in device.timed_arrays:
                run_args[stand_in] = convert(given[origin])
                if origin not in device.timed_arrays:
                    run_args.pop(origin, None)
    type(device).run(device, directory, results_directory, with_output, run_args)


@contextmanager
def active_device(device: Device) -> Iterator[None]:
    """Switch devices without ``set_device``, which would reset the user's device on return."""
    previous = device_module.active_device
    device_module.active_device = device
    try:
        yield
    finally:
        device_module.active_device = previous


def begin_at(network: Network, time: Quantity) -> None:
    """Let a new network's first run begin at a time."""
    if is_standalone():
        array = get_device().static_array("start", np.array([float(time)]))
        get_device().insert_code("before_network_run", _BEGIN.format(net=network.name, array=array))
    else:
        network.t_ = float(time)
