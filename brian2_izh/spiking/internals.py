"""Every use of Brian2's private interface. One test fails clearly if a release moves any of it."""

import re
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from brian2 import (
    BrianObject,
    Clock,
    CodeRunner,
    Equations,
    EventMonitor,
    Function,
    Group,
    Network,
    NeuronGroup,
    Quantity,
    StateMonitor,
    Subgroup,
    Synapses,
    TimedArray,
    get_device,
    prefs,
    second,
)
from brian2.codegen import cpp_prefs
from brian2.codegen.codeobject import create_runner_codeobj
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject
from brian2.codegen.translation import analyse_identifiers
from brian2.core.names import find_name
from brian2.core.variables import ArrayVariable, DynamicArrayVariable, LinkedVariable, Subexpression
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.devices.device import Device
from brian2.equations.equations import extract_constant_subexpressions
from brian2.equations.refractory import add_refractoriness
from brian2.utils.stringtools import get_identifiers

from ..symbolic.expressions import Namespace
from ..symbolic.units import Values
from .code_fingerprint import exact_text, structure_of, timed_arrays

# In brian2.devices, the name `device` is taken by a proxy for the current device.
device_module: Any = import_module("brian2.devices.device")
_Living = TypeVar("_Living")
_DURATION = "_static_array_duration"
_MARK = "_definition_mark"
_ASSIGNED = re.compile(r"(?:^|;)\s*(\w+)\s*(?:[-+*/%&|^]|//|\*\*|<<|>>)?=(?!=)", re.MULTILINE)
# Preferences that no standalone program depends on.
_RUNTIME_PREFERENCES = ("logging.", "codegen.runtime.", "codegen.target")

#: Held by whoever relies on Brian2's device, preferences or random state, which are global.
GLOBAL_STATE = threading.RLock()
# For each standalone device: its latest call of ``seed``, and the stream that this began.
_seeded_streams: weakref.WeakKeyDictionary[Device, tuple[object, np.random.RandomState]]
_seeded_streams = weakref.WeakKeyDictionary()


@cache
def _with_our_templates(base: type) -> type:
    templater = base.templater.derive(__package__)  # type: ignore[attr-defined]
    return type(base.__name__, (base,), {"templater": templater})


def code_object_class() -> type:
    """Return the current device's kind of code object, extended by this package's templates."""
    return _with_our_templates(get_device().code_object_class())


def lend_python_functions(runner: CodeRunner, namespace: Namespace) -> None:
    """Let a runner call Python functions on NumPy, as Brian2 does only for its own code objects."""
    if not issubclass(runner.codeobj_class, NumpyCodeObject):
        return
    variables = {**runner.group.variables, **runner.variables}
    external = analyse_identifiers(runner.abstract_code, variables, recursive=True)[2]
    for value in runner.group.resolve_all(external, namespace, user_identifiers=set()).values():
        if isinstance(value, Function):
            try:
                value.implementations[NumpyCodeObject]
            except KeyError:
                value.implementations.add_numpy_implementation(value.pyfunc)


def targets_cpp_standalone() -> bool:
    """Return whether code is generated for C++ standalone itself, and not for a relative of it."""
    return get_device().code_object_class() is CPPStandaloneCodeObject


def is_standalone() -> bool:
    """Return whether runs take place later, in a program of their own."""
    return hasattr(get_device(), "main_queue")


def runs_here() -> bool:
    """Return whether a run takes place on this machine, which a user's project need not."""
    device = get_device()
    return not is_standalone() or device.build_on_run or isinstance(device, ReusableDevice)


def assume_c99() -> None:
    """Spare ``exprel`` Brian2's check for C99, which asks only ``cc`` or Microsoft's compiler."""
    cpp_prefs._compiler_supports_c99 = True


