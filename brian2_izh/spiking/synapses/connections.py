"""Explicit connections, which give each target cell its own activation."""

import warnings
from collections.abc import Mapping

import numpy as np
import scipy.sparse
from brian2 import Group, Quantity, Subgroup, Synapses, second
from brian2.units.fundamentalunits import get_dimensions

from ...errors import AccuracyWarning
from ...fields.checks import show
from ...fields.distributions import Distribution, random_formula
from ...fields.field import scalars_of
from ...form.projection import ProjectionForm
from ...symbolic.expressions import Namespace, symbol, to_brian
from ...symbolic.units import TIME, si_name
from ..brian.code_objects import targets_cpp_standalone
from ..brian.stores import Store, add_scalar, run_each_step, whole_group
from ..brian.synapses import announce_synapses, show_target
from ..brian.variables import known_values
from ..cells.health import SLOWEST_IN_FLOAT32
from .delivery import Delivery
from .filters import filter_code, spike_release_code
from .limits import check_buffer


class Connections(Store):
    """The activations of a group's cells, and the connections that feed them.

    Those are Brian2 ``Synapses``, whose own code C++ standalone replaces by a `Delivery`.

    Parameters
    ----------
    activation
        Who holds the time constants and the plasticity.
    scale
        What a spike adds, in the names of `activation`.
    seed
        For connections that nobody else needs to see. C++ standalone then draws them by itself,
        in a third of the memory.
    """

    def __init__(
        self,
        activation: Group,
        source: Group,
        target: Group,
        projection: ProjectionForm,
        name: str,
        scale: str,
        is_first_order: bool,
        seed: int | None,
    ) -> None:
        whole, start, stop = whole_group("target", target)
        super().__init__(len(whole), whole.clock, name)
        self.__dict__.update(start=0, stop=len(whole))  # brian2cuda reads these of every target
        kinetics = projection.kinetics
        for variable in ("jump", *kinetics.parameters, "_release"):
            if variable in activation.variables:
                self.variables.add_reference(variable, activation)
        self._state = [*sorted({"s", *kinetics.derivatives}), "_before"]
        for variable in self._state:
            self.variables.add_array(variable, len(whole), activation.variables[variable].dim)
        is_rounded = self.variables["s"].dtype == np.float32
        if is_rounded and float(projection.tau) * SLOWEST_IN_FLOAT32 > whole.clock.dt_:
            warnings.warn(
                f"In float32, steps of {show(whole.clock.dt)} lose the decay of connections with "
                f"tau={show(projection.tau)} to rounding. Use float64.",
                AccuracyWarning,
                stacklevel=2,
            )
        scale += "*_release" if "_release" in activation.variables else ""
        code = f"_amount = _arrived*{scale}\n{filter_code(kinetics, is_first_order)}"
        is_delivered = targets_cpp_standalone()
        has_matrix = scipy.sparse.issparse(projection.weights) or np.ndim(projection.delay) > 0
        self.__dict__.update(synapses=None, delivery=None, _part=None)
        if not is_delivered:
            self.variables.add_array("arrived", len(whole))
        if not is_delivered or seed is None or has_matrix:
            if stop - start < len(whole):
                self._part = Subgroup(self, start, stop, name=f"{name}_part")
            cells = self if self._part is None else self._part
            roles = {"runs_itself": not is_delivered, "is_open": seed is None}
            self.synapses = _synapses(activation, source, cells, projection, name, **roles)
            if seed is None:
                show_target(self.synapses, whole, keep="arrived")
            self.contained_objects.append(self.synapses)
        if is_delivered:
            self.delivery = Delivery(self, activation, source, range(start, stop), projection, seed)
            self.delivery.abstract_code["filter"] = code
            self.contained_objects.append(self.delivery)
        else:
            code = f"_arrived = arrived\n{code}\narrived = 0"
            self._update = run_each_step(self, code, "after_resets", 2)
        self.__dict__.update(is_empty=self.synapses is not None and not self.synapses.active)

    def open(self) -> Synapses:
        """Return the connections for a user, who may give them weights of their own."""
        if self.delivery is not None:
            self.delivery.template_kwds["is_weighted"] = True
        return self.synapses

    def pass_spikes_on(self, value: bool) -> None:
        """Switch the connections on or off."""
        if self.synapses is not None and not self.is_empty:
            self.synapses.active = value

    def start_plasticity(self, state: Mapping[str, float]) -> None:
        """Set the plasticity, where each connection has its own copy of it."""
        for name, value in state.items():
            if f"stp_{name}" in getattr(self.synapses, "variables", ()):
                getattr(self.synapses, f"stp_{name}").set_item("True", value, namespace={})

    def hold_until(self, time: Quantity) -> None:
        """Keep the activations at their start until the first spikes can arrive."""
        add_scalar(self, "_held_until", time, TIME)
        before = "".join(f"_start_{name} = {name}\n" for name in self._state)
        after = "".join(
            f"\n{n} = izh_select(t < _held_until - dt/2, _start_{n}, {n})" for n in self._state
        )
        if self.delivery is None:
            self._update.abstract_code = before + self._update.abstract_code + after
        else:
            code = self.delivery.abstract_code
            code["filter"] = before + code["filter"] + after

    def before_run(self, run_namespace: Namespace | None = None) -> None:
        if self.synapses is not None:
            announce_synapses(self.synapses)
            delays = known_values(self.synapses.pre.variables["delay"])
            if delays is not None and delays.size:
                check_buffer(delays.max() * second, self.clock.dt, len(self))
        super().before_run(run_namespace)


