"""A source's declaration, parsed: spike trains that no input changes."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from brian2 import Quantity

from ..errors import InputError
from ..fields.distributions import Distribution, far_values
from ..fields.field import Field, Sampled, terms_of
from ..fields.stimuli import Stimulus
from .cell import CellForm, cell_without_dynamics
from .projection import ProjectionForm


@dataclass(frozen=True, eq=False)
class Trains:
    """Poisson trains with a `rate`, or else given spikes. See `PoissonSource` and `SpikeSource`."""

    rate: Field = None
    independent: bool = False
    indices: np.ndarray | None = None
    times: Quantity | None = None

    @property
    def kind(self) -> str:
        """What they are, in words."""
        if self.rate is None:
            return "given spikes"
        return f"{'independent' if self.independent else 'shared'} Poisson trains"

    @property
    def highest_rate(self) -> float:
        """A bound on a resolved rate, in Hz. Given spikes have none, and count as zero."""
        return 0.0 if self.rate is None else max(sum(map(_highest, terms_of(self.rate))), 0.0)

    def cell(self) -> CellForm:
        """Return a stand-in without variables, so that results treat a source as a population."""
        blank = cell_without_dynamics("v", {} if self.rate is None else {"rate": self.rate})
        # Independent trains follow from the seed and the step, and use no generator.
        threshold = "False" if self.rate is None or self.independent else "rand() < rate*dt"
        return replace(blank, lines=(), declared={}, derivatives={}, threshold=threshold)

    def check_projection(self, projection: ProjectionForm) -> None:
        """Refuse what needs single trains, where only each target cell's count is drawn."""
        if not self.independent:
            return
        if projection.is_sparse:
            raise InputError(
                "Each target cell has all the trains of an independent source to itself, so there "
                "are no connections to choose or weigh. Give the source the number of trains that "
                "one cell gets, and one weight and delay, or else independent=False."
            )
        if not projection.kinetics.is_linear:
            raise InputError(
                "Only the number of spikes is drawn for an independent source, and a nonlinear "
                "receptor needs each train. Give linear kinetics, or independent=False with p."
            )
        if projection.plasticity is not None:
            raise InputError(
                "Only the number of spikes is drawn for an independent source, and plasticity "
                "needs each train. Give independent=False, with p."
            )


def _highest(term: Field) -> float:
    if isinstance(term, Stimulus):
        return abs(float(vars(term)["amplitude"])) if "amplitude" in vars(term) else 0.0
    if isinstance(term, Distribution):
        return float(far_values(term).max())
    return float(np.max(np.asarray(term.values if isinstance(term, Sampled) else term)))
