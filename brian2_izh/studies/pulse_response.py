"""Measures how far brief pulses shift a rhythm, by runs that differ in nothing else."""

import secrets
import warnings

import numpy as np
import xarray as xr
from brian2 import Quantity, ms
from scipy.optimize import minimize_scalar

from ..errors import AccuracyWarning, InputError, SimulationError
from ..fields.checks import Option, show
from ..model.circuit import Declaration, circuit_form
from ..reduction.derivation import derive
from ..reduction.mean_field import MeanField
from ..reduction.recipe import Recipe
from ..results.datasets import settings_of
from ..results.statistics import statistics
from ..simulation.simulate import simulate
from ..symbolic.units import Array, from_working, to_working
from .perturbed import Input, with_pulse

_FIRST_PROBE, _LONGEST_PROBE = 250.0, 4000.0  # ms
# In periods: the usual and the shortest run, a pulse's width, and the shift that is aimed at.
_USUAL, _SHORTEST, _WIDTH, _SHIFT = 24, 12, 0.02, 0.02
_TRIED_PHASES = (0.1, 0.35, 0.6, 0.85)
_LINEAR = 0.1  # how much the shifts by pulses of the two signs may differ from their mean
_PULSE_AT = 0.4  # of the run
_FEWEST_STEPS = 250  # in a period, since a pulse must begin on a step
_WINDOW = 3  # periods over which a shift is read
_FINE = 4096  # parts of a period, among which the crest is sought


class _ShapeLost(SimulationError):
    """A pulse did more than shift the rhythm."""


