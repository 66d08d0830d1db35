"""Bursting cells and their lumped reduction, against ``reference/lumped.json``."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from .. import catalog
from ..model.circuit import Circuit, circuit_form
from ..plotting.published import plot_curves
from ..reduction.mean_field import mean_field
from ..results.statistics import statistics
from .checks import Bench, check
from .rows import Row, above, below, between, near, reference, same

_SOURCE = "Visser and van Gils 2014"
_AGAINST = f"{_SOURCE}, networks as the mean of 3 seeds; reference/lumped.json"


def _spikes(result: xr.Dataset, start: float = 0, stop: float | None = None) -> float:
    """Return the integral of one cell's rate between two times in ms."""
    return float(result["r"].sel(t=slice(start, stop)).sum() * result["t"][1] / 1000)


def _both_levels(bench: Bench, experiment: str) -> dict[str, xr.Dataset]:
    circuit = catalog.lumped_cell(experiment)
    levels = {"cell": bench.simulate_small(circuit), "lumped": bench.simulate(mean_field(circuit))}
    panels = {level: {level: (run["t"], run["v"])} for level, run in levels.items()}
    bench.figure(f"lumped_{experiment}_cell", plot_curves, panels, "time (ms)", "v (mV)")
    return levels


@check("lumped-cell", _SOURCE)
def _one_cell(bench: Bench) -> Iterator[Row]:
    levels = _both_levels(bench, "bursting")
    yield same("cell: spikes", 27, levels["cell"]["spike_t"].size)
    yield near("lumped: integral of the rate", 28.4, _spikes(levels["lumped"]), relative=0.01)


@check("rebound-cell", f"after {_SOURCE}: a burst on release from inhibition")
def _rebound_cell(bench: Bench) -> Iterator[Row]:
    for level, result in _both_levels(bench, "rebound").items():
        yield below(f"{level}: spikes under inhibition", 0.01, _spikes(result, 200, 500))
        yield above(f"{level}: spikes in the 100 ms after it", 2, _spikes(result, 500, 600))


def _bursts(result: xr.Dataset, circuit: Circuit, name: str) -> list[float]:
    """Return a population's period in ms, or NaN, and the peak of its summed activation."""
    period = statistics(result, discard=circuit.discard)[name]["period_ms"]
    peak = result[circuit_form(circuit).variable("s", name)].sel(t=slice(300, None)).max()
    return [np.nan if period is None else period, float(peak)]


def _against_reference(bench: Bench, circuit: Circuit, case: str) -> Iterator[Row]:
    first, *other_seeds = bench.seeds(3)
    found = bench.compare(circuit, seed=first)
    bench.figure(case, found.plot)
    runs = [found.network, *(bench.simulate(circuit, seed=seed) for seed in other_seeds)]
    yield same("the reduction that applies", "lumped", found.reduction)
    for name, expected in reference("lumped")["cases"][case].items():
        counted = np.mean([_bursts(run, circuit, name) for run in runs], axis=0)
        period, peak = _bursts(found.mean_field, circuit, name)
        lows, highs = np.min(expected["network"], axis=0), np.max(expected["network"], axis=0)
        for k, result in enumerate(["period (ms)", "peak of s"]):
            yield between(
                f"{name}, network: {result}", lows[k], highs[k], counted[k], relative=0.05
            )
        derived = None if np.isnan(period) else period
        yield near(f"{name}, lumped: period (ms)", expected["lumped"][0], derived, relative=0.01)
        if expected["lumped"][1]:
            yield near(f"{name}, lumped: peak of s", expected["lumped"][1], peak, relative=0.01)
        else:
            # The reference is rounded to whole numbers.
            yield below(f"{name}, lumped: peak of s", 0.5, peak)


@check("bursting-population", _AGAINST)
def _population(bench: Bench) -> Iterator[Row]:
    yield from _against_reference(bench, catalog.bursting_population(), "bursting_population")


@check("rebound", _AGAINST)
def _rebound(bench: Bench) -> Iterator[Row]:
    yield from _against_reference(bench, catalog.rebound(), "rebound")


@check("shunting", _AGAINST, circuit="rebound")
def _shunting(bench: Bench) -> Iterator[Row]:
    yield from _against_reference(bench, catalog.rebound(e_inh=-65), "shunting")
