"""Finds and runs the C++ compiler."""

import os
import platform
import shlex
import shutil
import signal
import subprocess
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path

from ..errors import SimulationError

NO_COMPILER = "No C++ compiler was found. Install g++ or clang++, or name one in CXX."
# Standard C++ has no M_PI, and the headers of Windows declare it only on request.
LANGUAGE = ("-std=c++17", "-D_USE_MATH_DEFINES")


def find_compiler() -> tuple[str, ...] | None:
    """Return the command of a GCC-like compiler, or None."""
    return _find(os.environ.get("CXX", "").strip(), os.environ.get("PATH"))


# A search of the path takes a third as long as a small mean field's whole run.
@cache
def _find(named: str, search_path: str | None) -> tuple[str, ...] | None:
    for command in [shlex.split(named)] if named else [["c++"], ["g++"], ["clang++"]]:
        if (path := shutil.which(command[0], path=search_path)) and version((path, *command[1:])):
            return (path, *command[1:])
    return None


def output(command: Sequence[str]) -> str:
    """Return what a command prints, or nothing if it is missing or fails."""
    with suppress(OSError):
        done = subprocess.run(command, capture_output=True, text=True, input="", errors="replace")
        return done.stdout if done.returncode == 0 else ""
    return ""


@cache
def version(compiler: tuple[str, ...]) -> str:
    """Return the first line of what a compiler says about itself, or nothing if it cannot run."""
    return output([*compiler, "--version"]).partition("\n")[0]


@cache
def _native_macros(compiler: tuple[str, ...]) -> str:
    return output([*compiler, "-march=native", "-x", "c++", "-dM", "-E", "-"])


def native_flags(compiler: tuple[str, ...]) -> list[str]:
    """Return the flags that tune code to this CPU, if the compiler has them."""
    macros = _native_macros(compiler)
    # Tuned for Intel, GCC would fill only half of each register, and the loop would be slower.
    wide = ["-mprefer-vector-width=512"] if "__AVX512F__" in macros else []
    return ["-march=native", *wide] if macros else []


def targets_windows(compiler: tuple[str, ...]) -> bool:
    """Return whether a compiler writes programs for Windows."""
    return "#define _WIN32 " in _native_macros(compiler)


def link_flags(compiler: tuple[str, ...]) -> list[str]:
    """Return the flags with which a program or a library needs none of the compiler's files."""
    # MinGW's own DLLs are not on the path that Python searches.
    return ["-static"] if targets_windows(compiler) else []


def identity(compiler: tuple[str, ...]) -> str:
    """Return a text that changes with the compiler, and with the instructions that the CPU has."""
    macros = sorted(_native_macros(compiler).splitlines())
    return repr([compiler, version(compiler), platform.machine(), platform.libc_ver(), macros])


def run_together(commands: Sequence[Sequence[str]], directory: Path) -> list[str]:
    """Run compiler commands side by side, and return what each printed."""
    with ExitStack() as stack:
        logs = [directory / f"compiler{k}.log" for k in range(len(commands))]
        processes = []
        for command, log in zip(commands, logs, strict=True):
            file = stack.enter_context(log.open("wb"))
            # A group of its own lets an interrupt stop the compiler's children too.
            process = subprocess.Popen(
                command, cwd=directory, stdout=file, stderr=file, start_new_session=True
            )
            stack.callback(_stop, process)
            processes.append(process)
        statuses = [process.wait() for process in processes]
    texts = [log.read_text(errors="replace") for log in logs]
    for status, text in zip(statuses, texts, strict=True):
        if status:
            raise SimulationError(
                f"The compiler failed with status {status}. Check the free disk space and memory, "
                f"or use device='numpy'. It said:\n{text[-2000:]}"
            )
    return texts


def _stop(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
    process.wait()
