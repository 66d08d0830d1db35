"""One line of the table: a result, what was expected, what was measured, and the verdict."""

import json
import math
from importlib.resources import files
from typing import NamedTuple

from ..model.serialization import Json


class Row(NamedTuple):
    """A measurement that has been judged. Its values are numbers, text, None or lists of those."""

    result: str
    expected: Json
    measured: Json
    tolerance: str
    passed: bool


def reference(name: str) -> Json:
    """Return the contents of a file in ``reference/``."""
    path = files(__package__) / "reference" / f"{name}.json"
    return json.loads(path.read_text(encoding="utf-8"))


def _number(value: float | None) -> float | None:
    return None if value is None or not math.isfinite(value) else float(value)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def near(
    result: str,
    expected: float | None,
    measured: float | None,
    *,
    relative: float = 0.0,
    absolute: float = 0.0,
) -> Row:
    """Judge a number. An expected None, the period of a steady state, is met only by None."""
    if expected is None:
        return Row(result, None, _number(measured), "exact", measured is None)
    value, margin = _number(measured), absolute + relative * abs(expected)
    parts = [_percent(relative)] * bool(relative) + [f"±{absolute:g}"] * bool(absolute)
    passed = value is not None and bool(abs(value - expected) <= margin)
    return Row(result, float(expected), value, " ".join(parts) or "exact", passed)


def between(
    result: str, low: float, high: float, measured: float | None, *, relative: float = 0.0
) -> Row:
    """Judge a number against a range, whose ends are widened by the share `relative`."""
    value = _number(measured)
    lowest, highest = low - relative * abs(low), high + relative * abs(high)
    passed = value is not None and bool(lowest <= value <= highest)
    tolerance = _percent(relative) if relative else "range"
    return Row(result, [float(low), float(high)], value, tolerance, passed)


def off_by(
    result: str, true: float | None, measured: float | None, percent: tuple[float, float]
) -> Row:
    """Judge an approximation's error against the range that the manual prints for it."""
    if true is None or measured is None:
        return near(result, true, measured)
    return between(f"{result}, error in %", *percent, 100 * (measured / true - 1))


def below(result: str, limit: float, measured: float | None) -> Row:
    """Judge a number against an upper limit."""
    value = _number(measured)
    return Row(result, f"< {limit:.6g}", value, "limit", value is not None and bool(value < limit))


def above(result: str, limit: float, measured: float | None) -> Row:
    """Judge a number against a lower limit."""
    value = _number(measured)
    return Row(result, f"> {limit:.6g}", value, "limit", value is not None and bool(value > limit))


def same(result: str, expected: str | int, measured: str | int | None) -> Row:
    """Judge a count, or an outcome in words."""
    return Row(result, expected, measured, "exact", bool(expected == measured))
