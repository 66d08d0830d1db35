"""Trajectories in a phase plane, and a cell's threshold and reset there."""

from collections.abc import Mapping

import numpy as np
import sympy

from ..errors import InputError, ReductionError, SimulationError
from ..fields.checks import show
from ..form.cell import CellForm
from ..integration.integrator import Integrator
from ..model.cell import Cell, cell_form
from ..reduction.model_systems import in_one_cell
from ..symbolic.expressions import symbol
from ..symbolic.units import Array
from ..systems.vector_field import VectorField
from .periodicity import replay
from .responses.orbit import values_of
from .spike_rules import NotSelfContained, SpikeRules, passage_through_infinity
from .spike_trains import samples

#: The times and states of a trajectory, and which of them come just after a reset.
Samples = tuple[Array, Array, Array]

_MOST_SPIKES, _MOST_SAMPLES, _BLOWN_UP = 2000, 1_000_000, 1e11


def at_spike(cell: CellForm, flow: VectorField, states: Array) -> tuple[Array, Array]:
    """Return states with their voltage moved to a cell's threshold, and those after its reset."""
    peak = passage_through_infinity(cell) if cell.is_unbounded else cell.peak
    if peak is None:
        raise ReductionError(
            f"The spike must be of the form '{cell.voltage} >= peak', with a reset that sets "
            f"{cell.voltage}, and not threshold={cell.threshold!r} with reset={cell.reset!r}."
        )

    def assigned(formulas: Mapping[str, sympy.Expr], states: Array) -> Array:
        columns = (in_one_cell(formulas.get(name, symbol(name))) for name in flow.variables)
        return np.stack([values_of(flow.system, formula, states) for formula in columns], axis=-1)

    before = assigned({cell.voltage: peak}, states * flow.unit)
    return before / flow.unit, assigned(cell.after_spike, before) / flow.unit


def _blow_up(flow: VectorField, time: float, x: Array) -> SimulationError:
    name = flow.variables[np.abs(np.nan_to_num(x, nan=np.inf)).argmax()]
    return SimulationError(
        f"{name} grew without bound {time:.4g} ms into a trajectory. Give a shorter duration or "
        "another start."
    )


def smooth_path(flow: VectorField, x: Array, duration: float) -> Samples:
    """Return the trajectory of a model without a reset."""
    run = Integrator(flow.smooth_system(), compiled=False, tolerance=1e-10)
    run.state[:] = x
    times, trajectory = np.linspace(0, duration, 2001), replay(run, run.advance)
    while True:
        try:
            states = trajectory(times)
        except SimulationError:
            raise _blow_up(flow, run.time, run.state) from None
        for k in np.flatnonzero(np.abs(states).max(axis=1) > _BLOWN_UP):
            raise _blow_up(flow, times[k], states[k])
        # Run again with more samples wherever the drawn line would cut a corner.
        strides = np.abs(np.diff(states, axis=0)) / (np.ptp(states, axis=0) + 1e-6 * flow.scale)
        strides = np.where(strides.max(axis=1) > 0.04, strides.max(axis=1), 0)
        density = max(50, 20_000 / (1 + strides.sum()))
        parts = np.append(0, np.cumsum(1 + (density * strides).astype(int)))
        if not strides.any() or parts[-1] > _MOST_SAMPLES:
            return times, states, np.zeros(len(times), bool)
        times = np.interp(np.arange(parts[-1] + 1), parts, times)


def spiking_path(
    flow: VectorField, x: Array, duration: float, model: Cell, max_spikes: int | None
) -> Samples:
    """Return the trajectory of a cell with a reset."""
    cell = cell_form(model)
    v = flow.variables.index(cell.voltage)
    if cell.refractory is not None:
        raise InputError(
            f"The cell is refractory for {show(cell.refractory)}, which a trajectory in the "
            "plane cannot show. Leave out duration, or simulate the cell."
        )
    if x[v] >= at_spike(cell, flow, x)[0][v]:
        raise InputError(
            f"{cell.voltage} starts at {x[v] * flow.unit[v]:g}, which is not below the threshold. "
            "Give a lower start."
        )
    try:
        rules = SpikeRules([model])
    except NotSelfContained as need:
        raise InputError(f"The cell depends on {need}. Leave out duration.") from None
    start, shown = rules.initial[:, 0], [rules.variables.index(name) for name in flow.variables]
    start[shown] = x * flow.unit
    pieces, spikes = [(np.zeros(1), x[None], np.zeros(1, bool))], 0
    # A runaway makes the voltage stiff, so it is cut short. The voltage itself may pass infinity.
    limits = np.where(np.arange(flow.size) == v, _BLOWN_UP, 1e-3 * _BLOWN_UP)
    for times, states, is_reset in samples(rules, start, duration):
        pieces.append((times, states[:, shown] / flow.unit, np.full(len(times), is_reset)))
        spikes += is_reset
        if spikes == (max_spikes or _MOST_SPIKES) or (np.abs(pieces[-1][1][-1]) > limits).any():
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
