"""The infinitesimal phase response of a cycle, from the periodic solution of its adjoint equation.

For ``x' = f(x, y)`` with past values ``y_j = g_j(x(t - D_j))``, that equation is
``-Z' = Z df/dx + sum_j w_j dg_j/dx``, where ``w_j(t)`` is ``Z df/dy_j`` at ``t + D_j``. It is
solved by collocation on the orbit's own mesh.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import sympy
from scipy import sparse
from scipy.optimize import minimize_scalar
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ...errors import SimulationError
from ...simulation.progress import Report
from ...symbolic.units import Array
from ...systems.derivatives import derivative_table
from ...systems.system import System
from ..continuation.cycles.collocation import DEGREE, GAUSS, Mesh
from .orbit import Orbit, Rhythm, find_rhythm, values_of
from .ramps import with_ramps

_WEIGHTS = np.polynomial.legendre.leggauss(DEGREE)[1] / 2
# The orbit's error in its velocity, the thinnest interval, and the response's error: all relative.
_DEFECT, _THINNEST, _TOLERANCE = 1e-3, 1e-8, 1e-3
_MOST_ENTRIES = 4e7
_INSTEAD = "Give an amplitude, to measure the response to pulses instead."


class Response(NamedTuple):
    """The advance in ms for each unit of input times ms, and what its phases refer to."""

    advance: Array
    orbit: Orbit
    marker: int


def _halved(mesh: Mesh, which: Array | slice = slice(None)) -> Mesh:
    return Mesh(np.union1d(mesh.edges, (mesh.edges[:-1] + mesh.widths / 2)[which]))


def _reading(mesh: Mesh, shares: Array, derivative: int = 0) -> sparse.csr_array:
    """Return the matrix that takes a function's values on a mesh to those at some shares."""
    points, weights = mesh.stencils(shares, derivative)
    rows, columns = np.repeat(np.arange(len(shares)), DEGREE + 1), points.ravel() % mesh.times.size
    return sparse.csr_array((weights.ravel(), (rows, columns)), (len(shares), mesh.times.size))


def _blocks(matrices: Array) -> sparse.csr_array:
    """Return a sparse matrix with these on its diagonal."""
    block, row, column = np.nonzero(matrices)
    count, height, width = matrices.shape
    entries = (matrices[block, row, column], (block * height + row, block * width + column))
    return sparse.csr_array(entries, shape=(count * height, count * width))


class _Linearised:
    """A System's derivatives along an orbit, with each variable in units of its range."""

    def __init__(self, system: System, parameter: str, ranges: Array) -> None:
        self.system, self.ranges, self.size = system, ranges, len(ranges)
        self.lags = list(system.delay_values().values())
        self._sources = [system.value_of(past.variable) for past in system.delays.values()]
        constants = {parameter: system.parameters[parameter]} | system.parameters
        self._constants = [np.float64(value) for value in constants.values()]
        names = (*system.derivatives, *system.delays, *constants)
        rhs = (*system.derivatives.values(), *self._sources)
        self._table = derivative_table(rhs, names, len(rhs) + 1, 0)

    def at(self, orbit: Orbit, shares: Array) -> Array:
        """Return a row for f and for each g: the value, and its derivatives by x, y and input."""
        pasts = [
            values_of(self.system, source, orbit.at(shares - lag / orbit.period))
            for source, lag in zip(self._sources, self.lags, strict=True)
        ]
        table = self._table([*orbit.at(shares).T, *pasts, *self._constants], shares.shape, float)
        table[:, : self.size] /= self.ranges[:, None]
        table[:, :, 1 : 1 + self.size] *= self.ranges
        return table

    def check_size(self, mesh: Mesh) -> None:
        """Raise before the derivatives on a mesh outgrow the memory."""
        if mesh.times.size * (self.size + len(self.lags)) ** 2 > _MOST_ENTRIES:
            raise SimulationError(
                f"The adjoint of {self.size} variables and {len(self.lags)} delays is not resolved "
                f"with fewer than {len(mesh.widths)} mesh intervals, which is too large. {_INSTEAD}"
            )

    def feedback(self, orbit: Orbit, mesh: Mesh, shares: Array) -> list[sparse.csr_array]:
        """Return, for each delay, the matrix that takes Z on a mesh to w at some shares."""
        matrices = []
        for number, lag in enumerate(self.lags):
            later = shares + lag / orbit.period
            gains = self.at(orbit, later)[:, None, : self.size, 1 + self.size + number]
            matrices.append(_blocks(gains) @ self.each(_reading(mesh, later)))
        return matrices

    def each(self, matrix: sparse.csr_array) -> sparse.csr_array:
        """Return a matrix that acts on each variable alike."""
        return sparse.kron(matrix, sparse.identity(self.size), format="csr")


def _resolved_orbit(rhythm: Rhythm, linear: _Linearised) -> Orbit:
    """Return the orbit on a mesh on which it obeys its equations, across thin ramps too."""
    mesh = Mesh.uniform(16)
    while True:
        linear.check_size(mesh)
        # The mesh takes the two ends for one state, and the run makes them differ slightly.
        run = rhythm.trajectory(rhythm.period * np.append(mesh.times, 1.0))
        values = run[:-1] - mesh.times.reshape(-1, 1) * (run[-1] - run[0])
        orbit = Orbit(mesh, values.reshape(*mesh.times.shape, -1), rhythm.period)
        points = mesh.within(np.r_[1e-6, GAUSS, 1 - 1e-6]).ravel()
        wanted = linear.at(orbit, points)[:, : linear.size, 0] * rhythm.period
        found = _reading(mesh, points, 1) @ (values / rhythm.ranges)
        defect = (np.abs(found - wanted) / (1 + np.abs(wanted))).reshape(len(mesh.widths), -1)
        is_rough = (defect.max(axis=1) > _DEFECT) & (mesh.widths > _THINNEST)
        if not is_rough.any():
            return orbit
        mesh = _halved(mesh, is_rough)


