"""Compiles a Brian2 project as two translation units.

Brian2 writes one file for each code object, and nearly all of the compile time goes into reading
the same standard headers again for each of them.
"""

import re
from collections.abc import Collection
from pathlib import Path

from . import compiler
from .threads import with_loops_shared, with_team

_COMMON = ["-w", *compiler.LANGUAGE, "-I.", "-Ibrianlib"]
# Brian2's own choices: they allow sums to be reordered, and keep NaN meaningful.
_FAST = ["-O3", "-ffast-math", "-fno-finite-math-only"]
# A vector that straddles two cache lines takes twice as long to load or store.
_LINE = "std::align_val_t(64)"
_ALIGNING = {
    re.compile(r"\b(_array_\w+ = new) "): rf"\1 ({_LINE}) ",
    re.compile(r"\bdelete ?\[\] (_array_\w+);"): rf"::operator delete[](\1, {_LINE});",
}


def _merged(paths: list[Path], *, isolate: bool) -> str:
    includes: dict[str, None] = {}
    bodies = []
    for number, path in enumerate(paths):
        text = path.read_text(encoding="utf-8")
        if isolate:
            # Each file defines its own helpers under the same names.
            pattern = re.compile(r"^\s*#\s*include\s*\S+", re.MULTILINE)
            includes |= dict.fromkeys(line.strip() for line in pattern.findall(text))
            entries = re.findall(r"^void (_\w*run_\w+)\(\)", text, re.MULTILINE)
            calls = "".join(f"void {name}() {{ unit{number}::{name}(); }}\n" for name in entries)
            text = with_loops_shared(text)
            text = f"namespace unit{number} {{\n{pattern.sub('', text)}\n}}\n{calls}"
        elif path.name == "objects.cpp":
            includes["#include <new>"] = None
            for allocation, aligned in _ALIGNING.items():
                text = allocation.sub(aligned, text)
        bodies.append(text)
    return "\n".join([*includes, *bodies])


def write_units(directory: Path, sources: Collection[str] | None = None) -> list[Path]:
    """Write ``unity/loop.cpp`` and ``unity/frame.cpp``, and return the files that they replace.

    Given `sources`, it leaves out other files, which an earlier project has left in the folder.
    """
    loop, frame = sorted(directory.glob("code_objects/*.cpp")), sorted(directory.glob("*.cpp"))
    frame += sorted(directory.glob("brianlib/*.cpp"))
    if sources is not None:
        current = {directory / name for name in sources}
        loop, frame = ([path for path in paths if path in current] for paths in (loop, frame))
    (directory / "unity").mkdir(exist_ok=True)
    units = with_team(_merged(loop, isolate=True), _merged(frame, isolate=False))
    for name, source in zip(("loop", "frame"), units, strict=True):
        (directory / "unity" / f"{name}.cpp").write_text(source, encoding="utf-8")
    return loop + frame


def flags(threads: int, precision: str) -> tuple[list[str], list[str]]:
    """Return the compiler's flags for everything, and those for the loop on any CPU."""
    # Brian2 writes every literal as a double, which would widen each operation.
    narrow = ["-fsingle-precision-constant"] if precision == "float32" else []
    return [*_COMMON, *(["-fopenmp"] if threads > 1 else [])], [*_FAST, *narrow]


def compile_project(
    directory: Path,
    command: tuple[str, ...],
    *,
    threads: int = 1,
    precision: str = "float64",
    extra_flags: tuple[str, ...] = (),
    sources: Collection[str] | None = None,
) -> Path:
    """Compile a generated project, and return its program."""
    write_units(directory, sources)
    common, fast = flags(threads, precision)
    base, tuned = [*command, *common], [*fast, *compiler.native_flags(command), *extra_flags]
    compiler.run_together(
        [
            [*base, *tuned, "-c", "unity/loop.cpp", "-o", "loop.o"],
            [*base, "-O1", "-c", "unity/frame.cpp", "-o", "frame.o"],
        ],
        directory,
    )
    # The tuned object comes first, so that its copies of shared inline functions are the ones kept.
    (directory / "compiler0.log").replace(directory / "loop.log")
    program, linking = compiler.program_name(command), compiler.link_flags(command)
    compiler.run_together([[*base, *linking, "loop.o", "frame.o", "-o", program]], directory)
    return directory / program
