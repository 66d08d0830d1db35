"""How a parameter differs from cell to cell."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import sympy
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_dimensions

from ..errors import InputError, unknown_name
from .expressions import evaluate, parse, substitute
from .fields import (
    Field,
    Scalar,
    Varying,
    check_dimension,
    check_scalar,
    check_type,
    is_resolved,
    resolve,
    show,
    terms_of,
)


class RandomSource(Protocol):
    """The part of NumPy's generator that distributions draw from."""

    def random(self, size: int) -> np.ndarray: ...

    def standard_normal(self, size: int) -> np.ndarray: ...


class Distribution(Varying):
    """A field with one fixed value for each cell."""

    # A value, and the mean, in the fields' names, a uniform draw and a normal draw.
    _value: ClassVar[str]
    _mean: ClassVar[str]

    def _check(self) -> None:
        first, second = self._scalars
        if self._known(first, second):
            check_dimension(second, getattr(self, second), get_dimensions(getattr(self, first)))

    def _draws(self, size: int, rng: RandomSource) -> dict[str, np.ndarray]:
        return {"uniform": rng.random(size)}

    def _sample(self, size: int, rng: RandomSource) -> np.ndarray:
        """Return the cells' values in SI units."""
        fields = {name: float(getattr(self, name)) for name in self._scalars}
        return evaluate(parse(self._value), fields | self._draws(size, rng))

    def _random_formula(self, fields: Mapping[str, sympy.Expr]) -> sympy.Expr:
        draws = {"uniform": parse("rand()"), "normal": parse("randn()")}
        return substitute(parse(self._value), {**fields, **draws})


@dataclass(frozen=True, eq=False, repr=False)
class Lorentzian(Distribution):
    """The Lorentzian (Cauchy) distribution, for which the mean field is derived.

    Parameters
    ----------
    center : float, Quantity or str
        The median.
    half_width : float, Quantity or str
        The half-width at half maximum.
    sampling : {"quantile", "random"}
        With quantiles, cell j of N gets ``center + half_width*tan(pi/2*(2j - N - 1)/(N + 1))``,
        so the values rise with the index and carry no sampling noise.
    """

    center: Scalar
    half_width: Scalar
    _: KW_ONLY
    sampling: str = "quantile"

    _scalars: ClassVar = {"center": (None, None), "half_width": (None, "non-negative")}
    _value = "center + half_width*tan(pi*(uniform - 1/2))"
    _mean = "center"

    def _check(self) -> None:
        super()._check()
        if self.sampling not in ("quantile", "random"):
            raise unknown_name("sampling", self.sampling, ["quantile", "random"])

    def _draws(self, size: int, rng: RandomSource) -> dict[str, np.ndarray]:
        if self.sampling == "random":
            return super()._draws(size, rng)
        return {"uniform": np.arange(1, size + 1) / (size + 1)}


@dataclass(frozen=True, eq=False, repr=False)
class Normal(Distribution):
    """The normal distribution, drawn at random.

    Parameters
    ----------
    mean, std : float, Quantity or str
        The mean and the standard deviation.
    """

    mean: Scalar
    std: Scalar

    _scalars: ClassVar = {"mean": (None, None), "std": (None, "non-negative")}
    _value = "mean + std*normal"
    _mean = "mean"

    def _draws(self, size: int, rng: RandomSource) -> dict[str, np.ndarray]:
        return {"normal": rng.standard_normal(size)}


@dataclass(frozen=True, eq=False, repr=False)
class Uniform(Distribution):
    """The uniform distribution, drawn at random.

    Parameters
    ----------
    low, high : float, Quantity or str
        The ends of the interval.
    """

    low: Scalar
    high: Scalar

    _scalars: ClassVar = {"low": (None, None), "high": (None, None)}
    _value = "low + (high - low)*uniform"
    _mean = "(low + high)/2"

    def _check(self) -> None:
        super()._check()
        if self._known("low", "high") and float(self.low) > float(self.high):
            raise InputError(f"low={show(self.low)} exceeds high={show(self.high)}. Swap them.")


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Distribution):
    """A mixture of Lorentzians. The mean field gets one set of variables for each.

    Parameters
    ----------
    components : sequence of Lorentzian
        Each takes one block of consecutive cells.
    weights : sequence of float or str, optional
        The share of the cells in each component; they add up to one. Equal by default.
    """

    components: Sequence[Lorentzian]
    weights: Sequence[Scalar] | None = None

    def _check(self) -> None:
        example = "a list of Lorentzians"
        components = tuple(check_type("components", self.components, list | tuple, example))
        if not components:
            raise InputError(f"components=[] is empty. Give {example}.")
        for component in components:
            check_type("components", component, Lorentzian, example)
            if is_resolved(component) and is_resolved(components[0]):
                check_dimension("components", component, components[0]._dimension)
        given = [1 / len(components)] * len(components) if self.weights is None else self.weights
        check_type("weights", given, list | tuple | np.ndarray, "a list of shares")
        weights = tuple(check_scalar("weights", w, DIMENSIONLESS, "non-negative") for w in given)
        if len(weights) != len(components) or (
            is_resolved(weights) and abs(sum(map(float, weights)) - 1) > 1e-9
        ):
            raise InputError(f"weights={list(weights)} must add up to 1, with one per component.")
        self._set("components", components)
        self._set("weights", weights)

    @property
    def _shares(self) -> list[tuple[Scalar, Lorentzian]]:
        return list(zip(self.weights or (), self.components, strict=True))

    @property
    def _dimension(self) -> Dimension:
        return self.components[0]._dimension

    def _resolved(self, parameters: Mapping[str, Any]) -> Self:
        return type(self)(
            [component._resolved(parameters) for component in self.components],
            [resolve("weights", weight, parameters) for weight, _ in self._shares],
        )

    def _sample(self, size: int, rng: RandomSource) -> np.ndarray:
        ends = np.round(size * np.cumsum([float(weight) for weight, _ in self._shares]))
        counts = np.diff(ends, prepend=0).astype(int)
        blocks = zip(self.components, counts, strict=True)
        return np.concatenate([component._sample(count, rng) for component, count in blocks])


def lorentzian_widths(field: Field) -> list[tuple[Scalar, Scalar]]:
    """Return the share of the cells and the half-width of each Lorentzian in a field."""
    widths: list[tuple[Scalar, Scalar]] = []
    for term in terms_of(field):
        if isinstance(term, Lorentzian):
            widths.append((1.0, term.half_width))
        elif isinstance(term, Mixture):
            widths += [(share, part.half_width) for share, part in term._shares]
    return widths
