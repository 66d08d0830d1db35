"""``validate``."""

from __future__ import annotations

import argparse
import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from . import options

if TYPE_CHECKING:
    from ..validation.checks import Bench, Check
    from ..validation.figures import Draw
    from ..validation.rows import Row

_HEADING = ["result", "expected", "measured", "tolerance", ""]
_WIDEST_VALUE = 32


def add_commands(commands: options.Commands) -> None:
    """Add ``validate``."""
    parser = commands.add_parser("validate", help="measure the published results again")
    add = parser.add_argument
    add("names", metavar="NAME", nargs="*", help="checks, circuits or groups (default: all)")
    add("--list", action="store_true", help="show the checks and their sources, and run none")
    add("--figures", metavar="FOLDER", help="write the checks' figures here, as PNG files")
    add("--device", default="auto", help="auto, numpy, cython, cpp or cuda")
    add("--threads", metavar="N", default="1", help="OpenMP threads on the device cpp")
    add("--seed", metavar="N", default="0", help="the random seed (default: 0)")
    options.add_json(parser)
    parser.set_defaults(command=_validate)


def _validate(arguments: argparse.Namespace) -> int:
    from ..validation.checks import select

    checks = select(arguments.names)
    bench = _bench(arguments)
    if arguments.list:
        _list(checks, as_json=arguments.json)
        return 0
    folder = _folder(arguments.figures)
    started, records = time.perf_counter(), []
    for number, check in enumerate(checks, 1):
        if arguments.json:
            print(f"[{number}/{len(checks)}] {check.name}", file=sys.stderr, flush=True)
        else:
            print(f"{check.name}: {check.source}", flush=True)
        rows = [*check.rows(bench), *_draw(bench.figures, folder)]
        records += [{"check": check.name, "source": check.source, **row._asdict()} for row in rows]
        if not arguments.json:
            print(_table(rows), end="\n\n", flush=True)
    missed = [record for record in records if not record["passed"]]
    elapsed = time.perf_counter() - started
    if arguments.json:
        settings = {key: getattr(bench, key) for key in ("device", "threads", "seed")}
        summary = {"passed": not missed, "misses": len(missed), "results": records}
        about = {"settings": settings, "timing": {"total_s": elapsed}}
        print(json.dumps(summary | about, allow_nan=False))
    else:
        print(f"{len(records) - len(missed)} of {len(records)} results hold ({elapsed:.0f} s).")
        for record in missed:
            print(f"MISS {record['check']}: {record['result']}: {_show(record['measured'])}")
    return 1 if missed else 0


def _bench(arguments: argparse.Namespace) -> Bench:
    """Return the options, refused here if they are wrong rather than once in every check."""
    from .. import catalog
    from ..model.circuit import circuit_form
    from ..simulation.devices import with_device
    from ..simulation.settings import settle
    from ..validation.checks import Bench
    from .values import read_run_options

    settings = settle(circuit_form(catalog.montbrio()), **read_run_options(arguments))
    with_device(settings)
    return Bench(settings.device, settings.threads, settings.seed)


def _list(checks: list[Check], *, as_json: bool) -> None:
    from ..results.tables import as_text

    listed = [{"check": c.name, "group": c.names[-1], "source": c.source} for c in checks]
    rows = [list(listed[0]), *(list(entry.values()) for entry in listed)]
    print(json.dumps({"checks": listed}) if as_json else as_text(rows, left=3))


def _folder(name: str | None) -> Path | None:
    from ..results.files import check_destination

    if name is None:
        return None
    folder = Path(name).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"--figures {name!r} cannot be made a folder ({error.strerror}). Choose another."
        ) from None
    check_destination(folder / "figure.png")
    return folder


def _draw(figures: dict[str, Draw], folder: Path | None) -> list[Row]:
    """Write the figures on offer, forget them, and return a miss for each one that failed."""
    from ..validation.checks import failure
    from .output import save_figure

    misses = []
    for name, draw in figures.items() if folder else ():
        try:
            save_figure(draw, f"{folder}/{name}.png")
        except Exception as error:
            misses.append(failure(f"writes {name}.png", error))
    figures.clear()
    return misses


def _show(value: object) -> str:
    if isinstance(value, list):
        return " to ".join(map(_show, value))
    if isinstance(value, float):
        return f"{value:.7g}"
    return "none" if value is None else " ".join(str(value).split())


def _table(rows: list[Row]) -> str:
    from ..results.tables import as_text

    def short(value: object) -> str:
        text = _show(value)
        return text if len(text) <= _WIDEST_VALUE else f"{text[: _WIDEST_VALUE - 3]}..."

    lines = [
        [r.result, short(r.expected), short(r.measured), r.tolerance, "ok" if r.passed else "MISS"]
        for r in rows
    ]
    return "\n".join(f"  {line}" for line in as_text([_HEADING, *lines], left=1).splitlines())
