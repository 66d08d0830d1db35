"""Single trajectories in a phase plane, with a cell's spikes located exactly."""

from __future__ import annotations

import numpy as np
from scipy.integrate import solve_ivp

from ..errors import InputError, ReductionError, SimulationError
from ..fields.checks import show
from ..form.cell import CellForm
from ..reduction.model_systems import in_one_cell
from ..symbolic.expressions import numeric_function, substitute, symbol
from ..symbolic.units import Array
from ..systems.vector_field import VectorField
from .spike_rules import passage_through_infinity

_MOST_SPIKES = 2000


class Spike:
    """The threshold and reset of a cell with two variables."""

    def __init__(self, cell: CellForm, flow: VectorField) -> None:
        self.cell = cell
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


def spike_of(cell: CellForm, flow: VectorField) -> Spike | None:
    """Return a cell's spike, or None if a spike changes nothing, as in a conductance model."""
    return Spike(cell, flow) if cell.is_unbounded or cell.statements else None


def trajectory(
    flow: VectorField, x: Array, duration: float, spike: Spike | None, max_spikes: int | None
) -> tuple[Array, Array, Array]:
    """Return the times and states of a trajectory, and which of them come just after a reset."""
    if spike and spike.cell.refractory is not None:
        raise InputError(
            f"The cell is refractory for {show(spike.cell.refractory)}, which a trajectory in the "
            "plane cannot show. Leave out duration, or simulate the cell."
        )
    if spike and spike.excess(x) >= 0:
        start = (x * flow.unit)[spike.voltage]
        raise InputError(
            f"{spike.cell.voltage} starts at {start:g}, which is not below the "
            "threshold. Give a lower start."
        )

    def event(_: float, state: Array) -> float:
        return max(spike.excess(state) if spike else -np.inf, np.abs(state).max() - 1e12)

    event.terminal, event.direction = True, 1  # type: ignore[attr-defined]
    f = flow.at(())
    times, states, resets = [np.zeros(1)], [x[None]], [np.zeros(1, bool)]
    for _ in range(max_spikes or _MOST_SPIKES):
        now = times[-1][-1]
        with np.errstate(all="ignore"):
            run = solve_ivp(
                lambda _, state: f(state),
                (0, duration - now),
                states[-1][-1],
                "LSODA",
                events=event,
                rtol=1e-10,
                atol=1e-12,
                max_step=duration / 200,
            )
        if not run.success or not np.abs(run.y).max() < 1e11:
            name = flow.variables[np.abs(np.nan_to_num(run.y[:, -1], nan=np.inf)).argmax()]
            raise SimulationError(
                f"{name} grew without bound {now + run.t[-1]:.4g} ms into a trajectory. Give a "
                "shorter duration or another start."
            )
        times.append(now + run.t[1:])
        states.append(run.y.T[1:])
        resets.append(np.zeros(len(run.t) - 1, bool))
        if spike is None or run.status == 0:
            break
        times.append(times[-1][-1:])
        states.append(spike.after(run.y[:, -1])[None])
        resets.append(np.ones(1, bool))
    else:
        if max_spikes is None:
            raise InputError(
                f"The cell fires more than {_MOST_SPIKES} spikes in duration={duration:g}*ms. Give "
                "max_spikes, or a shorter duration."
            )
    return np.concatenate(times), np.concatenate(states), np.concatenate(resets)
