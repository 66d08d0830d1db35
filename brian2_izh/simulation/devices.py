"""Runs a network on a device of its own, and leaves Brian2's global state as it was."""

import dataclasses
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from brian2 import Clock, Function, Quantity, prefs, second
from brian2.devices.device import Device, RuntimeDevice

from ..compilation import brian_tools, cache, compiler, cuda
from ..compilation.translation_units import compile_project
from ..errors import InputError, SimulationError
from ..fields.checks import Option
from ..spiking.brian.cuda import reusable_cuda_device
from ..spiking.brian.devices import GLOBAL_STATE, active_device, is_standalone
from ..spiking.brian.objects import mark_as_used
from ..spiking.brian.reusable import ReusableDevice
from ..spiking.brian.stores import Store, add_scalar, run_each_step
from .assembly import Assembly
from .progress import Report
from .settings import Settings

# Brian2's own reports read the clock for every object in every step, so a slow clock drives this
# one. If Python has died, writing to its pipe ends the program too.
_PRINT_PROGRESS = """
static inline double izh_report(double t)
{ if (printf("t %.17g\\n", t) < 0 || fflush(stdout)) exit(1); return t; }
"""
_PRINT_PROGRESS_ON_GPU = """
__device__ inline double izh_report(double t) { printf("t %g\\n", t); return t; }
"""
_START_TIMER = "const auto _loop_start = std::chrono::steady_clock::now();"
_STOP_TIMER = """printf("loop %.9f\\n", std::chrono::duration<double>(
    std::chrono::steady_clock::now() - _loop_start).count());"""


class Run(NamedTuple):
    """A run's recordings, the seconds that its loop took, and its final state if that was kept."""

    variables: dict[str, xr.Variable]
    loop_s: float
    state: dict[str, np.ndarray] | None = None


def with_device(settings: Settings) -> Settings:
    """Return settings whose device is not "auto", and can run with their number of threads."""
    device = settings.device
    if device not in ("auto", "cpp") and settings.threads > 1:
        raise InputError(f"threads={settings.threads} needs the device 'cpp', not {device!r}.")
    if device == "cuda":
        cuda.require()
    if device == "cython" and (problem := brian_tools.cython_problem()):
        other = "'cpp' or 'numpy'" if compiler.find_compiler() else "'numpy'"
        raise SimulationError(f"The device 'cython' cannot be used. {problem} Use {other} instead.")
    if device not in ("auto", "cpp"):
        return settings
    command, problem = compiler.search()
    if command is None and device == "auto":
        return fallback(settings, problem)
    if command is None:
        other = "'cython'" if brian_tools.has_msvc() else "'numpy'"
        raise SimulationError(f"{problem} Or use the device {other}.")
    if settings.threads > 1 and not compiler.has_openmp(command):
        warnings.warn(
            f"threads={settings.threads} needs OpenMP, which {command[0]} lacks, so this runs on "
            "one thread. For more, name a compiler that has it in CXX, such as GCC's g++.",
            stacklevel=4,
        )
        settings = dataclasses.replace(settings, threads=1)
    return dataclasses.replace(settings, device="cpp")


def fallback(settings: Settings, cause: str) -> Settings:
    """Warn that the device "auto" cannot compile, and return settings for the next best."""
    device, notice = "numpy", "Using NumPy, which is far slower."
    if brian_tools.has_msvc() and not brian_tools.cython_problem():
        device, notice = "cython", "Using Cython with Microsoft's compiler, which is slower."
    warnings.warn(f"{cause} {notice}", stacklevel=5)
    return dataclasses.replace(settings, device=device, threads=1)


def standalone_device(kind: str) -> ReusableDevice:
    """Return a new device that writes a project in "cpp" or "cuda", and needs no tools for that."""
    if kind == "cpp":
        return ReusableDevice()
    cuda.require_package()
    try:
        with warnings.catch_warnings(action="ignore"):  # its source has invalid escapes
            device = reusable_cuda_device()()
    except ImportError as error:
        raise SimulationError(
            f"brian2cuda does not work with Brian2 {version('brian2')} ({error}). For a matching "
            "pair, run this in brian2_izh's folder: pip install '.[cuda]'"
        ) from error
    # Lines must reach a pipe as they are printed, and kernels must end before a timer stops.
    device.insert_code("before_start", "setvbuf(stdout, NULL, _IOLBF, BUFSIZ);")
    device.insert_code("after_network_run", "CUDA_SAFE_CALL(cudaDeviceSynchronize());")
    return device


@contextmanager
def isolated(device: Device, settings: Settings, **preferences: object) -> Iterator[None]:
    """Make a device current, with the preferences of a run. Other threads wait their turn."""
    preferences |= {
        "core.default_float_dtype": getattr(np, settings.precision),
        "devices.cpp_standalone.openmp_threads": settings.threads if settings.threads > 1 else 0,
        # Brian2 would otherwise end a run early on Ctrl-C, and return as if it were complete.
        "core.stop_on_keyboard_interrupt": False,
    }
    if isinstance(device, ReusableDevice):
        # Brian2 would try each of its own flags on the system's compiler, which may not exist.
        preferences["codegen.cpp.extra_compile_args"] = []
    with GLOBAL_STATE, active_device(device):
        before = {name: prefs[name] for name in preferences if name in prefs}
        try:
            for name in before:
                prefs[name] = preferences[name]
            yield
        finally:
            for name, value in before.items():
                prefs[name] = value


