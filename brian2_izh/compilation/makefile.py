"""Writes the makefile of an exported project, with no path or flag of this machine."""

import shutil
from pathlib import Path

from . import cuda, translation_units
from .rewriting import replaced

_RENAME_MAIN = "-Dmain=run_simulation"
_CPP_MAKEFILE = """\
# For a program that runs on other CPUs than this one: make ARCH=
accepted = $(shell $(CXX) $(1) -x c++ -E /dev/null >/dev/null 2>&1 && echo $(1))
ARCH ?= $(call accepted,-march=native) $(call accepted,-mprefer-vector-width=512)
FLAGS = {common}

main: loop.o frame.o start.cpp
\t$(CXX) $(FLAGS) loop.o frame.o start.cpp $(LDFLAGS) -o $@

loop.o: unity/loop.cpp
\t$(CXX) $(FLAGS) {fast} $(ARCH) $(CXXFLAGS) -c $< -o $@

frame.o: unity/frame.cpp
\t$(CXX) $(FLAGS) -O1 {rename} $(CXXFLAGS) -c $< -o $@
"""
_CUDA_MAKEFILE = """\
# For other GPUs than this machine's: make ARCH=-arch=sm_80
ARCH ?= -arch=native
NVCC ?= $(if $(CUDA_PATH),"$(CUDA_PATH)/bin/nvcc",nvcc)

main: all.o start.o
\t$(NVCC) -ccbin $(CXX) $(ARCH) all.o start.o {libraries} $(LDFLAGS) -o $@

all.o: {source} $(wildcard *.cu code_objects/*.cu)
\t$(NVCC) -ccbin $(CXX) $(ARCH) {flags} {rename} $(NVCCFLAGS) -c $< -o $@

start.o: start.cpp
\t$(CXX) -std=c++17 -c $< -o $@
"""
_CLEAN = """
.PHONY: clean
clean:
\trm -f main main.exe *.o
"""


def make_portable(project: Path, device: str, threads: int, precision: str) -> None:
    """Replace Brian2's makefile, which holds paths of this machine, and add a checked start."""
    if device == "cuda":
        cuda.write_unit(project)
        words = {"source": [cuda.SOURCE], "flags": cuda.FLAGS, "libraries": cuda.LIBRARIES}
    else:
        for path in translation_units.write_units(project):
            path.unlink()
        common, fast = translation_units.flags(threads, precision)
        words = {"common": common, "fast": fast}
    makefile = (_CUDA_MAKEFILE if device == "cuda" else _CPP_MAKEFILE) + _CLEAN
    parts = {name: " ".join(flags) for name, flags in words.items()}
    (project / "makefile").write_text(makefile.format(rename=_RENAME_MAIN, **parts))
    shutil.rmtree(project / "results")
    for name in ("win_makefile", "sourcefiles.txt"):  # which Brian2 writes on Windows
        (project / name).unlink(missing_ok=True)

    inputs = sorted(project.glob("static_arrays/*"))
    rows = "\n".join(f'    {{"static_arrays/{p.name}", {p.stat().st_size}}},' for p in inputs)
    start = Path(__file__).with_name("start.cpp").read_text()
    (project / "start.cpp").write_text(replaced(start, "%INPUTS%", rows))
