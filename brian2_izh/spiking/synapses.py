"""Exponential synapses between Brian2 groups."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy
from brian2 import Group, Quantity, Synapses
from brian2.units.fundamentalunits import DIMENSIONLESS, get_dimensions

from ..errors import InputError
from ..model.expressions import DT, indicator, names_in, substitute, symbol
from ..model.fields import Field, check_type, show, terms_of, within
from ..model.projection import Plasticity, Projection
from ..model.stimuli import Noise, Sampled
from ..model.units import RATE, TIME
from .binding import Binding, random_generator
from .connections import Connections
from .filters import (
    DelayLine,
    coming_mean,
    filter_code,
    per_cell_plasticity_code,
    shared_plasticity_code,
)
from .inputs import Inlet, add_input, inlet_of
from .runners import Store, Sums, whole_group


class ExponentialSynapses(Store):
    """Synapses with an exponential time course. All-to-all coupling takes O(N) time and memory.

    Each spike of the N source cells adds ``jump/N`` to an activation s, which decays with `tau`.
    The target cells receive ``g*s*(reversal - v)``, or ``g*s`` without a reversal potential. Any
    number of these can land on one group.

    Parameters
    ----------
    source : Group
        Any Brian2 group or subgroup that spikes.
    target : Group
        A `CellGroup`, a ``NeuronGroup`` with a variable ``I_syn`` of its own, or a subgroup of
        either. It must have the source's time step.
    g, tau, reversal, jump, tau_rise, delay, plasticity, p, weights, normalize
        As for `Projection`.
    seed : int, optional
        The seed of a distribution in `g` or `reversal`. Connections follow Brian2's ``seed``.
    name : str

    Attributes
    ----------
    s : VariableView
        The activation, which a ``StateMonitor`` can record with ``record=0``. With explicit
        connections it is what a cell would have if it were connected to every source cell.
    g, reversal, tau, jump : VariableView
        These can be changed between runs, where they are single numbers.

    Examples
    --------
    >>> synapses = ExponentialSynapses(cells, cells, g=1.2308, reversal=1, tau=2.6*ms, jump=1.2308)
    """

    add_to_magic_network = True

    def __init__(
        self,
        source: Group,
        target: Group,
        *,
        g: Field,
        tau: Quantity,
        reversal: Field | None = None,
        jump: float = 1.0,
        tau_rise: Quantity | None = None,
        delay: Quantity | None = None,
        plasticity: Plasticity | None = None,
        p: float | None = None,
        weights: Any = None,
        normalize: bool = True,
        seed: int | None = None,
        name: str = "exponentialsynapses*",
    ) -> None:
        with within("ExponentialSynapses"):
            whole = whole_group("source", source)[0]
            if "_spikespace" not in whole.variables:
                raise InputError(f"The source {source.name} never spikes. Give it a threshold.")
            projection = Projection(
                "source",
                "target",
                g=g,
                tau=tau,
                reversal=reversal,
                jump=jump,
                tau_rise=tau_rise,
                delay=delay,
                plasticity=plasticity,
                p=p,
                weights=weights,
                normalize=normalize,
            )._resolved({})
            inlet = _checked_inlet(source, target, projection)
            check_type("name", name, str, "a string")
        self._source, self._whole_source = source, whole
        self._is_first_order = inlet.is_first_order
        self._scale = f"jump/{len(source)}" if normalize else "jump"
        self._targets: list[Group] = []
        self._branches: list[tuple[Projection, Store]] = []
        super().__init__(1, whole.clock, name)
        self._add_activation(projection)
        self._connect(target, projection, seed)

    @property
    def connections(self) -> Synapses | None:
        """The Brian2 ``Synapses`` that `p` or `weights` made, with the weights in ``w_syn``.

        It is None for all-to-all coupling.
        """
        explicit = (part for _, part in self._branches if isinstance(part, Connections))
        return next((part.synapses for part in explicit), None)

    @property
    def active(self) -> bool:
        """Whether spikes are passed on. While they are not, the activation decays."""
        return self._counter.active

    @active.setter
    def active(self, value: bool) -> None:
        # Brian2 would stop the decay too, and leave the target with a constant current.
        self._counter.active = value
        for _, part in self._branches:
            if isinstance(part, Connections) and not part.is_empty:
                part.synapses.active = value

    def __repr__(self) -> str:
        return f"<ExponentialSynapses {self.name!r} from {self._source.name!r}>"

    def before_run(self, run_namespace: Mapping[str, Any] | None = None) -> None:
        """Check that the source and the target still share a time step."""
        for target in self._targets:
            _check_clocks(self._source, target)
        super().before_run(run_namespace)

    def _add_activation(self, projection: Projection) -> None:
        self._add_scalar("_count")
        self._add_scalar("jump", projection.jump)
        self._add_scalar("s", 0, RATE if projection._is_instantaneous else DIMENSIONLESS)
        self._add_scalar("_before", 0, self.variables["s"].dim)
        if not projection._is_instantaneous:
            self._add_scalar("tau", projection.tau, TIME)
        if projection.tau_rise is not None:
            self._add_scalar("tau_rise", projection.tau_rise, TIME)
            self._add_scalar("s_rise")
        size, plasticity = len(self._source), projection.plasticity
        code = [f"_fired = _count/{size}", "_count = 0"]
        if plasticity is not None and plasticity.per_cell:
            self._counter = self._count_released(plasticity)
        else:
            options: dict[str, Any] = {"when": "after_resets", "over_spikes": True}
            self._counter = self._sum(self._source, {"_count": "1"}, "count", **options)
        if plasticity is not None and not plasticity.per_cell:
            self._add_plasticity(self, plasticity)
            code.append(shared_plasticity_code(plasticity))
        code += [
            f"_amount = _fired*{size}*{self._scale}",
            filter_code(projection, self._is_first_order),
        ]
        self._each_step("\n".join(code), "after_resets", 1)
        self.add_dependency(self._whole_source)

    def _add_plasticity(self, holder: Store, plasticity: Plasticity) -> list[str]:
        """Give `holder` the state of short-term plasticity, and return all of its names."""
        values = {name: getattr(plasticity, name) for name in plasticity._scalars}
        values = {name: value for name, value in values.items() if value is not None}
        for name, value in values.items():
            holder._add_scalar(name, value, get_dimensions(value))
        states = {"x": 1.0} if "tau_d" in values else {}
        states |= {"u": values["U"]} if "tau_f" in values else {}
        for name, value in states.items():
            if holder is self:
                holder._add_scalar(name, value)
            else:
                holder.variables.add_array(name, len(holder), values=np.full(len(holder), value))
        return [*values, *states]

    def _count_released(self, plasticity: Plasticity) -> Sums:
        cells = Store(len(self._whole_source), self.clock, f"{self.name}_plasticity")
        cells.variables.add_array("time", len(cells), TIME, dtype=np.float64)
        self.contained_objects.append(cells)
        options = {"when": "after_resets", "setup": per_cell_plasticity_code(plasticity)}
        runner = self._sum(
            self._source, {"_count": "_released"}, "count", over_spikes=True, **options
        )
        for name in ["time", *self._add_plasticity(cells, plasticity)]:
            runner.variables.add_reference(f"_stp_{name}", cells, name)
        return runner

    def _connect(self, target: Group, projection: Projection, seed: Any = None) -> None:
        """Let this activation drive a target. A circuit drives several with one activation."""
        whole, start, stop = whole_group("target", target)
        inlet = _checked_inlet(self._source, target, projection)
        label = f"{self.name}_{len(self._targets)}"
        holder, activation = self._arriving(target, projection, inlet, label)
        references = {name: f"_{label}_{name}" for name in sorted(names_in(activation) - {DT.name})}
        for name, reference in references.items():
            whole.variables.add_reference(reference, holder, name)
        current = substitute(activation, {name: symbol(new) for name, new in references.items()})

        binding = Binding(whole.name, len(target), whole.clock.dt, random_generator(seed, label))
        current *= binding.formula(f"{label}_g", projection.g)
        if projection.reversal is not None:
            reversal = binding.formula(f"{label}_reversal", projection.reversal)
            current *= reversal - symbol(inlet.voltage)
        if isinstance(projection.weights, float):
            current *= binding.scalar(f"{label}_weight", projection.weights)
        if projection._is_instantaneous:
            current /= inlet.gain
        if len(target) < len(whole):
            current *= indicator(symbol("i") >= start) * indicator(symbol("i") < stop)
            for name, values in binding.values.items():
                if np.ndim(values):
                    binding.values[name] = np.pad(values, (start, len(whole) - stop))
        add_input(whole, current, binding)
        for name in ("g", "reversal"):
            if not self._targets and np.ndim(binding.values.get(f"{label}_{name}", [])) == 0:
                self.variables.add_reference(name, whole, f"{label}_{name}")
        self._targets.append(target)
        self.add_dependency(whole)
        whole.add_dependency(self)

    def _arriving(
        self, target: Group, projection: Projection, inlet: Inlet, label: str
    ) -> tuple[Store, sympy.Expr]:
        """Return who holds the activation that a target sees next, and that activation."""
        # Extrapolating a kick overshoots, which only a cell without a threshold forgives.
        extrapolate = inlet.is_unbounded and not projection._is_sparse
        activation = coming_mean(projection, self._is_first_order, extrapolate)
        holder: Store
        if projection._is_sparse:
            options: dict[str, Any] = {"scale": self._scale, "is_first_order": self._is_first_order}
            holder = Connections(self, self._source, target, projection, label, **options)
        elif projection.delay is not None:
            holder = DelayLine(self, activation, projection.delay, self.variables["s"].dim, label)
            activation = symbol("delayed")
        else:
            return self, activation
        self._branches.append((projection, holder))
        self.contained_objects.append(holder)
        return holder, activation

    def _start_from(self, state: Mapping[str, float]) -> None:
        """Start on a state of the mean field, given by the names s, s_rise, x and u."""
        for holder in [self, *(part for part in self.contained_objects if type(part) is Store)]:
            for name in sorted(state.keys() & holder.variables.keys()):
                holder.variables[name].set_value(state[name])
        for projection, holder in self._branches:
            if isinstance(holder, DelayLine):
                holder.fill(state.get("s", 0.0))
                continue
            for name in sorted(state.keys() & holder.variables.keys()):
                holder.variables[name].set_value(state[name] * projection._mean_connection)


def _check_clocks(source: Group, target: Group) -> None:
    if source.clock.dt != target.clock.dt:
        raise InputError(
            f"The source {source.name} has dt={show(source.clock.dt)} and the target "
            f"{target.name} has dt={show(target.clock.dt)}. Give both the same dt."
        )


def _checked_inlet(source: Group, target: Group, projection: Projection) -> Inlet:
    whole = whole_group("target", target)[0]
    inlet = inlet_of(whole)
    _check_clocks(source, target)
    projection._check_ends((len(source), len(target)), *inlet[1:3])
    if projection._is_instantaneous and inlet.gain is None:
        raise InputError(
            f"tau=0*ms needs a CellGroup as its target. For {target.name}, use Brian2's "
            "Synapses with on_pre='v += ...'."
        )
    for term in (*terms_of(projection.g), *terms_of(projection.reversal)):
        if isinstance(term, Noise) or (isinstance(term, Sampled) and term.values.ndim > 1):
            raise InputError(
                f"g and reversal cannot hold {show(term)}. Put it in the cell's I_ext."
            )
    return inlet
