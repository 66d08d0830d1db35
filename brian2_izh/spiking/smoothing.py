"""Smoothing that does not sag at the ends."""

import numpy as np
from scipy.ndimage import gaussian_filter1d


def smoothed(values: np.ndarray, width: float) -> np.ndarray:
    """Return values under a Gaussian window whose standard deviation is `width` samples."""
    values = np.asarray(values, dtype=float)
    if not len(values) or width < 0.1:
        return values
    radius = min(int(4 * width + 0.5), len(values))
    total, weight = (
        gaussian_filter1d(series, width, mode="constant", radius=radius)
        for series in (values, np.ones(len(values)))
    )
    return total / weight
