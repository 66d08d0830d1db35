"""The figure of a fit: the data, and the fitted mean field on top."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import chosen_rows, colour, literal, stacked_axes, with_unit


def plot_fit(
    fit: xr.Dataset, rows: Sequence[str] | None, ax: Axes | Sequence[Axes] | None
) -> Figure:
    """Draw each fitted variable in a row of its own."""
    present = [str(name) for name, values in fit.items() if values.dims == ("t",)]
    rows = chosen_rows(rows, present, present)
    axes = stacked_axes(ax, len(rows))
    dots = {"ms": 2, "alpha": 0.5, "rasterized": True} if fit.sizes["t"] > 500 else {"ms": 6}
    for row, axis in zip(rows, axes, strict=True):
        axis.plot(fit["t"], fit[row], ".", color=colour(0), mew=0, label="data", **dots)
        axis.plot(fit["fitted_t"], fit[f"fitted_{row}"], color="black", lw=1, label="fit")
        axis.set_ylabel(with_unit(row, fit[row].attrs["units"]))
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel("time (ms)")
    axes[0].legend(
        frameon=False, fontsize="small", loc="lower right", bbox_to_anchor=(1, 1), ncols=2
    )
    if ax is None:
        axes[0].set_title(literal(fit.attrs["name"]), loc="left")
    return axes[0].figure
