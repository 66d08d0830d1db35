"""Cuts a signal into cycles, and finds after how many of them it repeats."""

from typing import NamedTuple

import numpy as np

_MOST_PER_PERIOD = 32
_MOST_PER_NOISY_PERIOD = 4
# Differences between cycles, as shares of their mean length or of the signal's swing.
_NEGLIGIBLE = 0.01
_FASTEST_DRIFT = 0.15
_MOST_JITTER = 0.15


class Cycles(NamedTuple):
    """The times, in samples, that part the cycles, and the extremes of each."""

    times: np.ndarray
    crests: np.ndarray
    troughs: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        """The swing of each cycle."""
        return self.crests - self.troughs

    def shapes(self) -> np.ndarray:
        """Return a row for each cycle: its length, crest and trough, relative to the usual."""
        lengths, swing = np.diff(self.times), self.sizes.mean()
        return np.array([lengths / lengths.mean(), self.crests / swing, self.troughs / swing]).T


def cut(signal: np.ndarray, low: float, high: float, edge: float) -> Cycles | None:
    """Return the cycles between rises through the middle, on the way from a trough to a crest.

    Rises within `edge` samples of an end are left out, since smoothing has moved them.
    """
    middle, margin = (high + low) / 2, (high - low) / 5
    clear = np.flatnonzero(np.abs(signal - middle) > margin)
    is_high = signal[clear] > middle
    crests = clear[1:][is_high[1:] & ~is_high[:-1]]
    rises = np.flatnonzero((signal[:-1] < middle) & (signal[1:] >= middle))
    before = rises[np.searchsorted(rises, crests) - 1]
    before = before[(before >= edge) & (before < len(signal) - edge)]
    if len(before) < 2:
        return None
    times = before + (middle - signal[before]) / (signal[before + 1] - signal[before])
    highest, lowest = (end.reduceat(signal, before + 1)[:-1] for end in (np.maximum, np.minimum))
    return Cycles(times, highest, lowest)


def exact_repeat(cycles: Cycles, errors: np.ndarray) -> int | None:
    """Return the number of cycles in the period of a signal without noise, if it has one.

    `errors` holds how far sampling alone can move each column of `Cycles.shapes`.
    """
    shapes = cycles.shapes()
    count = len(shapes)
    for stride in range(1, min(max(count // 2, 1), _MOST_PER_PERIOD) + 1):
        changes = shapes[stride:] - shapes[:-stride]
        late = changes[-max(len(changes) // 2, stride, 2) :]
        # Among many strides one nearly fits by chance, so a long one must fit more closely.
        tolerance = _NEGLIGIBLE / stride**1.5 + errors
        is_tested = stride == 1 or (stride <= 4 and count >= 8 * stride)
        if (np.abs(late) <= tolerance).all() or (
            is_tested and (_fades(changes) or _drifts(changes, stride, tolerance))
        ):
            return None if _is_transient_pattern(shapes, stride) else stride
    return None


def _is_transient_pattern(shapes: np.ndarray, stride: int) -> bool:
    """Return whether what sets a stride apart from one that divides it is dying away."""
    for shorter in (k for k in range(1, stride) if stride % k == 0):
        changes = np.abs(shapes[shorter:] - shapes[:-shorter])
        if (part := len(changes) // 5) >= stride:
            first, middle, last = changes[-3 * part :].reshape(3, -1).max(axis=1)
            if last < 0.75 * middle and middle < 0.75 * first:
                return True
    return False


def _fades(changes: np.ndarray) -> bool:
    """Return whether the differences between periods are small, and keep shrinking."""
    third = len(changes) // 3
    if third < 2:
        return False
    first, middle, last = np.abs(changes[-3 * third :]).reshape(3, -1).max(axis=1)
    return bool(last < 5 * _NEGLIGIBLE and last < 0.6 * middle and middle < 0.6 * first)


def _drifts(changes: np.ndarray, stride: int, tolerance: np.ndarray) -> bool:
    """Return whether the periods change slowly and one way. Chaos and beats turn back."""
    if np.abs(changes[len(changes) // 2 :]).max() > _FASTEST_DRIFT:
        return False
    whole = changes[len(changes) % stride :].reshape(-1, stride, changes.shape[1])
    path = np.cumsum(np.concatenate([0 * whole[:1], whole]), axis=0)[len(whole) // 4 :]
    fall = (np.maximum.accumulate(path) - path).max(axis=0)
    rise = (path - np.minimum.accumulate(path)).max(axis=0)
    return bool((np.minimum(fall, rise) <= tolerance).all())


def noisy_repeat(cycles: Cycles, noise: float) -> int | None:
    """Return the number of cycles in the period of a network's signal, if it has one.

    `noise` is the share of the rate's swing that counting noise would give.
    """
    lengths, sizes = np.diff(cycles.times), cycles.sizes
    shapes = np.array([lengths / lengths.mean(), sizes / sizes.mean()]).T
    strides = range(1, min(max(len(shapes) // 4, 1), _MOST_PER_NOISY_PERIOD) + 1)
    scatters = np.array([_scatter(shapes, stride) for stride in strides])
    totals = np.hypot(*scatters.T)
    # Rounding to samples makes a pattern of its own.
    slack = _NEGLIGIBLE + 0.5 / lengths.mean()
    best = int(np.flatnonzero(totals <= 2 * totals.min() + slack)[0])
    jitter, unevenness = scatters[best]
    # A few cycles can be alike by chance.
    trust = min(len(shapes) / (best + 1) / 8, 1) ** 0.5
    # Noise that rings a steady state gives sizes that scatter by half of their mean.
    is_even = unevenness < trust * min(0.1 + 2 * noise, 0.3)
    return best + 1 if is_even and jitter < trust * _MOST_JITTER else None


def _scatter(shapes: np.ndarray, stride: int) -> np.ndarray:
    """Return how far each column strays from a pattern of `stride` rows on a straight drift."""
    periods = shapes[len(shapes) % stride :].reshape(-1, stride, shapes.shape[1])
    rest, freedom = periods - periods.mean(axis=0), len(periods) - 1
    if len(periods) >= 6:
        ramp = (np.arange(len(periods)) - (len(periods) - 1) / 2)[:, None, None]
        rest, freedom = rest - ramp * (ramp * rest).sum(axis=0) / (ramp**2).sum(), freedom - 1
    return np.sqrt((rest**2).sum(axis=0).mean(axis=0) / max(freedom, 1))
