"""Finds and runs the C++ compiler."""

import hashlib
import os
import platform
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import platformdirs
import psutil

from ..errors import SimulationError
from .location import cache_directory, is_writable

INSTALL = (
    'Install g++ or clang++, or get one with pip install ".[compiler]" in brian2_izh\'s folder.'
)
NO_COMPILER = f"No C++ compiler was found. {INSTALL}"
# Standard C++ has no M_PI, and the headers of Windows declare it only on request.
LANGUAGE = ("-std=c++17", "-D_USE_MATH_DEFINES")
_SYSTEM_COMPILERS = ("c++", "g++", "clang++")
_UNALIGNED = "-Wa,-muse-unaligned-vector-move"
# It needs the language, the headers and the library, and compiles in a tenth of a second.
_TRIAL = """
#include <cstdio>
#include <new>
#ifdef _OPENMP
#include <omp.h>
int threads = omp_get_max_threads();
#endif
int *volatile number = new int(0);
int main() { if constexpr (true) return *number; }
"""


class BuildError(SimulationError):
    """Code could not be compiled, or the system would not start what was compiled."""

    @property
    def cause(self) -> str:
        """The message without its advice and the compiler's output."""
        return str(self).partition("\n")[0]


class Search(NamedTuple):
    """The command of the first compiler that works, or else what is wrong and how to mend it."""

    command: tuple[str, ...] | None
    problem: str = ""


def find_compiler() -> tuple[str, ...] | None:
    """Return the command of a GCC-like compiler that works, or None."""
    return search().command


def search() -> Search:
    """Try the compiler in CXX, or else those on the path and then that of the extra."""
    return _search(os.environ.get("CXX", "").strip(), os.environ.get("PATH"))


# A search of the path takes a third as long as a small mean field's whole run.
@cache
def _search(named: str, search_path: str | None) -> Search:
    # conda names Microsoft's compiler in CXX, and that one takes other flags.
    if named and not re.search(r"(^|[\\/])cl(\.exe)?$", named, re.IGNORECASE):
        name, *flags = split_command(named)
        path = shutil.which(name, path=search_path)
        remedy = f"Correct or unset CXX. {INSTALL}"
        if path is None:
            return Search(None, f"No C++ compiler was found at CXX={named}. {remedy}")
        if fault := _fault((path, *flags)):
            return Search(None, f"The C++ compiler in CXX={named} {fault}. {remedy}")
        return Search((path, *flags))
    paths = (shutil.which(name, path=search_path) for name in _SYSTEM_COMPILERS)
    commands: list[tuple[str, ...] | None] = [(path,) for path in paths if path]
    problems = []
    for command in filter(None, [*commands, bundled_compiler()]):
        if not (fault := _fault(command)):
            return Search(command)
        problems.append(f"The C++ compiler {command[0]} {fault}. {INSTALL}")
    return Search(None, problems[0] if problems else NO_COMPILER)


def split_command(command: str) -> list[str]:
    """Split a command as a shell does, but keep the backslashes and spaces of a Windows path."""
    if not shutil.which(command):
        with suppress(ValueError):
            return shlex.split(re.sub(r"\\(?! )", r"\\\\", command))
    return [command]


def bundled_compiler() -> tuple[str, ...] | None:
    """Return the command of the clang that the extra ``compiler`` brings, or None."""
    package = find_spec("ziglang")
    path = package and package.origin and shutil.which("zig", path=Path(package.origin).parent)
    # Unlike clang, it would write debugging information unasked.
    return (path, "c++", "-g0") if path else None


def _is_zig(command: Sequence[str]) -> bool:
    return Path(command[0]).stem == "zig"


def _environment(command: Sequence[str], directory: Path | None = None) -> dict[str, str] | None:
    """Keep Zig's own caches from growing with every build, and from needing a home."""
    if not _is_zig(command):
        return None
    folders = (
        {} if directory is None else {"ZIG_LOCAL_CACHE_DIR": str(directory.absolute() / "zig")}
    )
    if not is_writable(platformdirs.user_cache_path("zig", appauthor=False)):
        folders["ZIG_GLOBAL_CACHE_DIR"] = str(cache_directory() / "zig")
    return folders | dict(os.environ)


@cache
def _fault(compiler: tuple[str, ...], flags: tuple[str, ...] = ()) -> str:
    """Return what keeps a compiler from making a program that runs, or nothing."""
    key = hashlib.sha256(f"{identity(compiler)}{flags}".encode()).hexdigest()[:32]
    passed = cache_directory() / f"izh-{key}.works"
    if passed.exists():
        return ""
    if _is_zig(compiler) and not flags:
        print("Preparing the compiler. The first time, this takes a few minutes.", file=sys.stderr)
    try:
        with tempfile.TemporaryDirectory(prefix="brian2_izh_", ignore_cleanup_errors=True) as name:
            directory, program = Path(name), program_name(compiler)
            (directory / "trial.cpp").write_text(_TRIAL)
            words = [*LANGUAGE, *flags, "trial.cpp", *link_flags(compiler), "-o", program]
            [(status, text)] = _run([[*compiler, *words]], directory)
            if status:
                return f"fails on a small C++17 program with status {status}{_first_error(text)}"
            try:
                subprocess.run([directory / program], check=True, stdin=subprocess.DEVNULL)
            except PermissionError:
                return f"works, but {not_executable(directory)}"
            except (OSError, subprocess.CalledProcessError) as error:
                return f"makes programs that do not run here ({error})"
    except OSError as error:
        return f"cannot be run ({error})"
    with suppress(OSError):
        passed.touch()
    return ""