class Experiment:
    """A rhythm, and the same rhythm with one pulse. All times are in ms.

    It runs the mean field that `recipe` derives, or the network if that is None.

    Attributes
    ----------
    marker
        The population whose greatest rate is phase zero.
    """

    def __init__(
        self,
        circuit: Declaration,
        recipe: Recipe | None,
        target: Input,
        duration: Quantity | None,
        width: Quantity | None,
        options: dict[str, Option],
    ) -> None:
        self._circuit, self._recipe, self._target = circuit, recipe, target
        self._options: dict[str, Option] = {"sample": 0} | options
        if options.get("seed") is None:
            self._options["seed"] = secrets.randbits(31)
        self.seed = self._options["seed"]
        self._duration = _FIRST_PROBE if duration is None else to_working(duration)
        # A pulse that is as long as any time scale leaves the default step alone.
        idle = with_pulse(circuit, target, from_working(0, target.dimension), 0 * ms, 1e9 * ms)
        probe = self._probe(idle, duration)
        settings = settings_of(probe)
        finer = np.ceil(_FEWEST_STEPS * to_working(settings["dt"]) / self.period)
        if finer > 1 and options.get("dt") is None and options.get("interval") is None:
            self._options |= {name: settings[name] / finer for name in ("dt", "interval")}
            probe = self._probe(idle, duration)
            settings = settings_of(probe)
        self._options |= {name: settings[name] for name in ("dt", "interval", "device", "threads")}
        self._dt, self._interval = (to_working(settings[name]) for name in ("dt", "interval"))
        wanted = _WIDTH * self.period if width is None else to_working(width)
        if width is not None and not self._dt * (1 - 1e-9) <= wanted <= self.period:
            raise InputError(
                f"width={show(width)} is not between the step, {self._dt:g}*ms, and the period, "
                f"{self.period:.4g}*ms. Give one that is."
            )
        self.width = max(round(wanted / self._dt), 1) * self._dt
        self.has_spikes = probe.attrs["kind"] != "mean_field"
        self._baseline = self._rate(probe)
        self._origin = self._crest()

    def _run(self, circuit: Declaration) -> xr.Dataset:
        model: Option = (
            circuit if self._recipe is None else MeanField(derive(circuit, self._recipe))
        )
        return simulate(model, self._duration * ms, **self._options)

    def _probe(self, idle: Declaration, duration: Quantity | None) -> xr.Dataset:
        """Find the period, and return a run without a pulse that is long enough."""
        while True:
            run = self._run(idle)
            with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
                found = statistics(run, discard=_PULSE_AT * self._duration * ms)
            periods = {n: one["period_ms"] for n, one in found.items() if one["period_ms"]}
            if periods:
                self.marker, self.period = next(iter(periods.items()))
                if self._duration >= (_USUAL - 1 if duration is None else _SHORTEST) * self.period:
                    return run
                if duration is not None:
                    raise InputError(
                        f"duration={show(duration)} holds fewer than {_SHORTEST} periods of "
                        f"{self.period:.4g}*ms. Raise it, or leave it out."
                    )
                self._duration = float(np.ceil(_USUAL * self.period))
            elif duration is None and self._duration < _LONGEST_PROBE:
                self._duration *= 4
            else:
                regimes = ", ".join(f"{name} is {one['regime']}" for name, one in found.items())
                raise SimulationError(
                    f"There is no rhythm in {self._duration:g}*ms, and so no phase: {regimes}. "
                    "Choose parameters at which it oscillates, more cells, or a longer duration."
                )

    def _rate(self, run: xr.Dataset) -> Array:
        """Return the marker's rate, as its mean from each sample to the next."""
        form = circuit_form(self._circuit)
        name = form.mean_rate_name(self.marker)
        return run[name if name in run else form.variable("r", self.marker)].values

    def _crest(self) -> float:
        """Return the time of a crest at which the pulses can begin, from the cycles around it."""
        first = _PULSE_AT * self._duration
        shares = np.arange(_FINE) / _FINE
        times = (np.arange(len(self._baseline)) + 0.5) * self._interval
        around = first + self.period * (np.arange(-4, 5)[:, None] + shares)
        spectra = np.fft.rfft(np.interp(around, times, self._baseline))
        # Only the harmonics that recur in each cycle are kept. Smoothing would move a skewed crest.
        mean = spectra.mean(axis=0)
        is_noise = np.abs(mean) < spectra.std(axis=0)
        count = 2 + np.append(is_noise[2:-1] & is_noise[3:], True).argmax()
        return first + self.period * shares[np.fft.irfft(mean[:count], _FINE).argmax()]

    def _shift(self, rate: Array, end: int) -> float:
        """Return how far a rate leads the baseline in the periods before a sample."""
        count = round(_WINDOW * self.period / self._interval)
        taper, part = np.hanning(count), slice(end - count, end)
        harmonics, shares = np.arange(1, 9), np.arange(count) * self._interval / self.period
        waves = np.exp(-2j * np.pi * np.outer(harmonics, shares))
        moved, still = (waves @ (taper * signal[part]) for signal in (rate, self._baseline))

        def mismatch(share: Array) -> Array:
            turns = np.exp(-2j * np.pi * np.multiply.outer(share, harmonics))
            return -(turns @ (moved * still.conj())).real

        grid = np.linspace(-0.5, 0.5, 201)
        best = grid[mismatch(grid).argmin()]
        found = minimize_scalar(
            mismatch, bounds=(best - 0.005, best + 0.005), options={"xatol": 1e-9}
        )
        sizes = np.linalg.norm(moved), np.linalg.norm(still)
        if not (-found.fun > 0.9 * sizes[0] * sizes[1] and 0.7 < sizes[0] / sizes[1] < 1.4):
            raise _ShapeLost(
                "After a pulse the rhythm did not return to its former shape, so it has no shift. "
                "Lower the amplitude, or raise the duration or the number of cells."
            )
        return found.x * self.period

    def advance(self, phase: float, amplitude: float) -> tuple[float, float]:
        """Return the lasting advance that a pulse gives, and how much that changed of late."""
        start = self._origin + phase * self.period - self.width / 2
        if self.has_spikes:
            # Just off the grid, so that rounding cannot add a step to the pulse or take one away.
            start = (round(start / self._dt) - 0.01) * self._dt
        size = from_working(amplitude, self._target.dimension)
        circuit = with_pulse(
            self._circuit, self._target, size, start * ms, (start + self.width) * ms
        )
        rate = self._rate(self._run(circuit))
        last = self._shift(rate, len(rate))
        midway = ((1 + _PULSE_AT) * self._duration + _WINDOW * self.period) / 2
        earlier = self._shift(rate, int(midway / self._interval))
        return last, (last - earlier + self.period / 2) % self.period - self.period / 2

    def _tried(self, amplitude: float) -> Array:
        return np.array([self.advance(phase, amplitude)[0] for phase in _TRIED_PHASES])

    def gentle_amplitude(self) -> float:
        """Return an amplitude whose effect is clear, but as nearly linear as the noise allows."""
        amplitude, shifts = self._clear_amplitude()
        best, least = amplitude, float("inf")
        for _ in range(4):
            opposite = self._tried(-amplitude)
            bias = float(np.linalg.norm(shifts + opposite) / np.linalg.norm(shifts - opposite))
            best, least = (amplitude, bias) if bias < least else (best, least)
            if bias < _LINEAR or bias > 1.5 * least:
                break
            amplitude = float(f"{amplitude / 3:.2g}")
            shifts = self._tried(amplitude)
        return best

    def _clear_amplitude(self) -> tuple[float, Array]:
        """Return an amplitude that shifts the rhythm by a few percent, and those shifts."""
        amplitude, weak, strong = 0.01, 0.0, np.inf
        for _ in range(12):
            amplitude = float(f"{amplitude:.2g}")
            try:
                shifts = self._tried(amplitude)
            except _ShapeLost:
                shifts = np.array([np.inf])
            factor = _SHIFT * self.period / (np.abs(shifts).max() + 1e-300)
            if 0.5 < factor < 2:
                return amplitude, shifts
            weak, strong = (amplitude, strong) if factor > 1 else (weak, amplitude)
            amplitude *= float(np.clip(factor, 1e-2, 30))
            if not weak < amplitude < strong:
                amplitude = np.sqrt(weak * strong)
        raise SimulationError(
            f"No size of pulse in {self._target.name} was found that shifts the rhythm slightly. "
            "Give an amplitude, or more cells."
        )
