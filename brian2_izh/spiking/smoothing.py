"""Smoothing that does not sag at the ends."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

_WIDEST_DIRECT_RADIUS = 256
_BLOCK = 32


def smoothed(values: np.ndarray, width: float) -> np.ndarray:
    """Return values under a Gaussian window whose standard deviation is `width` samples."""
    values = np.asarray(values, dtype=float)
    count = len(values)
    if not count or width < 0.1:
        return values
    radius = min(int(4 * width + 0.5), count)
    window = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    window /= window.sum()
    if radius <= _WIDEST_DIRECT_RADIUS:
        total = _in_blocks(values, window)
    else:
        size = 1 << (count + 2 * radius).bit_length()
        total = np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(window, size))
        total = total[radius : radius + count]
    # Near the ends, only a part of the window lies on the data.
    tail = np.cumsum(window[:radius])[::-1]
    if count >= 2 * radius:
        total[:radius] /= 1 - tail
        total[::-1][:radius] /= 1 - tail
    else:
        lost = np.append(tail, np.zeros(count - radius))
        total /= 1 - lost - lost[::-1]
    # Rounding in the transforms must not make a rate negative.
    return total.clip(values.min(), values.max(), out=total)


def _in_blocks(values: np.ndarray, window: np.ndarray) -> np.ndarray:
    """Return the convolution as a product of matrices, which is several times faster."""
    count, reach = len(values), len(window) - 1
    rows = -(-count // _BLOCK)
    padded = np.zeros(rows * _BLOCK + reach)
    padded[reach // 2 : reach // 2 + count] = values
    stretches = as_strided(padded, (rows, _BLOCK + reach), (8 * _BLOCK, 8))
    shifted = np.append(window, 0)[_places(reach)]
    return (stretches.copy() @ shifted).ravel()[:count]


@lru_cache(maxsize=64)
def _places(reach: int) -> np.ndarray:
    places = np.arange(_BLOCK + reach)[:, None] - np.arange(_BLOCK)
    return np.where((places < 0) | (places > reach), -1, places)
