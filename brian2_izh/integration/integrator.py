"""Integrates a System with adaptive steps: in compiled code, or in SciPy without a compiler."""

import ctypes
import math
import warnings
from collections.abc import Callable, Mapping
from itertools import pairwise

import numpy as np
import sympy
from scipy.integrate import odeint

from ..compilation import compiler
from ..errors import SimulationError
from ..symbolic.expressions import evaluate, names_in, numeric_function, substitute, symbol
from ..symbolic.units import to_working
from ..systems.magnitudes import magnitudes
from ..systems.system import System
from . import pulses
from .compiled import History, compiled_advance

_FINISHED, _PAUSED = 0, 1
_ABSOLUTE_PER_RELATIVE = 1e-3
# In ms: the first step after a stop for a pulse, and the stretches in which such stops are sought.
_FIRST_STEP, _HORIZON = 1e-6, 100.0


class Integrator:
    """One trajectory of a System, from time zero. All numbers are in working units.

    Parameters
    ----------
    parameters, initial : mapping, optional
        Values that replace the System's own. They compile nothing.
    compiled : bool
        Whether to use the compiler if there is one.
    tolerance : float
        The relative error allowed in a step.
    resolution : float
        The widest spacing, in ms, at which past values are kept for delays.
    """

    def __init__(
        self,
        system: System,
        parameters: Mapping[str, float] | None = None,
        initial: Mapping[str, float] | None = None,
        *,
        compiled: bool = True,
        tolerance: float = 1e-9,
        resolution: float = 0.05,
    ) -> None:
        values = {**system.parameters, **(parameters or {}), **dict.fromkeys(system.tables, 0.0)}
        start = {**system.initial, **(initial or {})}
        self.variables, self._names = tuple(system.derivatives), tuple(values)
        self.state = np.array([start[name] for name in self.variables], dtype=float)
        self._values = np.array(list(values.values()), dtype=float)
        self._clock = np.array([0.0, 1e-3])
        self._tolerance = tolerance
        sizes = magnitudes(system, {**(parameters or {}), **(initial or {})})
        # A size is only an estimate, so it may tighten the tolerance but never loosen it.
        self._absolute = tolerance * _ABSOLUTE_PER_RELATIVE * np.minimum(sizes, 1)
        self._absolute_address = self._absolute.ctypes.data
        self._edges = [[float(evaluate(part, values)) for part in edge] for edge in system.edges]
        self._tables = {
            n: (to_working(s.values), to_working(s.dt)) for n, s in system.tables.items()
        }

        def present(name: str) -> object:
            return system.outputs.get(name, symbol(name))

        lags = {
            name: float(delay if delay.is_number else evaluate(delay, values))
            for name, (_, delay) in system.delays.items()
        }
        undelayed = {n: present(system.delays[n].variable) for n, lag in lags.items() if lag == 0}
        slopes = tuple(system.derivatives.values())
        if undelayed:
            slopes = tuple(substitute(slope, undelayed) for slope in slopes)
        self._constants = {name: values[name] for name in system.parameters}
        searched = slopes if system.has_own_time else ()
        self._time_dependence = pulses.time_dependence(searched, tuple(self._constants))
        self._stops, self._restarts = np.zeros(1), False
        taps = tuple(name for name in lags if name not in undelayed)
        self._taps, self._undelayed = taps, undelayed
        kept = {n: k for k, n in enumerate(dict.fromkeys(system.delays[n].variable for n in taps))}
        sources = tuple(map(present, kept))
        self._tap_source = np.array([kept[system.delays[n].variable] for n in taps], ctypes.c_long)
        self._tap_delay = np.array([lags[name] for name in taps])
        self._start_history([evaluate(source, values | start) for source in sources], resolution)

        command = compiler.find_compiler() if compiled else None
        self.is_compiled = command is not None
        if command is not None:
            self._advance = compiled_advance(
                command, self.variables, self._names, taps, slopes, sources
            )
        else:
            self._slopes = numeric_function(
                ["t", *self.variables, *self._names, *taps], list(slopes)
            )
            self._sources = numeric_function([*self.variables, *self._names], list(sources))

    def _start_history(self, start: list[float], resolution: float) -> None:
        delays = self._tap_delay
        if not len(delays):
            self._longest, self._past = math.inf, np.empty((1, 0))
            self._history = History(None, 1, 1, resolution)
            return
        spacing = min(resolution, delays.min(initial=np.inf) / 4)
        # Cubic interpolation looks two points ahead, and they must be in the past.
        self._longest = delays.min(initial=np.inf) - 2.5 * spacing
        length = 2 ** math.ceil(math.log2(delays.max(initial=0) / spacing + 8))
        self._past = np.tile(np.array(start, dtype=float), (length, 1))
        pointers = (array.ctypes.data for array in (self._tap_source, delays))
        self._history = History(self._past.ctypes.data, length, 1, spacing, *pointers)

    @property
    def time(self) -> float:
        """How far the trajectory has come."""
        return float(self._clock[0])

    def set_parameter(self, name: str, value: float) -> None:
        """Change a parameter from now on."""
        self._values[self._names.index(name)] = value

    def reader(self, expressions: list[sympy.Expr]) -> Callable[[], np.ndarray]:
        """Return a function that evaluates expressions in the System's symbols at the present."""
        expressions = [substitute(expression, self._undelayed) for expression in expressions]
        used = set().union(*map(names_in, expressions))
        taps = np.array([k for k, name in enumerate(self._taps) if name in used], dtype=int)
        names = ["t", *self.variables, *self._names, *(self._taps[k] for k in taps)]
        function = numeric_function(names, expressions)
        return lambda: np.array(
            function(self.time, *self.state, *self._values, *self.past(self.time, taps)),
            dtype=float,
        )

    def advance(self, times: np.ndarray) -> np.ndarray:
        """Return the state at each of some rising times, one row each, and stop at the last."""
        times = np.ascontiguousarray(times, dtype=float)
        samples = np.empty((len(times), len(self.variables)))
        done = int(np.searchsorted(times, self.time, side="right"))
        samples[:done] = self.state
        span = self._compiled_span if self.is_compiled else self._scipy_span
        stops = self._pulse_stops(self.time, times[-1])
        for begin, end in pairwise(self._breaks(self.time, times[-1], stops)):
            # What starts at a stop may be over long before a step of the last size would be.
            self._restarts = bool(stops)
            if self._restarts:
                self._clock[1] = _FIRST_STEP
            for name, (values, spacing) in self._tables.items():
                index = int((begin + end) / 2 / spacing)
                self.set_parameter(name, values[min(index, len(values) - 1)])
            reached = int(np.searchsorted(times, end, side="right"))
            span(begin, end, times[done:reached], samples[done:reached])
            done = reached
        return samples

    def past(self, time: np.ndarray | float, taps: slice | np.ndarray = slice(None)) -> np.ndarray:
        """Return what the delay taps read at a time."""
        position = (time - self._tap_delay[taps]) / self._history.spacing
        below = np.floor(position).astype(int)
        x, column = position - below, self._tap_source[taps]
        a, b, c, d = (self._past[(below + k) % len(self._past), column] for k in (-1, 0, 1, 2))
        inner = (x + 1) * x * ((x - 1) * d - 3 * (x - 2) * c)
        return (inner + (x - 1) * (x - 2) * (3 * (x + 1) * b - x * a)) / 6

    def _pulse_stops(self, begin: float, end: float) -> set[float]:
        """Return the times in a span at which the equations' own use of t needs a stop."""
        if not any(self._time_dependence):
            return set()
        if end > self._stops[-1]:
            horizon = _HORIZON * (end // _HORIZON + 1)
            self._stops = pulses.stops(self._time_dependence, self._constants, begin, horizon)
        first, last = np.searchsorted(self._stops, [begin - pulses.SIMULTANEOUS, end])
        return {max(time, begin) for time in self._stops[first:last].tolist()}

    def _breaks(self, begin: float, end: float, stops: set[float]) -> list[float]:
        """Return both ends, and between them the stops and the times at which a stimulus jumps."""
        found = set(stops)
        for first, period in self._edges:
            if period == 0:
                found.add(first)
                continue
            counts = np.arange(max((begin - first) // period, 0), (end - first) // period + 1)
            found.update((first + period * counts).tolist())
        inside = sorted(time for time in found if begin + 1e-9 < time < end - 1e-9)
        if stops:
            inside = pulses.distinct(np.array(inside)).tolist()
        return [begin, *inside, end] if end > begin else []

    def _compiled_span(self, begin: float, end: float, times: np.ndarray, out: np.ndarray) -> None:
        written, status = ctypes.c_long(0), _PAUSED
        while status == _PAUSED:
            status = self._advance(
                *(self.state.ctypes.data, self._clock.ctypes.data, begin, end),
                *(self._values.ctypes.data, times.ctypes.data, len(times), ctypes.byref(written)),
                *(out.ctypes.data, ctypes.byref(self._history), self._longest),
                *(self._tolerance, self._absolute_address),
            )
        if status != _FINISHED:
            raise self._failure()

    def _scipy_span(self, begin: float, end: float, times: np.ndarray, out: np.ndarray) -> None:
        margin = 1e-9 * (end - begin) + 1e-14 * end
        values, history = self._values.tolist(), self._history
        has_delays = bool(len(self._tap_delay))

        def slope(state: np.ndarray, t: float) -> list[float]:
            inside = min(max(t, begin + margin), end - margin)
            return self._slopes(inside, *state, *values, *(self.past(t) if has_delays else ()))

        while self.time < end:
            stop = min(end, self.time + self._longest)
            wanted = np.flatnonzero((times > self.time) & (times <= stop))
            slots = np.arange(
                history.next, stop // history.spacing + 1 if has_delays else 0, dtype=int
            )
            kept = np.clip(slots * history.spacing, self.time, stop)
            grid = np.unique(np.round([self.time, *times[wanted], *kept, stop], 11))
            with warnings.catch_warnings(action="ignore"):
                states, info = odeint(
                    slope,
                    self.state,
                    grid,
                    tcrit=grid[-1:],
                    mxstep=10**5,
                    full_output=True,
                    rtol=self._tolerance,
                    atol=self._absolute,
                    h0=min(_FIRST_STEP, (grid[-1] - grid[0]) / 2) if self._restarts else 0.0,
                )
            short = np.flatnonzero(
                (info["tcur"] < grid[1:] - 1e-9) | ~np.isfinite(states[1:]).all(1)
            )
            if len(short):
                self._clock[0], self.state[:] = grid[short[0]], states[short[0]]
                raise self._failure()
            out[wanted] = states[np.searchsorted(grid, np.round(times[wanted], 11))]
            for slot, row in zip(slots, np.searchsorted(grid, np.round(kept, 11)), strict=True):
                self._past[slot % len(self._past)] = self._sources(*states[row], *values)
            history.next += len(slots)
            self._clock[0], self.state[:] = stop, states[-1]

    def _failure(self) -> SimulationError:
        largest = int(np.argmax(np.nan_to_num(np.abs(self.state), nan=np.inf)))
        return SimulationError(
            f"{self.variables[largest]} of the mean field blew up at t={self.time:.6g}*ms, where "
            f"it was {self.state[largest]:.3g}. The steps are adaptive, so no dt will help: the "
            "equations themselves diverge. Check the parameters' signs and the half-widths."
        )
