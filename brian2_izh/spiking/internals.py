"""Every use of Brian2's private interface. One test fails clearly if a release moves any of it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from brian2 import (
    CodeRunner,
    Equations,
    EventMonitor,
    Function,
    Group,
    Network,
    NeuronGroup,
    Quantity,
    StateMonitor,
    TimedArray,
    get_device,
    second,
)
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject
from brian2.codegen.translation import analyse_identifiers
from brian2.core.names import find_name
from brian2.core.variables import ArrayVariable, DynamicArrayVariable, Subexpression
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject
from brian2.devices.cpp_standalone.device import CPPStandaloneDevice
from brian2.equations.equations import extract_constant_subexpressions
from brian2.equations.refractory import add_refractoriness

# In brian2.devices, the name `device` is taken by a proxy for the current device.
device_module: Any = import_module("brian2.devices.device")
_DURATION = "_static_array_duration"


@cache
def _with_our_templates(base: type) -> type:
    templater = base.templater.derive(__package__)  # type: ignore[attr-defined]
    return type(base.__name__, (base,), {"templater": templater})


def code_object_class() -> type:
    """Return the current device's kind of code object, extended by this package's templates."""
    return _with_our_templates(get_device().code_object_class())


def lend_python_functions(runner: CodeRunner, namespace: Mapping[str, Any]) -> None:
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


def standalone_seeds() -> list[int | None] | None:
    """Return what was passed to ``seed`` in standalone mode, or None in runtime mode."""
    queue = getattr(get_device(), "main_queue", None)
    return None if queue is None else [value for kind, value in queue if kind == "seed"]


def end_of_run(group: Group) -> Quantity:
    """Return when the run that is being prepared will end."""
    return group.clock._i_end * group.clock.dt_ * second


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


def redefine(group: Group, name: str, expression: str) -> None:
    """Give a group's subexpression a new definition."""
    old = group.variables._variables.pop(name)
    group.variables.add_subexpression(name, expression, dimensions=old.dim, dtype=old.dtype)


def refresh_subgroup(subgroup: Group, parent: Group) -> None:
    """Make a subgroup see its parent's variables as they are now."""
    held = subgroup.variables._variables
    for name, variable in parent.variables.items():
        if isinstance(variable, Subexpression):
            # A subgroup holds its own copy of a subexpression, with renamed inputs.
            for stale in [key for key in held if key == name or key.startswith(f"_{name}_")]:
                del held[stale]
    subgroup.variables.add_references(parent, list(parent.variables))


def announce_synapses(synapses: Any) -> None:
    """Tell a standalone device about Synapses inside another object, where it does not look."""
    getattr(get_device(), "synapses", set()).add(synapses)


def seal(group: Group) -> None:
    """Make a group's variables readable and writable as attributes."""
    group._enable_group_attributes()


def mark_as_used(objects: Any) -> None:
    """Stop Brian2 from warning that these objects were never part of a run."""
    for brian_object in objects:
        brian_object._network = "unused"


@contextmanager
def active_device(device: Any) -> Iterator[None]:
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

    def fill_with_array(self, var: Any, arr: Any) -> None:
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
        tables = {f"{t.name}_values": t.values.astype(float) for t in _timed_arrays(network)}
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
        parts = [_structure_of(part) for part in network.sorted_objects]
        return repr([inputs, arrays, steps, ready, parts])

    def generate(self, network: Network, duration: Quantity, directory: Path) -> None:
        """Write the project of a run."""
        network.run(duration, namespace={})
        for kind, arguments in self.main_queue:
            if kind == "run_network":
                call = f"{network.name}.run({float(duration)!r},"
                lines = arguments[1]
                lines[:] = [x.replace(call, f"{network.name}.run({_DURATION}[0],") for x in lines]
        self.build(str(directory), compile=False, run=False)

    def read_results_from(self, directory: Path) -> None:
        """Make the objects' variables show the files that a run has written."""
        self.array_cache.clear()
        self.has_been_run, self.results_dir = True, str(directory)
        # A CUDA program does not save the last step's spikes.
        for var in (var for var in self.arrays if not var.name.endswith("space")):
            path = directory / self.get_array_filename(var)
            is_fixed = not isinstance(var, DynamicArrayVariable)
            expected = var.size * np.dtype(var.dtype).itemsize if is_fixed else 0
            if not is_fixed and isinstance(var.owner, EventMonitor | StateMonitor):
                expected = var.owner.variables["N"].get_value()[0] * np.dtype(var.dtype).itemsize
            if path.stat().st_size < expected:
                raise OSError(f"{path} was cut short")


def _timed_arrays(network: Network) -> list[TimedArray]:
    namespaces = (getattr(part, "namespace", None) or {} for part in network.sorted_objects)
    return [v for names in namespaces for v in names.values() if isinstance(v, TimedArray)]


def _structure_of(part: Any) -> list[Any]:
    names = ("template", "abstract_code", "code", "events", "event_codes")
    facts = [part.name, part.clock.name, *(vars(part).get(name) for name in names)]
    facts += [part.when, part.order, part.active, str(vars(part).get("equations"))]
    facts += [
        vars(part).get(name) for name in ("_method", "_refractory", "_fuse_threshold", "_options")
    ]
    if cell := vars(part).get("cell"):
        # The exact step derives its threshold and reset only as a run begins.
        facts += [cell.threshold, cell.reset, cell.voltage]
    for name, var in sorted(getattr(part, "variables", {}).items()):
        where = (var.owner.name, var.name) if isinstance(var, ArrayVariable) else None
        facts.append((name, where, getattr(var, "expr", None), getattr(var, "value", None)))
    for table in (vars(part).get("namespace") or {}).values():
        if isinstance(table, TimedArray):
            facts.append((table.name, table.values.shape, table.dt, part.clock.dt_))
    return facts
