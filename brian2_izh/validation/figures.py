"""Figures for a check to offer. Matplotlib is loaded only when one is drawn."""

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

Draw = Callable[[], Any]


def _plotting() -> Any:
    from ..plotting import published

    return published


def traces(result: xr.Dataset) -> Draw:
    """Offer the standard figure of a run."""

    def draw() -> Any:
        from ..plotting.traces import plot

        return plot(result)

    return draw


def cells(results: Mapping[str, xr.Dataset], columns: int) -> Draw:
    """Offer the voltages of some single classic cells."""
    return lambda: _plotting().plot_cells(results, columns)


def curves(panels: Mapping[str, Any], xlabel: str, ylabel: str) -> Draw:
    """Offer titled panels, each a mapping from a label to the x and y of a curve."""
    return lambda: _plotting().plot_curves(panels, xlabel, ylabel)
