"""A sweep's statistics against one parameter, or as maps over two."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.pyplot import subplots

from ..errors import InputError
from .style import chosen_rows, colour, darker, literal, stacked_axes, with_unit

_NAMES = {"period_ms": "period", "mean_rate_hz": "mean rate", "r": "range of r"}
_NAMES |= {"rate_min_hz": "lowest rate", "rate_max_hz": "highest rate"}
_MOST_IN_LEGEND = 9
_FAILED = {"marker": "x", "ls": "", "color": "black"}
_STEADY = "0.85"
_WAY = "_direction"
_MARKS = {"up": {"marker": ">", "ms": 5}, "down": {"marker": "<", "ms": 5, "mfc": "none"}}


def plot_sweep(
    result: xr.Dataset, rows: Sequence[str] | None, ax: Axes | Sequence[Axes] | None
) -> Figure:
    """Draw a result of `sweep`. `plot` describes the arguments."""
    for dim in ("level", "population"):
        result = result if dim in result.dims else result.expand_dims(dim)
    # A swept parameter may be called direction too, but its labels are numbers.
    is_directed = "direction" in result.coords and result["direction"].dtype.kind in "OU"
    if is_directed:
        result = result.rename(direction=_WAY)
    result = (
        result if _WAY in result.dims else result.expand_dims(_WAY if is_directed else {_WAY: [""]})
    )
    dims = [str(d) for d in result["status"].dims if d not in ("seed", "level", "population", _WAY)]
    varied = [dim for dim in dims if result.sizes[dim] > 1] or dims[:1]
    if not varied and "seed" in result.dims:
        varied = ["seed"]
    if not 1 <= len(varied) <= 2:
        raise InputError(
            f"This sweep varies {', '.join(varied) or 'nothing'}, and a figure shows one or two "
            "parameters. Choose them with result.sel."
        )
    result = result.squeeze([dim for dim in dims if dim not in varied]).sortby(varied)
    keys = {
        str(name): [str(name)]
        for name, variable in result.data_vars.items()
        if "population" in variable.dims and variable.dtype.kind == "f" and "t" not in variable.dims
    }
    usual = ["mean_rate_hz", "period_ms"]
    if len(varied) == 1:
        keys["r"] = ["rate_min_hz", "rate_max_hz"]
        keys |= {k[:-4]: [k, f"{k[:-4]}_max"] for k in keys if k.endswith("_min")}
        usual.insert(1, "r")
    rows = chosen_rows(rows, usual, keys)
    labels = {row: with_unit(_name(row, keys[row]), result[keys[row][0]].units) for row in rows}
    if len(varied) == 2:
        return _maps(result, varied, labels, ax)
    axes = stacked_axes(ax, len(rows))
    for row, axis in zip(rows, axes, strict=True):
        _curves(result, varied[0], keys[row], axis)
        axis.set_ylabel(labels[row])
        axis.spines[["top", "right"]].set_visible(False)
    axes[-1].set_xlabel(_label(result, varied[0]))
    handles, names = axes[0].get_legend_handles_labels()
    if 1 < len(names) <= _MOST_IN_LEGEND:
        columns = 2 if is_directed else min(len(names), 3)
        place = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": columns}
        axes[0].legend(handles, names, frameon=False, fontsize="small", **place)
    if ax is None:
        axes[0].set_title(literal(result.attrs["name"]), loc="left")
        axes[0].figure.align_ylabels()
    return axes[0].figure


def _name(row: str, keys: list[str]) -> str:
    return _NAMES.get(row, row.removesuffix("_hz") if len(keys) == 1 else f"range of {row}")


def _label(result: xr.Dataset, dim: str) -> str:
    return with_unit(dim, result[dim].attrs["units"])


def _places(result: xr.Dataset) -> list[dict[str, str]]:
    """Return the population, the level and the direction of each curve or map."""
    dims = ("population", "level", _WAY)
    labels = product(*(result[dim].values.tolist() for dim in dims))
    return [dict(zip(dims, place, strict=True)) for place in labels]


def _title(result: xr.Dataset, place: dict[str, str]) -> str:
    words = [place["population"]] * (result.sizes["population"] > 1)
    words.append(place["level"].replace("_", " "))
    return literal(", ".join(filter(None, [" ".join(words), place[_WAY]])))


def _failed(part: xr.Dataset, dims: list[str]) -> np.ndarray:
    failed = part["status"] == "failed"
    return failed.any([d for d in failed.dims if d not in dims]).transpose(*dims).values


def _curves(result: xr.Dataset, dim: str, keys: list[str], axis: Axes) -> None:
    x = result[dim].values
    for place in _places(result):
        part, way = result.sel(place), place[_WAY]
        number = result["population"].values.tolist().index(place["population"])
        # One column for each end of a range and each seed.
        values = np.column_stack([part[key].transpose(dim, ...).values for key in keys])
        style: dict = {"color": colour(number), "marker": "o", "ms": 3.5, "ls": ""}
        style |= _MARKS.get(way, {})
        if place["level"] == "mean_field":
            # The dots show a rhythmic point between two steady ones, which no line reaches.
            style = {"color": darker(number), "lw": 1.1, "marker": ".", "ms": 2}
            if way:
                style |= _MARKS[way] | {"ms": 3, "ls": "-" if way == "up" else "--"}
        axis.plot(x, values, **style)[0].set_label(_title(result, place))
    if (failed := _failed(result, [dim])).any():
        edge = {"transform": axis.get_xaxis_transform(), "clip_on": False, "label": "failed"}
        axis.plot(x[failed], np.zeros(failed.sum()), **edge, **_FAILED)  # type: ignore[arg-type]
    if keys == ["period_ms"] and result["period_ms"].isnull().all():
        axis.text(0.5, 0.5, "no point has a rhythm", ha="center", transform=axis.transAxes)
        axis.set_yticks([])
    # A curve that is NaN at its ends must not narrow the axis.
    axis.dataLim.update_from_data_x(x, ignore=False)
    axis.autoscale_view()


def _maps(
    result: xr.Dataset, dims: list[str], labels: dict[str, str], ax: Axes | Sequence[Axes] | None
) -> Figure:
    columns = _places(result)
    shape = (len(labels), len(columns))
    if ax is None:
        size = (1.4 + 3.2 * shape[1], 0.7 + 2.6 * shape[0])
        figure, ax = subplots(*shape, figsize=size, sharex=True, sharey=True, layout="constrained")
        figure.suptitle(literal(result.attrs["name"]))
    grid = np.array(stacked_axes(ax, shape[0] * shape[1]), dtype=object).reshape(shape)
    figure, (x, y) = grid[0, 0].figure, (result[dim].values for dim in dims)
    for (key, label), axes in zip(labels.items(), grid, strict=True):
        means = result[key].mean("seed") if "seed" in result.dims else result[key]
        finite = means.values[np.isfinite(means.values)]
        limits = {"vmin": finite.min(), "vmax": finite.max()} if len(finite) else {}
        for place, axis in zip(columns, axes, strict=True):
            values = means.sel(place).transpose(*reversed(dims)).values
            mesh = axis.pcolormesh(x, y, values, shading="nearest", cmap="viridis", **limits)
            i, j = np.nonzero(_failed(result.sel(place), dims))
            axis.plot(x[i], y[j], **_FAILED)
            axis.set(facecolor=_STEADY, title=_title(result, place))
            axis.set(xlabel=_label(result, dims[0]), ylabel=_label(result, dims[1]))
        note = "; grey: no rhythm" if key == "period_ms" else ""
        figure.colorbar(mesh, ax=list(axes), label=label + note)
    if (result["status"] == "failed").any():
        grid[0, 0].legend([Line2D([], [], **_FAILED)], ["failed"], fontsize="small")  # type: ignore[arg-type]
    return figure