@contextmanager
def started(device: Device, settings: Settings, **preferences: object) -> Iterator[None]:
    """Make a new device current, as `isolated` does, and give it the seed of a run."""
    with isolated(device, settings, **preferences):
        random_state = np.random.get_state()  # noqa: NPY002 (the runtime device draws from it)
        try:
            device.activate(build_on_run=False)
            device.seed(settings.seed)
            yield
        finally:
            if not is_standalone():
                np.random.set_state(random_state)  # noqa: NPY002


def run_assembled(assemble: Callable[[], Assembly], settings: Settings, report: Report) -> Run:
    """Assemble a network on the device that the settings name, and run it."""
    if settings.device in ("cpp", "cuda"):
        return _run_standalone(assemble, settings, report)
    return _run_in_python(assemble, settings, report)


def _run_in_python(assemble: Callable[[], Assembly], settings: Settings, report: Report) -> Run:
    """Run a network in Brian2's runtime mode."""
    loop = [0.0]

    def on_progress(elapsed: Quantity, completed: float, *_: object) -> None:
        loop[0] = float(elapsed)
        report(completed, "running")

    with started(RuntimeDevice(), settings, **{"codegen.target": settings.device}):
        report(0, "building")
        assembly = assemble()
        # A run that blows up is reported once it ends, with more than NumPy could say.
        with np.errstate(all="ignore"):
            options = {"report": on_progress, "report_period": 0.2 * second, "namespace": {}}
            assembly.network.run(settings.duration, **options)
        return Run(assembly.read(), loop[0], assembly.final_state())


def _reporter(settings: Settings) -> Store:
    steps = min(max(int(settings.duration / settings.dt) // 100, 1), 1000)
    reporter = Store(1, Clock(steps * settings.dt, name="progress_clock"), "progress")
    reporter.namespace["izh_report"] = function = Function(None, arg_units=[second], return_unit=1)
    function.implementations.add_implementation("cpp", _PRINT_PROGRESS, name="izh_report")
    function.implementations.add_implementation("cuda", _PRINT_PROGRESS_ON_GPU, name="izh_report")
    add_scalar(reporter, "reported")
    run_each_step(reporter, "reported = izh_report(t)", "end", 0)
    return reporter


def _run_standalone(assemble: Callable[[], Assembly], settings: Settings, report: Report) -> Run:
    command, on_gpu = compiler.find_compiler(), settings.device == "cuda"
    device = standalone_device(settings.device)
    assert command is not None
    report(0, "building")
    with started(device, settings):
        assembly = assemble()
        network = assembly.network
        network.add(_reporter(settings))
        mark_as_used(network.sorted_objects, network)
        device.headers += ["<chrono>", "<cstdio>", "<cstdlib>"]
        device.insert_code("before_network_run", _START_TIMER)
        device.insert_code("after_network_run", _STOP_TIMER)
        inputs = device.inputs(network, settings.duration)
        structure = repr([device.structure(network), settings.threads, settings.precision])
        structure += cuda.identity() if on_gpu else ""
    assembly.warn_if_outlasted()
    # Compiling and running need nothing global, so that other threads can go on meanwhile.
    with tempfile.TemporaryDirectory(prefix="brian2_izh_", ignore_cleanup_errors=True) as scratch:
        directory = Path(scratch)
        project, program = directory / "project", directory / compiler.program_name(command)

        def build() -> Path:
            report(0, "compiling")
            with isolated(device, settings), warnings.catch_warnings(action="ignore"):
                device.generate(network, settings.duration, project)
            if on_gpu:
                return cuda.compile_project(project, command)
            return compile_project(project, command, settings.threads, settings.precision)

        try:
            cache.fetch(structure, command, build, program)
            for folder in ("static_arrays", "results"):
                (directory / folder).mkdir()
            for name, values in inputs.items():
                values.tofile(directory / "static_arrays" / name)
            loop_s = _execute(directory, program, settings, report)
            device.read_results_from(directory / "results")
            return Run(assembly.read(), loop_s, assembly.final_state())
        except OSError as error:
            raise SimulationError(
                f"The run's files could not be written or read ({error}). Free some space in "
                f"{directory.parent}, or set TMPDIR to another folder."
            ) from error


def _execute(directory: Path, program: Path, settings: Settings, report: Report) -> float:
    """Run the program, and return the seconds that its loop took."""
    loop_s, messages = None, []
    pipes: dict[str, Option] = {
        "stdin": subprocess.DEVNULL,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.STDOUT,
        "text": True,
        "errors": "replace",
    }
    try:
        process = subprocess.Popen([program], cwd=directory, **pipes)
    except PermissionError as error:
        cause = f"The program was compiled, but {compiler.not_executable(directory)}."
        raise compiler.BuildError(cause) from error
    with process:
        try:
            for line in process.stdout or ():
                kind, _, value = line.partition(" ")
                if kind == "t":
                    done = float(value) - float(settings.start_time)
                    report(done / float(settings.duration), "running")
                elif kind == "loop":
                    loop_s = float(value)
                elif not cuda.is_chatter(line):
                    messages.append(line.strip())
            process.wait()
        finally:
            process.kill()
    if process.returncode or messages or loop_s is None:
        status = process.returncode
        ending = f"was killed by signal {-status}" if status < 0 else f"failed with status {status}"
        raise SimulationError(
            f"The simulation program {ending}. Check the free memory and disk space, and run it "
            f"again. {' '.join(messages[-3:])}"
        )
    return loop_s
