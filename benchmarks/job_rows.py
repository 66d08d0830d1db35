"""The rows for noise, explicit connections, many regions and mixtures. The jobs are in programs."""

import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from brian2 import ms
from measuring import PROGRAMS, Row, execute, not_measured, script, seconds, times, version_in
from programs.jobs import brain as brain_circuit

import brian2_izh as izh
from brian2_izh.compilation.compiler import find_compiler, native_flags


class Timing(NamedTuple):
    """What each of the programs writes."""

    loop_s: float
    preparation_s: float
    rate_hz: float

    def __str__(self) -> str:
        return seconds(self.loop_s) + f" ({self.rate_hz:.1f} Hz)" * bool(self.rate_hz)


@cache
def ours(job: str, size: int = 10_000, duration: int = 1000, threads: int = 1) -> Timing:
    return Timing(*script("jobs.py", job, size, duration, threads).numbers)


def megabytes(job: str, size: int) -> float:
    """Return the peak memory of a short run, for which the program is in the cache."""
    return script("jobs.py", job, size, 100, 1, memory=True).megabytes


@cache
def in_brian2(job: str) -> Timing:
    return Timing(*script("jobs_in_brian2.py", job).numbers)


def bare(job: str) -> Timing:
    command, flags = find_compiler(), ["-O3", "-ffast-math", "-fopenmp-simd"]
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "bare")
        execute(*command, *flags, *native_flags(command), PROGRAMS / "bare_jobs.cpp", "-o", program)
        return min(Timing(*execute(program, job, "out").numbers) for _ in range(3))


def faster(measure: str, one: Timing, other: Timing, name: str) -> Row:
    return Row(measure, str(one), f"{other}, {name}", times(other.loop_s / one.loop_s))


def slower(measure: str, one: Timing, other: Timing, name: str) -> Row:
    ratio = f"{times(one.loop_s / other.loop_s)} its time"
    return Row(measure, str(one), f"{other}, {name}", ratio)


def beside_peer(measure: str, one: Timing, python: str, package: str, program: str) -> Row:
    if (version := version_in(python, package)) is None:
        return not_measured(measure, f"{package} is not installed")
    other = Timing(*script(program, python=python).numbers)
    return faster(measure, one, other, f"{package} {version}")


def cortex(python: str) -> Iterator[Row]:
    one, plain = ours("cortex"), in_brian2("cortex")
    yield faster("`cortex`", one, plain, "plain Brian2")
    yield slower("`cortex`", one, bare("cortex"), "bare loop")
    yield beside_peer("`cortex`", one, python, "ANNarchy", "annarchy_cortex.py")
    yield faster("`cortex`, drop-in objects", in_brian2("cortex-drop-in"), plain, "plain Brian2")
    yield faster("`cortex`, two threads", ours("cortex", threads=2), one, "one thread")
    yield slower("`cortex`, 10⁵ cells and 10⁸ connections", ours("cortex", 100_000), one, "10⁴")
    small, large = megabytes("cortex", 10_000), megabytes("cortex", 100_000)
    growth = f"{(large - small) / 90:.1f} bytes a connection"
    yield Row(
        "Its memory, Python and program together", f"{large:.0f} MB", f"{small:.0f} MB, 10⁴", growth
    )


def noise(_: str) -> Iterator[Row]:
    one, quiet = ours("noisy"), ours("quiet")
    yield slower("`noisy`", one, quiet, "`quiet`")
    yield slower("The same with Cauchy noise", ours("cauchy"), quiet, "`quiet`")
    yield faster("`noisy`", one, in_brian2("noisy"), "plain Brian2")
    yield slower("`noisy`", one, bare("noisy"), "bare loop")
    drop_in = in_brian2("noisy-drop-in"), in_brian2("quiet-drop-in")
    yield slower("`noisy`, drop-in objects", *drop_in, "`quiet` from them")
    yield faster("`noisy`, two threads", ours("noisy", threads=2), one, "one thread")
    yield slower("`noisy`, 10⁵ cells", ours("noisy", 100_000), one, "10⁴")


def _brain_error() -> float:
    """Return the largest error of a rate over the largest rate, against a quarter of the dt."""
    field = izh.mean_field(brain_circuit(80))
    runs = (izh.simulate(field, 10_000 * ms, dt=dt * ms, interval=1 * ms) for dt in (0.1, 0.025))
    rates, exact = (np.array([run[f"r_region{k}"] for k in range(80)]) for run in runs)
    return np.abs(rates - exact).max() / exact.max()


def brain(python: str) -> Iterator[Row]:
    one, many = ours("brain", 80, 10_000), ours("brain", 1000, 10_000)
    yield slower(f"`brain` (error {_brain_error():.0e})", one, bare("brain"), "bare loop")
    yield faster("`brain`", one, in_brian2("brain"), "plain Brian2, without the delays")
    yield beside_peer("`brain`", one, python, "neurolib", "neurolib_brain.py")
    yield slower("`brain` with common noise", ours("brain-noisy", 80, 10_000), one, "without")
    yield slower("`brain`, 1,000 regions with 2% of the connections", many, one, "80 regions")
    for measure, large, small in (
        ("All but its loop, warm", seconds(many.preparation_s), seconds(one.preparation_s)),
        ("Its memory for 100 ms", *(f"{megabytes('brain', n):.0f} MB" for n in (1000, 80))),
    ):
        yield Row(measure, large, f"{small}, 80 regions", "")


def hybrid(_: str) -> Iterator[Row]:
    yield slower("`hybrid`", ours("hybrid", 10), ours("quiet"), "`quiet`")
    yield slower("`hybrid`, 80 regions", ours("hybrid", 80), ours("quiet"), "`quiet`")


def field_sweep(_: str) -> Iterator[Row]:
    field, taken = izh.mean_field(izh.catalog.chen_campbell()), {}
    for count in (10, 1000, 10_000):
        started = time.perf_counter()
        izh.sweep(field, 2000 * ms, eta=np.linspace(0, 0.3, count), workers=1)
        taken[count] = Timing(time.perf_counter() - started, 0, 0)
    yield slower("`field-sweep`, whole, 10⁴ values", taken[10_000], taken[1000], "1,000 values")
