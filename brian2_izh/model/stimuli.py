"""Fields that change in time. One formula serves the network and the mean field."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from brian2 import Quantity, TimedArray, ms
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension, get_dimensions

from ..errors import InputError
from .fields import Scalar, Varying, check_array, check_count, check_number, show
from .units import RATE, TIME, with_dimension


class Stimulus(Varying):
    """A field that is a formula in time, and the same for every cell."""

    @property
    def _formula(self) -> str:
        """The value, in t and the fields' names."""
        raise NotImplementedError

    @property
    def _edges(self) -> list[tuple[str, str]]:
        """Each time at which the value or its slope jumps, and the period of its return or 0."""
        return [(name, "0") for name in ("start", "stop") if getattr(self, name, None) is not None]

    @property
    def _briefest(self) -> float:
        """The length of the briefest feature in seconds, once resolved."""
        start, stop = getattr(self, "start", None), getattr(self, "stop", None)
        return np.inf if start is None or stop is None else float(stop - start)

    def _check(self) -> None:
        start, stop = getattr(self, "start", None), getattr(self, "stop", None)
        if isinstance(start, Quantity) and isinstance(stop, Quantity) and stop <= start:
            raise InputError(f"stop={show(stop)} is not after start={show(start)}. Raise it.")


@dataclass(frozen=True, eq=False, repr=False)
class Step(Stimulus):
    """A constant that is switched on, and optionally off again.

    Parameters
    ----------
    amplitude : float, Quantity or str
        The value from `start` until `stop`. It is zero at other times.
    start, stop : Quantity or str
        By default the step starts at once and never stops.
    """

    amplitude: Scalar
    _: KW_ONLY
    start: Scalar = field(default_factory=lambda: 0 * ms)
    stop: Scalar | None = None

    _scalars: ClassVar = {"amplitude": (None, None), "start": (TIME, None), "stop": (TIME, None)}

    @property
    def _formula(self) -> str:
        return "amplitude*int(t >= start)" + ("" if self.stop is None else "*int(t < stop)")


@dataclass(frozen=True, eq=False, repr=False)
class PulseTrain(Stimulus):
    """Rectangular pulses at regular intervals.

    Parameters
    ----------
    amplitude : float, Quantity or str
        The value during a pulse.
    width, period : Quantity or str
        The length of a pulse, and the time from one onset to the next.
    start : Quantity or str
        The first onset.
    count : int, optional
        The number of pulses. By default they never end.
    """

    amplitude: Scalar
    _: KW_ONLY
    width: Scalar
    period: Scalar
    start: Scalar = field(default_factory=lambda: 0 * ms)
    count: Scalar | None = None

    _scalars: ClassVar = {
        "amplitude": (None, None),
        "width": (TIME, "positive"),
        "period": (TIME, "positive"),
        "start": (TIME, None),
        "count": (DIMENSIONLESS, "positive"),
    }

    def _check(self) -> None:
        if self._known("count"):
            check_count("count", self.count)
        if self._known("width", "period") and float(self.width) > float(self.period):
            raise InputError(
                f"width={show(self.width)} exceeds period={show(self.period)}. Shorten it."
            )

    @property
    def _formula(self) -> str:
        phase = "t - start - period*floor((t - start)/period)"
        ending = "" if self.count is None else "*int(t < start + count*period)"
        return f"amplitude*int(t >= start)*int({phase} < width){ending}"

    @property
    def _edges(self) -> list[tuple[str, str]]:
        return [("start", "period"), ("start + width", "period")]

    @property
    def _briefest(self) -> float:
        return float(self.width)


@dataclass(frozen=True, eq=False, repr=False)
class Ramp(Stimulus):
    """A linear rise from zero, which then holds its last value.

    Parameters
    ----------
    amplitude : float, Quantity or str
        The value from `stop` on.
    start, stop : Quantity or str
        When the rise begins and ends.
    """

    amplitude: Scalar
    _: KW_ONLY
    start: Scalar = field(default_factory=lambda: 0 * ms)
    stop: Scalar

    _scalars: ClassVar = {"amplitude": (None, None), "start": (TIME, None), "stop": (TIME, None)}

    @property
    def _formula(self) -> str:
        return "amplitude*clip((t - start)/(stop - start), 0, 1)"

    @property
    def _briefest(self) -> float:
        return np.inf


