"""The ranges of a parameter in which a diagram shows no stable solution."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import pairwise

from .path import Node, Path


def _is_clearly_stable(node: Node) -> bool:
    if node.kind is not None:
        return False
    leading = node.spectrum[0]
    return bool(abs(leading) < 1 - 1e-4 if node.curve.kind == "cycle" else leading.real < 0)


def gap_at(
    value: float, paths: Iterable[Path], limits: tuple[float, float]
) -> tuple[float, float] | None:
    """Return the range that a gap at or beside a value leaves to explore, or None if there is none.

    It ends at the next stable solution, but not at one that ends at the value itself.
    """
    low, high = limits
    covered = [False, False]
    for start, end in (pair for path in paths for pair in pairwise(path.nodes)):
        if _is_clearly_stable(start) or _is_clearly_stable(end):
            first, last = sorted((start.p[0], end.p[0]))
            covered[0] |= first < value <= last
            covered[1] |= first <= value < last
            low = max(low, last) if last < value else low
            high = min(high, first) if first > value else high
    if all(covered):
        return None
    return limits[0] if covered[0] else low, limits[1] if covered[1] else high
