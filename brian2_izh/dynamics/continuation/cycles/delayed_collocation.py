"""Collocation of a periodic orbit whose equations read its own past.

A past value comes from the same periodic mesh. That ties distant intervals together, so they cannot
be condensed one by one, and the whole sparse system is solved at once.
"""

import numpy as np
from scipy.sparse import coo_array

from ....symbolic.units import Array
from ....systems.extended_field import Lags
from .collocation import DEGREE, VALUES, Mesh, factorised, linearised, with_ends

# Of the endless multipliers, this many are reported, and all others above the modulus.
_FEWEST_MULTIPLIERS, _SMALL_MULTIPLIER = 8, 0.05
_FIRST_SUBSPACE, _PASSES = 32, 3
# The dense rows are scaled down by this, so that they become pivots last, and fill nothing in.
_BORDER = 1e-6


def _read(values: Array, lags: Lags, stencils: tuple[Array, Array]) -> Array:
    """Return the past values of a periodic function, whose last axis is the variable."""
    points, weights = stencils
    flat = values.reshape(-1, values.shape[-1])
    return (flat[points % len(flat), lags.sources[:, None]] * weights).sum(axis=-1)


def with_past(lags: Lags, mesh: Mesh, orbit: Array, shares: Array, times: Array) -> Array:
    """Return the states at some times, each with its past values after it.

    `shares` are the delays, as shares of the period.
    """
    past = _read(orbit, lags, mesh.stencils(times[..., None] - shares))
    return np.concatenate([mesh.sample(orbit, times), past], axis=-1)


class DelayedEquations:
    """The linearised collocation equations of an orbit with delays, in `Condensed`'s place."""

    def __init__(self, lags: Lags, mesh: Mesh, orbit: Array, period: float, p: Array) -> None:
        self.lags, self.mesh, self.orbit, self.p = lags, mesh, orbit, p
        size, augmented = orbit.shape[-1], lags.augmented
        self.shares = lags.delays(p) / period
        if not np.abs(self.shares).max() < 1000:
            raise np.linalg.LinAlgError("The period has collapsed.")
        stencils = mesh.stencils(mesh.within()[..., None] - self.shares)
        states = np.concatenate([VALUES @ with_ends(orbit), _read(orbit, lags, stencils)], axis=-1)
        f, jacobian, self.residual, self.own = linearised(augmented, mesh, orbit, states, period, p)
        self.by_past = jacobian[..., size : augmented.size]
        self.points, self.weights = stencils
        # A longer period or a shorter delay moves the place that is read.
        pace = _read(mesh.derivative(orbit), lags, stencils)
        moves = np.column_stack([self.shares, -lags.delays.jacobian(p) / period])
        self.by_extras = np.concatenate([f[..., None], jacobian[..., augmented.size :]], axis=-1)
        self.by_extras += (self.by_past * pace[:, :, None]) @ moves

    def solve(self, rows: Array, targets: Array) -> Array:
        """Return the changes of all unknowns, as `Condensed.solve` does."""
        intervals, _, size = self.orbit.shape
        count, total = self.orbit.size, rows.shape[1]
        equation = np.arange(count).reshape(self.orbit.shape)[..., None, None]
        own_points = DEGREE * np.arange(intervals)[:, None] + np.arange(DEGREE + 1)
        own_columns = size * own_points[:, None, None, :, None] + np.arange(size)
        past_columns = size * self.points[:, :, None] + self.lags.sources[:, None]
        blocks = [
            (self.own, equation, own_columns % count),
            (-self.by_past[..., None] * self.weights[:, :, None], equation, past_columns % count),
            (-self.by_extras, equation[..., 0], np.arange(count, total)),
            (_BORDER * rows, np.arange(count, total)[:, None], np.arange(total)),
        ]
        entries, row, column = (
            np.concatenate([part.ravel() for part in parts])
            for parts in zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
        )
        used = entries != 0
        matrix = coo_array((entries[used], (row[used], column[used])), (total, total)).tocsc()
        rhs = np.vstack([np.zeros((count, targets.shape[1])), _BORDER * targets])
        rhs[:count, 0] = self.residual.ravel()
        factors = factorised(matrix)
        solution = factors.solve(rhs)
        # This wins back the digits that the order of the pivots costs.
        return (solution + factors.solve(rhs - matrix @ solution)).T

    def multipliers(self, scale: Array) -> Array:
        """Return the leading Floquet multipliers other than the trivial one, the largest first."""
        monodromy, count = _Monodromy(self, scale), _FIRST_SUBSPACE
        values: Array
        while True:
            if is_whole := monodromy.size <= (_PASSES + 1) * count:
                values = np.linalg.eigvals(monodromy(np.eye(monodromy.size)))
            else:
                basis = np.random.default_rng(0).standard_normal((monodromy.size, count))
                for _ in range(_PASSES):
                    basis = np.linalg.qr(monodromy(basis))[0]
                values = np.linalg.eigvals(basis.T @ monodromy(basis))
            values = values[np.argsort(-np.abs(values), kind="stable")].astype(complex)
            sizes = np.abs(values)
            # What the subspace leaves out has shrunk by about this factor with each pass.
            if is_whole or sizes[-4] < max(2e-3, 1e-13 * sizes[0]):
                break
            count *= 2
        least = min(sizes[:_FEWEST_MULTIPLIERS][-1], _SMALL_MULTIPLIER)
        return np.where(sizes < 1e-13 * sizes[0], 0, values)[sizes >= least]


