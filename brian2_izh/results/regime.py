"""Names what a population does: steady, rhythmic, irregular or unsettled."""

from functools import partial

import numpy as np

from ..spiking.smoothing import smoothed
from .rhythm import Rhythm, find_rhythm

REGIMES = ("steady", "rhythmic", "irregular", "unsettled")
# Shares of the mean rate.
_STILL = 0.04
_LARGEST_SHIFT = 0.05
_LARGEST_NOISE = 0.4
_FEWEST_EXCURSIONS = 3


def classify(
    slow: list[np.ndarray], spikes: np.ndarray, size: int | None, *, is_switched: bool
) -> tuple[str, Rhythm | None]:
    """Return a population's regime and any rhythm. A mean field has the `size` None."""
    find, half = partial(find_rhythm, has_finite_size_noise=size is not None), len(spikes) // 2
    if (rhythm := find(slow, spikes)) is not None:
        return "rhythmic", rhythm
    regime = regime_without_rhythm(spikes, size)
    # A rhythm that a late change of input has ended is not irregular.
    if regime == "irregular" and is_switched and find([x[:half] for x in slow], spikes[:half]):
        return "unsettled", None
    return regime, None


def regime_without_rhythm(spikes: np.ndarray, size: int | None) -> str:
    """Return the regime from the spikes in each interval. A mean field has the `size` None."""
    if len(spikes) < 8:
        return "steady" if np.ptp(spikes) <= _STILL * spikes.mean() else "unsettled"
    if spikes.max() <= 1e-9:
        return "steady"
    return _exact_regime(spikes) if size is None else _noisy_regime(spikes, size)


def _parts(values: np.ndarray, count: int) -> np.ndarray:
    return values[len(values) % count :].reshape(count, -1)


def _exact_regime(spikes: np.ndarray) -> str:
    quarters, mean = _parts(spikes, 4), spikes.mean()
    highs, lows = quarters.max(axis=1), quarters.min(axis=1)
    swings = highs - lows
    is_growing = swings[3] > max(1.5 * swings[1], 1e-3 * mean)
    is_still = highs[2:].max() - lows[2:].min() < _STILL * mean and not is_growing
    if is_still and np.ptp(quarters.sum(axis=1)) < _LARGEST_SHIFT * mean * quarters.shape[1]:
        return "steady"
    return "irregular" if _keeps_swinging(spikes) and not _has_trend(swings) else "unsettled"


def _has_trend(swings: np.ndarray) -> bool:
    """Return whether the swings shrink or grow from each quarter of the run to the next."""
    ratios = swings[1:] / np.maximum(swings[:-1], 1e-300)
    return bool((ratios < 0.97).all() or (ratios > 1.03).all())


def _keeps_swinging(rate: np.ndarray) -> bool:
    """Return whether the rate crosses most of its range again and again, early and late."""
    early, late = _parts(rate, 2)
    middle, margin = (rate.mean() + (rate.max() + rate.min()) / 2) / 2, np.ptp(rate) / 10
    counts = []
    for half in (early, late):
        is_high = half[np.abs(half - middle) > margin] > middle
        counts.append(np.count_nonzero(is_high[1:] & ~is_high[:-1]))
    return bool(min(counts) > 0 and sum(counts) >= _FEWEST_EXCURSIONS)


def _noisy_regime(spikes: np.ndarray, size: int) -> str:
    mean = spikes.mean()
    if _has_shifted(spikes):
        return "unsettled"
    if size == 1:  # Its spikes are all there is, and not noise on a rate.
        return "irregular" if _keeps_swinging(smoothed(spikes, 1)) else "unsettled"
    # Swings count at whichever time scale they stand out from the counting noise.
    width = 1
    while len(spikes) >= 16 * width:
        counts = _parts(spikes, len(spikes) // width).mean(axis=1)
        if counts.std() > max(_LARGEST_NOISE * mean, 4 * np.sqrt(mean / width)):
            return "irregular" if _keeps_swinging(smoothed(counts, 1)) else "unsettled"
        width *= 2
    return "steady"


def _has_shifted(spikes: np.ndarray) -> bool:
    """Return whether the rate moves between parts of the run, far more than within them."""
    if len(spikes) < 32:
        return False
    blocks = _parts(_parts(spikes, 32).mean(axis=1), 4)
    shift, mean = np.ptp(blocks.mean(axis=1)), blocks.mean()
    # The median leaves out the quarter that holds a step.
    chance = max(
        np.median(blocks.std(axis=1, ddof=1)) / 8**0.5, (4 * mean / len(spikes)) ** 0.5 / 2
    )
    return bool(shift > max(_LARGEST_SHIFT * mean, 7 * chance))


def is_far_from_steady(spikes: np.ndarray) -> bool:
    """Return whether the rate more than halves or doubles, and by far more than chance would."""
    width = max(len(spikes) / 40, 1)
    smooth = smoothed(spikes, width)
    highest = max(smooth.max(), 0)
    return bool(np.ptp(smooth) > max(highest / 2, 10 * np.sqrt(highest / width)))


def is_aliased(sampled: np.ndarray, averaged: np.ndarray) -> bool:
    """Return whether a mean field's rate swings faster than its samples can show.

    `sampled` is the rate at each sample, and `averaged` its mean from there to the next.
    """
    sampled, averaged = sampled[len(sampled) // 2 :], averaged[len(averaged) // 2 :]
    mean = averaged.mean()
    if len(averaged) < 8 or mean <= 1e-9 or np.mean(np.abs(sampled - averaged)) < _STILL * mean:
        return False
    is_high = averaged > mean
    if np.count_nonzero(is_high[1:] & ~is_high[:-1]) > 0.42 * len(averaged):
        return True  # so near two samples in a cycle that it could as well be fewer
    # Averaging keeps at least 2/π of a swing that it resolves, and leaves the troughs low.
    is_flattened = np.abs(averaged - mean).mean() < 0.6 * np.abs(sampled - mean).mean()
    is_filled = np.median(averaged) - np.median(sampled) > 0.4 * mean
    return bool(is_flattened and np.ptp(averaged) < 3 * mean) or bool(is_filled)
