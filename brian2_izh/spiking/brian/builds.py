"""Compiles a user's own standalone project where Brian2 finds no build tools, or says why not."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from brian2 import get_device, prefs
from brian2.devices.device import Device

from ...compilation import brian_tools, compiler, cuda
from ...compilation.translation_units import compile_project
from ...errors import SimulationError
from ...fields.checks import Option
from .code_objects import assume_c99, targets_cpp_standalone
from .cuda import is_cuda, is_from_detection
from .devices import is_standalone
from .reusable import ReusableDevice

_INSTEAD = "Or leave out set_device, and the script runs in Python."


def prepare_device() -> None:
    """Make the current device ready for this package's objects."""
    device = get_device()
    if not is_standalone():
        return
    assume_c99()
    if isinstance(device, ReusableDevice):
        return
    if targets_cpp_standalone():
        device.compile_source = partial(_compile_source, device)
    elif is_cuda(device):
        for name in ("code_object", "build"):
            vars(device).setdefault(name, partial(_explaining_cuda, getattr(device, name)))


def _explaining_cuda(
    method: Callable[..., object], *arguments: object, **options: object
) -> object:
    try:
        return method(*arguments, **options)
    except (RuntimeError, OSError) as error:
        if not is_from_detection(error):
            raise
        raise SimulationError(
            f"The device 'cuda_standalone' cannot be used. {cuda.state().remedy or error} To run "
            "on the CPU instead, call set_device('cpp_standalone')."
        ) from error


def _compile_source(device: Device, directory: str, *arguments: object, **options: object) -> None:
    if brian_tools.can_make():
        type(device).compile_source(device, directory, *arguments, **options)
        return
    command, problem = compiler.search()
    if command is None:
        raise SimulationError(f"The device 'cpp_standalone' cannot be used. {problem} {_INSTEAD}")
    threads = prefs.devices.cpp_standalone.openmp_threads
    if threads and not compiler.has_openmp(command):
        raise SimulationError(
            f"openmp_threads={threads} needs OpenMP, which {command[0]} lacks. Set that "
            "preference to 0."
        )
    compile_project(
        Path(directory),
        (*command, *_preprocessor_flags(device), *["-fopenmp"] * bool(threads)),
        sources=device.writer.source_files,
    )


def _preprocessor_flags(device: Device) -> list[str]:
    def gathered(kind: str) -> list[Option]:
        own = (code.compiler_kwds.get(kind, []) for code in device.code_objects.values())
        return sum(own, [*getattr(device, kind), *prefs[f"codegen.cpp.{kind}"]])

    macros = [n if value is None else f"{n}={value}" for n, value in gathered("define_macros")]
    return [f"-D{macro}" for macro in macros] + [f"-I{path}" for path in gathered("include_dirs")]
