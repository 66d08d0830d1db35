"""The synapses of a circuit, which share activations and start on a state of the mean field."""

from collections.abc import Mapping

from brian2 import Group

from ...fields.field import Sampled
from ...form.projection import ProjectionForm
from ...symbolic.expressions import evaluate
from ...symbolic.units import UNITS
from ..brian.stores import Store
from .connections import Connections
from .delay_line import DelayLine
from .exponential import ExponentialSynapses


class CircuitSynapses(ExponentialSynapses):
    """One activation of a circuit, which can drive several targets."""

    _is_open = False

    def __init__(
        self, source: Group, target: Group, projection: ProjectionForm, seed: int, name: str
    ) -> None:
        self._build(source, target, projection, seed, name)

    @property
    def explicit(self) -> dict[ProjectionForm, Connections]:
        """The connections of each projection that has explicit ones."""
        return {link: part for link, part in self._branches if isinstance(part, Connections)}

    def keep_connections(self) -> None:
        """Let those be read after the run."""
        for part in self._explicit():
            if part.delivery is not None:
                part.variables["_is_kept"].set_value(1)

    @property
    def tables(self) -> list[Sampled]:
        """The sampled stimuli."""
        return [table for link in self._links for table in link.timed.tables.values()]

    @property
    def suffixes(self) -> dict[str, str]:
        """The variables, each with what follows the activation's name in a result."""
        return self._projection.suffixes

    def add_target(self, target: Group, projection: ProjectionForm, seed: int) -> None:
        """Let the activation drive one more target."""
        self._connect(target, projection, seed)

    def start_from(self, state: Mapping[str, float], rate: float) -> None:
        """Start on a state of the mean field, which has held for ever.

        The state has the names of `suffixes`, and `rate` is that of the source, in Hz.
        """
        given, kinetics = state, self._projection.kinetics
        if (
            state.keys() & kinetics.derivatives.keys()
            and "s" not in kinetics.derivatives
            and kinetics.is_linear
        ):
            known = {**UNITS, **kinetics.parameters, **kinetics.rest_values, **state}
            state = {**state, "s": float(evaluate(kinetics.activation, known))}
        for holder in [self, *(part for part in self.contained_objects if type(part) is Store)]:
            for name in sorted(state.keys() & holder.variables.keys()):
                holder.variables[name].set_value(state[name])
        if self._receptors is not None:
            self._receptors.start_from(state)
        if self._projection.is_instantaneous:
            release = self._projection.release
            share = evaluate(release.output, {**release.parameters, **release.rest_values, **state})
            flow = rate * float(self._projection.jump) * float(share)
            flow *= len(self._source) if self._scale == "jump" else 1
            state = {"s": flow, "_before": flow}
            for name in state:
                self.variables[name].set_value(flow)
        for projection, holder in self._branches:
            if isinstance(holder, DelayLine):
                holder.fill(self.variables["s"].get_value().item())
                continue
            holder.start_plasticity(given)
            names = sorted(state.keys() & holder.variables.keys())
            mean = projection.mean_connection
            if projection.learning is not None and isinstance(projection.weights, float):
                mean *= projection.weights  # which is then no factor of g
            for name in names:
                holder.variables[name].set_value(state[name] * mean)
            is_filtered = projection.delay is not None and projection.kinetics.is_linear
            if is_filtered and any(state[name] for name in names):
                holder.hold_until(projection.mean_delay)
