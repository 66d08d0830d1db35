"""Gauss collocation of a periodic orbit: the mesh, the linear algebra and the multipliers.

Time runs from 0 to 1 over a period. An orbit is one polynomial per mesh interval, held as its
values at the interval's Lobatto points, without the last, which is the next interval's first.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from ....symbolic.units import Array
from ....systems.vector_field import LARGE, VectorField

DEGREE = 6
_FEWEST_INTERVALS, MOST_INTERVALS = 10, 600
# An interval's width times the (DEGREE + 1)-th root of the orbit's (DEGREE + 1)-th derivative.
# At this value the orbit is good to about 1e-7 of its amplitude, and far better at mesh points.
_ROUGHNESS_PER_INTERVAL = 1.1
# Large systems are expansions, whose own error is far above the 1e-5 that this gives.
_ROUGHNESS_IF_LARGE = 2.2
# The e-foldings of the velocity that one interval may hold if the multipliers are to be right.
_GROWTH_PER_INTERVAL = 3.0
_NARROWEST = 1e-6

_LOBATTO = np.concatenate([[-1.0], legendre.Legendre.basis(DEGREE).deriv().roots().real, [1.0]])
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_LOBATTO, DEGREE))


def _basis(points: Array, derivative: int = 0) -> Array:
    """Return the Lagrange polynomials of the Lobatto points, or a derivative, at points in 0..1."""
    coefficients = legendre.legder(_TO_LEGENDRE, derivative, scl=2)
    return legendre.legvander(2 * points - 1, DEGREE - derivative) @ coefficients


_POINTS = (_LOBATTO + 1) / 2
_QUADRATURE = _TO_LEGENDRE[0]
GAUSS = (legendre.leggauss(DEGREE)[0] + 1) / 2
VALUES, DERIVATIVES = _basis(GAUSS), _basis(GAUSS, 1)
_DERIVATIVES_AT_POINTS = _basis(_POINTS[:-1], 1)
_FINE_BASIS = _basis(np.linspace(0, 1, 1025))
_TOP_DERIVATIVE = _basis(np.zeros(1), DEGREE)[0]


def _shares_of_slices(edges: Array) -> Array:
    """Return what each slice of an interval adds to a function's projection at the Gauss points."""
    lagrange = np.linalg.inv(legendre.legvander(2 * GAUSS - 1, DEGREE - 1))
    areas = np.diff(legendre.legval(2 * edges - 1, legendre.legint(lagrange)), axis=1)
    return areas / areas.sum(axis=1, keepdims=True)


_SLICES = np.linspace(0, 1, 65)
_AT_SLICES, _FROM_SLICES = _basis(_SLICES), _shares_of_slices(_SLICES)


def with_ends(orbit: Array) -> Array:
    """Return each interval's values with its last point."""
    return np.concatenate([orbit, np.roll(orbit[:, :1], -1, axis=0)], axis=1)