def _periodic_solution(
    operator: sparse.csr_array, slack: Array, norm: Array, intervals: int
) -> tuple[Array, float] | None:
    """Return z and s for which ``operator@z + s*slack = 0`` and ``norm@z = 1``, if they are found.

    Factors of the whole would fill up. But each interval reads only later ones, apart from what
    wraps round the period. So a sweep backwards in time nearly solves it, and GMRES does the rest.
    """
    height = len(norm) // intervals
    parts = [slice(k * height, (k + 1) * height) for k in range(intervals)]
    rows = [operator[part] for part in parts]
    try:
        factors = [splu(row[:, part].tocsc()) for row, part in zip(rows, parts, strict=True)]
    except RuntimeError:
        return None
    length = np.linalg.norm(norm)

    def swept(unknowns: Array) -> Array:
        z = unknowns[:-1]
        remainder, solved = operator @ z + unknowns[-1] * slack, np.zeros(len(z))
        for row, part, factor in zip(rows[::-1], parts[::-1], factors[::-1], strict=True):
            solved[part] = factor.solve(remainder[part] - row @ solved)
        return np.append(solved, norm @ z / length)

    # If there are many solutions, each mesh finds another from its own start, which shows it.
    start = np.append(np.random.default_rng(intervals).standard_normal(len(norm)), 0)
    system, wanted = LinearOperator((len(start),) * 2, swept, dtype=float), np.zeros(len(start))
    wanted[-1] = 1
    found, status = gmres(system, wanted, start, rtol=1e-9, restart=150, maxiter=3)
    return None if status else (found[:-1] / length, found[-1] / length)


def _solve(linear: _Linearised, orbit: Orbit, mesh: Mesh, shares: Array) -> tuple[Array, float]:
    """Return the response at some shares of the period, and how far from periodic Z would be."""
    linear.check_size(mesh)
    size, points = linear.size, mesh.within().ravel()
    weights = np.outer(mesh.widths, _WEIGHTS).ravel()
    table, values = linear.at(orbit, points), linear.each(_reading(mesh, points))
    velocity, gradients = table[:, :size, 0], table[:, :, 1 : 1 + size]
    operator = linear.each(_reading(mesh, points, 1)) / orbit.period
    operator += _blocks(gradients[:, :size].transpose(0, 2, 1)) @ values
    # A shift along the orbit must advance it by just that shift, its past included.
    norm = values.T @ (weights[:, None] * velocity).ravel()
    for number, feedback in enumerate(linear.feedback(orbit, mesh, points)):
        gradient = gradients[:, size + number]
        operator += _blocks(gradient[:, :, None]) @ feedback
        norm += linear.lags[number] * (feedback.T @ (weights * (gradient * velocity).sum(axis=1)))
    # The velocity lies outside the operator's range, so one more unknown makes the matrix regular.
    slack = velocity.ravel() / (weights @ (velocity**2).sum(axis=1)) / orbit.period
    if (solution := _periodic_solution(operator.tocsr(), slack, norm, len(mesh.widths))) is None:
        return np.full(len(shares), np.nan), np.inf
    adjoint, by_input = solution[0], linear.at(orbit, shares)[:, :, -1]
    response = (_reading(mesh, shares) @ adjoint.reshape(-1, size) * by_input[:, :size]).sum(axis=1)
    for number, feedback in enumerate(linear.feedback(orbit, mesh, shares)):
        response += feedback @ adjoint * by_input[:, size + number]
    return response, abs(solution[1])


def _crest(system: System, rate: sympy.Expr, orbit: Orbit) -> float:
    """Return the share of the period at which a rate is greatest."""
    grid = _halved(orbit.mesh).within().ravel()
    best = values_of(system, rate, orbit.at(grid)).argmax()
    bounds = np.r_[grid[-1] - 1, grid, grid[0] + 1][[best, best + 2]]

    def depth(share: float) -> float:
        return -values_of(system, rate, orbit.at(np.array([share])))[0]

    return minimize_scalar(depth, bounds=bounds, options={"xatol": 1e-10}).x


def adjoint_response(
    system: System,
    parameter: str,
    rates: Sequence[sympy.Expr],
    phases: Array,
    resolution: float,
    report: Report,
) -> Response:
    """Return the response to a parameter, at phases from the crest of the first moving rate."""
    system = with_ramps(system)
    rhythm = find_rhythm(system, rates, resolution, report)
    linear = _Linearised(system, parameter, rhythm.ranges)
    with np.errstate(all="ignore"):
        orbit = _resolved_orbit(rhythm, linear)
        # The whole curve is judged, wherever the wanted phases lie.
        shares = _crest(system, rates[rhythm.marker], orbit) + np.r_[phases, np.arange(64) / 64]
        mesh, before = orbit.mesh, np.full(len(shares), np.nan)
        for attempt in range(5):
            report(0.5 + attempt / 10, "solving the adjoint")
            response, slack = _solve(linear, orbit, mesh, shares)
            change = np.abs(response - before).max()
            if change <= _TOLERANCE * np.abs(response).max() + 1e-12 and slack < _TOLERANCE:
                return Response(response[: len(phases)], orbit, rhythm.marker)
            mesh, before = _halved(mesh), response
    raise SimulationError(
        "The adjoint does not converge as its mesh is refined. The cycle may not be isolated, as "
        f"with identical cells or uncoupled populations. {_INSTEAD}"
    )
