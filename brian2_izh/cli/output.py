"""Writes what --json, --out and --plot ask for."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import cast

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure

from ..errors import InputError, unknown_name
from ..model.serialization import Json
from ..plotting.style import Draw
from ..results.files import check_destination, replacing

_FIGURE_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps")
_NOT_NETCDF = (*_FIGURE_FORMATS, ".csv", ".json", ".mat", ".npy", ".npz", ".pkl", ".txt", ".xlsx")


def check_outputs(arguments: argparse.Namespace) -> None:
    """Refuse an output that cannot be written, before the work that it is for."""
    for path in (arguments.out, arguments.plot):
        if path is not None:
            check_destination(path)
    if arguments.out is not None and Path(arguments.out).suffix.lower() in _NOT_NETCDF:
        raise InputError(f"--out {arguments.out!r} would hold NetCDF. End its name in .nc.")
    if arguments.plot is not None:
        suffix = Path(arguments.plot).suffix.lower()
        if suffix not in _FIGURE_FORMATS:
            raise unknown_name(
                f"figure format in --plot {arguments.plot!r}:", suffix, _FIGURE_FORMATS
            )


def save_figure(draw: Draw, path: str | Path) -> None:
    """Draw a figure without a screen, and save it whole or not at all."""
    matplotlib.use("Agg")

    figure = cast(Figure, draw().figure)
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=130)
    pyplot.close(figure)


def deliver(
    arguments: argparse.Namespace,
    summary: dict[str, Json],
    text: str,
    save: Callable[[str], None],
    draw: Draw,
) -> None:
    """Print a command's findings, and then write its files, so that a full disk loses less."""
    try:
        print(json.dumps(summary, allow_nan=False) if arguments.json else text, flush=True)
    finally:  # A reader that has left, as `head` does, must not cost the files.
        if arguments.out is not None:
            save(arguments.out)
        if arguments.plot is not None:
            save_figure(draw, arguments.plot)