class Mesh:
    """The intervals of one period. Orbits have the shape (intervals, DEGREE, variables)."""

    def __init__(self, edges: Array) -> None:
        self.edges = edges
        self.widths = np.diff(edges)
        self.times = self.within(_POINTS[:-1])
        self.quadrature = self.widths[:, None] * _QUADRATURE[:-1]
        self.quadrature[:, 0] += np.roll(self.widths, 1) * _QUADRATURE[-1]

    @classmethod
    def uniform(cls, intervals: int = _FEWEST_INTERVALS) -> Mesh:
        return cls(np.linspace(0, 1, intervals + 1))

    def sample(self, orbit: Array, times: Array) -> Array:
        """Return the states of an orbit at any times from 0 to 1."""
        flat = times.ravel()
        which = np.searchsorted(self.edges[1:-1], flat, side="right")
        basis = _basis((flat - self.edges[which]) / self.widths[which])
        return (basis[:, None, :] @ with_ends(orbit)[which]).reshape(*times.shape, -1)

    def stencils(self, times: Array, derivative: int = 0) -> tuple[Array, Array]:
        """Return the points that give the states at any times, or a derivative, and their weights.

        Points are counted from time zero, so those of earlier periods have negative numbers.
        """
        rounds, phases = np.divmod(times, 1)
        which = np.searchsorted(self.edges[1:-1], phases, side="right")
        first = DEGREE * (which + len(self.widths) * rounds.astype(int))
        weights = _basis((phases - self.edges[which]) / self.widths[which], derivative)
        if derivative:
            weights /= self.widths[which, None] ** derivative
        return first[..., None] + np.arange(DEGREE + 1), weights

    def within(self, places: Array = GAUSS) -> Array:
        """Return the times of the same places in each interval, with a row for each."""
        return self.edges[:-1, None] + self.widths[:, None] * places

    def mean(self, orbit: Array) -> Array:
        """Return the average of each variable over a period."""
        return self.quadrature.ravel() @ orbit.reshape(-1, orbit.shape[-1])

    def derivative(self, orbit: Array) -> Array:
        """Return the derivative of an orbit by time."""
        return _DERIVATIVES_AT_POINTS @ with_ends(orbit) / self.widths[:, None, None]

    def extrema(self, orbit: Array) -> tuple[Array, Array]:
        """Return the least and greatest value of each variable, between the points too."""
        closed, grid = with_ends(orbit), np.linspace(0, 1, 17)
        fine = (_basis(grid) @ closed).reshape(-1, orbit.shape[-1])
        best = np.concatenate([fine.argmin(axis=0), fine.argmax(axis=0)])
        columns = np.tile(np.arange(orbit.shape[-1]), 2)
        # The best sample may be a mesh point, with the true extremum on either side of it.
        intervals = (best[:, None] + np.array([-1, 1])) // len(grid) % len(closed)
        finer = closed[intervals, :, columns[:, None]] @ _FINE_BASIS.T
        lowest, highest = np.split(finer.reshape(len(best), -1), 2)
        return lowest.min(axis=1), highest.max(axis=1)

    def fitted(self, orbit: Array, scale: Array, growth: Array | float = 0.0) -> Mesh:
        """Return a mesh that spreads the error evenly, with as many intervals as that needs.

        `growth` is the rate, per period, at which the velocity changes in each interval.
        """
        sizes = np.maximum(np.ptp(orbit, axis=(0, 1)), 1e-3 * scale)
        top = _TOP_DERIVATIVE @ with_ends(orbit) / (self.widths[:, None] ** DEGREE * sizes)
        jumps = np.abs(np.roll(top, -1, axis=0) - top).max(axis=1)
        roughness = (2 * jumps / (self.widths + np.roll(self.widths, -1))) ** (1 / (DEGREE + 1))
        allowed = _ROUGHNESS_IF_LARGE if len(scale) >= LARGE else _ROUGHNESS_PER_INTERVAL
        density = (roughness + np.roll(roughness, 1)) / (2 * allowed)
        density = np.maximum(density, np.maximum(growth / _GROWTH_PER_INTERVAL, _FEWEST_INTERVALS))
        total = np.concatenate([[0], np.cumsum(density * self.widths)])
        count = int(min(np.ceil(total[-1] - 1e-6), MOST_INTERVALS))
        return Mesh(np.interp(np.linspace(0, total[-1], count + 1), total, self.edges))


