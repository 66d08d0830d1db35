"""The rows for chen-campbell's network: 800 ms, with r, <v> and <w> every 0.2 ms.

A loop time covers the steps and the recording, and for `simulate` also its default raster of 300
cells. It is the best of several for runs of about a second. A whole process is ``brian2-izh run``
or the baseline's script, from start to exit, with an empty build cache if it is cold. Rows that
name no dt use the longest at which our larger error is within the baseline's larger one.
"""

import json
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from brian2 import ms
from measuring import (
    PROGRAMS,
    Row,
    execute,
    not_measured,
    script,
    seconds,
    speed_row,
    times,
    version_in,
)

import brian2_izh as izh
from brian2_izh.compilation.compiler import find_compiler, native_flags
from brian2_izh.model.circuit import circuit_form
from brian2_izh.results.statistics import population_statistics

SIZE, DURATION, INTERVAL, DISCARD = 10_000, 800, 0.2, 300
EULER_DT, CONVERGED_DT = 0.001, 0.002
STEPS = (0.2, 0.1, 0.05, 0.02, 0.01)
SHORT = 80  # ms, from which the slowest runs are scaled
BASELINE, OURS = "Brian2 by hand, Euler", "`simulate`"


class Run(NamedTuple):
    """A run of 10⁴ cells."""

    program: str
    dt: float
    loop_s: float
    period_ms: float
    rate_hz: float

    @property
    def errors(self) -> np.ndarray:
        """The relative errors of the period and of the mean rate."""
        exact = converged()
        return np.abs([self.period_ms / exact.period_ms - 1, self.rate_hz / exact.rate_hz - 1])


RUNS: list[Run] = []  # for the table of errors and the figure


def _measured(program: str, dt: float, numbers: np.ndarray) -> Run:
    """Return a run from its loop time and traces. All programs get the same statistics."""
    late = dict(zip("rvw", numbers[1:].reshape(3, -1)[:, round(DISCARD / INTERVAL) :], strict=True))
    circuit = izh.catalog.chen_campbell(size=SIZE)
    found = population_statistics(
        circuit_form(circuit), "cells", late, INTERVAL, has_finite_size_noise=True
    )
    return Run(program, dt, numbers[0], found["period_ms"] or np.nan, found["mean_rate_hz"])


def _kept(program: str, dt: float, numbers: np.ndarray) -> Run:
    RUNS.append(_measured(program, dt, numbers))
    return RUNS[-1]


def _simulate(size: int, dt: float, repeats: int, **options: object) -> np.ndarray:
    circuit = izh.catalog.chen_campbell(size=size)
    options |= {"dt": dt * ms, "interval": INTERVAL * ms, "device": "cpp", "seed": 1}
    runs = [izh.simulate(circuit, DURATION * ms, **options) for _ in range(repeats)]
    return np.concatenate([[min(run.loop_s for run in runs)], *(runs[0][x].values for x in "rvw")])


@cache
def converged() -> Run:
    return _measured(OURS, CONVERGED_DT, _simulate(SIZE, CONVERGED_DT, 1))


@cache
def ours(dt: float, precision: str) -> Run:
    numbers = _simulate(SIZE, dt, 5 if dt >= 0.1 else 2, precision=precision)
    return _kept(OURS if precision == "float64" else f"{OURS}, float32", dt, numbers)


@cache
def baseline(dt: float) -> tuple[Run, float]:
    """Return the baseline's run, and the time of its whole process."""
    process = script("baseline.py", SIZE, DURATION, dt)
    return _kept(BASELINE, dt, process.numbers), process.wall_s


@cache
def _kernel_folder() -> tempfile.TemporaryDirectory:
    folder, command = tempfile.TemporaryDirectory(), find_compiler()
    # No reassociation, which would undo the kernel's own order of operations.
    flags = ["-O3", "-std=c++20", "-fopenmp-simd", "-ffast-math", "-fno-associative-math"]
    program = Path(folder.name, "kernel")
    execute(*command, *flags, *native_flags(command), PROGRAMS / "kernel.cpp", "-o", program)
    return folder


@cache
def kernel(dt: float) -> Run:
    program = Path(_kernel_folder().name, "kernel")
    runs = [execute(program, SIZE, DURATION, dt, "out").numbers for _ in range(5)]
    return _kept("bare C++ kernel", dt, min(runs, key=lambda numbers: numbers[0]))


def _is_accurate(run: Run, *, each: bool) -> bool:
    """Return whether each error, or else the larger of the two, is within the baseline's."""
    allowed = baseline(EULER_DT)[0].errors
    return bool((run.errors <= (allowed if each else allowed.max())).all())


@cache
def fair_dt(*, each: bool = False) -> float:
    """Return the longest step at which we are as accurate as the baseline."""
    return next(dt for dt in STEPS if _is_accurate(ours(dt, "float64"), each=each))


def _against_baseline(measure: str, run_at: Callable[[float], Run]) -> Iterator[Row]:
    """Yield a row for each of the two readings of "as accurate", if they need different steps."""
    readings = {fair_dt(): False, fair_dt(each=True): True}
    for dt, each in readings.items():
        run, theirs = run_at(dt), baseline(EULER_DT)[0].loop_s
        errors = "both errors are" if each else "the larger error is"
        label = f"{measure}, dt {dt:g} ms, where {errors} within the baseline's"
        row = speed_row(label, run.loop_s, theirs, "baseline")
        is_fair = _is_accurate(run, each=each)
        yield row if is_fair else row._replace(ratio=f"{row.ratio}, but less accurate")


