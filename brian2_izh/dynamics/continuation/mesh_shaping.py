"""Changes to a fitted mesh, for cycles whose errors must be more than small."""

from __future__ import annotations

import numpy as np

from ...symbolic.units import Array
from .collocation import Mesh

_NARROWEST = 1e-6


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
