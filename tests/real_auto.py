"""Compiles and runs the real AUTO-07p on an exported mean field, for tests and the benchmark."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

import brian2_izh as izh

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p")) / "lib"
MISSING = not (list(LIBRARY.glob("main.o")) and shutil.which("gfortran"))
WHY_MISSING = "AUTO-07p is not installed (Debian: auto-07p gfortran)"
_KINDS = {
    **{1: "branch_point", 2: "fold", 3: "hopf", -4: "user"},
    **{5: "cycle_fold", 7: "period_doubling", 8: "torus"},
}


class Row(NamedTuple):
    """A line of AUTO's output. `values` are the columns after the label, by heading."""

    kind: str | None
    label: int
    values: dict[str, float]


class Auto:
    """One compiled model, in a directory of its own."""

    def __init__(self, circuit, directory):
        self.directory = Path(directory)
        izh.export_equations(circuit, "auto", path=self.directory / "model.f90")

    def compile(self):
        objects = sorted(map(str, LIBRARY.glob("*.o")))
        command = ["gfortran", "-O", "-fopenmp", "model.f90", *objects, "-o", "model"]
        subprocess.run(command, cwd=self.directory, check=True)
        return self

    def run(self, name, restart=None, **constants):
        """Run with the exported constants and these changes, from a label of the run `restart`."""
        changes = constants | {"sv": name} | ({"s": restart} if restart else {})
        text = (self.directory / "c.model").read_text()
        text += "".join(f"{key} = {value!r}\n" for key, value in changes.items())
        (self.directory / "fort.2").write_text(text)
        subprocess.run(
            ["./model"],
            cwd=self.directory,
            check=True,
            capture_output=True,
            timeout=120,
            env=os.environ | {"OMP_NUM_THREADS": "1"},
        )
        rows, headings = [], []
        for fields in map(str.split, (self.directory / f"b.{name}").read_text().splitlines()):
            if fields[:2] == ["0", "PT"]:
                headings = " ".join(fields[4:]).replace("MAX ", "MAX_").split()
            elif fields[0] != "0":
                code = int(fields[2])
                kind = _KINDS.get(abs(code) % 10 * (-1 if code < 0 else 1))
                values = dict(zip(headings, map(float, fields[4:]), strict=True))
                rows.append(Row(kind, int(fields[3]), values))
        return rows

    def equilibria(self, parameter, bounds, name="up", **constants):
        """Follow the equilibria from the exported one, upwards unless DS is negative."""
        return self.run(name, ICP=[parameter], UZSTOP={parameter: list(bounds)}, **constants)

    def cycles(self, parameter, bounds, restart, label, **constants):
        """Follow the cycles of one Hopf point."""
        limits = {parameter: list(bounds)}
        settings = {"IPS": 2, "IRS": label, "ICP": [parameter, "PERIOD"], "UZSTOP": limits}
        return self.run("cycles", restart, **settings | constants)
