"""Refuses connections and delays that cannot be held, before anything is allocated for them."""

import psutil
import scipy.sparse
from brian2 import Quantity

from ...errors import InputError
from ...fields.checks import show
from ...form.projection import ProjectionForm
from ..brian.code_objects import targets_cpp_standalone
from ..brian.reusable import runs_here

_MOST = 2**31 - 1  # Brian2 counts the elements of a group in 32 bits
# Bytes, on the low side: for a connection, for a step of a delay, and for each cell in that step.
_PER_CONNECTION, _PER_STEP, _PER_CELL = 16, 32, 8


def check_connections(projection: ProjectionForm, sources: int, targets: int) -> None:
    """Refuse more explicit connections than Brian2's ``Synapses`` can hold."""
    if projection.is_sparse and not scipy.sparse.issparse(projection.weights):
        count = sources * targets * projection.density
        choice = f"p={show(projection.p or 1)}"
        choice = choice if projection.indegree is None else f"indegree={projection.indegree}"
        what = f"{sources:,} by {targets:,} cells with {choice} make"
        remedy = "Lower the sizes or p, or use all-to-all coupling, which stores no connections."
        _check(what, count, "connections", _PER_CONNECTION, remedy)


def check_delay(projection: ProjectionForm, dt: Quantity, targets: int) -> None:
    """Refuse a projection whose longest delay cannot be held."""
    if projection.delay is not None:
        check_buffer(projection.longest_delay, dt, targets if projection.is_sparse else 0)


def check_buffer(delay: Quantity, dt: Quantity, targets: int = 0) -> None:
    """Refuse a delay of too many steps. On C++ each step has room for each of the `targets`."""
    size = _PER_CELL * targets if targets and targets_cpp_standalone() else _PER_STEP
    what = f"delay={show(delay)} with dt={show(dt)} needs a buffer of"
    _check(what, float(delay / dt), "steps", size, "Check the delay's unit, or raise dt.")


def _check(what: str, count: float, things: str, size: int, remedy: str) -> None:
    if count > _MOST:
        raise InputError(f"{what} {count:,.0f} {things}, and the limit is {_MOST:,}. {remedy}")
    free = psutil.virtual_memory().available
    if runs_here() and count * size > free:
        raise InputError(
            f"{what} {count:,.0f} {things}. Those take {count * size / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB are free. {remedy}"
        )