def _first_error(text: str) -> str:
    lines = text.strip().splitlines()
    errors = [line for line in lines if "error" in line.lower()] or lines
    return f" ({errors[0].strip()[:300]})" if errors else ""


def not_executable(directory: Path) -> str:
    """Return what to say when the system refuses to start a program in a temporary folder."""
    return f"no program may run in {directory.parent}. Set TMPDIR to a folder where one may"


def has_openmp(compiler: tuple[str, ...]) -> bool:
    """Return whether a compiler can make programs with threads, as Apple's and Zig's cannot."""
    return not _fault(compiler, ("-fopenmp",))


def output(command: Sequence[str]) -> str:
    """Return what a command prints, or nothing if it is missing or fails."""
    with suppress(OSError):
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            input="",
            errors="replace",
            env=_environment(command),
        )
        return done.stdout if done.returncode == 0 else ""
    return ""


@cache
def version(compiler: tuple[str, ...]) -> str:
    """Return the first line of what a compiler says about itself, or nothing if it cannot run."""
    return output([*compiler, "--version"]).partition("\n")[0]


@cache
def _macros(compiler: tuple[str, ...], *flags: str) -> str:
    return output([*compiler, *flags, "-x", "c++", "-dM", "-E", "-"])


def _native_macros(compiler: tuple[str, ...]) -> str:
    return _macros(compiler, "-march=native")


def native_flags(compiler: tuple[str, ...]) -> list[str]:
    """Return the flags that tune code to this CPU, if the compiler has them."""
    macros = _native_macros(compiler)
    # Tuned for Intel, GCC would fill only half of each register, and the loop would be slower.
    wide = ["-mprefer-vector-width=512"] if "__AVX512F__" in macros else []
    if targets_windows(compiler) and "__AVX__" in macros and "__clang__" not in macros:
        # There GCC aligns the stack to 16 bytes, and yet stores wider registers as if aligned.
        wide = [*wide, _UNALIGNED] if _can_unalign(compiler) else ["-mno-avx"]
    return ["-march=native", *wide] if macros else []


@cache
def _can_unalign(compiler: tuple[str, ...]) -> bool:
    words = [f"{_UNALIGNED},--version", "-x", "c++", "-c", "-", "-o", os.devnull]
    return bool(output([*compiler, *words]))


def targets_windows(compiler: tuple[str, ...]) -> bool:
    """Return whether a compiler writes programs for Windows."""
    return "#define _WIN32 " in (_native_macros(compiler) or _macros(compiler))


def program_name(compiler: tuple[str, ...]) -> str:
    """Return the name of a program's file."""
    return "main.exe" if targets_windows(compiler) else "main"


def link_flags(compiler: tuple[str, ...]) -> list[str]:
    """Return the flags with which a program or a library needs none of the compiler's files."""
    if _is_zig(compiler):
        return ["-O1"]  # It always links statically, but adds a sanitiser unless it optimises.
    # MinGW's own DLLs are not on the path that Python searches.
    return ["-static"] if targets_windows(compiler) else []


def identity(compiler: tuple[str, ...]) -> str:
    """Return a text that changes with the compiler, and with the instructions that the CPU has."""
    macros = sorted(_native_macros(compiler).splitlines())
    return repr([compiler, version(compiler), platform.machine(), platform.libc_ver(), macros])


def run_together(commands: Sequence[Sequence[str]], directory: Path) -> list[str]:
    """Run compiler commands side by side, and return what each printed."""
    outcomes = _run(commands, directory)
    for status, text in outcomes:
        if status:
            raise BuildError(
                f"The compiler failed with status {status}{_first_error(text)}.\nUse "
                f"device='numpy', which needs none. It said:\n{text[-2000:]}"
            )
    return [text for _, text in outcomes]


def _run(commands: Sequence[Sequence[str]], directory: Path) -> list[tuple[int, str]]:
    with ExitStack() as stack:
        logs = [directory / f"compiler{k}.log" for k in range(len(commands))]
        processes = []
        for command, log in zip(commands, logs, strict=True):
            file = stack.enter_context(log.open("wb"))
            process = subprocess.Popen(
                command,
                cwd=directory,
                env=_environment(command, directory),
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
            stack.callback(_stop, process)
            processes.append(process)
        statuses = [process.wait() for process in processes]
    texts = [log.read_text(encoding="utf-8", errors="replace") for log in logs]
    return list(zip(statuses, texts, strict=True))


def _stop(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        kill_with_children(process)
    process.wait()


def kill_with_children(process: subprocess.Popen[bytes]) -> None:
    """Kill a process that was started in a new session, and those that it has started."""
    with suppress(ProcessLookupError, PermissionError, psutil.Error):
        if hasattr(os, "killpg"):
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:
            children = psutil.Process(process.pid).children(recursive=True)
            process.kill()
            for child in children:
                child.kill()
