"""The threshold and reset code of a group, which also counts spikes for `Health`."""

from brian2.units.fundamentalunits import DIMENSIONLESS

from ...errors import InputError
from ...fields.checks import check_number, show
from ...form.cell import CellForm
from ...symbolic.expressions import checked, is_random, names_in, parse, without_comments
from ...symbolic.units import Value
from .methods import (
    OWN_STEPS,
    PUBLISHED_ORDERS,
    PUBLISHED_PEAK,
    SECOND_ORDER,
    WAS_UNSTABLE,
    is_watched,
)
from .second_order import PAUSE


def counts_held(cell: CellForm, method: str) -> bool:
    """Return whether to count the spikes that come as fast as the step allows."""
    if cell.is_unbounded or method in PUBLISHED_ORDERS:
        return False
    condition = parse(str(cell.threshold))
    is_crossing = cell.voltage in names_in(condition) and not is_random(condition)
    return is_crossing and cell.voltage in cell.after_spike


def noting_spikes(cell: CellForm, method: str) -> str:
    """Return the code that ends every reset."""
    lines = ["_last_spike = t"]
    if counts_held(cell, method) or is_watched(cell, method):
        lines.insert(0, "_fired += 1")
    if counts_held(cell, method) and method not in OWN_STEPS:
        lines.insert(0, "_held += int(t - _last_spike < 1.5*dt)")
    if is_watched(cell, method):
        lines += [f"_false += int({WAS_UNSTABLE})", "_stiffness = 0"]
    return "\n".join(lines)


def refractory_rule(cell: CellForm, method: str, *, is_open: bool) -> Value | str | bool:
    """Return the argument ``refractory`` of the group, without which it has no ``lastspike``."""
    if cell.refractory is None:
        return "False" if cell.reads_last_spike else False
    if method == SECOND_ORDER:
        # The step keeps its own count. Brian2's flag serves other objects, and slows the loop.
        return f"{PAUSE} > 0" if is_open or cell.reads_last_spike else False
    if isinstance(cell.refractory, str):
        return checked(cell.refractory)
    return cell.refractory


def spike_rule(cell: CellForm, method: str, peak: Value | None) -> tuple[str, str]:
    """Return the threshold and the reset."""
    needs_peak = cell.threshold is None and method != "exact"
    if peak is not None and not needs_peak:
        raise InputError(
            f"peak={show(peak)} is only for a cell that spikes at infinity, with a method other "
            "than 'exact'. Leave it out."
        )
    if method in OWN_STEPS:
        return "_spike_margin < 0", ""
    reset = without_comments(cell.reset)
    if not needs_peak:
        return checked(str(cell.threshold)), f"{reset}\n{noting_spikes(cell, method)}"
    v, dimension = cell.voltage, cell.declared[cell.voltage]
    if peak is None and dimension is not DIMENSIONLESS:
        raise InputError(f"method={method!r} needs a finite peak. Give one, such as peak=10*volt.")
    peak = check_number("peak", PUBLISHED_PEAK if peak is None else peak, dimension, "positive")
    return f"{v} >= {show(peak)}", f"{reset}\n{v} = -{v}\n{noting_spikes(cell, method)}"
