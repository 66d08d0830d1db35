"""Who connects to whom: a projection's two ends, and expressions of a pair of cells."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from brian2 import Quantity
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_dimensions
from brian2.utils.stringtools import get_identifiers

from ..errors import InputError
from ..fields.checks import check_unit, show, within
from ..symbolic.expressions import checked, dimension_of, evaluate, parse
from ..symbolic.units import TIME, UNITS, Value, with_dimension

_DRAW = re.compile(r"\b(randn?) ?\( ?\)")
_SAMPLED_PAIRS, _FEWEST_ROWS = 250_000, 32
# The dimension, the lowest and the highest value, and the remedy for a value beyond those.
_RANGES: dict[str, tuple[Dimension, float, float, str]] = {
    "p": (DIMENSIONLESS, 0, 1, "Keep it from 0 to 1, as with clip(..., 0, 1)."),
    "weights": (DIMENSIONLESS, -np.inf, np.inf, "Keep it finite for the pairs that connect."),
    "delay": (TIME, 0, np.inf, "Keep it finite and non-negative for the pairs that connect."),
}


class Ends(NamedTuple):
    """The sizes and the positions of a projection's source and target.

    Where the two are parts of one group, source cell i is target cell ``i + shift``.
    """

    sizes: tuple[int, int]
    positions: tuple[Quantity | None, Quantity | None] = (None, None)
    shift: int = 0

    @property
    def coordinates(self) -> list[np.ndarray]:
        """The positions of both in SI units, with a row for each axis."""
        return [np.atleast_2d(np.asarray(positions).T) for positions in self.positions]

    def distance_dimension(self) -> Dimension:
        """Return the dimension of a distance, or say why there is none."""
        if any(positions is None for positions in self.positions):
            raise InputError(
                "distance needs the positions of both populations. In a Circuit, give each "
                "Population its positions."
            )
        first, second = map(get_dimensions, self.positions)
        if first is not second or len({len(axes) for axes in self.coordinates}) > 1:
            raise InputError(
                f"The positions {' and '.join(map(show, self.positions))} have no distance. Give "
                "both the same unit and the same number of columns."
            )
        return first


@dataclass(frozen=True, eq=False, repr=False)
class PairFormula:
    """An expression that gives each pair of cells its own value.

    Attributes
    ----------
    values
        The parameters and the units that it reads.
    """

    text: str
    values: Mapping[str, Value]

    def __repr__(self) -> str:
        return repr(self.text)

    @property
    def reads_distance(self) -> bool:
        """Whether it needs the cells' positions."""
        return "distance" in get_identifiers(self.text) - self.values.keys()

    def sample(self, name: str, ends: Ends, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Return its values for some pairs, in SI units, if they suit the argument `name`."""
        dimension, lowest, highest, remedy = _RANGES[name]
        known, dimensions = {"i": i, "j": j}, {"i": DIMENSIONLESS, "j": DIMENSIONLESS}
        with within(f"{name}={self}"):
            if self.reads_distance:
                dimensions["distance"] = ends.distance_dimension()
                sources, targets = ends.coordinates
                known["distance"] = np.linalg.norm(sources[:, i] - targets[:, j], axis=0)
            dimensions |= {key: get_dimensions(value) for key, value in self.values.items()}
            found = dimension_of(self.text, dimensions)
        check_unit(name, repr(self), found, dimension)
        rng, numbers = np.random.default_rng(0), count()

        def drawn(call: re.Match[str]) -> str:  # SymPy would take two draws for the same number.
            key = f"_draw{next(numbers)}"
            known[key] = rng.random(len(i)) if call[1] == "rand" else rng.standard_normal(len(i))
            return key

        expression = parse(_DRAW.sub(drawn, self.text))
        values = evaluate(expression, {**known, **self.values}) * np.ones(len(i))
        for k in np.flatnonzero(~np.isfinite(values) | (values < lowest) | (values > highest)):
            value = show(with_dimension(values[k], dimension))
            raise InputError(f"{name}={self} is {value} for i={i[k]} and j={j[k]}. {remedy}")
        return values


def pair_formula(value: object, parameters: Mapping[str, Value]) -> PairFormula | None:
    """Return a value as a formula, if it is an expression that differs between pairs."""
    names = get_identifiers(text := checked(value)) if isinstance(value, str) else set()
    if not names & {"i", "j", "distance", "rand", "randn"} - parameters.keys():
        return None
    known = {**UNITS, **parameters}
    return PairFormula(text, {name: known[name] for name in sorted(names & known.keys())})


def sampled_pairs(sources: int, targets: int) -> tuple[np.ndarray, np.ndarray]:
    """Return all pairs, or if they are many, those of evenly spaced source cells."""
    rows = min(max(_SAMPLED_PAIRS // targets, _FEWEST_ROWS), sources)
    chosen = np.linspace(0, sources - 1, rows).round().astype(int)
    return np.repeat(chosen, targets), np.tile(np.arange(targets), rows)
