"""The search by simulation for cycles of large equations, or with delays or a stimulus."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.interpolate import CubicSpline

from ...errors import SimulationError
from ...integration.integrator import Integrator
from ...symbolic.units import Array
from ...systems.vector_field import VectorField
from .attractors import cycle_near, return_time, settle
from .cycles import SMALL_AMPLITUDE
from .path import NoConvergence, Node
from .steady_states import equilibrium_near

_SAMPLES = 4000


class _Run:
    """A trajectory in the field's variables, which before its start has stood still."""

    def __init__(self, field: VectorField, p: Array, x: Array) -> None:
        self.field, self.p = field, p
        start = dict(zip(field.system.derivatives, x * field.unit[: len(x)], strict=False))
        values = dict(zip(field.free, p, strict=True))
        self._integrator = Integrator(field.system, values, start, tolerance=1e-7)

    def advance(self, times: Array) -> Array:
        """Return the states at some times from now."""
        times = self._integrator.time + times
        states = self._integrator.advance(times)
        if period := self.field.stimulus_period:
            phases = 2 * np.pi * times / period(self.p)
            states = np.column_stack([states, np.cos(phases), np.sin(phases)])
        return states / self.field.unit

    def next_cycle(self, period: float) -> Node:
        """Return the cycle that the coming period nearly is."""
        times = np.linspace(0, period, _SAMPLES)
        return cycle_near(self.field, self.p, CubicSpline(times, self.advance(times)), period)


def settle_any(field: VectorField, p: Array, x: Array, time_scale: float) -> Node | None:
    """Return the cycle or equilibrium that a state tends to, also where `settle` will not do."""
    longest = field.lags.delays(p).max() if field.lags else 0.0
    # No step is longer than a delay. A very short one can wait until the cycle is corrected.
    is_slow = field.is_large and not (field.lags or field.stimulus_period or len(field.ramp_widths))
    if longest < time_scale / 50 and not is_slow:
        return settle(field, p, x, time_scale)
    with suppress(NoConvergence, SimulationError):
        run = _Run(field, p, x)
        for duration in max(time_scale, 2 * longest) * np.array([20, 20, 40, 80]):
            times = np.linspace(0, duration, 2 * _SAMPLES)
            states = run.advance(times)
            scaled = states / np.maximum(field.scale, np.abs(states[_SAMPLES:]).max(axis=0))
            if np.ptp(scaled[_SAMPLES:], axis=0).max() < SMALL_AMPLITUDE:
                return equilibrium_near(field, states[-1], p)
            if period := return_time(times, scaled):
                with suppress(NoConvergence):
                    return run.next_cycle(period)
    return None


def locked_cycle(
    field: VectorField, p: Array, x: Array, time_scale: float, most: int
) -> Node | None:
    """Return the cycle of at most `most` periods of the stimulus that a state tends to, if any."""
    assert field.stimulus_period
    period = field.stimulus_period(p)[0]
    rounds = int(np.clip(20 * time_scale / period, 20, 500))
    with suppress(NoConvergence, SimulationError):
        run = _Run(field, p, x)
        for count in rounds * np.array([1, 1, 2, 4]):
            strobed = run.advance(period * np.arange(count + 1))[-1 - most :, :-2]
            scaled = strobed / np.maximum(field.scale[:-2], np.abs(strobed).max(axis=0))
            gaps = np.abs(scaled[-2::-1] - scaled[-1]).max(axis=1)
            for periods in 1 + np.flatnonzero(gaps < 0.01)[:1]:
                with suppress(NoConvergence):
                    return run.next_cycle(periods * period)
    return None
