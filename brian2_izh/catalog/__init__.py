"""Published circuits, as descriptions only.

Each function takes any of its circuit's parameters as a keyword, and returns a `Circuit`.
"""

from collections.abc import Callable
from typing import Any

from ..errors import unknown_name
from ..model.circuit import Circuit
from .adapting import chen_campbell, memristive, two_population
from .bursting import bursting_population, rebound
from .classic import izhikevich_2003
from .patterns import PATTERNS, izhikevich_2004
from .qif import bimodal, e_pv_som, inhibitory_qif, montbrio

__all__ = [
    "NAMES",
    "PATTERNS",
    "bimodal",
    "bursting_population",
    "chen_campbell",
    "e_pv_som",
    "get",
    "inhibitory_qif",
    "izhikevich_2003",
    "izhikevich_2004",
    "memristive",
    "montbrio",
    "rebound",
    "two_population",
]

_CIRCUITS: dict[str, Callable[..., Circuit]] = {
    function.__name__.replace("_", "-"): function
    for function in (
        *(chen_campbell, two_population, memristive, montbrio, inhibitory_qif, bimodal, e_pv_som),
        *(izhikevich_2003, bursting_population, rebound),
    )
}
NAMES = tuple(_CIRCUITS)


def get(name: str, /, **parameters: Any) -> Circuit:
    """Return a circuit by one of `NAMES`, in any letter case and with ``-`` or ``_``."""
    key = str(name).strip().lower().replace("_", "-")
    if key not in _CIRCUITS:
        raise unknown_name("circuit", name, NAMES)
    return _CIRCUITS[key](**parameters)
