"""Compiles C++ source as a shared library, and loads it."""

import atexit
import ctypes
import shutil
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from . import cache, compiler


def compile_library(
    directory: Path, source: str, command: tuple[str, ...], flags: Sequence[str]
) -> Path:
    """Compile a library for this CPU, and return its file."""
    (directory / "library.cpp").write_text(source, encoding="utf-8")
    # Without a suffix, MinGW would add one of its own.
    name = "built.dll" if compiler.targets_windows(command) else "built.so"
    words = [*compiler.LANGUAGE, *compiler.link_flags(command), *flags, "-shared", "-fPIC"]
    words += [*compiler.native_flags(command), "library.cpp", "-o", name]
    compiler.run_together([[*command, *words]], directory)
    return directory / name


def load_library(source: str, command: tuple[str, ...], flags: Sequence[str]) -> ctypes.CDLL:
    """Return the library of a source, whose functions are ``extern "C"``, from the cache or anew.

    A ``long`` has only 32 bits on Windows.
    """
    with ExitStack() as stack:
        directory = Path(tempfile.mkdtemp(prefix="brian2_izh_"))
        stack.callback(shutil.rmtree, directory, ignore_errors=True)
        path = directory / ("loaded.dll" if sys.platform == "win32" else "loaded.so")
        cache.fetch(
            f"{source}{flags}",
            command,
            lambda: compile_library(directory, source, command, flags),
            path,
        )
        try:
            library = ctypes.CDLL(str(path))
        except OSError as error:
            raise compiler.BuildError(
                f"The compiled equations could not be loaded ({error}). It may be that "
                f"{compiler.not_executable(directory)}."
            ) from error
        if sys.platform == "win32":
            # Windows deletes no file that is loaded.
            handle = ctypes.c_void_p(library._handle)  # noqa: SLF001 (documented as public)
            stack.callback(ctypes.windll.kernel32.FreeLibrary, handle)
            atexit.register(stack.pop_all().close)
    return library
