"""Compiles a Brian2 project as two translation units.

Brian2 writes one file for each code object, and nearly all of the compile time goes into reading
the same standard headers again for each of them.
"""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from . import compiler
from .rewriting import matches, replaced
from .threads import with_team

_COMMON = ["-w", *compiler.LANGUAGE, "-I.", "-Ibrianlib"]
# Brian2's own choices: they allow sums to be reordered, and keep NaN meaningful.
_FAST = ["-O3", "-ffast-math", "-fno-finite-math-only"]
# A vector that straddles two cache lines takes twice as long to load or store.
_LINE = "std::align_val_t(64)"
_NEW, _DELETE = re.compile(r"\b(_array_\w+ = new) "), re.compile(r"\bdelete ?\[\] (_array_\w+);")
_INCLUDE = re.compile(r"^\s*(#\s*include\s*\S+)", re.MULTILINE)
_ENTRY = re.compile(r"^void (_\w*run_\w+)\(\)", re.MULTILINE)


def _merged_code_objects(sources: Iterable[str]) -> str:
    """Return code objects as one source. Each gets a namespace, as their helpers share names."""
    includes: dict[str, None] = {}
    bodies = []
    for number, text in enumerate(sources):
        includes |= dict.fromkeys(found[1] for found in matches(text, _INCLUDE))
        bodies += [f"namespace unit{number} {{", replaced(text, _INCLUDE, ""), "}"]
        bodies += [f"void {x[1]}() {{ unit{number}::{x[1]}(); }}" for x in matches(text, _ENTRY)]
    return "\n".join([*includes, *bodies])


def _frame_source(path: Path) -> str:
    text = path.read_text(encoding="utf-8")
    if path.name != "objects.cpp":
        return text
    text = replaced(text, _NEW, rf"\1 ({_LINE}) ")
    if re.search(r"\bdelete\W+_array_", text):  # So far Brian2 leaves them to the program's end.
        text = replaced(text, _DELETE, rf"::operator delete[](\1, {_LINE});")
    return f"#include <new>\n{text}"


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
    merged = _merged_code_objects(path.read_text(encoding="utf-8") for path in loop)
    units = with_team(merged, "\n".join(map(_frame_source, frame)))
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