class _Monodromy:
    """The map of disturbances over one period, in scaled variables.

    A disturbance is the present state, and then the delayed variables at the points of the past.
    After each interval its part along the flow is removed, as `Condensed.multipliers` does.
    """

    def __init__(self, equations: DelayedEquations, scale: Array) -> None:
        lags, mesh, orbit = equations.lags, equations.mesh, equations.orbit
        intervals, _, size = orbit.shape
        self.delayed, self.lines = np.unique(lags.sources, return_inverse=True)
        self.memory = max(0, -int(equations.points.min()))
        self.size = size + self.memory * len(self.delayed)
        # A delay that is shorter than an interval reads some of that interval's own points.
        local = equations.points - DEGREE * np.arange(intervals)[:, None, None, None]
        inside = np.einsum(
            "igkl,igklm->igkm", equations.weights, local[..., None] == np.arange(1, DEGREE + 1)
        )
        of_source = lags.sources[:, None] == np.arange(size)
        blocks = equations.own[:, :, :, 1:] - np.einsum(
            "igek,igkm,kv->igemv", equations.by_past, inside, of_source
        )
        by_read = equations.by_past[:, :, :, None] * np.eye(DEGREE)[:, None, :, None]
        rhs = [-equations.own[:, :, :, 0] * scale, by_read * scale[lags.sources]]
        self.responses = np.linalg.solve(
            (blocks * scale).reshape(intervals, DEGREE * size, -1),
            np.concatenate([side.reshape(intervals, DEGREE * size, -1) for side in rhs], -1),
        )
        self.weights = np.where(local > 0, 0.0, equations.weights)[..., None, :]
        self.points = self.memory + equations.points - np.maximum(local, 0)
        states = with_past(lags, mesh, orbit, equations.shares, mesh.times)
        velocity = (
            lags.augmented.linearise(states, equations.p)[0][..., :size].reshape(-1, size) / scale
        )
        self.velocity = velocity[np.arange(-self.memory, len(velocity) + 1) % len(velocity)]

    def __call__(self, disturbances: Array) -> Array:
        size, count, memory = self.velocity.shape[1], disturbances.shape[1], self.memory
        history = np.zeros((len(self.velocity), len(self.delayed), count))
        state = disturbances[:size]
        history[:memory] = disturbances[size:].reshape(memory, len(self.delayed), count)
        history[memory] = state[self.delayed]
        flow = self.velocity[:, self.delayed, None]
        # The earliest point that is read after each interval, in this period or the next.
        firsts = np.append(self.points.min(axis=(1, 2, 3))[1:], len(history) - 1 - memory)
        for interval, response in enumerate(self.responses):
            read = self.weights[interval] @ history[self.points[interval], self.lines[:, None]]
            ahead = (response @ np.vstack([state, read.reshape(-1, count)])).reshape(
                -1, size, count
            )
            now = memory + DEGREE * (interval + 1)
            history[now - DEGREE + 1 : now + 1] = ahead[:, self.delayed]
            along = self.velocity[now] @ ahead[-1] / (self.velocity[now] @ self.velocity[now])
            state = ahead[-1] - self.velocity[now, :, None] * along
            window = slice(firsts[interval], now + 1)
            history[window] -= flow[window] * along
        return np.vstack([state, history[len(history) - 1 - memory : -1].reshape(-1, count)])
