"""Runs the programs that are compared, and holds what the tables are made of."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

PROGRAMS = Path(__file__).resolve().parent / "programs"


class Row(NamedTuple):
    """A line of the table."""

    measure: str
    ours: str
    theirs: str
    ratio: str


def speed_row(measure: str, ours: float, theirs: float, name: str) -> Row:
    """Return the row that says how many times faster we are."""
    return Row(measure, seconds(ours), f"{seconds(theirs)}, {name}", times(theirs / ours))


def not_measured(measure: str, reason: str) -> Row:
    return Row(measure, "", reason, "not measured")


def _rounded(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def seconds(value: float) -> str:
    return f"{_rounded(value)} s"


def times(ratio: float) -> str:
    return f"{_rounded(ratio)}×"


def markdown(headings: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in [headings, *rows]]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


class Process(NamedTuple):
    """The wall time of a process, the peak memory of it and its children, and what it wrote."""

    wall_s: float
    megabytes: float
    numbers: np.ndarray
    printed: str


def execute(*command: object, cache: str | None = None, memory: bool = False) -> Process:
    """Run a command in an empty folder, where it may write doubles to the file ``out``."""
    environment = dict(os.environ) | ({} if cache is None else {"BRIAN2_IZH_CACHE": cache})
    with tempfile.TemporaryDirectory() as folder:
        out, printed, log = (Path(folder, name) for name in ("out", "printed", "log"))
        started, peak = time.perf_counter(), 0
        with printed.open("w") as stdout, log.open("w") as stderr:
            options = {"cwd": folder, "env": environment, "stdout": stdout, "stderr": stderr}
            with psutil.Popen(list(map(str, command)), **options) as process:
                while memory and process.poll() is None:
                    with suppress(psutil.Error):
                        family = [process, *process.children(recursive=True)]
                        peak = max(peak, sum(_resident(member) for member in family))
                    time.sleep(0.02)
                status = process.wait()
        wall_s = time.perf_counter() - started
        if status:
            raise RuntimeError(f"{command} ended with status {status}:\n{log.read_text()[-3000:]}")
        numbers = np.fromfile(out) if out.exists() else np.empty(0)
        return Process(wall_s, peak / 1e6, numbers, printed.read_text())


def _resident(process: psutil.Process) -> int:
    # Between fork and exec a child shares its parent's pages, which must not count twice.
    is_copy = process.ppid() != os.getpid() and process.exe() == process.parent().exe()
    return 0 if is_copy else process.memory_info().rss


def script(
    name: str,
    *arguments: object,
    python: str = sys.executable,
    pin: bool = False,
    memory: bool = False,
) -> Process:
    """Run one of the Python programs. `pin` holds it to one core, where the system can."""
    if not (pin and hasattr(os, "sched_setaffinity")):
        return execute(python, PROGRAMS / name, *arguments, "out", memory=memory)
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        return script(name, *arguments, python=python)
    finally:
        os.sched_setaffinity(0, cores)


def version_in(python: str, package: str) -> str | None:
    """Return the version of a package in an interpreter's environment, if it is there."""
    code = f"from importlib.metadata import version; print(version({package!r}))"
    return (
        subprocess.run([python, "-c", code], capture_output=True, text=True).stdout.strip() or None
    )
