"""Smoothing that does not sag at the ends."""

import numpy as np

_WIDEST_DIRECT_RADIUS = 64


def smoothed(values: np.ndarray, width: float) -> np.ndarray:
    """Return values under a Gaussian window whose standard deviation is `width` samples."""
    values = np.asarray(values, dtype=float)
    count = len(values)
    if not count or width < 0.1:
        return values
    radius = min(int(4 * width + 0.5), count)
    window = np.exp(-0.5 * (np.arange(-radius, radius + 1) / width) ** 2)
    if radius <= _WIDEST_DIRECT_RADIUS:
        total = np.convolve(values, window)
    else:
        size = 1 << (count + 2 * radius).bit_length()
        total = np.fft.irfft(np.fft.rfft(values, size) * np.fft.rfft(window, size))
    # The part of the window that lies on the data, at each sample.
    weight = np.full(count, window.sum())
    tail = np.cumsum(window[:radius])[::-1]
    weight[:radius] -= tail
    weight[::-1][:radius] -= tail
    # Rounding in the transforms must not make a rate negative.
    return np.clip(total[radius : radius + count] / weight, values.min(), values.max())
