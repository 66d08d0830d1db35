"""Explicit connections, which give each target cell its own activation."""

import numpy as np
import scipy.sparse
from brian2 import Group, Quantity, Subgroup, Synapses

from ..fields.distributions import Distribution, random_formula
from ..fields.field import scalars_of
from ..form.projection import ProjectionForm
from ..symbolic.expressions import Namespace, symbol, to_brian
from ..symbolic.units import TIME
from . import internals
from .filters import filter_code
from .stores import Store, add_scalar, run_each_step, whole_group


class Connections(Store):
    """The activations of a group's cells, and the Brian2 ``Synapses`` that feed them."""

    def __init__(
        self,
        kinetics: Group,
        source: Group,
        target: Group,
        projection: ProjectionForm,
        name: str,
        *,
        scale: str,
        is_first_order: bool,
    ) -> None:
        whole, start, stop = whole_group("target", target)
        super().__init__(len(whole), whole.clock, name)
        self.__dict__.update(start=0, stop=len(whole))  # brian2cuda reads these of every target
        self.variables.add_array("arrived", len(whole))
        for variable in ("s", "s_rise", "_before", "jump", "tau", "tau_rise"):
            if variable not in kinetics.variables:
                continue
            if variable in ("jump", "tau", "tau_rise"):
                self.variables.add_reference(variable, kinetics)
            else:
                self.variables.add_array(variable, len(whole), kinetics.variables[variable].dim)
        code = f"_amount = arrived*{scale}\narrived = 0\n{filter_code(projection, is_first_order)}"
        self._update = run_each_step(self, code, "after_resets", 1)
        is_part = stop - start < len(whole)
        self._target = Subgroup(self, start, stop, name=f"{name}_part") if is_part else None
        self.add_attribute("synapses")
        self.synapses = _connect(source, self._target if is_part else self, projection, name)
        self.contained_objects.append(self.synapses)
        self.__dict__.update(is_empty=not self.synapses.active)

    def hold_until(self, time: Quantity) -> None:
        """Keep the activations at their start until the first spikes can arrive."""
        add_scalar(self, "_held_until", time, TIME)
        names = [name for name in ("s", "s_rise", "_before") if name in self.variables]
        lines = [f"_start_{name} = {name}" for name in names] + [self._update.abstract_code]
        lines += [f"{n} = izh_select(t < _held_until - dt/2, _start_{n}, {n})" for n in names]
        self._update.abstract_code = "\n".join(lines)

    def before_run(self, run_namespace: Namespace | None = None) -> None:
        internals.announce_synapses(self.synapses)
        super().before_run(run_namespace)


def _connect(source: Group, target: Group, projection: ProjectionForm, name: str) -> Synapses:
    weights, shared = projection.weights, {}
    is_matrix = scipy.sparse.issparse(weights)
    is_weighted = is_matrix or isinstance(weights, Distribution)
    if projection.p is not None:
        shared["p_connect"] = projection.p
    if isinstance(weights, Distribution):
        shared |= {f"w_syn_{field}": getattr(weights, field) for field in scalars_of(weights)}
    synapses = Synapses(
        source,
        target,
        "\n".join(
            [f"{variable} : 1 (shared)" for variable in shared] + ["w_syn : 1"] * is_weighted
        ),
        on_pre=f"arrived_post += {'w_syn' if is_weighted else 1}",
        delay=projection.delay,
        namespace={},
        clock=source.clock,
        name=f"{name}_synapses",
    )
    for variable, value in shared.items():
        synapses.variables[variable].set_value(value)
    if is_matrix:
        if weights.nnz:
            synapses.connect(i=weights.row, j=weights.col, namespace={})
            synapses.variables["w_syn"].set_value(np.asarray(weights.data))
        else:
            synapses.connect(False, namespace={})
            synapses.active = False
        return synapses
    chosen = "range(N_post)" if projection.p is None else "sample(N_post, p=p_connect)"
    synapses.connect(j=f"k for k in {chosen}", namespace={})
    if is_weighted:
        fields = {field: symbol(f"w_syn_{field}") for field in scalars_of(weights)}
        synapses.w_syn.set_item(
            slice(None), to_brian(random_formula(weights, fields)), namespace={}
        )
    return synapses
