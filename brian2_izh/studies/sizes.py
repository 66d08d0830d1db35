"""The limit on the points of a study."""

import psutil

from ..errors import InputError

_MOST_POINTS = 50_000_000


def check_points(label: str, count: int, bytes_each: float, remedy: str = "Give fewer.") -> None:
    """Refuse more points than the limit, or than this process has memory for."""
    if count > _MOST_POINTS:
        raise InputError(
            f"There are {count:,} {label}, and the limit is {_MOST_POINTS:,}. {remedy}"
        )
    needed, available = count * bytes_each, psutil.virtual_memory().available
    if needed > available:
        raise InputError(
            f"The results of {count:,} {label} need about {needed / 1e9:,.1f} GB of memory, and "
            f"{available / 1e9:,.1f} GB are free. {remedy}"
        )
