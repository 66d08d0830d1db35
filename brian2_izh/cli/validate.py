"""The command ``validate``."""

import argparse
import json
import sys
import time
from pathlib import Path

from .. import catalog
from ..errors import InputError
from ..model.circuit import circuit_form
from ..plotting.style import Draw
from ..results.files import check_destination
from ..results.tables import as_text
from ..simulation.devices import with_device
from ..simulation.settings import settle
from ..validation.checks import Bench, Check, failure, select
from ..validation.rows import Row
from .output import save_figure
from .values import read_run_options

_HEADING = ["result", "expected", "measured", "tolerance", ""]
_WIDEST_VALUE = 32


def validate(arguments: argparse.Namespace) -> int:
    """Run the chosen checks and print their rows. The exit status is 1 if any is missed."""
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
        summary = {"passed": not missed, "misses": len(missed), "results": records}
        about = {"settings": bench.options, "timing": {"total_s": elapsed}}
        print(json.dumps(summary | about, allow_nan=False))
    else:
        print(f"{len(records) - len(missed)} of {len(records)} results hold ({elapsed:.0f} s).")
        for record in missed:
            print(f"MISS {record['check']}: {record['result']}: {_show(record['measured'])}")
    return 1 if missed else 0


def _bench(arguments: argparse.Namespace) -> Bench:
    """Return the options, refused here if they are wrong rather than once in every check."""
    settings = settle(circuit_form(catalog.montbrio()), **read_run_options(arguments))
    with_device(settings)
    return Bench(settings.device, settings.threads, settings.seed)


def _list(checks: list[Check], *, as_json: bool) -> None:
    listed = [{"check": c.name, "group": c.names[-1], "source": c.source} for c in checks]
    rows = [list(listed[0]), *(list(entry.values()) for entry in listed)]
    print(json.dumps({"checks": listed}) if as_json else as_text(rows, left=3))


def _folder(name: str | None) -> Path | None:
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
    def short(value: object) -> str:
        text = _show(value)
        return text if len(text) <= _WIDEST_VALUE else f"{text[: _WIDEST_VALUE - 3]}..."

    lines = [
        [r.result, short(r.expected), short(r.measured), r.tolerance, "ok" if r.passed else "MISS"]
        for r in rows
    ]
    return "\n".join(f"  {line}" for line in as_text([_HEADING, *lines], left=1).splitlines())