def loop(_: str) -> Iterator[Row]:
    measure = "Loop, 10⁴ cells, one thread, float64"
    yield from _against_baseline(measure, lambda dt: ours(dt, "float64"))
    run, limit = ours(fair_dt(), "float64"), kernel(fair_dt())
    ratio, theirs = run.loop_s / limit.loop_s, f"{seconds(limit.loop_s)}, bare kernel"
    measure, slower = f"The same, dt {run.dt:g} ms", f"{times(ratio)} its time"
    yield Row(measure, seconds(run.loop_s), theirs, slower)


def drop_in(_: str) -> Iterator[Row]:
    def run_at(dt: float) -> Run:
        return _kept("drop-in objects", dt, script("drop_in.py", SIZE, DURATION, dt).numbers)

    yield from _against_baseline("Loop, 10⁴ cells, drop-in objects", run_at)


def float32(_: str) -> Iterator[Row]:
    single, double = (ours(fair_dt(), precision) for precision in ("float32", "float64"))
    measure = "Loop, 10⁴ cells, float32 (errors {:.3%} in period, {:.3%} in rate)"
    yield speed_row(measure.format(*single.errors), single.loop_s, double.loop_s, "float64")


def brainpy(python: str) -> Iterator[Row]:
    measure = "Loop, 10⁴ cells, beside BrainPy on one core"
    if (release := version_in(python, "brainpy")) is None:
        yield not_measured(measure, "BrainPy is not installed")
        return
    numbers = script(
        "brainpy_network.py", SIZE, DURATION, EULER_DT, python=python, pin=True
    ).numbers
    theirs = _kept(f"BrainPy {release}, Euler", EULER_DT, numbers).loop_s
    yield speed_row(measure, ours(fair_dt(), "float64").loop_s, theirs, "BrainPy")


def _command(size: int, *flags: object, **options: object):
    run = [sys.executable, "-m", "brian2_izh", "run", "chen-campbell", "--set", f"size={size}"]
    job = ["--duration", DURATION, "--dt", fair_dt(), "--interval", INTERVAL, "--device", "cpp"]
    return execute(*run, *job, "--json", *flags, **options)


def process(_: str) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as empty:
        cold = _command(10 * SIZE, cache=empty).wall_s
        warm = min(_command(10 * SIZE, cache=empty).wall_s for _ in range(2))
    short = script("baseline.py", 10 * SIZE, SHORT, EULER_DT)
    theirs = short.wall_s + short.numbers[0] * (DURATION / SHORT - 1)
    name = f"baseline, its loop scaled from {SHORT} ms"
    yield speed_row("Whole process, 10⁵ cells, cold", cold, theirs, name)
    yield speed_row("Whole process, 10⁵ cells, warm", warm, theirs, name)
    with tempfile.TemporaryDirectory() as empty:
        cold = _command(SIZE, cache=empty).wall_s
    yield speed_row("Whole process, 10⁴ cells, cold", cold, baseline(EULER_DT)[1], "baseline")


@cache
def _large_loop_s() -> float:
    return _simulate(10 * SIZE, fair_dt(), 3)[0]


def million(_: str) -> Iterator[Row]:
    tenth = _large_loop_s()
    cold, warm = (_command(100 * SIZE, memory=True) for _ in range(2))
    watched_s = [json.loads(run.printed)["timing"]["loop_s"] for run in (cold, warm)]
    one = min(*watched_s, _simulate(100 * SIZE, fair_dt(), 1)[0])
    cost, theirs = one / (10 * tenth), f"{seconds(tenth)}, 10⁵ cells"
    yield Row(
        "Loop, 10⁶ cells",
        seconds(one),
        theirs,
        f"{times(cost)} per cell",
    )
    for measure, peak in (
        ("Memory, 10⁶ cells, Python and program together", warm.megabytes),
        ("The same, cold, with the compiler's processes", cold.megabytes),
    ):
        yield Row(measure, f"{peak:.0f} MB", "", "")
    two = _simulate(100 * SIZE, fair_dt(), 2, threads=2)[0]
    yield speed_row("Loop, 10⁶ cells, two threads", two, one, "one thread")


def classes(_: str) -> Iterator[Row]:
    def whole(model: izh.Circuit | izh.MeanField) -> float:
        runs = [izh.simulate(model, DURATION * ms, device="cpp") for _ in range(3)]
        return min(run.build_s + run.loop_s for run in runs)

    circuit = izh.catalog.chen_campbell(size=10 * SIZE)
    measure = "Mean field with 24 classes, warm `simulate`"
    resolved = whole(izh.mean_field(circuit, classes=24))
    yield speed_row(measure, resolved, whole(circuit), "warm `simulate` of 10⁵ cells")


def errors(_: str) -> Iterator[Row]:
    """Run the other steps that the figure of error against time shows."""
    for dt in STEPS:
        ours(dt, "float64"), ours(dt, "float32"), kernel(dt)
    for dt in (EULER_DT, 2 * EULER_DT, 4 * EULER_DT):
        baseline(dt)
    yield from ()
