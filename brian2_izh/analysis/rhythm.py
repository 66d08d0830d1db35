"""Decides whether a population has a rhythm, and measures its period."""

from typing import NamedTuple

import numpy as np

from ..spiking.smoothing import smoothed

_LEAST_CORRELATION = 0.35
_SMALLEST_MODULATION = 1e-4  # of the mean rate


class Rhythm(NamedTuple):
    """A period, and a stretch that holds a whole number of them, all in samples."""

    period: float
    start: float
    stop: float


def find_rhythm(signal: np.ndarray, spikes: np.ndarray, *, is_finite: bool) -> Rhythm | None:
    """Return the rhythm of a population, or None for a steady state.

    Parameters
    ----------
    signal
        The population's slowest variable, which rings least within a burst.
    spikes
        The number of spikes in each interval.
    is_finite
        Whether the spikes were counted in a network, and so carry finite-size noise.
    """
    guess, correlation = _repeat_lag(signal)
    if guess is None or not _stands_out(spikes, guess, correlation, is_finite=is_finite):
        return None
    smooth = smoothed(signal, guess / 50)
    if _dies_away(smooth, guess):
        return None
    for direction in (1, -1):
        times = _crossings(direction * smooth, guess)
        # Each interval is rounded to whole periods, in case a cycle was too weak to cross.
        cycles = np.round(np.diff(times) / guess)
        if len(cycles) and (cycles > 0).all():
            return Rhythm((times[-1] - times[0]) / cycles.sum(), times[0], times[-1])
    end = len(signal) - 1
    return Rhythm(guess, end % guess, end)


def is_unsettled(spikes: np.ndarray) -> bool:
    """Return whether the rate more than halves or doubles, and by far more than chance would."""
    width = max(len(spikes) / 40, 1)
    smooth = smoothed(spikes, width)
    highest = max(smooth.max(), 0)
    return bool(np.ptp(smooth) > max(highest / 2, 10 * np.sqrt(highest / width)))


def _repeat_lag(signal: np.ndarray) -> tuple[int | None, float]:
    """Return the shortest lag at which a signal repeats itself well, and the correlation there."""
    count = len(signal)
    if count < 16 or np.ptp(signal) <= 1e-12 * np.abs(signal).max():
        return None, 0.0
    x = (signal - signal.mean()) / signal.std()
    overlap = np.arange(count, 0, -1)
    # The correlation coefficient of the two overlapping stretches, at every lag.
    early, late = np.cumsum(x)[::-1] / overlap, np.cumsum(x[::-1])[::-1] / overlap
    early_variance = np.cumsum(x**2)[::-1] / overlap - early**2
    late_variance = np.cumsum(x[::-1] ** 2)[::-1] / overlap - late**2
    # Without scipy.signal, whose import takes longer than a run of 10⁵ cells.
    padded = 1 << (2 * count).bit_length()
    products = np.fft.irfft(np.abs(np.fft.rfft(x, padded)) ** 2)[:count]
    covariance = products / overlap - early * late
    correlation = covariance / np.sqrt(np.maximum(early_variance * late_variance, 1e-6))
    correlation = correlation[: 2 * count // 3]
    # Ringing within a burst gives peaks too, but before the correlation has first turned negative.
    stretch = np.cumsum(correlation < 0)
    high = np.flatnonzero((stretch > 0) & (correlation >= _LEAST_CORRELATION))
    parts = np.split(high, np.flatnonzero(np.diff(stretch[high])) + 1)
    tops = [part[correlation[part].argmax()] for part in parts if len(part)]
    # The last positive stretch may have been cut off before its peak.
    peaks = np.array([top for top in tops if correlation[top:].min() < correlation[top] - 0.05])
    if not len(peaks):
        return None, 0.0
    best = peaks[correlation[peaks] >= 0.7 * correlation[peaks].max()][0]
    return int(best), float(correlation[best])


def _stands_out(spikes: np.ndarray, period: int, correlation: float, *, is_finite: bool) -> bool:
    """Return whether the rate, late in the run, swings by more than chance would make it."""
    width = max(period / 12, 0.5)
    late = smoothed(spikes, width)[-max(len(spikes) // 2, period) :]
    mean, swing = late.mean(), late.std()
    if mean <= 1e-9 or swing <= _SMALLEST_MODULATION * mean:
        return False
    if not is_finite or (correlation > 0.9 and swing > 0.5 * mean):
        return True
    poisson_swing = np.sqrt(mean / (2 * np.sqrt(np.pi) * width))
    # A steady state that rings amplifies its noise, but only a rhythm keeps its phase.
    return swing > (2 if correlation > 0.9 else 5) * poisson_swing


def _dies_away(signal: np.ndarray, period: int) -> bool:
    """Return whether the amplitude is heading for zero."""
    cycles = len(signal) // period
    if cycles < 2:
        return bool(np.ptp(signal[-period:]) < 0.7 * np.ptp(signal[:period]))
    sizes = np.ptp(signal[-cycles * period :].reshape(cycles, period), axis=1)
    if cycles == 2:
        return bool(sizes[1] < 0.7 * sizes[0])
    gap = max((cycles - 1) // 3, 1)
    first, middle, last = sizes[-1 - 2 * gap :: gap]
    if not (last < 0.98 * middle and middle < first):
        return False
    # Aitken's extrapolation gives the limit of a geometric approach.
    slowing = (first - middle) - (middle - last)
    is_steady_fall = bool((np.diff(sizes[-1 - 2 * gap :]) < 0).all())
    # On the way to a cycle, the share that is lost in each period would shrink.
    if is_steady_fall and last < 0.7 * first and last / middle < (middle / first) ** 0.8:
        return True
    return last < 0.2 * first or (
        is_steady_fall and slowing > 0 and abs(last - (middle - last) ** 2 / slowing) < 0.35 * last
    )


def _crossings(signal: np.ndarray, period: int) -> np.ndarray:
    """Return when a signal rises through its middle on the way from a trough to a crest."""
    late = signal[-max(len(signal) // 2, 2 * period) :]
    middle, margin = (late.max() + late.min()) / 2, np.ptp(late) / 5
    side = np.sign(signal - middle) * (np.abs(signal - middle) > margin)
    clear = np.flatnonzero(side)
    crests = clear[1:][np.diff(side[clear]) > 0]
    rises = np.flatnonzero((signal[:-1] < middle) & (signal[1:] >= middle))
    before = rises[np.searchsorted(rises, crests) - 1]
    return before + (middle - signal[before]) / (signal[before + 1] - signal[before])
