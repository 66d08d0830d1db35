"""The collocation equations of a large system, solved block by block.

The blocks of its Jacobian meet only through a few hubs, as ``systems/blocks.py`` explains. Within
a mesh interval each block depends on its own first point and on the hubs, and one small system
then gives the hubs. The intervals' maps are multiplied up for as long as that loses no digits.
"""

import numpy as np

from ....symbolic.units import Array
from ....systems.vector_field import VectorField
from .collocation import DEGREE, DERIVATIVES, VALUES, Mesh, floquet_multipliers, with_ends

_MOST_GROWTH = 1e5


class BlockEquations:
    """The linearised collocation equations of an orbit, in `Condensed`'s place.

    Its arrays have the variables in the order of their blocks. Their columns are the changes of an
    interval's first point, and then the *extras* of `Condensed.response`.
    """

    def __init__(
        self, field: VectorField, mesh: Mesh, orbit: Array, period: float, p: Array
    ) -> None:
        intervals, closed = len(orbit), with_ends(orbit)
        split = field.split(np.concatenate([VALUES @ closed, orbit[:, :1]], axis=1), p)
        self._order = order = split.order
        self._places = np.argsort(order, axis=None, kind="stable")[: field.size]
        self._scale = self._arranged(field.scale, 1.0)
        count, width = order.shape
        self._velocity = split.f[:, -1, self._places]
        durations = period * mesh.widths

        def by_block(part: Array) -> Array:
            # Axes: interval, block, Gauss point, equation, and the part's own last.
            part = part[:, :-1].reshape(intervals, DEGREE, count, width, -1)
            return np.einsum("igbex,i->ibgex", part, durations, order="C")

        jacobian, f, from_hubs = map(by_block, (split.blocks, split.f, split.from_hubs))
        rises = self._arranged(DERIVATIVES @ (closed - closed[:, :1]))
        rises = rises.reshape(intervals, DEGREE, count, width, 1).swapaxes(1, 2)
        hubs = from_hubs.shape[-1]
        self._hub_columns = slice(width, width + DEGREE * hubs)
        rhs = np.zeros((*jacobian.shape[:-1], width + DEGREE * hubs + len(p) + 2))
        rhs[..., :width] = jacobian * VALUES[:, :1, None] - DERIVATIVES[:, :1, None] * np.eye(width)
        rhs[..., -len(p) - 2 :] = np.concatenate(
            [f, by_block(split.by_parameters), f - rises], axis=-1
        )
        matrix = np.empty((*jacobian.shape[:-1], DEGREE * width))
        for g in range(DEGREE):
            rhs[:, :, g, :, width + g * hubs : width + (g + 1) * hubs] = from_hubs[:, :, g]
            spread = np.kron(-VALUES[g, 1:], np.eye(width))
            own = jacobian[:, :, g].reshape(-1, width) @ spread
            matrix[:, :, g] = own.reshape(intervals, count, width, -1)
            matrix[:, :, g] += np.kron(DERIVATIVES[g, 1:], np.eye(width))
        shape = (intervals, count, DEGREE * width, -1)
        self._local = np.linalg.solve(matrix.reshape(shape), rhs.reshape(shape))

        readings = split.to_hubs[:, :-1, :, None, :] * VALUES[:, None, :, None]
        direct, by_hubs = self._folded(
            readings.reshape(intervals, DEGREE * hubs, DEGREE + 1, order.size)
        )
        self._hubs = np.linalg.solve(np.eye(DEGREE * hubs) - by_hubs, direct)
        ends = self._local[:, :, -width:].reshape(intervals, order.size, -1)
        self._maps = ends[..., self._hub_columns] @ self._hubs
        self._maps[..., order.size :] += ends[..., self._hub_columns.stop :]
        rows = np.arange(order.size)[:, None]
        self._maps[:, rows, rows // width * width + np.arange(width)] += ends[..., :width]

    def _arranged(self, values: Array, filler: float = 0.0) -> Array:
        """Return values with their last axis in the order of the blocks."""
        arranged = np.full((*values.shape[:-1], self._order.size), filler)
        arranged[..., self._places] = values
        return arranged

    def _folded(self, rows: Array) -> tuple[Array, Array]:
        """Return how sums over each interval's points change: by columns, and with the hubs."""
        intervals, number, _, size = rows.shape
        count, width = self._order.shape
        later = rows[:, :, 1:].reshape(intervals, number, DEGREE, count, width)
        later = later.transpose(0, 3, 1, 2, 4).reshape(intervals, count, number, DEGREE * width)
        folded = later @ self._local
        first = folded[..., :width].swapaxes(1, 2).reshape(intervals, number, size) + rows[:, :, 0]
        summed = folded.sum(axis=1)
        direct = np.concatenate([first, summed[..., self._hub_columns.stop :]], axis=-1)
        return direct, summed[..., self._hub_columns]

    def solve(self, rows: Array, targets: Array) -> Array:
        """Return the changes of all unknowns, as `Condensed.solve` does."""
        (intervals, size, _), extras = self._maps.shape, len(rows)
        count, width = self._order.shape
        by_point = np.zeros((intervals, extras, DEGREE + 1, size))
        on_orbit = rows[:, :-extras].reshape(extras, intervals, DEGREE, -1)
        by_point[:, :, :-1] = self._arranged(on_orbit).swapaxes(0, 1)
        direct, by_hubs = self._folded(by_point)
        firsts, starts, shared = self._at_stretches(
            direct + by_hubs @ self._hubs, rows[:, -extras:], targets
        )
        columns = np.empty((intervals, size + extras + 1, targets.shape[1]))
        columns[:, size:] = shared
        restarts = dict(zip(firsts, starts, strict=True))
        for k in range(intervals):
            columns[k, :size] = restarts[k] if k in restarts else self._maps[k - 1] @ columns[k - 1]
        own = columns[:, :size].reshape(intervals, count, width, -1)
        common = np.concatenate([self._hubs @ columns, columns[:, size:]], axis=1)
        inner = self._local[..., :width] @ own + self._local[..., width:] @ common[:, None]
        inner = inner.reshape(intervals, count, DEGREE, width, -1).swapaxes(1, 2)[:, :-1]
        orbit = np.concatenate([own[:, None], inner], axis=1).reshape(intervals, DEGREE, size, -1)
        return np.vstack([orbit[:, :, self._places].reshape(-1, targets.shape[1]), shared[:-1]]).T

    def _at_stretches(
        self, border: Array, corner: Array, targets: Array
    ) -> tuple[list[int], Array, Array]:
        """Return the first interval of each stretch, the changes there, and those of the extras."""
        size, extras, scale = self._order.size, len(corner), self._scale
        if not np.isfinite(self._maps).all():
            raise np.linalg.LinAlgError("The collocation equations overflowed.")
        firsts: list[int] = []
        # The rows of a stretch are the map across it, and then what it adds to the border.
        stretches: list[Array] = []
        for k, rows in enumerate(np.concatenate([self._maps, border], axis=1)):
            last = stretches[-1] if stretches else None
            if last is None or (np.abs(last[:size, :size]) @ scale > _MOST_GROWTH * scale).any():
                firsts.append(k)
                stretches.append(rows)
                continue
            stretches[-1] = rows[:, :size] @ last[:size]
            stretches[-1][:, size:] += rows[:, size:]
            stretches[-1][size:] += last[size:]
        total = len(stretches) * size
        matrix = np.zeros((total + extras, total + extras + 1))
        matrix[total:, total:-1] = corner
        for k, stretch in enumerate(stretches):
            own = slice(k * size, (k + 1) * size)
            matrix[own, own], matrix[own, total:] = stretch[:size, :size], stretch[:size, size:]
            matrix[total:, own] = stretch[size:, :size]
            matrix[total:, total:] += stretch[size:, size:]
        matrix[np.arange(total), (np.arange(total) + size) % total] -= 1
        rhs = np.vstack([np.zeros((total, targets.shape[1])), targets])
        rhs[:, 0] -= matrix[:, -1]
        solution = np.linalg.solve(matrix[:, :-1], rhs)
        shared = np.vstack([solution[total:], np.eye(1, targets.shape[1])])
        return firsts, solution[:total].reshape(len(firsts), size, -1), shared

    def multipliers(self, scale: Array) -> Array:
        """Return the Floquet multipliers, as `Condensed.multipliers` does."""
        maps = self._maps[:, self._places[:, None], self._places]
        return floquet_multipliers(maps, self._velocity, scale)
