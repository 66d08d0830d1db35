"""Detects a diverging trajectory, on which adaptive steps would shrink without end."""

from collections import deque

import numpy as np

_WINDOW, _WINDOWS = 12, 4  # in pauses, each of which follows the same amount of work
_MOST_PAUSES_LEFT = 1000


class RunawayWatch:
    """Follows one trajectory from pause to pause. It counts work, so it is alike on any machine."""

    def __init__(self, start: float, end: float) -> None:
        self._end = end
        self._seen = deque([(start, 0.0)], maxlen=_WINDOW * _WINDOWS + 1)

    def runs_away(self, time: float, state: np.ndarray) -> bool:
        """Return whether the state keeps growing and the pace keeps falling, far from the end."""
        self._seen.append((time, float(np.abs(state).max())))
        if len(self._seen) <= _WINDOW * _WINDOWS:
            return False
        times, sizes = np.transpose(self._seen)
        paces = np.diff(times[::_WINDOW]) / _WINDOW
        sizes = sizes[1:].reshape(_WINDOWS, -1).max(axis=1)
        is_slowing = (paces[1:] < 0.9 * paces[:-1]).all() and paces[-1] < paces[0] / 3
        is_growing = (sizes[1:] > 1.1 * sizes[:-1]).all()
        return bool(is_slowing and is_growing and self._end - time > _MOST_PAUSES_LEFT * paces[-1])
