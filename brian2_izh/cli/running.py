"""``run`` and ``compare``."""

from __future__ import annotations

import argparse
import gc
import sys
from importlib import import_module
from typing import TYPE_CHECKING

from . import options

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from ..model.serialization import Json


def add_commands(commands: options.Commands) -> None:
    """Add ``run`` and ``compare``."""
    run = commands.add_parser("run", help="run a circuit's network")
    compare = commands.add_parser("compare", help="run a network beside its mean field")
    for parser, command in ((run, _run), (compare, _compare)):
        options.add_circuit(parser)
        options.add_run_options(parser)
        options.add_outputs(parser)
        parser.set_defaults(command=command)
    options.add_recipe(compare)


def _import_quickly() -> None:
    """Load the libraries out of the garbage collector's sight, which saves most of a second."""
    if "brian2" in sys.modules:
        return
    gc.disable()
    try:
        import_module("..simulation.simulate", __package__)
        gc.freeze()
    finally:
        gc.enable()


def _about(network: xr.Dataset) -> tuple[dict[str, Json], str]:
    """Return how a network was run, for JSON and for people."""
    from ..results.datasets import settings_of
    from ..symbolic.units import to_working

    settings = settings_of(network)
    timing = {key: network.attrs[key] for key in ("build_s", "loop_s")}
    used = {f"{key}_ms": to_working(settings[key]) for key in ("duration", "dt")}
    used |= {key: settings[key] for key in ("device", "threads", "precision", "seed")}
    text = (
        f"{used['duration_ms']:g} ms in steps of {used['dt_ms']:g} ms on {used['device']}, seed "
        f"{used['seed']}: built in {timing['build_s']:.2f} s, ran in {timing['loop_s']:.3f} s"
    )
    return {"timing": timing, "settings": used}, text


def _run(arguments: argparse.Namespace) -> None:
    _import_quickly()
    from ..model.circuit import circuit_form
    from ..results.files import save
    from ..results.statistics import choose_discard, statistics
    from ..results.tables import as_text, statistics_rows
    from ..simulation.settings import settle
    from ..simulation.simulate import run
    from .output import check_outputs, deliver
    from .values import read_circuit, read_run_options

    circuit, given = read_circuit(arguments), read_run_options(arguments)
    discard = given.pop("discard", None)
    settings = settle(circuit_form(circuit), **given)
    discard = choose_discard(circuit_form(circuit), settings.duration, discard)
    check_outputs(arguments)
    result = run(circuit, settings, progress=True)
    found = statistics(result, discard=discard)
    about, footer = _about(result)

    def draw() -> Figure:
        from ..plotting.traces import plot

        return plot(result)

    text = f"{as_text(statistics_rows({'network': found}, None))}\n\n{footer}"
    deliver(arguments, {"network": found, **about}, text, lambda path: save(result, path), draw)


def _compare(arguments: argparse.Namespace) -> None:
    _import_quickly()
    from ..studies.comparison import compare
    from .output import check_outputs, deliver
    from .values import read_circuit, read_recipe, read_run_options

    circuit, given = read_circuit(arguments), read_run_options(arguments)
    recipe = read_recipe(arguments)
    check_outputs(arguments)
    comparison = compare(circuit, progress=True, **recipe, **given)
    about, footer = _about(comparison.network)
    summary = {**comparison.statistics, "reduction": comparison.reduction, **about}
    summary["differences"] = comparison.differences
    deliver(arguments, summary, f"{comparison}\n\n{footer}", comparison.save, comparison.plot)