def next_seed() -> np.ndarray:
    """Return a seed from the stream that Brian2's ``seed`` starts, the same on every device."""
    device = get_device()
    calls = [step for step in getattr(device, "main_queue", ()) if step[0] == "seed"]
    if not calls or calls[-1][1] is None:
        return np.random.randint(2**31, size=4)  # noqa: NPY002 (Brian2 seeds it)
    if _seeded_streams.get(device, [None])[0] is not calls[-1]:
        _seeded_streams[device] = calls[-1], np.random.RandomState(calls[-1][1])
    return _seeded_streams[device][1].randint(2**31, size=4)


def known_values(variable: ArrayVariable) -> np.ndarray | None:
    """Return a variable's values, unless only a standalone program will know them."""
    try:
        return variable.get_value()
    except (NotImplementedError, FileNotFoundError):
        return None


def assign(group: Group, name: str, expression: str) -> None:
    """Set a variable from an expression that this package wrote, past the group's own checks."""
    # Brian2's own setter cannot write to a shared variable in standalone mode.
    code = f"{name} = {expression}"
    create_runner_codeobj(group, code, "stateupdate", run_namespace={}, check_units=False)()


def set_attribute(group: NeuronGroup, name: str, value: object, level: int) -> None:
    """Do what ``NeuronGroup`` would, whose own method takes no `level` before Brian2 2.9."""
    if isinstance(value, LinkedVariable):
        NeuronGroup.__setattr__(group, name, value)
    else:
        Group.__setattr__(group, name, value, level + 1)


def has_run(brian_object: BrianObject) -> bool:
    """Return whether an object has been part of a run."""
    return brian_object._network is not None


def _living(kind: type[_Living]) -> list[_Living]:
    found = (reference() for reference in list(kind.__instances__()))  # type: ignore[attr-defined]
    return [instance for instance in found if isinstance(instance, kind)]


def writers_of(variable: ArrayVariable) -> list[CodeRunner]:
    """Return the runners that assign to a variable, among those whose code has been made."""
    writers = []
    for runner in _living(CodeRunner):
        seen = getattr(vars(runner).get("codeobj"), "variables", {})
        names = {name for name, other in seen.items() if other is variable}
        if names and runner.active:
            assigned = _ASSIGNED.findall(str(runner.abstract_code))
            if names.intersection(assigned) or vars(runner).get("target_var") is variable:
                writers.append(runner)
    return writers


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
    for holder in _living(BrianObject):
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
    subgroups = _living(Subgroup)
    for name in names:
        variable = group.variables[name]
        for holder in [group, *subgroups]:
            if holder.variables._variables.get(name) is variable:
                del holder.variables._variables[name]
                holder.variables.indices.pop(name, None)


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


def seal(group: Group) -> None:
    """Make a group's variables readable and writable as attributes."""
    group._enable_group_attributes()


def mark_as_used(objects: Iterable[BrianObject], network: Network | None = None) -> None:
    """Stop Brian2 from warning that objects never ran. Only `network` can run them after this."""
    for brian_object in objects:
        brian_object._network = "unused" if network is None else network.id


def adopt_parts(owner: BrianObject) -> None:
    """Let an object that never runs warn once. Brian2 passes over the parts that name a group."""
    for part in owner.contained_objects:
        vars(part).setdefault("group", owner.name)
        adopt_parts(part)


@contextmanager
def active_device(device: Device) -> Iterator[None]:
    """Switch devices without ``set_device``, which would reset the user's device on return."""
    previous = device_module.active_device
    device_module.active_device = device
    try:
        yield
    finally:
        device_module.active_device = previous


class _Code(str):
    """C++ code that stands where Brian2 formats a number."""

    def __repr__(self) -> str:
        return str(self)


