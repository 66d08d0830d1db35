"""When a mean field cannot be trusted, which only its solutions can show."""

import warnings
from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np
import sympy

from ..errors import AccuracyWarning
from ..fields.field import Sampled
from ..symbolic.expressions import evaluate, names_in, substitute, symbol, units_to_working
from ..symbolic.quadratic import Quadratic
from ..symbolic.units import Values, to_working
from ..systems.system import System
from .finite_peak import vertex_and_drive
from .mean_cell import MeanCell
from .terms import Doubt, Terms

_TOLERATED_SHARE, _TOLERATED_RATE = 0.003, 0.01 * symbol("Hz")
# A jump that is smaller than this share of the drive hardly shapes the next interval.
_SMALL_JUMP = 0.5
_MOST_SAMPLES = 1000


def doubt_truncation(
    terms: Terms, population: str, rate: sympy.Symbol, error: sympy.Expr, count: int, what: str
) -> None:
    """Note that the rate is in doubt where an estimate of its `error` is not small."""
    words = (
        f"{count} terms are too few for the {what} of population {population!r}: its rate may be "
        f"off by more than {_TOLERATED_SHARE:.1%}. Give mean_field modes={2 * count}, and check "
        "that the result stays."
    )
    excess = error - _TOLERATED_SHARE * rate - _TOLERATED_RATE
    terms.doubts.append(Doubt(words, (excess,), is_truncation=True))


def doubt_means(
    terms: Terms, population: str, cell: MeanCell, form: Quadratic, slopes: Mapping[str, sympy.Expr]
) -> None:
    """Note that a mean stands for a variable only if that sums many spikes, or matters little.

    `slopes` are those of the variables that each cell has for itself.
    """
    v, circuit = cell.voltage, terms.circuit
    own = {
        circuit.variable(n, population): n for n in circuit.populations[population].cell.variables
    }
    flow = form.A * v**2 + form.B * v + form.C
    # The steady value of this is the size of the drive, whether the cells fire or rest.
    reach = (v - vertex_and_drive(form)[0]) ** 2 + (sympy.pi * cell.rate / form.A) ** 2
    for name in slopes:
        variable = symbol(name)
        jump, decay = (
            cell.after_spike.get(name, variable) - variable,
            -cell.derivatives[name].diff(variable),
        )
        if jump == 0 or decay == 0:
            continue
        onward = (flow.diff(symbol(n)) * slopes[n].diff(variable) for n in slopes if n != name)
        effect = jump * (flow.diff(variable) + sympy.Add(*onward) / decay) / form.A
        words = (
            f"The cells of population {population!r} spike less than once in the time that "
            f"{own[name]} takes to decay, and each spike moves it far. No mean can stand for it "
            "then, and the mean field may be in another regime than the network. Check with "
            f"compare, and rely on the network. If all cells are to share one {own[name]}, declare "
            f"Cell(..., shared=[{own[name]!r}]), whose mean field needs no such closure."
        )
        terms.doubts.append(Doubt(words, (decay - cell.rate, abs(effect) - _SMALL_JUMP * reach)))


def doubt_reset(terms: Terms, population: str, cell: MeanCell, form: Quadratic) -> None:
    """Note that cells which are reset above the vertex burst, as none that spike at infinity do."""
    words = (
        f"The cells of population {population!r} are reset above the lowest point of dv/dt, so one "
        "spike can bring on the next. The Lorentzian reduction cannot follow such bursts. Check "
        "with compare, and rely on the network or on reduction='lumped'."
    )
    height = cell.after_spike[cell.voltage.name] - vertex_and_drive(form)[0]
    terms.doubts.append(Doubt(words, (height,)))


def borne_out(terms: Terms, system: System, known: Mapping[str, Values]) -> list[str]:
    """Return the words of each doubt that a run bears out.

    `known` holds the parameters, and the variables and t along the run. Its second half is judged.
    """
    values = {name: _settled(value) for name, value in known.items()}
    for name, table in system.tables.items():
        values[name] = _sampled(table, values["t"])
    return [
        doubt.words
        for doubt in terms.doubts
        if all(np.sum(evaluate(_in_state(c, system), values)) > 0 for c in doubt.conditions)
    ]


def warn_if_truncated(
    terms: Terms, system: System, solutions: Sequence[Mapping[str, Values]]
) -> None:
    """Warn if a truncation shows in any of some solutions, given as their variables' values."""
    for doubt in terms.doubts:
        if doubt.is_truncation:
            excess = _in_state(doubt.conditions[0], system)
            if any(np.mean(evaluate(excess, {**system.parameters, **x})) > 0 for x in solutions):
                warnings.warn(doubt.words, AccuracyWarning, stacklevel=3)


def _in_state(condition: sympy.Expr, system: System) -> sympy.Expr:
    """Return a condition in a system's variables. On average, a past value is the present one."""
    meanings = {name: symbol(past.variable) for name, past in system.delays.items()}
    return _written_out(condition, tuple((meanings | system.outputs).items()))


@lru_cache(maxsize=64)  # A sweep asks at every point.
def _written_out(condition: sympy.Expr, known: tuple[tuple[str, sympy.Expr], ...]) -> sympy.Expr:
    meanings, condition = dict(known), units_to_working(condition)
    while names_in(condition) & meanings.keys():
        condition = substitute(condition, meanings)
    return condition


def _settled(values: Values) -> Values:
    if not isinstance(values, np.ndarray) or not values.ndim:
        return values
    half = values[len(values) // 2 :]
    return half[:: 1 + len(half) // _MOST_SAMPLES]


def _sampled(table: Sampled, times: Values) -> Values:
    index = np.minimum(np.asarray(times) // to_working(table.dt), len(table.values) - 1)
    return to_working(table.values)[index.astype(int)]
