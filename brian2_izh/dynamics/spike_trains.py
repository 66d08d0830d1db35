"""The stepper for single cells: Dormand–Prince steps, between which each spike is located.

Several copies of a cell advance together, as the columns of one array, each with its own time and
step. It gives their spike trains, each only until it repeats itself, or the trajectory of one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.integrate import RK45

from ..symbolic.units import Array
from .spike_rules import TIME_TO_INFINITY, SpikeRules

_TOLERANCE = 1e-7
# An error that only shifts the orbit by this many ms is allowed too, which eases the upstroke.
_TIME_ERROR = 1e-7
_FEW_STEPS, _MOST_STEPS = 1000, 40_000
_LONGEST_BURST = 200
_PROBES = np.linspace(0, 1, 33)[:, None]


class SpikeTrain(NamedTuple):
    """Spike times in ms. If `repeating` is not zero, that many last intervals recur for ever."""

    times: Array
    repeating: int


class _Copies:
    """The copies of a cell during a run."""

    def __init__(self, rules: SpikeRules, duration: float) -> None:
        self.rules, self.duration = rules, duration
        self.state = rules.initial.copy()
        count = self.state.shape[1]
        self.time, self.step = np.zeros(count), np.full(count, 1e-3)
        self.last_ideal = np.zeros(count)
        self.is_refractory, self.free_at = np.zeros(count, bool), np.zeros(count)
        self.spikes: list[list[float]] = [[] for _ in range(count)]
        self.after_spikes: list[list[Array]] = [[] for _ in range(count)]
        self.trains: dict[int, SpikeTrain | None] = {}
        self.running, self.fired = np.arange(count), np.arange(0)

    def advance(self) -> tuple[Array, Array]:
        """Try one step of each running copy, as far as its next event.

        Return the polynomials of the steps that were accurate enough, and the share taken of each.
        """
        copies = self.running
        start, time, held = self.state[:, copies], self.time[copies], self.is_refractory[copies]
        limit = np.minimum(np.where(held, self.free_at[copies], np.inf), self.duration)
        step = np.minimum(self.step[copies], limit - time)
        curve, error = self._try(start, step, copies, held)
        self._choose_next_step(copies, step, error)
        kept = error <= 1
        copies, curve, step, time = copies[kept], curve[..., kept], step[kept], time[kept]
        share, has_event = self._first_event(curve, copies, held[kept])
        self.state[:, copies] = _along(curve, share)
        arrived = (share == 1) & (step == limit[kept] - time)
        self.time[copies] = np.where(arrived, limit[kept], time + share * step)
        self.is_refractory[copies[held[kept] & (has_event | arrived)]] = False
        self.fired = copies[has_event & ~held[kept]]
        if len(self.fired):
            self._fire(self.fired)
        return curve, share

    def _choose_next_step(self, copies: Array, step: Array, error: Array) -> None:
        ideal, kept = step * 0.9 * error**-0.2, error <= 1
        # On the upstroke the ideal step keeps shrinking, and without its trend every other fails.
        trend = np.where(kept, np.fmin(ideal / self.last_ideal[copies], 1.0), 1.0)
        self.last_ideal[copies[kept]] = ideal[kept]
        was_cut_short = kept & (step < self.step[copies])
        chosen = np.minimum(np.fmax(ideal * trend, 0.2 * step), 5 * step)
        self.step[copies] = np.where(was_cut_short, self.step[copies], chosen)

    def _try(self, start: Array, step: Array, copies: Array, held: Array) -> tuple[Array, Array]:
        """Return a Dormand-Prince step's polynomials, and its error as a share of that allowed."""
        rhs = self.rules.rhs(copies, held)
        stages = np.zeros((7, *start.shape))
        flat = stages.reshape(7, -1)
        for k, weights in enumerate([*RK45.A, RK45.B]):
            end = start + step * (weights @ flat[: len(weights)]).reshape(start.shape)
            stages[k] = rhs(end)
        allowed = _TOLERANCE * (np.abs(start) + 1e-3 * self.rules.sizes)
        # Through infinity, the other variables' errors on the way up and down must cancel.
        most = (1e-5 if self.rules.at_infinity else 1e-2) * step
        allowed += np.minimum(_TIME_ERROR, most) * np.abs(stages[0])
        error = np.abs(step * (RK45.E @ flat).reshape(start.shape) / allowed).max(axis=0)
        rise = step * (RK45.P.T @ flat).reshape(-1, *start.shape)
        return np.concatenate([start[None], rise]), error

    def _first_event(self, curve: Array, copies: Array, held: Array) -> tuple[Array, Array]:
        """Return how far into a step each copy gets, and whether it fires or recovers there."""

        def happens(shares: Array, which: Array | slice) -> Array:
            states = _along(curve[:, :, None, which], shares)
            return self.rules.has_event(states, copies[which], held[which])

        probed = happens(_PROBES, slice(None))
        share, has_event = np.ones(len(copies)), np.asarray(probed.any(axis=0))
        if has_event.any():
            late, width = _PROBES[probed[:, has_event].argmax(axis=0), 0], _PROBES[1, 0]
            while width > _TOLERANCE:
                shares = np.maximum(late - width * _PROBES[::-1], 0)
                late = shares[happens(shares, has_event).argmax(axis=0), np.arange(len(late))]
                width *= _PROBES[1, 0]
            share[has_event] = late
        return share, has_event

    def _fire(self, copies: Array) -> None:
        self.state[:, copies] = self.rules.after_spike(self.state[:, copies], copies)
        if self.rules.at_infinity:
            self.time[copies] += 2 * TIME_TO_INFINITY
        pause = self.rules.refractory_time(self.state[:, copies], copies)
        self.is_refractory[copies], self.free_at[copies] = pause > 0, self.time[copies] + pause
        for copy in copies:
            self.spikes[copy].append(self.time[copy])
            self.after_spikes[copy].append(self.state[:, copy].copy())

    def _repeating(self, copy: int) -> int:
        """Return how many spikes ago a copy was last in its present state, or else zero."""
        states = np.array(self.after_spikes[copy][: -_LONGEST_BURST - 2 : -1])
        ages = self.time[copy] - np.array(self.spikes[copy][-2 : -_LONGEST_BURST - 2 : -1])
        sizes = np.abs(states[0]) + 1e-3 * self.rules.sizes[:, 0]
        gaps = np.abs((states[1:] - states[0]) / sizes).max(axis=1)
        # A slow variable changes little between spikes, but may still go far within the run.
        is_same = (gaps < 30 * _TOLERANCE) & (gaps * self.duration < 1e-3 * ages)
        return 1 + int(is_same.argmax()) if is_same.any() else 0

    def give_up_slower_than(self, interval: float) -> None:
        """Stop the running copies that have had no shorter interval than this."""
        for copy in self.running:
            if np.diff(self.spikes[copy]).min(initial=self.duration) > interval:
                self.trains[copy] = None
        self.running = np.setdiff1d(self.running, list(self.trains))

    def retire(self) -> None:
        """Stop the copies whose trains are known, or cannot be found."""
        for copy in self.fired:
            times = self.spikes[copy]
            if len(times) > 1 and times[-1] - times[-2] < _TIME_ERROR:
                self.trains[copy] = None
            elif repeating := self._repeating(copy):
                self.trains[copy] = SpikeTrain(np.array(times), repeating)
        copies = self.running
        for copy in copies[self.time[copies] >= self.duration]:
            self.trains.setdefault(copy, SpikeTrain(np.array(self.spikes[copy]), 0))
        for copy in copies[self.step[copies] < 1e-100]:
            self.trains.setdefault(copy, None)
        if len(self.trains) + len(copies) > len(self.time):  # some have just ended
            self.running = np.setdiff1d(copies, list(self.trains))


