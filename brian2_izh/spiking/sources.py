"""The Brian2 groups of a circuit's sources."""

import warnings
from collections.abc import Mapping
from typing import ClassVar

import numpy as np
from brian2 import Clock, Group, NeuronGroup, TimedArray, second

from ..errors import AccuracyWarning, InputError
from ..fields.checks import Option, show
from ..fields.field import Field, Sampled
from ..form.sources import Trains
from ..symbolic.expressions import DT, T, substitute, to_brian
from ..symbolic.units import TIME
from .brian.builds import prepare_device
from .brian.functions import FUNCTIONS
from .brian.stores import Store, Sums, add_scalar, run_each_step
from .monitor import WholeRunMonitor
from .parameters.binding import Binding, Draws
from .parameters.timed_inputs import TimedInputs

#: A shared train fires at most once in a step, so this chance per step lowers its variance as much.
LARGEST_CHANCE = 0.1
_MOST_PER_STEP = 10**6


class SourceGroup(NeuronGroup):
    """Cells without equations, which a circuit's synapses and monitors treat as any others."""

    starting_rate = 0.0
    suffixes: ClassVar[Mapping[str, str]] = {}  # It has no state to keep.

    def __init__(self, size: int, threshold: str, reset: str, clock: Clock, name: str) -> None:
        prepare_device()
        self._timed = TimedInputs(name, clock.dt, follows_origins=False)
        reset = f"{reset}\n_last_spike = t"
        options: dict[str, Option] = {"namespace": dict(FUNCTIONS), "clock": clock, "name": name}
        super().__init__(size, "", threshold=threshold, reset=reset, **options)
        self.variables.add_array("_last_spike", size, TIME, dtype=np.float64)
        self.variables["_last_spike"].set_value(-1.0)

    @property
    def tables(self) -> list[Sampled]:
        """The sampled stimuli."""
        return list(self._timed.tables.values())

    def _chance(self, holder: Group, rate: Field, seed: int) -> str:
        """Give a group the variables of a rate, and return a train's mean count in a step."""
        binding = Binding(len(holder), Draws(seed), self._timed)
        middle = substitute(binding.formula("rate", rate), {T.name: T + DT / 2})
        binding.install(holder)
        holder.namespace.update(self._timed.functions)
        return to_brian(middle * DT)


class SharedTrains(SourceGroup):
    """Poisson trains that all their targets share."""

    def __init__(self, size: int, trains: Trains, seed: int, clock: Clock, name: str) -> None:
        chance = trains.highest_rate * clock.dt_
        words = (
            f"A shared train fires at most once in a step, and rate={show(trains.rate)} asks for "
            f"{chance:.2g} spikes in dt={show(clock.dt)}."
        )
        remedy = "Lower dt, or give more trains at a lower rate."
        if chance > 1:
            raise InputError(f"{words} {remedy}")
        if chance > LARGEST_CHANCE * (1 + 1e-6):
            message = f"{words} That makes it more regular than a Poisson train. {remedy}"
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        super().__init__(size, "False", "", clock, name)
        self.events["spike"] = f"rand() < {self._chance(self, trains.rate, seed)}"


class IndependentTrains(SourceGroup):
    """Poisson trains of which each target cell has its own. `IndependentSynapses` draw them.

    Attributes
    ----------
    expected : Store
        Its ``count`` is the mean number of spikes that reach a target cell in the present step.
    """

    def __init__(self, size: int, trains: Trains, seed: int, clock: Clock, name: str) -> None:
        if (count := size * trains.highest_rate * clock.dt_) > _MOST_PER_STEP:
            raise InputError(
                f"rate={show(trains.rate)} sends each target cell {count:.2g} spikes in a step, "
                f"and the limit is {_MOST_PER_STEP:,}. Lower dt, or give their mean as a current."
            )
        self._seed, self._streams = seed, dict[str, int]()
        self.expected = Store(1, clock, f"{name}_expected")
        super().__init__(size, "False", "", clock, name)
        self.thresholder["spike"].active = self.resetter["spike"].active = False
        add_scalar(self.expected, "count")
        code = f"count = izh_larger({size}*{self._chance(self.expected, trains.rate, seed)}, 0)"
        run_each_step(self.expected, code, "start", 0)
        self.contained_objects.append(self.expected)

    def key_for(self, target: Group) -> tuple[int, int]:
        """Return what a target's counts follow from. All projections onto it get the same."""
        return self._seed, self._streams.setdefault(target.name, len(self._streams))


class GivenSpikes(SourceGroup):
    """Cells that each walk through their part of one table of steps.

    Brian2's ``SpikeGeneratorGroup`` would write the spikes into the program.
    """

    def __init__(self, size: int, trains: Trains, first_step: int, clock: Clock, name: str) -> None:
        cells, steps = _in_steps(trains, clock)
        # Each cell's part ends with a step that never comes.
        table = np.full(len(steps) + size, 1e18)
        table[np.arange(len(steps)) + cells] = steps
        places = np.searchsorted(cells, np.arange(size)) + np.arange(size)
        places += np.bincount(cells[steps < first_step], minlength=size)
        reset = "place += 1\ndue = steps(place*second)"
        super().__init__(size, "t_in_timesteps >= due", reset, clock, name)
        # A second for each entry, since float32 would round any other interval.
        self.namespace["steps"] = TimedArray(table, dt=1 * second, name=f"{name}_steps")
        for variable, values in (("place", places), ("due", table[places])):
            self.variables.add_array(variable, size, dtype=np.float64)
            self.variables[variable].set_value(values.astype(np.float64))


def _in_steps(trains: Trains, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """Return the cell and the step of each spike, sorted by both. No cell has two in one step."""
    # As in Brian2, rounding must not put a spike into the step before the one that it begins.
    steps = np.floor(np.asarray(trains.times) / clock.dt_ + 1e-3)
    cells = np.asarray(trains.indices, int)
    order = np.lexsort((steps, cells))
    cells, steps = cells[order], steps[order]
    moved = steps.copy()
    for cell in np.unique(cells[1:][(np.diff(cells) == 0) & (np.diff(steps) == 0)]):
        own = slice(*np.searchsorted(cells, [cell, cell + 1]))
        ranks = np.arange(own.stop - own.start)
        moved[own] = np.maximum.accumulate(steps[own] - ranks) + ranks
    if late := np.count_nonzero(moved > steps):
        warnings.warn(
            f"A cell fires at most once in a step of dt={show(clock.dt)}, so {late} of the given "
            f"spikes come up to {show((moved - steps).max() * clock.dt)} late. Lower dt, or spread "
            "them over more cells.",
            AccuracyWarning,
            stacklevel=2,
        )
    return cells, moved


class ExpectedRateMonitor(WholeRunMonitor):
    """Records the rate of independent trains: that which their counts are drawn with."""

    def __init__(self, source: IndependentTrains, **options: Option) -> None:
        super().__init__(source, **options)
        place: dict[str, Option] = {"when": "after_resets", "accumulate": True}
        Sums(self._totals, source.expected, {"spikes": "count"}, "expected", **place)