def with_like_halves(mesh: Mesh) -> Mesh:
    """Return a mesh whose two halves both have the mean density of this one's."""
    times, numbers = np.unique(np.append(mesh.edges % 0.5, 0.5)), np.arange(len(mesh.edges))
    counts = np.interp(times, mesh.edges, numbers) + np.interp(times + 0.5, mesh.edges, numbers)
    half = np.interp(np.linspace(counts[0], counts[-1], len(numbers) // 2 + 1), counts, times)
    return Mesh(np.append(half, half[1:] + 0.5))


def with_edges_at(mesh: Mesh, times: Array) -> Mesh:
    """Return a mesh with edges at some more times, which replace those that are close to them."""
    wanted = np.sort(np.append(times % 1, [0, 0.5, 1]))
    wanted = wanted[np.diff(wanted, prepend=-1) > _NARROWEST]
    wanted[-1] = 1.0
    gaps = np.abs(mesh.edges[1:-1, None] - wanted).min(axis=1)
    is_clear = gaps > 0.3 * np.minimum(mesh.widths[:-1], mesh.widths[1:])
    return Mesh(np.union1d(wanted, mesh.edges[1:-1][is_clear]))


def factorised(matrix: csc_array) -> SuperLU:
    """Return the LU factors of collocation equations, or fail as a dense solver would."""
    if not np.isfinite(matrix.data).all():
        raise np.linalg.LinAlgError("The collocation equations overflowed.")
    try:
        return splu(matrix)
    except RuntimeError as error:
        raise np.linalg.LinAlgError(str(error)) from None


@lru_cache(maxsize=32)
def _pattern(intervals: int, size: int, extras: int) -> tuple[Array, Array, Array]:
    """Return how the condensed system's entries, in the order they are listed, form a matrix."""
    count = intervals * size
    own = np.arange(count).reshape(intervals, size)
    border = np.arange(count, count + extras)
    columns = np.concatenate([own, np.tile(border, (intervals, 1))], axis=1)
    blocks = [
        np.broadcast_arrays(own[:, :, None], columns[:, None, :]),
        (own, np.roll(own, -1, axis=0)),
        np.broadcast_arrays(border[:, None], np.arange(count + extras)),
    ]
    row, column = (np.concatenate([block[k].ravel() for block in blocks]) for k in (0, 1))
    order = np.lexsort((row, column))
    pointers = np.searchsorted(column[order], np.arange(count + extras + 1))
    return order, row[order].astype(np.int32), pointers.astype(np.int32)


class Condensed:
    """The linearised collocation equations, with the points inside each interval eliminated.

    `response` is the change at each later point of an interval, per change of: its first point, the
    logarithm of the period, each parameter, and (last) per unit of Newton step.
    """

    def __init__(
        self, field: VectorField, mesh: Mesh, orbit: Array, period: float, p: Array
    ) -> None:
        self._field, self._firsts, self._p = field, orbit[:, 0], p
        (intervals, _, size), states = orbit.shape, VALUES @ with_ends(orbit)
        f, jacobian, residual, by_points = linearised(field, mesh, orbit, states, period, p)
        columns = [-by_points[..., 0, :], f[..., None], jacobian[..., size:], residual[..., None]]
        shape = (intervals, DEGREE * size, -1)
        matrices, rhs = by_points[..., 1:, :].reshape(shape), np.concatenate(columns, -1)
        self.response = np.linalg.solve(matrices, rhs.reshape(shape)).reshape(*orbit.shape, -1)

    def solve(self, rows: Array, targets: Array) -> Array:
        """Return the changes of all unknowns for which ``rows @ change == targets``.

        There is one per column of `targets`. The first also cancels the residual; the others
        keep it as it is, so they are tangents.
        """
        intervals, _, size, _ = self.response.shape
        count, extras = intervals * size, len(rows)
        by_point = rows[:, :-extras].reshape(extras, intervals, DEGREE * size)
        interior = self.response[:, :-1].reshape(intervals, (DEGREE - 1) * size, -1)
        folded = by_point[:, :, size:].transpose(1, 0, 2) @ interior
        by_mesh_point = by_point[:, :, :size] + folded[:, :, :size].transpose(1, 0, 2)
        summed = folded[:, :, size:].sum(axis=0)
        border = np.hstack(
            [by_mesh_point.reshape(extras, count), rows[:, -extras:] + summed[:, :-1]]
        )
        across = self.response[:, -1]
        entries = np.concatenate([across[..., :-1].ravel(), -np.ones(count), border.ravel()])
        rhs = np.vstack([np.zeros((count, targets.shape[1])), targets])
        rhs[:, 0] -= np.concatenate([across[..., -1].ravel(), summed[:, -1]])
        order, indices, pointers = _pattern(intervals, size, extras)
        solution = factorised(csc_array((entries[order], indices, pointers))).solve(rhs)
        at_mesh = solution[:count].reshape(intervals, size, -1)
        shared = np.vstack([solution[count:], np.eye(1, targets.shape[1])])
        inner = interior[..., :size] @ at_mesh + interior[..., size:] @ shared
        orbit = np.concatenate([at_mesh, inner], axis=1).reshape(-1, targets.shape[1])
        return np.vstack([orbit, solution[count:]]).T

    def multipliers(self, scale: Array) -> Array:
        """Return the Floquet multipliers other than the trivial one, the largest first."""
        velocity = self._field.linearise(self._firsts, self._p)[0]
        return floquet_multipliers(self.response[:, -1, :, : len(scale)], velocity, scale)


def floquet_multipliers(maps: Array, velocity: Array, scale: Array) -> Array:
    """Return the multipliers but the trivial one, from each interval's map and first velocity.

    Each map is first restricted to the planes across the flow. Removing the trivial multiplier
    only from the whole product would lose every digit on a canard.
    """
    maps = maps * (scale / scale[:, None])
    mirror = velocity / scale
    mirror /= np.linalg.norm(mirror, axis=1, keepdims=True)
    mirror[:, 0] += np.where(mirror[:, 0] < 0, -1.0, 1.0)
    # Reflections in these take the flow to the first axis.
    before = mirror[:, :, None] / np.sqrt(np.abs(mirror[:, :1, None]))
    after = np.roll(before, -1, axis=0)
    maps -= (maps @ before) * before.swapaxes(1, 2)
    maps -= after * (after.swapaxes(1, 2) @ maps)
    maps, exponent = maps[:, 1:, 1:], 0.0
    while len(maps) > 1:
        paired = len(maps) // 2 * 2
        maps = np.concatenate([maps[1:paired:2] @ maps[:paired:2], maps[paired:]])
        sizes = np.abs(maps).max(axis=(1, 2), keepdims=True) + 1e-300
        maps, exponent = maps / sizes, exponent + np.log(sizes).sum()
    values = np.linalg.eigvals(maps[0]).astype(complex)
    values = values[np.argsort(-np.abs(values), kind="stable")]
    # These are below the rounding error of the largest.
    values[1:][np.abs(values[1:]) < 1e-13] = 0
    return values * np.exp(min(exponent, 300.0))


def _signs(levels: Array, widths: Array) -> tuple[Array, Array]:
    """Return the signs of polynomials as the Gauss points should see them, and their derivatives.

    A sign that was only sampled would not feel a crossing move between two points. Its projection
    does, which keeps the equations continuous and puts the jump's effect into the multipliers.
    """
    fine = _AT_SLICES @ levels
    sizes = np.hypot(fine, widths)
    total = sizes[:, :-1] + sizes[:, 1:]
    # The mean of level/size over a slice on which the level is linear.
    means = (fine[:, :-1] + fine[:, 1:]) / total
    by_level = sum(
        ((1 - means * (fine / sizes)[:, end]) / total)[..., None] * _AT_SLICES[end, None, :]
        for end in (slice(None, -1), slice(1, None))
    )
    return _FROM_SLICES @ means, np.einsum("gm,imsl->igsl", _FROM_SLICES, by_level)


def linearised(
    field: VectorField, mesh: Mesh, orbit: Array, states: Array, period: float, p: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the collocation equations at the Gauss points, whose `states` may end in past values.

    These are f and its Jacobian, both times the interval's duration, the residual, and its
    derivative with the axes interval, Gauss point, equation, Lobatto point and variable.
    """
    size, closed = orbit.shape[-1], with_ends(orbit)
    durations = period * mesh.widths[:, None, None]
    by_points = DERIVATIVES[:, None, :, None] * np.eye(size)[:, None, :]
    if len(field.ramp_widths):
        levels, gradients = field.levels(
            np.pad(closed, ((0, 0), (0, 0), (0, field.size - size))), p
        )
        signs, by_level = _signs(levels, field.ramp_widths)
        f, jacobian, by_sign = field.linearise_with_signs(states, p, signs)
        through_signs = np.einsum("iges,igsl,ilsx->igelx", by_sign, by_level, gradients)
        jacobian[..., field.size :] += through_signs[..., field.size :].sum(axis=3)
        by_points = by_points - durations[..., None, None] * through_signs[:, :, :size, :, :size]
    else:
        f, jacobian = field.linearise(states, p)
    f, jacobian = durations * f[..., :size], durations[..., None] * jacobian[:, :, :size]
    by_points = by_points - jacobian[:, :, :, None, :size] * VALUES[:, None, :, None]
    return f, jacobian, f - DERIVATIVES @ (closed - closed[:, :1]), by_points
