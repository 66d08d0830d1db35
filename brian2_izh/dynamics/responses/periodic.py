"""Solves the collocated adjoint equation, which has one block of rows for each mesh interval."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from ...symbolic.units import Array


def periodic_solution(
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
