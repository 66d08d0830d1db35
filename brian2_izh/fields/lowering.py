"""Turns a parameter's value into a formula, for the network and the mean field alike."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterable

import numpy as np
import sympy
from brian2 import Quantity

from ..errors import AccuracyWarning
from ..symbolic.expressions import parse, substitute
from .checks import Scalar, show
from .distributions import Distribution
from .field import Description, Field, Sampled, scalars_of, terms_of
from .noise import Noise
from .stimuli import Stimulus, waveform_of


class Lowering(ABC):
    """A subclass says what stands in a formula for each kind of value."""

    def formula(self, name: str, value: Field) -> sympy.Expr:
        """Return the formula of a value. New symbols are named after `name`."""
        terms = terms_of(value)
        names = [name] if len(terms) == 1 else [f"{name}_{k + 1}" for k in range(len(terms))]
        return sympy.Add(*map(self._term, names, terms))

    def _term(self, name: str, term: Field) -> sympy.Expr:
        if isinstance(term, Stimulus):
            return self.stimulus(name, term, self.arguments(name, term))
        if isinstance(term, Sampled):
            return self.sampled(name, term)
        if isinstance(term, Noise):
            return self.noise(name, term)
        if isinstance(term, Distribution) or np.ndim(term):
            return self.per_cell(name, term)
        return self.scalar(name, term)

    def arguments(self, name: str, description: Description) -> dict[str, sympy.Expr]:
        """Return the formula of each scalar that is set in a description."""
        values = {key: getattr(description, key) for key in scalars_of(description)}
        return {k: self.scalar(f"{name}_{k}", v) for k, v in values.items() if v is not None}

    def stimulus(
        self, name: str, stimulus: Stimulus, arguments: dict[str, sympy.Expr]
    ) -> sympy.Expr:
        """Return what stands for a formula in time."""
        return substitute(parse(waveform_of(stimulus).formula), arguments)

    @abstractmethod
    def scalar(self, name: str, value: Scalar) -> sympy.Expr:
        """Return what stands for one number."""

    @abstractmethod
    def per_cell(self, name: str, values: Distribution | np.ndarray) -> sympy.Expr:
        """Return what stands for a fixed value of each cell."""

    @abstractmethod
    def sampled(self, name: str, stimulus: Sampled) -> sympy.Expr:
        """Return what stands for an array in time."""

    @abstractmethod
    def noise(self, name: str, noise: Noise) -> sympy.Expr:
        """Return what stands for white noise."""


def warn_if_outlasted(stimuli: Iterable[Sampled], end: Quantity) -> None:
    """Warn about each sampled stimulus that ends before a run does."""
    for stimulus in stimuli:
        if (last := len(stimulus.values) * stimulus.dt) < end * (1 - 1e-9):
            warnings.warn(
                f"A sampled stimulus ends at {show(last)} and the run at {show(end)}, so "
                "its last value is held. Pad the array to choose what happens there.",
                AccuracyWarning,
                stacklevel=2,
            )