class ReusableDevice(CPPStandaloneDevice):
    """A standalone device whose program reads every assigned value from a file.

    One program then serves all values of the parameters, the seed and the duration.
    """

    _source_attribute = "cpp_file"

    def __init__(self) -> None:
        super().__init__()
        self._values_are_inputs = True
        self.activate(build_on_run=False)

    def fill_with_array(self, var: ArrayVariable, arr: Values) -> None:
        values = np.atleast_1d(np.asarray(arr, dtype=var.dtype))
        if not self._values_are_inputs or not values.size:
            super().fill_with_array(var, arr)
            return
        name = self.get_array_name(var, access_data=False)
        is_dynamic = isinstance(var, DynamicArrayVariable)
        self.array_cache[var] = None if is_dynamic else np.broadcast_to(values, var.size).copy()
        size = f"{name}.size()" if is_dynamic else f"_num_{name}"
        source = f"{self.static_array(name, values)}[{'i' if values.size > 1 else 0}]"
        self.insert_code("main", f"for (size_t i = 0; i < {size}; i++) {name}[i] = {source};")
        self.insert_code("main", self._after_filling(name, is_dynamic))

    def _after_filling(self, name: str, is_dynamic: bool) -> str:
        """Return the code that takes an array to where it is used."""
        return ""

    def seed(self, seed: int | None = None) -> None:
        # Brian2 appends an L to the seed, which makes this a sum with a long zero.
        super().seed(_Code(f"{self.static_array('seed', np.array([seed], np.int64))}[0] + 0"))

    def inputs(self, network: Network, duration: Quantity) -> dict[str, np.ndarray]:
        """Return the contents of each file that the program reads, and stop adding to them."""
        self._values_are_inputs = False
        self.static_arrays[_DURATION] = np.array([float(duration)])
        tables = {f"{t.name}_values": t.values.astype(float) for t in timed_arrays(network)}
        return self.static_arrays | tables

    def structure(self, network: Network) -> str:
        """Return a text that determines the generated code, without generating any."""
        inputs = [(name, a.shape, a.dtype.str) for name, a in self.static_arrays.items()]
        # A monitor adds its arrays from a set, whose order differs between processes.
        arrays = sorted((name, v.size, np.dtype(v.dtype).str) for v, name in self.arrays.items())
        steps = [a if kind == "insert_code" else kind for kind, a in self.main_queue]
        # Brian2 numbers a code object if an older one with its name is still alive.
        ready = [
            getattr(c.code, self._source_attribute).replace(c.name, "")
            for c in self.code_objects.values()
        ]
        parts = [structure_of(part) for part in network.sorted_objects]
        chosen = [(n, prefs[n]) for n in sorted(prefs) if not n.startswith(_RUNTIME_PREFERENCES)]
        return exact_text([inputs, arrays, steps, ready, parts, chosen])

    def generate(self, network: Network, duration: Quantity, directory: Path) -> None:
        """Write the project of a run."""
        network.run(duration, namespace={})
        for kind, arguments in self.main_queue:
            if kind == "run_network":
                call = f"{network.name}.run({float(duration)!r},"
                lines = arguments[1]
                lines[:] = [x.replace(call, f"{network.name}.run({_DURATION}[0],") for x in lines]
        self.build(str(directory), compile=False, run=False)

    def read_results_from(self, directory: Path, *, may_lack_files: bool = False) -> None:
        """Make the objects' variables show the files that a run has written.

        With `may_lack_files`, a variable that has none is zero or empty. So is a private one in
        any case, since each release keeps its own books.
        """
        self.array_cache.clear()
        self.has_been_run, self.results_dir = True, str(directory)
        # A CUDA program does not save the last step's spikes.
        for var in (var for var in self.arrays if not var.name.endswith("space")):
            path = directory / self.get_array_filename(var)
            is_fixed = not isinstance(var, DynamicArrayVariable)
            if (may_lack_files or (is_fixed and var.name[0] == "_")) and not path.exists():
                self.array_cache[var] = np.zeros(var.size, var.dtype)
                continue
            expected = var.size * np.dtype(var.dtype).itemsize if is_fixed else 0
            if not is_fixed and isinstance(var.owner, EventMonitor | StateMonitor):
                expected = var.owner.variables["N"].get_value()[0] * np.dtype(var.dtype).itemsize
            if path.stat().st_size < expected:
                raise OSError(f"{path} was cut short")


class PortableDevice(ReusableDevice):
    """Gets the objects that CUDA would, without what is made for C++ alone, to read their files."""

    def code_object_class(self, *arguments: object, **options: object) -> type:
        return _with_our_templates(super().code_object_class(*arguments, **options))