def _along(curve: Array, shares: Array) -> Array:
    """Return the states at some shares of a step."""
    return curve[0] + shares * (
        curve[1] + shares * (curve[2] + shares * (curve[3] + shares * curve[4]))
    )


def spike_trains(
    rules: SpikeRules, duration: float, long_interval: float
) -> list[SpikeTrain | None]:
    """Return each copy's spikes until they repeat or the run ends.

    A copy gets None if it blows up, fires without any interval, or needs too many steps. Only
    a few are spent on one that fires no faster than with `long_interval`.
    """
    copies = _Copies(rules, duration)
    with np.errstate(all="ignore"):
        for count in range(_MOST_STEPS):
            copies.advance()
            copies.retire()
            if count == _FEW_STEPS:
                copies.give_up_slower_than(long_interval)
            if not len(copies.running):
                break
    return [copies.trains.get(copy) for copy in range(len(copies.time))]


def samples(
    rules: SpikeRules, start: Array, duration: float
) -> Iterator[tuple[Array, Array, bool]]:
    """Yield times and states of one cell, close enough to draw, and whether they follow a reset.

    They stop short of the duration if the cell blows up.
    """
    cell = _Copies(rules, duration)
    cell.state[:, 0] = start
    while (time := cell.time[0]) < duration and cell.step[0] > 1e-100:
        curve, share = cell.advance()
        if len(share):
            step = cell.time[0] - time
            count = 4 + int(200 * step / duration)
            shares = np.arange(1, count + 1) / count
            yield time + shares * step, _along(curve, shares * share).T, False
        if len(cell.fired):
            yield cell.time.copy(), cell.state.T.copy(), True
