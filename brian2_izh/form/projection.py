"""A projection's declaration, parsed: its kinetics, its connections and its variables."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from operator import attrgetter

import scipy.sparse
from brian2 import Quantity, get_dimensions, second
from brian2.units.fundamentalunits import Dimension

from ..errors import InputError
from ..fields.checks import Scalar, show
from ..fields.distributions import Distribution, law_of
from ..fields.field import Field, check_dimension, check_length
from ..fields.plasticity import Plasticity
from ..symbolic.expressions import evaluate, parse
from .kinetics import Kinetics, release_kinetics, synapse_kinetics


@dataclass(frozen=True, eq=False)
class ProjectionForm:
    """A projection as the network and the mean field read it. See `Projection`."""

    source: str
    target: str
    g: Field
    tau: Scalar
    reversal: Field | None
    jump: Scalar
    tau_rise: Scalar | None
    delay: Field
    plasticity: Plasticity | None
    p: Scalar | None
    weights: Field
    normalize: bool

    @property
    def is_instantaneous(self) -> bool:
        """Whether a spike moves the voltage at once."""
        return not isinstance(self.tau, str) and float(self.tau) == 0

    @property
    def is_sparse(self) -> bool:
        """Whether the connections are explicit, so that each target cell has its own s."""
        has_own_weights = not isinstance(self.weights, float | str | None)
        return self.p is not None or has_own_weights or self.has_own_delays

    @property
    def has_own_delays(self) -> bool:
        """Whether the delay differs between connections."""
        return isinstance(self.delay, Distribution) or getattr(self.delay, "ndim", 0) > 0

    @property
    def mean_delay(self) -> Quantity | None:
        """The mean of the connections' delays, once resolved."""
        if isinstance(self.delay, Distribution):
            return evaluate(parse(law_of(self.delay).mean), vars(self.delay)) * second
        return self.delay.mean() if self.has_own_delays else self.delay

    @property
    def mean_connection(self) -> float:
        """The mean weight over all pairs of cells, once resolved. A common factor is left out."""
        weights, weight = self.weights, 1.0
        if isinstance(weights, Distribution):
            weight = evaluate(parse(law_of(weights).mean), vars(weights))
        elif scipy.sparse.issparse(weights):
            weight = weights.mean()
        return float(weight) * (1.0 if self.p is None else float(self.p))

    @property
    def kinetics(self) -> Kinetics:
        """The equations of the activation s, and the current that it carries."""
        tau = None if self.is_instantaneous else self.tau
        return synapse_kinetics(tau, self.tau_rise, self.reversal is not None)

    @property
    def release(self) -> Kinetics:
        """The equations of short-term plasticity, which scale each spike before it reaches s."""
        return release_kinetics(self.plasticity)

    @property
    def activation_key(self) -> Hashable:
        """Projections from one source for which this is equal have the same activation s."""
        shared = (self.tau, self.jump, self.tau_rise, self.plasticity, self.normalize)
        return tuple(map(show, shared))

    @property
    def suffixes(self) -> dict[str, str]:
        """For s and each other variable, what follows the name of s in its name in a result."""
        names = reversed([*self.release.derivatives, *self.kinetics.derivatives])
        return {"s": ""} | {name: f"_{name.removeprefix('s_')}" for name in names if name != "s"}

    @property
    def state_suffixes(self) -> list[str]:
        """Those of the state variables, which the s of an instantaneous synapse is not."""
        return [suffix for suffix in self.suffixes.values() if suffix or not self.is_instantaneous]

    def check_ends(
        self, sizes: tuple[int, int], voltage: Dimension | None, current: Dimension
    ) -> None:
        """Check a resolved projection against its populations' sizes and its target's units."""
        if voltage is None and (self.reversal is not None or self.is_instantaneous):
            raise InputError("The target has no voltage v. Drop reversal, and give tau above zero.")
        dimension = voltage if self.is_instantaneous else current
        if self.reversal is not None:
            check_dimension("reversal", self.reversal, voltage)
            dimension = dimension / voltage  # type: ignore[operator]
        check_dimension("g", self.g, dimension)
        for name in ("g", "reversal"):
            check_length(name, getattr(self, name), sizes[1])
        for name in ("weights", "delay"):
            if (shape := getattr(getattr(self, name), "shape", ())) not in ((), sizes):
                raise InputError(
                    f"{name} has the shape {shape}. Give {sizes}: a row for each source cell and a "
                    "column for each target cell."
                )


_SHARED = attrgetter("g", "tau", "reversal", "jump", "tau_rise", "plasticity", "p", "normalize")


def kinds_of(projections: Iterable[object]) -> list[int]:
    """Number projections, alike where they differ only in their ends, weights and delay."""
    by_value: dict[Hashable, int] = {}
    by_identity: dict[Hashable, int] = {}
    kinds = []
    for projection in projections:
        shared = _SHARED(projection)
        if (key := tuple(map(id, shared))) not in by_identity:
            by_identity[key] = by_value.setdefault(tuple(map(_value_of, shared)), len(by_value))
        kinds.append(by_identity[key])
    return kinds


def _value_of(value: Field) -> Hashable:
    if isinstance(value, Quantity) and not value.ndim:
        return float(value), get_dimensions(value)
    if isinstance(value, Plasticity):
        return tuple(map(_value_of, vars(value).values()))
    return value if isinstance(value, float | str | bool | None) else ("object", id(value))