@dataclass(frozen=True, eq=False, repr=False)
class Sine(Stimulus):
    """``amplitude*sin(2*pi*frequency*t + phase)``.

    Parameters
    ----------
    amplitude : float, Quantity or str
    frequency : Quantity or str
    phase : float or str
        In radians.
    """

    amplitude: Scalar
    _: KW_ONLY
    frequency: Scalar
    phase: Scalar = 0.0

    _scalars: ClassVar = {
        "amplitude": (None, None),
        "frequency": (RATE, "positive"),
        "phase": (DIMENSIONLESS, None),
    }

    @property
    def _formula(self) -> str:
        return "amplitude*sin(2*pi*frequency*t + phase)"

    @property
    def _briefest(self) -> float:
        return 0.25 / float(self.frequency)


@dataclass(frozen=True, eq=False, repr=False)
class Sampled(Varying):
    """A stimulus given as an array. A Brian2 ``TimedArray`` is accepted in its place.

    Parameters
    ----------
    values : array_like or Quantity
        One value for each interval, or one row with a column for each cell. After the end the
        last value holds, with a warning.
    dt : Quantity
        The length of an interval. It need not be a multiple of the time step: each step gets the
        mean over its own span.
    """

    values: Any
    _: KW_ONLY
    dt: Quantity

    def _check(self) -> None:
        self._set("values", check_array("values", self.values, (1, 2)))
        self._set("dt", check_number("dt", self.dt, TIME, "positive"))

    @classmethod
    def _from_timed_array(cls, array: TimedArray) -> Sampled:
        """Return the stimulus that a Brian2 ``TimedArray`` describes."""
        stimulus = cls(with_dimension(array.values, array.dim), dt=with_dimension(array.dt, TIME))
        _ORIGINS[stimulus] = array
        return stimulus

    def _timed_array(self, name: str | None = None) -> TimedArray:
        return TimedArray(self.values, dt=self.dt, name=name)

    @property
    def _dimension(self) -> Dimension:
        return get_dimensions(self.values)

    @property
    def _end(self) -> Quantity:
        return len(self.values) * self.dt

    def _on_grid(self, dt: Quantity) -> Sampled:
        """Return the same stimulus, constant over each step of length `dt`."""
        ratio = float(self.dt / dt)
        if abs(ratio - round(ratio)) < 1e-9 * ratio:
            return self
        values = np.asarray(self.values)
        # The integral is piecewise linear, and its differences are the means over the steps.
        edges = np.arange(np.ceil(len(values) * ratio) + 2) / ratio
        index = np.minimum(edges.astype(int), len(values) - 1)
        before = np.cumsum(values, axis=0) - values
        integral = before[index] + (values[index].T * (edges - index)).T
        return Sampled(with_dimension(np.diff(integral, axis=0) * ratio, self._dimension), dt=dt)


# Kept apart from the stimuli, which must stay plain data.
_ORIGINS: WeakKeyDictionary[Sampled, TimedArray] = WeakKeyDictionary()


def origin_of(stimulus: Sampled) -> TimedArray | None:
    """Return the ``TimedArray`` that was given in the place of a stimulus, if there was one."""
    return _ORIGINS.get(stimulus)


class Noise(Varying):
    """A field that is drawn afresh for each cell in each time step."""

    _formula: ClassVar[str]


@dataclass(frozen=True, eq=False, repr=False)
class GaussianNoise(Noise):
    """Gaussian white noise, independent between cells. It has no mean field.

    Parameters
    ----------
    std : float, Quantity or str
        The standard deviation of the noise's mean over `interval`, whatever the time step.
    interval : Quantity or str
    """

    std: Scalar
    _: KW_ONLY
    interval: Scalar = field(default_factory=lambda: 1 * ms)

    _scalars: ClassVar = {"std": (None, "non-negative"), "interval": (TIME, "positive")}
    _formula = "std*sqrt(interval/dt)*randn()"


@dataclass(frozen=True, eq=False, repr=False)
class CauchyNoise(Noise):
    """Cauchy white noise, independent between cells. The mean field adds it to the half-width.

    Parameters
    ----------
    half_width : float, Quantity or str
        The half-width of the noise's mean over any interval.
    """

    half_width: Scalar

    _scalars: ClassVar = {"half_width": (None, "non-negative")}
    _formula = "half_width*tan(pi*(rand() - 1/2))"
