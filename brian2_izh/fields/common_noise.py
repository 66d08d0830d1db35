"""Noise that all cells of a population share. A run draws it ahead, as a sampled stimulus."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from brian2 import Quantity

from ..errors import InputError
from ..symbolic.units import with_dimension
from .checks import show
from .field import Field, Sampled, Sum, dimension_of_field, terms_of
from .noise import GaussianNoise


def is_common_noise(term: Field) -> bool:
    """Return whether a term is noise with one draw for a whole population."""
    return isinstance(term, GaussianNoise) and term.common


def common_noises(parameters: Mapping[str, Field]) -> list[GaussianNoise]:
    """Return the common noises among a cell's parameters. Each draws by its place in this list."""
    return [t for value in parameters.values() for t in terms_of(value) if is_common_noise(t)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Undrawn(Sampled):
    """Holds the place of a common noise in a mean field, until a run has a seed and a dt."""

    noise: GaussianNoise
    population: str
    number: int


def check_drawn(tables: Mapping[str, Sampled], purpose: str) -> None:
    """Raise `InputError` if a mean field has common noise that no run has drawn."""
    for table in tables.values():
        if isinstance(table, Undrawn):
            raise InputError(
                f"The model has {show(table.noise)}, which {purpose} cannot take. Leave the noise "
                "out, or use simulate, compare or sweep, which draw it from their seed."
            )


@dataclass(frozen=True)
class CommonDraws:
    """The common noise of one run. A longer run with the same seed and dt begins alike."""

    seed: int
    dt: Quantity
    steps: int

    def table(self, noise: GaussianNoise, population: str, number: int) -> Sampled:
        """Return the mean of a resolved noise over each step."""
        random = np.random.default_rng([self.seed, zlib.crc32(population.encode()), number])
        if noise.tau is None:
            values = random.standard_normal(self.steps)
            values *= float(noise.std) * math.sqrt(float(noise.interval / self.dt))
        else:
            values = _correlated(random, self.steps, float(self.dt / noise.tau))
            values *= float(noise.std)
        return Sampled(with_dimension(values, dimension_of_field(noise)), dt=self.dt)

    def with_tables(self, parameters: Mapping[str, Field], population: str) -> dict[str, Field]:
        """Return those of a cell's parameters that hold common noise, with tables in its place."""
        noises = enumerate(common_noises(parameters))
        tables = (self.table(noise, population, number) for number, noise in noises)
        return {
            name: Sum(tuple(next(tables) if is_common_noise(t) else t for t in terms_of(value)))
            for name, value in parameters.items()
            if any(map(is_common_noise, terms_of(value)))
        }


def _correlated(random: np.random.Generator, steps: int, step: float) -> np.ndarray:
    """Return the means of a stationary Ornstein-Uhlenbeck process with unit variance and time.

    They are exact for any step, so a short correlation time needs no small dt.
    """
    from scipy.signal import lfilter  # Its import would slow every other run.

    kicks, within = random.standard_normal((steps + 1, 2)).T
    kicks[1:] *= math.sqrt(-math.expm1(-2 * step))
    ends = lfilter([1], [1, -math.exp(-step)], kicks)
    # Given its two ends, the integral over a step is normal, with this mean and variance.
    share = math.tanh(step / 2)
    spread = math.sqrt(max(2 * step - 4 * share, 0))
    return (share * (ends[:-1] + ends[1:]) + spread * within[:-1]) / step
