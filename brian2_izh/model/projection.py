"""Synapses from one population to another."""

from __future__ import annotations

import copy
import dataclasses
from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension

from ..errors import InputError
from .distributions import Distribution, Mixture
from .expressions import evaluate, parse
from .fields import (
    Description,
    Field,
    Scalar,
    check_array,
    check_dimension,
    check_field,
    check_length,
    check_scalar,
    check_type,
    is_resolved,
    resolve,
    show,
)
from .units import TIME


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Plasticity(Description):
    """Short-term depression and facilitation, after Tsodyks and Markram.

    ::

        x' = (1 - x)/tau_d - u x r          u' = (U - u)/tau_f + U (1 - u) r

    The synapses see ``u x r`` in place of the rate r.

    Parameters
    ----------
    U : float or str
        The share of the resources that a spike uses at rest, up to 1.
    tau_d, tau_f : Quantity or str, optional
        The time constants of depression and facilitation. Without `tau_d`, x is 1; without
        `tau_f`, u is `U`.
    per_cell : bool
        Whether each presynaptic cell has its own x and u. The mean field is exact when they are
        shared, and an approximation otherwise.
    """

    U: Scalar
    tau_d: Scalar | None = None
    tau_f: Scalar | None = None
    per_cell: bool = False

    _scalars: ClassVar = {
        "U": (DIMENSIONLESS, "positive"),
        "tau_d": (TIME, "positive"),
        "tau_f": (TIME, "positive"),
    }

    def _check(self) -> None:
        check_type("per_cell", self.per_cell, bool, "True or False")
        if self._known("U") and float(self.U) > 1:
            raise InputError(f"U={show(self.U)} is a share. Give a value up to 1.")
        if self.tau_d is None and self.tau_f is None:
            raise InputError("tau_d and tau_f are both None. Give at least one.")


