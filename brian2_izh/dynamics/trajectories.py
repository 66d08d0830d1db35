"""Trajectories in a phase plane, and a cell's threshold and reset there."""

from __future__ import annotations

import numpy as np

from ..errors import InputError, ReductionError, SimulationError
from ..fields.checks import show
from ..integration.integrator import Integrator
from ..model.cell import Cell, cell_form
from ..reduction.model_systems import in_one_cell
from ..symbolic.expressions import numeric_function, substitute, symbol
from ..symbolic.units import Array
from ..systems.vector_field import VectorField
from .spike_rules import NotSelfContained, SpikeRules, passage_through_infinity
from .spike_trains import samples

_MOST_SPIKES, _MOST_SAMPLES, _BLOWN_UP = 2000, 1_000_000, 1e11


class Spike:
    """The threshold and reset of a cell with two variables."""

    def __init__(self, model: Cell, flow: VectorField) -> None:
        self.model, cell = model, cell_form(model)
        self.voltage = flow.variables.index(cell.voltage)
        self.at_infinity = cell.is_unbounded
        after = {name: symbol(name) for name in flow.variables} | dict(cell.after_spike)
        if self.at_infinity:
            peak = passage_through_infinity(cell)
            after[cell.voltage] = -peak
        elif (peak := cell.peak) is None:
            raise ReductionError(
                f"The spike must be of the form '{cell.voltage} >= peak', with a reset that sets "
                f"{cell.voltage}, and not threshold={cell.threshold!r} with reset={cell.reset!r}."
            )
        formulas = [peak, *(after[name] for name in flow.variables)]
        numbers = [substitute(in_one_cell(f), flow.system.parameters) for f in formulas]
        self._formulas, self._unit = numeric_function(flow.variables, numbers), flow.unit

    def _peak_and_after(self, x: Array) -> Array:
        values = np.array(self._formulas(*(x * self._unit)), dtype=float)
        return values / [self._unit[self.voltage], *self._unit]

    def excess(self, x: Array) -> float:
        """Return how far the voltage is above the threshold."""
        return float(x[self.voltage] - self._peak_and_after(x)[0])

    def on_threshold(self, x: Array) -> Array:
        """Return a state with its voltage moved to the threshold."""
        return x - self.excess(x) * np.eye(len(x))[self.voltage]

    def after(self, x: Array) -> Array:
        """Return the state just after a spike."""
        return self._peak_and_after(x)[1:]

    def lines(self, window: Array) -> tuple[Array, Array] | None:
        """Return the threshold and where it resets to, or None for a spike at infinity."""
        if self.at_infinity:
            return None
        margin = np.ptp(window, axis=1)
        across = np.linspace(window[:, 0] - margin, window[:, 1] + margin, 150)
        threshold = np.array([self.on_threshold(x) for x in across])
        return threshold, np.array([self.after(x) for x in threshold])


def spike_of(model: Cell, flow: VectorField) -> Spike | None:
    """Return a cell's spike, or None if a spike changes nothing, as in a conductance model."""
    cell = cell_form(model)
    return Spike(model, flow) if cell.is_unbounded or cell.statements else None


def trajectory(
    flow: VectorField, x: Array, duration: float, spike: Spike | None, max_spikes: int | None
) -> tuple[Array, Array, Array]:
    """Return the times and states of a trajectory, and which of them come just after a reset."""
    with np.errstate(all="ignore"):
        if spike:
            return _with_resets(flow, x, duration, spike, max_spikes)
        return _smooth(flow, x, duration)


def _blow_up(flow: VectorField, time: float, x: Array) -> SimulationError:
    name = flow.variables[np.abs(np.nan_to_num(x, nan=np.inf)).argmax()]
    return SimulationError(
        f"{name} grew without bound {time:.4g} ms into a trajectory. Give a shorter duration or "
        "another start."
    )


def _smooth(flow: VectorField, x: Array, duration: float) -> tuple[Array, Array, Array]:
    run = Integrator(flow.smooth_system(), compiled=False, tolerance=1e-10)
    times = np.linspace(0, duration, 2001)
    while True:
        run.restart({}, {})
        run.state[:] = x
        try:
            states = run.advance(times)
        except SimulationError:
            raise _blow_up(flow, run.time, run.state) from None
        for k in np.flatnonzero(np.abs(states).max(axis=1) > _BLOWN_UP):
            raise _blow_up(flow, times[k], states[k])
        # Run again with more samples wherever the drawn line would cut a corner.
        strides = np.abs(np.diff(states, axis=0)) / (np.ptp(states, axis=0) + 1e-6 * flow.scale)
        parts = np.append(0, np.cumsum(1 + (50 * strides.max(axis=1)).astype(int)))
        if strides.max() < 0.04 or parts[-1] > _MOST_SAMPLES:
            return times, states, np.zeros(len(times), bool)
        times = np.interp(np.arange(parts[-1] + 1), parts, times)


def _with_resets(
    flow: VectorField, x: Array, duration: float, spike: Spike, max_spikes: int | None
) -> tuple[Array, Array, Array]:
    if spike.model.refractory is not None:
        raise InputError(
            f"The cell is refractory for {show(spike.model.refractory)}, which a trajectory in the "
            "plane cannot show. Leave out duration, or simulate the cell."
        )
    if spike.excess(x) >= 0:
        raise InputError(
            f"{flow.variables[spike.voltage]} starts at {(x * flow.unit)[spike.voltage]:g}, which "
            "is not below the threshold. Give a lower start."
        )
    try:
        rules = SpikeRules([spike.model])
    except NotSelfContained as need:
        raise InputError(f"The cell depends on {need}. Leave out duration.") from None
    start, shown = rules.initial[:, 0], [rules.variables.index(name) for name in flow.variables]
    start[shown] = x * flow.unit
    pieces, spikes = [(np.zeros(1), x[None], np.zeros(1, bool))], 0
    for times, states, is_reset in samples(rules, start, duration):
        pieces.append((times, states[:, shown] / flow.unit, np.full(len(times), is_reset)))
        spikes += is_reset
        if spikes == (max_spikes or _MOST_SPIKES) or np.abs(pieces[-1][1]).max() > _BLOWN_UP:
            break
    times, states, resets = map(np.concatenate, zip(*pieces, strict=True))
    if spikes == _MOST_SPIKES and max_spikes is None:
        raise InputError(
            f"The cell fires more than {_MOST_SPIKES} spikes in duration={duration:g}*ms. Give "
            "max_spikes, or a shorter duration."
        )
    if spikes != max_spikes and times[-1] < duration * (1 - 1e-12):
        raise _blow_up(flow, times[-1], states[-1])
    return times, states, resets
