"""The true regime of a mean field's run, from its whole state over a far longer time.

Nothing here uses `statistics`, which sees only the recorded traces of the run itself.
"""

from typing import NamedTuple

import numpy as np

from ..integration.integrator import Integrator
from ..systems.system import System

_LONGER = 12  # the attractor is taken to be reached after this many durations
_SAMPLES = 40_000
_MOST_TURNS = 32


class Truth(NamedTuple):
    """A regime, and the period in ms of a rhythm."""

    regime: str
    period: float | None = None


def true_regime(system: System, duration: float, forcing: float | None = None) -> Truth | None:
    """Return the regime of a run's last three quarters, or None if it lies between two regimes.

    The duration and the period of any forcing are in ms.
    """
    integrator = Integrator(system)
    if forcing is not None:
        return _forced(integrator, system, duration, forcing)
    times = np.linspace(duration / 4, duration, _SAMPLES)
    column = integrator.variables.index(min(system.rates))
    rate = integrator.advance(times)[:, column]
    states = integrator.advance(times + _LONGER * duration)
    final, last_third = states[:, column], rate[-_SAMPLES // 3 :]
    if np.ptp(final) < 1e-3 * final.mean():  # an equilibrium
        if np.abs(rate / final.mean() - 1).max() < 0.02:
            return Truth("steady")
        is_far = np.abs(last_third / final.mean() - 1).max() > 0.05
        return Truth("unsettled") if is_far else None
    period = _cycle_period(times, states)
    if period is None or 2.5 * period > times[-1] - times[0]:
        return None
    first_cycles = rate[times < times[0] + 1.5 * period]
    if abs(np.ptp(first_cycles) / np.ptp(final) - 1) < 0.25:
        return Truth("rhythmic", period)
    return Truth("unsettled") if np.ptp(last_third) < np.ptp(final) / 2 else None


def _turns_to_return(states: np.ndarray, scale: np.ndarray, tolerance: float) -> int | None:
    """Return the fewest rows after which every state comes back."""
    for turns in range(1, min(_MOST_TURNS, len(states) - 1) + 1):
        if (np.abs(states[turns:] - states[:-turns]) <= tolerance * scale).all():
            return turns
    return None


def _cycle_period(times: np.ndarray, states: np.ndarray) -> float | None:
    """Return the period after which the state returns to a section through its last variable."""
    height = states[:, -1] - (states[:, -1].max() + states[:, -1].min()) / 2
    before = np.flatnonzero((height[:-1] < 0) & (height[1:] >= 0))
    share = height[before] / (height[before] - height[before + 1])
    section = states[before] + share[:, None] * (states[before + 1] - states[before])
    turns = _turns_to_return(section, np.ptp(states, axis=0), 5e-3)
    passes = np.interp(before + share, np.arange(len(times)), times)
    return None if turns is None else float(np.mean(passes[turns:] - passes[:-turns]))


def _forced(run: Integrator, system: System, duration: float, forcing: float) -> Truth | None:
    """Judge a run by its state once in each period of the forcing, and by a twin's."""
    count = int(duration / forcing)
    times = np.arange(1, _LONGER * count) * forcing
    states = run.advance(times)
    scale, final = np.abs(states[count:]).max(axis=0), states[-4 * count :]
    turns = _turns_to_return(final, scale, 1e-5)
    if turns is not None:
        has_arrived = _turns_to_return(states[count // 4 : count], scale, 0.01) == turns
        return Truth("rhythmic", turns * forcing) if has_arrived and 4 * turns < count else None
    nudged = {name: value + 1e-7 for name, value in system.initial.items()}
    twin = Integrator(system, initial=nudged).advance(times)
    is_chaotic = (np.abs(twin - states)[-count:] > 0.05 * scale).any()
    is_on_a_torus = _turns_to_return(final, scale, 0.01) is None
    return Truth("irregular") if is_chaotic or is_on_a_torus else None