def _synapses(
    activation: Group,
    source: Group,
    target: Group,
    projection: ProjectionForm,
    name: str,
    *,
    runs_itself: bool,
    is_open: bool,
) -> Synapses:
    weights, delay, plasticity = projection.weights, projection.delay, projection.plasticity
    is_even = isinstance(weights, float | None)
    is_weighted = is_open or not is_even
    drawn = {n: d for n, d in (("w_syn", weights), ("delay", delay)) if isinstance(d, Distribution)}
    shared = {} if projection.p is None else {"p_connect": projection.p}
    shared |= {f"{n}_{key}": getattr(d, key) for n, d in drawn.items() for key in scalars_of(d)}
    lines = [f"{n} : {si_name(get_dimensions(value))} (shared)" for n, value in shared.items()]
    lines += ["w_syn : 1"] * is_weighted
    increment, on_pre, own = "w_syn" if is_weighted else "1", "", {}
    if runs_itself and plasticity is not None and plasticity.per_cell:
        # A cell may fire again before its spike arrives, so each connection keeps its own copy.
        own = {f"stp_{key}": value for key, value in projection.release.rest_values.items()}
        lines += ["stp_time : second", *(f"{key} : 1" for key in own)]
        on_pre = spike_release_code(projection.release, "stp_") + "\n"
        increment += "*stp_released"
    synapses = Synapses(
        source,
        target,
        "\n".join(lines),
        on_pre=f"{on_pre}arrived_post += {increment}" if runs_itself else "\n",
        delay=None if projection.has_own_delays else delay,
        namespace={},
        clock=source.clock,
        name=f"{name}_synapses",
    )
    for variable, value in shared.items():
        synapses.variables[variable].set_value(float(value))
    _connect(synapses, projection)
    for variable, distribution in drawn.items() if synapses.active else ():
        names = {key: symbol(f"{variable}_{key}") for key in scalars_of(distribution)}
        text = to_brian(random_formula(distribution, names))
        text = f"clip({text}, 0*ms, inf*ms)" if variable == "delay" else text
        getattr(synapses, variable).set_item(slice(None), text, namespace={})
    if is_open and is_even:
        weight = 1.0 if weights is None else weights
        synapses.w_syn.set_item("True", repr(weight), namespace={})
    if own and synapses.active:
        for key in projection.release.parameters:
            synapses.variables.add_reference(f"stp_{key}", activation, key)
        for key, value in own.items():
            getattr(synapses, key).set_item("True", repr(value), namespace={})
    return synapses


def _connect(synapses: Synapses, projection: ProjectionForm) -> None:
    weights, delay = projection.weights, projection.delay
    if scipy.sparse.issparse(weights):
        rows, columns = weights.row, weights.col
    elif np.ndim(delay):
        rows, columns = np.indices(delay.shape).reshape(2, -1)
    else:
        chosen = "range(N_post)" if projection.p is None else "sample(N_post, p=p_connect)"
        synapses.connect(j=f"k for k in {chosen}", namespace={})
        return
    if not len(rows):
        synapses.connect(False, namespace={})
        synapses.active = False
        return
    synapses.connect(i=rows, j=columns, namespace={})
    if scipy.sparse.issparse(weights):
        synapses.variables["w_syn"].set_value(np.asarray(weights.data))
    if np.ndim(delay):
        synapses.pre.variables["delay"].set_value(np.asarray(delay)[rows, columns])
