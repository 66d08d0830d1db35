"""Figures for a check to offer. Matplotlib is loaded only when one is drawn."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..plotting.published import Curves

Draw: TypeAlias = Callable[[], "Figure | Axes"]


def _plotting() -> ModuleType:
    from ..plotting import published

    return published


def traces(result: xr.Dataset) -> Draw:
    """Offer the standard figure of a run."""

    def draw() -> Figure:
        from ..plotting.traces import plot

        return plot(result)

    return draw


def cells(results: Mapping[str, xr.Dataset], columns: int) -> Draw:
    """Offer the voltages of some single classic cells."""
    return lambda: _plotting().plot_cells(results, columns)


def curves(panels: Mapping[str, Curves], xlabel: str, ylabel: str) -> Draw:
    """Offer titled panels, each a mapping from a label to the x and y of a curve."""
    return lambda: _plotting().plot_curves(panels, xlabel, ylabel)
