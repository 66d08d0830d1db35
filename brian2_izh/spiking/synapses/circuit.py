"""The synapses of a circuit, which share activations and start on a state of the mean field."""

from collections.abc import Mapping

from brian2 import Group

from ...fields.field import Sampled
from ...form.projection import ProjectionForm
from ..brian.stores import Store
from .exponential import ExponentialSynapses
from .filters import DelayLine

_RELEASE = ("jump", "x", "u", "U")


class CircuitSynapses(ExponentialSynapses):
    """One activation of a circuit, which can drive several targets."""

    _is_open = False

    @property
    def tables(self) -> list[Sampled]:
        """The sampled stimuli."""
        return [table for link in self._links for table in link.timed.tables.values()]

    def add_target(self, target: Group, projection: ProjectionForm, seed: int) -> None:
        """Let the activation drive one more target."""
        self._connect(target, projection, seed)

    def start_from(self, state: Mapping[str, float], rate: float) -> None:
        """Start on a state of the mean field, which has held for ever.

        The state has the names s, s_rise, x and u, and `rate` is that of the source, in Hz.
        """
        given = state
        for holder in [self, *(part for part in self.contained_objects if type(part) is Store)]:
            for name in sorted(state.keys() & holder.variables.keys()):
                holder.variables[name].set_value(state[name])
        if "tau" not in self.variables:
            own = {n: v.get_value().item() for n, v in self.variables.items() if n in _RELEASE}
            flow = rate * own["jump"] * own.get("x", 1) * own.get("u", own.get("U", 1))
            flow *= len(self._source) if self._scale == "jump" else 1
            state = {"s": flow, "_before": flow}
            for name in state:
                self.variables[name].set_value(flow)
        for projection, holder in self._branches:
            if isinstance(holder, DelayLine):
                holder.fill(state.get("s", 0.0))
                continue
            holder.start_plasticity(given)
            names = sorted(state.keys() & holder.variables.keys())
            for name in names:
                holder.variables[name].set_value(state[name] * projection.mean_connection)
            if projection.delay is not None and any(state[name] for name in names):
                holder.hold_until(projection.mean_delay)
