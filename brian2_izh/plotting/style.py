"""The colours, labels, axes and legends that all figures share."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np
from matplotlib import pyplot as plt
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure

from ..errors import InputError, unknown_name
from ..fields.checks import check_type

#: Draws a figure when it is called.
Draw = Callable[[], Figure | Axes]
# Okabe and Ito's palette, which readers with any kind of colour blindness can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def colour(number: int) -> str:
    """Return the colour of the population or curve with this number."""
    return COLOURS[number % len(COLOURS)]


def darker(number: int) -> tuple[float, ...]:
    """Return the colour of a population's mean field, beside its network."""
    return tuple(0.55 * part for part in to_rgb(colour(number)))


def literal(text: object) -> str:
    """Return text from a user or a file, such that Matplotlib reads no formula in it."""
    return str(text).replace("$", r"\$")


def with_unit(name: str, unit: str) -> str:
    """Return an axis label."""
    return literal(name if unit == "1" else f"{name} ({unit})")


def chosen_rows(rows: Sequence[str] | None, usual: list[str], known: Collection[str]) -> list[str]:
    """Return the rows that a user named, or else the usual ones."""
    rows = usual if rows is None else [rows] if isinstance(rows, str) else list(rows)
    for row in set(rows) - set(known):
        raise unknown_name("row", row, known)
    return rows


def stacked_axes(ax: Axes | Sequence[Axes] | None, rows: int) -> list[Any]:
    """Return the user's axes, or new ones above each other."""
    if ax is None:
        size = (8, 1.0 + 1.6 * rows)
        ax = plt.subplots(rows, sharex=True, figsize=size, layout="constrained")[1]
    axes = list(np.ravel(np.array(ax, dtype=object)))
    if len(axes) != rows or not all(isinstance(item, Axes) for item in axes):
        raise InputError(f"ax holds {len(axes)} item(s). Give {rows} Axes, one for each row.")
    return axes


def one_axes(ax: Axes | None) -> Axes:
    """Return the user's axes, or new ones."""
    if ax is None:
        return plt.subplots(figsize=(6.4, 4.4), layout="constrained")[1]
    return check_type("ax", ax, Axes, "one Matplotlib Axes")


def add_legend(ax: Axes) -> None:
    """Add a legend that names each kind of line once."""
    handles, labels = ax.get_legend_handles_labels()
    if unique := dict(zip(labels, handles, strict=True)):
        ax.legend(
            unique.values(), unique.keys(), fontsize="x-small", labelspacing=0.3, framealpha=0.9
        )
