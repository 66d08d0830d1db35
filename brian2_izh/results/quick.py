"""Summaries of a row of floats, for the statistics that a sweep takes at every point.

NumPy's own spend longer on their arguments than on ten thousand values.
"""

import numpy as np


def mean_of(values: np.ndarray) -> float:
    """Return the mean."""
    return np.add.reduce(values) / len(values)


def range_of(values: np.ndarray) -> float:
    """Return the largest value less the smallest."""
    return np.maximum.reduce(values) - np.minimum.reduce(values)


def median_of(values: np.ndarray) -> float:
    """Return the median of a few values."""
    ordered = sorted(values.tolist())
    return (ordered[len(ordered) // 2] + ordered[~(len(ordered) // 2)]) / 2


def steps_of(values: np.ndarray) -> np.ndarray:
    """Return the differences between neighbours."""
    return values[1:] - values[:-1]
