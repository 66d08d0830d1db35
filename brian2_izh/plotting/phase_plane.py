"""The figure of a phase plane: its vector field, nullclines, equilibria and trajectories."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ..symbolic.units import Array
from .style import COLOURS, add_legend, literal, one_axes, with_unit

_BLUE, _, _GREEN, _, _ORANGE, _ = COLOURS


def plot_phase_plane(
    title: str,
    field: xr.Dataset,
    nullclines: Mapping[str, Sequence[Array]],
    spike_lines: tuple[Array | None, Array | None],
    trajectories: Sequence[xr.Dataset],
    equilibria: Sequence[tuple[str, xr.Dataset]],
    ax: Axes | None,
) -> Axes:
    """Draw the attributes of a `PhasePlane`. Each equilibrium is its classification and state."""
    ax = one_axes(ax)
    names = list(nullclines)
    x, y = (field[name] for name in names)
    spans = [float(np.ptp(axis.values)) for axis in (x, y)]
    # Arrows show direction alone, because speeds differ by decades across a plane.
    rhs = np.array([field[f"d{name}_dt"] / span for name, span in zip(names, spans, strict=True)])
    with np.errstate(all="ignore"):
        across, up = 0.028 * rhs / np.hypot(*rhs)
    ax.quiver(
        x, y, across * spans[0], up * spans[1],
        angles="xy", scale_units="xy", scale=1, pivot="mid", color="0.75", width=0.003,
    )  # fmt: skip
    for name, colour, dashes in zip(names, (_ORANGE, _GREEN), ("-", "-."), strict=True):
        for line in nullclines[name]:
            ax.plot(*line.T, dashes, color=colour, lw=1.8, label=f"{name}-nullcline")
    for label, edge, dashes in zip(("threshold", "reset"), spike_lines, ("-", "--"), strict=True):
        if edge is not None:
            ax.plot(*edge.T, dashes, color="0.35", lw=0.9, label=label)
    for trajectory in trajectories:
        _draw_trajectory(ax, trajectory, names)
    for kind, state in equilibria:
        fill = "full" if kind.startswith("stable") else "left" if kind == "saddle" else "none"
        ax.plot(
            *(state[name] for name in names), "o",
            color="black", fillstyle=fill, markerfacecoloralt="white", ms=7, zorder=5, label=kind,
        )  # fmt: skip
    ax.set(
        xlim=(float(x[0]), float(x[-1])),
        ylim=(float(y[0]), float(y[-1])),
        xlabel=with_unit(names[0], x.units),
        ylabel=with_unit(names[1], y.units),
        title=literal(title),
    )
    add_legend(ax)
    return ax


def _draw_trajectory(ax: Axes, trajectory: xr.Dataset, names: list[str]) -> None:
    points = np.array([trajectory[name] for name in names])
    resets = np.flatnonzero(trajectory["reset"].values)
    ax.plot(*points[:, 0], "s", color=_BLUE, ms=4)
    for first, stop in pairwise([0, *resets, points.shape[1]]):
        ax.plot(*points[:, first:stop], color=_BLUE, lw=1.3, label="trajectory")
    for after in resets:
        ax.plot(*points[:, after - 1 : after + 1], ":", color=_BLUE, lw=1, label="jump at a spike")
