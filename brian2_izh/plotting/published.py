"""Figures for ``validate``: the voltages of single cells, and panels of labelled curves."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..symbolic.units import Array
from .style import colour

Curves = Mapping[str, tuple[ArrayLike, ArrayLike]]
_PEAK = 30


def _grid(count: int, columns: int, size: tuple[float, float]) -> tuple[Figure, Array]:
    rows = -(-count // columns)
    figure, axes = plt.subplots(
        rows, columns, figsize=(size[0] * columns, size[1] * rows), layout="constrained"
    )
    for axis in np.ravel(axes):
        axis.spines[["top", "right"]].set_visible(False)
    return figure, np.ravel(axes)


def plot_cells(results: Mapping[str, xr.Dataset], columns: int) -> Figure:
    """Draw the voltage of some single classic cells, with each spike drawn up to its peak."""
    figure, axes = _grid(len(results), columns, (11 / columns, 1.9))
    for (name, result), axis in zip(results.items(), axes, strict=False):
        v = result["v"].values.copy()
        v[np.abs(result["t"].values[:, None] - result["spike_t"].values).argmin(axis=0)] = _PEAK
        axis.plot(result["t"], v, color=colour(0), lw=0.8)
        axis.set_title(name.replace("_", " "), loc="left", fontsize="medium")
    figure.supxlabel("time (ms)")
    figure.supylabel("v (mV)")
    return figure


def plot_curves(panels: Mapping[str, Curves], xlabel: str, ylabel: str) -> Figure:
    """Draw titled panels above each other, each with some labelled curves."""
    figure, axes = _grid(len(panels), 1, (8, 2.0 if len(panels) > 1 else 4.0))
    for (title, curves), axis in zip(panels.items(), axes, strict=True):
        for number, (label, (x, y)) in enumerate(curves.items()):
            axis.plot(x, y, color=colour(number), lw=1, label=label)
        axis.set_title(title, loc="left", fontsize="medium")
        axis.set_ylabel(ylabel)
        if len(curves) > 1:
            axis.legend(frameon=False, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    axes[-1].set_xlabel(xlabel)
    return figure