@dataclass(frozen=True, eq=False, repr=False)
class Projection(Description):
    """Synapses from one population of a `Circuit` to another.

    Each spike of the N source cells adds ``jump/N`` to an activation s, which decays with `tau`.
    The target cells receive ``g*s*(reversal - v)``, or ``g*s`` without a reversal potential.

    Parameters
    ----------
    source, target : str
        The populations' names.
    g
        The conductance, or the current without `reversal`. It can differ between target cells.
    tau : Quantity or str
        The decay time. ``0*ms`` makes the synapse instantaneous: a spike then moves v by
        ``g*jump/N``, times ``reversal - v`` if that is given.
    reversal : optional
        The reversal potential.
    jump : float or str
        The rise of s if every source cell fired at once.
    tau_rise : Quantity or str, optional
        A rise time, which leaves the area under s unchanged. Equal to `tau`, it gives the alpha
        function.
    delay : Quantity or str, optional
        The transmission delay.
    plasticity : Plasticity, optional
        Short-term plasticity, for all-to-all coupling.
    p : float or str, optional
        The probability that a pair of cells is connected. Each target cell then has its own s.
    weights : float, distribution or array, optional
        A factor on `jump` for each connection. A matrix, dense or sparse, has a row for each
        source cell, and its zeros are not connected.
    normalize : bool
        Whether a spike adds ``jump/N``, or `jump` itself.
    """

    source: str
    target: str
    _: KW_ONLY
    g: Field
    tau: Scalar
    reversal: Field | None = None
    jump: Scalar = 1.0
    tau_rise: Scalar | None = None
    delay: Scalar | None = None
    plasticity: Plasticity | None = None
    p: Scalar | None = None
    weights: Any = None
    normalize: bool = True

    _scalars: ClassVar = {
        "tau": (TIME, "non-negative"),
        "jump": (DIMENSIONLESS, None),
        "tau_rise": (TIME, "positive"),
        "delay": (TIME, "non-negative"),
        "p": (DIMENSIONLESS, "non-negative"),
    }

    def _check(self) -> None:
        for end in ("source", "target"):
            check_type(end, getattr(self, end), str, "the name of a population")
        check_type("normalize", self.normalize, bool, "True or False")
        check_type("plasticity", self.plasticity, Plasticity | None, "a Plasticity")
        self._set("g", check_field("g", self.g))
        if self.reversal is not None:
            self._set("reversal", check_field("reversal", self.reversal))
        if self.weights is not None:
            self._set("weights", _check_weights(self.weights))
        if self._known("p") and float(self.p or 0) > 1:
            raise InputError(f"p={show(self.p)} is a probability. Give a value up to 1.")
        if self.p is not None and scipy.sparse.issparse(self.weights):
            raise InputError(f"p={show(self.p)} and a weight matrix both say who connects. Drop p.")
        if self._is_instantaneous and self.tau_rise is not None:
            raise InputError(f"tau_rise={show(self.tau_rise)} needs a decay. Give tau above zero.")
        if self._is_sparse and self.plasticity is not None:
            raise InputError("plasticity needs all-to-all coupling. Drop it, or p and the weights.")

    @property
    def _is_instantaneous(self) -> bool:
        return self._known("tau") and float(self.tau) == 0

    @property
    def _is_sparse(self) -> bool:
        return self.p is not None or not isinstance(self.weights, float | str | None)

    @property
    def _mean_connection(self) -> float:
        """The mean weight over all pairs of cells, once resolved. A common factor is left out."""
        weights, weight = self.weights, 1.0
        if isinstance(weights, Distribution):
            fields = {name: getattr(weights, name) for name in weights._scalars}
            weight = evaluate(parse(weights._mean), fields)
        elif scipy.sparse.issparse(weights):
            weight = weights.mean()
        return float(weight) * (1.0 if self.p is None else float(self.p))

    @property
    def _kinetics(self) -> Hashable:
        """Projections for which this is equal have the same activation s."""
        shared = (self.tau, self.jump, self.tau_rise, self.plasticity, self.normalize)
        return (self.source, *map(show, shared))

    @property
    def _state_suffixes(self) -> list[str]:
        """What follows the name of s in the name of each of the synapse's state variables."""
        plasticity = self.plasticity
        present = {
            "": not self._is_instantaneous,
            "_rise": self.tau_rise is not None,
            "_x": plasticity is not None and plasticity.tau_d is not None,
            "_u": plasticity is not None and plasticity.tau_f is not None,
        }
        return [suffix for suffix, is_present in present.items() if is_present]

    def _between(self, source: str, target: str, weight: float, delay: Any) -> Self:
        """Return a copy for another pair. Thousands are made, from values checked as a whole."""
        other = copy.copy(self)
        delay = delay if float(delay) else None
        vars(other).update(source=source, target=target, weights=float(weight), delay=delay)
        return other

    def _resolved(self, parameters: Mapping[str, Any]) -> Self:
        names = [*self._scalars, "g", "reversal", "weights", "plasticity"]
        old = {name: getattr(self, name) for name in names}
        if is_resolved(tuple(old.values())):
            return self
        new = {name: resolve(name, value, parameters) for name, value in old.items()}
        if isinstance(self.tau, str) and float(new["tau"]) == 0:
            raise InputError(
                f"tau={self.tau!r} is zero. Give it a positive value; an instantaneous synapse is "
                "another model, declared with tau=0*ms."
            )
        return dataclasses.replace(self, **new)

    def _check_ends(
        self, sizes: tuple[int, int], voltage: Dimension | None, current: Dimension
    ) -> None:
        """Check a resolved projection against its populations' sizes and its target's units."""
        if voltage is None and (self.reversal is not None or self._is_instantaneous):
            raise InputError("The target has no voltage v. Drop reversal, and give tau above zero.")
        dimension = voltage if self._is_instantaneous else current
        if self.reversal is not None:
            check_dimension("reversal", self.reversal, voltage)
            dimension = dimension / voltage  # type: ignore[operator]
        check_dimension("g", self.g, dimension)
        for name in ("g", "reversal"):
            check_length(name, getattr(self, name), sizes[1])
        if scipy.sparse.issparse(self.weights) and self.weights.shape != sizes:
            raise InputError(
                f"weights has the shape {self.weights.shape}. Give {sizes}: a row for each source "
                "cell and a column for each target cell."
            )


def _check_weights(weights: Any) -> Any:
    if scipy.sparse.issparse(weights):
        matrix = scipy.sparse.coo_array(weights, dtype=float, copy=True)
        check_array("weights.data", np.append(matrix.data, 0))
        return matrix
    if isinstance(weights, Distribution) and not isinstance(weights, Mixture):
        if is_resolved(weights):
            check_dimension("weights", weights, DIMENSIONLESS)
        return weights
    if isinstance(weights, list | tuple) or np.ndim(weights):
        matrix = check_array("weights", weights, (2,))
        check_dimension("weights", matrix, DIMENSIONLESS)
        return scipy.sparse.coo_array(matrix)
    return check_scalar("weights", weights, DIMENSIONLESS)
