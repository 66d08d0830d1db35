"""Single cells, against ``reference/cells.json`` and closed forms."""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from brian2 import cm, ms, pA, uA

from .. import catalog
from ..fields.checks import Option
from ..model.cell import Cell
from ..model.circuit import Circuit, Population
from ..model.comparison_cells import LIF, HodgkinHuxley
from ..model.izhikevich import BiophysicalIzhikevich
from ..model.qif import QIF, Theta
from ..model.serialization import Json
from ..plotting.published import plot_cells
from ..plotting.traces import plot
from ..symbolic.units import to_working
from .checks import Bench, check
from .rows import Row, near, reference, same


def _spike_errors(result: xr.Dataset, expected: Json) -> np.ndarray | None:
    """Return how far each spike is from its expected time, or None if the counts differ."""
    times = result["spike_t"].values
    return np.abs(times - expected) if len(times) == len(expected) else None


def _close_spikes(name: str, result: xr.Dataset, expected: Json, within: float) -> Iterator[Row]:
    errors = _spike_errors(result, expected)
    yield same(f"{name}: spikes", len(expected), result["spike_t"].size)
    worst = None if errors is None else errors.max()
    yield near(f"{name}: largest error in time (ms)", 0, worst, absolute=within)


def _steps(bench: Bench, cases: str) -> Iterator[Row]:
    results: dict[str, xr.Dataset] = {}
    bench.figure(cases, plot_cells, results, 2)
    for name, case in reference("cells")[cases]["cases"].items():
        results[name] = bench.simulate_small(catalog.step_response(name))
        yield from _close_spikes(name, results[name], case["spike_times_ms"], 0.5)


@check("step-responses", "after Izhikevich 2004; reference/cells.json")
def _step_responses(bench: Bench) -> Iterator[Row]:
    yield from _steps(bench, "step_responses")


@check("cell-types", "after Izhikevich 2003; reference/cells.json")
def _cell_types(bench: Bench) -> Iterator[Row]:
    yield from _steps(bench, "cell_type_survey")


@check("izhikevich-2004", "Izhikevich 2004, figure 1, in its update order; reference/cells.json")
def _patterns(bench: Bench) -> Iterator[Row]:
    results: dict[str, xr.Dataset] = {}
    bench.figure("izhikevich_2004", plot_cells, results, 4)
    for name, case in reference("cells")["izhikevich_2004"]["cases"].items():
        results[name] = result = bench.simulate_small(catalog.izhikevich_2004(name))
        expected = case["spike_times_ms"]
        errors = _spike_errors(result, expected)
        hits = None if errors is None else int((errors < case["dt_ms"] / 2).sum())
        yield same(f"{name}: spikes in the right step", len(expected), hits)


def _run(bench: Bench, cell: Cell, duration: float, size: int = 1, **options: Option) -> xr.Dataset:
    circuit = Circuit({"cells": Population(size, cell)}, name=type(cell).__name__)
    return bench.simulate_small(circuit, duration * ms, **options)


def _interval(result: xr.Dataset, cell: int = 0, skip: int = 0) -> float | None:
    """Return a cell's mean interval in ms, after its first `skip` spikes."""
    times = result["spike_t"].values[result["spike_i"].values == cell][skip:]
    return float(np.diff(times).mean()) if len(times) > 1 else None


@check("physical-cell", "Chen and Campbell 2022: the CA3 cell and its dimensionless form")
def _physical(bench: Bench) -> Iterator[Row]:
    physical = BiophysicalIzhikevich(I_ext=2000 * pA)
    converted = physical.to_dimensionless()
    published = {"alpha": 0.6215, "a": 0.0077, "b": -0.0062, "w_jump": 0.0189}
    for name, value in published.items():
        yield near(name, value, float(converted.parameters[name]), absolute=5e-5)
    yield near("unit of time (ms)", 1.538, to_working(converted.parameters["tau"]), absolute=5e-4)
    expected, result = _run(bench, physical, 300)["spike_t"].values, _run(bench, converted, 300)
    yield from _close_spikes("dimensionless against physical", result, expected, 1e-6)


@check("theta-cell", "the closed form of the interval, pi tau/sqrt(eta)")
def _theta(bench: Bench) -> Iterator[Row]:
    etas = np.array([1.0, 4.0, 16.0])
    theta = Theta(eta=etas, tau=5 * ms)
    results = {
        "QIF": _run(bench, QIF(eta=etas, tau=5 * ms), 200, 3, dt=0.1 * ms),
        "theta": _run(bench, theta, 200, 3, dt=0.1 * ms),
        # This one integrates the phase itself, where the exact step goes by way of v.
        "theta with rk4": _run(bench, theta, 200, 3, dt=0.1 * ms, method="rk4"),
    }
    for form, result in results.items():
        for cell, eta in enumerate(etas):
            expected, measured = 5 * np.pi / np.sqrt(eta), _interval(result, cell)
            yield near(f"{form}, eta {eta:g}: interval (ms)", expected, measured, relative=0.001)


@check("lif", "the closed form of the rate")
def _lif(bench: Bench) -> Iterator[Row]:
    currents = np.array([160, 200, 300, 500])
    cell = LIF(I_ext=currents * pA, refractory=2 * ms)
    # A spike is stamped with its step, so the step sets the error.
    result = _run(bench, cell, 100, len(currents), dt=0.01 * ms)
    for number, current in enumerate(currents):
        drive, interval = current / 10, _interval(result, number)
        expected = 1000 / (2 + 10 * np.log(drive / (drive - 15)))
        measured = None if interval is None else 1000 / interval
        yield near(f"{current} pA: rate (Hz)", expected, measured, relative=0.002)


@check("hodgkin-huxley", "Hodgkin and Huxley 1952, integrated with SciPy's DOP853")
def _hodgkin_huxley(bench: Bench) -> Iterator[Row]:
    result = _run(bench, HodgkinHuxley(I_ext=10 * uA / cm**2), 100)
    bench.figure("hodgkin_huxley", plot, result)
    yield near("10 µA/cm²: interval (ms)", 14.638, _interval(result, skip=2), relative=0.001)
    rest = _run(bench, HodgkinHuxley(), 30)
    yield near("no input: v (mV)", -65, float(rest["v"][-1]), absolute=0.01)
