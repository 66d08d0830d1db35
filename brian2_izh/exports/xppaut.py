"""A mean field as an ODE file of XPPAUT."""

import textwrap
from typing import ClassVar

import numpy as np

from ..errors import InputError
from ..reduction.derivation import Derivation
from ..symbolic.units import to_working
from ..systems.magnitudes import magnitudes
from ..systems.system import System
from .listing import SHARED_FUNCTIONS, Listing, Printer

_XPP_OWN = """t pi if then else not sum of int mod flr ceil ln log10 atan2 heav sign ran normal
    delay shift ishift del_shft hom_bcs erf erfc lgamma poisson besselj bessely besseli start end
    set mouse_x mouse_y mouse_vx mouse_vy nxxqq"""
# In ms. XPPAUT reads the past once in a fixed step, which lengthens each delay by half of that.
_STEP_WITH_DELAYS = 0.001
# XPPAUT 6.11 fails beyond these. A formula has 1,024 places, and a character can fill two.
_MOST_PARAMETERS, _WIDEST, _MOST_FORMULAS, _MOST_LINES = 290, 500, 1940, 4990


class _XppPrinter(Printer):
    language = "XPPAUT"
    reserved = SHARED_FUNCTIONS.union(_XPP_OWN.split(), (f"arg{k}" for k in range(1, 21)))
    longest_name, most_parameters, widest = 9, _MOST_PARAMETERS, _WIDEST
    forms: ClassVar = {
        "int_": "{}",
        "floor": "flr({})",
        "ceiling": "(-flr(-({})))",
        "log": "ln({})",
        "sign": "sign({})",
        "delay": "delay({}, {})",
        "Mod": "mod({}, {})",
        "And": "&",
        "Or": "|",
        "Not": "(1-{})",
    }


def xpp_source(field: Derivation) -> str:
    """Return an ODE file."""
    listing = Listing(field, _XppPrinter)
    duration = to_working(field.form.duration) if field.form.duration is not None else 1000.0
    starts = zip(listing.derivatives, field.system.initial.values(), strict=True)
    lines = [f"# {comment}" for comment in listing.comments]
    lines += [f"par {name}={float(value)!r}" for name, value in listing.parameters.items()]
    lines += [f"{name}={text}" for name, text in listing.quantities.items()]
    lines += [f"{name}'={text}" for name, text in listing.derivatives.items()]
    lines += [f"aux {name}={text}" for name, text in listing.rates.items()]
    # Only the second form sets the past as well.
    form = "{}(0)={!r}" if field.system.delays else "init {}={!r}"
    lines += [form.format(name, float(value)) for name, value in starts]
    formulas = [*listing.quantities.values(), *listing.derivatives.values(), *listing.rates]
    _check_room("formulas", len(formulas), _MOST_FORMULAS)
    _check_room("lines", len(lines), _MOST_LINES)
    _check_room("characters in one formula", max(map(len, formulas)), _WIDEST)
    lines = [
        "\\\n".join(textwrap.wrap(line, 200, break_long_words=False, break_on_hyphens=False))
        for line in lines
    ]
    sizes = magnitudes(field.system, {})
    error = f"1e{round(np.log10(sizes.min())) - 11}"
    bound = f"1e{round(np.log10(sizes.max())) + 9}"
    if field.system.delays:
        lines.append(_stepping_with_delays(field.system, duration))
    else:
        lines.append(
            f"@ meth=cvode, toler=1e-9, atoler={error}, total={duration:g}, dt={duration / 20000:g}"
        )
    lines.append(f"@ maxstor=25000, bound={bound}, xhi={duration:g}")
    return "\n".join([*lines, "done", ""])


def _check_room(what: str, count: int, most: int) -> None:
    if count > most:
        raise InputError(
            f"The export needs {count:,} {what}, and XPPAUT has room for {most:,}. Export a "
            "smaller circuit: one with fewer regions, delays, classes or modes."
        )


def _stepping_with_delays(system: System, duration: float) -> str:
    """Return options that leave room for the delays to be doubled in XPPAUT."""
    delays = system.delay_values().values()
    step = min([_STEP_WITH_DELAYS, *(delay / 100 for delay in delays if delay > 0)])
    skipped, longest = int(np.ceil(duration / 20000 / step)), max(2 * max(delays), 1.0)
    return f"@ meth=rungekutta, total={duration:g}, dt={step:g}, nout={skipped}, delay={longest:g}"
