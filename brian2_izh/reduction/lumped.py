"""The lumped reduction of bursting cells.

From Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6.
An exponential wall holds the mean voltage just above the reset for as long as a burst lasts, and
the rate there is the inverse of one cell's time from reset to peak.
"""

import sympy
from brian2 import volt
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..errors import ReductionError
from ..fields.checks import within
from ..form.cell import INPUT
from ..symbolic.expressions import clip, indicator, names_in, substitute, symbol, to_brian
from ..symbolic.units import TIME, UNITS
from .mean_cell import MeanCell, mean_cell
from .recipe import Recipe
from .terms import Terms
from .validity import add_lumping_check

_WALL_OFFSET = sympy.Rational(4, 5)  # mV; the paper's kappa
_SWITCH_SLOPE = 20  # per mV
_LARGEST_EXPONENT = 100  # far beyond any state that the wall lets through, and short of overflow


def add_lumped(terms: Terms, population: str, recipe: Recipe) -> None:
    """Add the equations of a population's mean variables, and its rate as a function of them."""
    if recipe.classes > 1:
        raise ReductionError(f"classes={recipe.classes} resolves a Lorentzian. Leave it out.")
    with within("The lumped reduction does not apply"):
        _add_equations(terms, population)


def _add_equations(terms: Terms, population: str) -> None:
    description = terms.circuit.written_populations[population]
    cell = mean_cell(terms, population, terms.formula)
    v, dimension = cell.voltage, cell.dimensions[cell.voltage.name]
    millivolt = symbol("mV") if dimension is volt.dim else description.cell.traits.millivolt
    if cell.peak is None or millivolt is None:
        raise ReductionError("The cell has no finite peak and reset in millivolts.")
    A, B, C = cell.quadratic(symbol(INPUT))
    reset, vertex = cell.after_spike[v.name], -B / (2 * A)
    _check_bursts(terms, cell, reset, vertex)

    def named(name: str, value: sympy.Expr, unit: object = DIMENSIONLESS) -> sympy.Symbol:
        return terms.define(terms.fresh(terms.circuit.variable(name, population), unit), value)

    current = cell.synaptic_current
    drive = named("drive", substitute(C / A - vertex**2, {INPUT: current}), dimension**2)
    low, high = reset - vertex, cell.peak - vertex
    # The time to the peak is span/A times atan(sqrt(z))/sqrt(z), which is an artanh for z < 0.
    least = low * (high - low)
    span = named(
        "span", (high - low) / clip(drive + low * high, least, sympy.oo * least), dimension**-1
    )
    z = named("z", drive * span**2)
    root = named("root", sympy.sqrt(clip(sympy.Abs(z), 1e-16, sympy.oo)))
    below_one = clip(root, 0, 1 - 1e-15)
    angle = indicator(z > 0) * sympy.atan(root) + indicator(z <= 0) * (
        sympy.log((1 + below_one) / (1 - below_one)) / 2
    )
    interval = named("T_s", span * angle / (root * A), TIME)
    f_min = terms.scalar(terms.circuit.variable("f_min", population), description.f_min)
    bursting = (1 + sympy.tanh(_SWITCH_SLOPE * (v - reset) / (2 * millivolt))) / 2
    reaches_peak = indicator(drive / low**2 > -1)
    terms.define(cell.rate, bursting * f_min * clip(reaches_peak / (interval * f_min), 1, sympy.oo))

    offset = _WALL_OFFSET * millivolt
    rise = A * offset * (2 * low + offset)
    steepness = 2 * A * (low + offset) / rise
    exponent = clip(steepness * (v - reset - offset), -sympy.oo, _LARGEST_EXPONENT)
    rhs = substitute(cell.derivatives[v.name], {INPUT: current}) - rise * sympy.exp(exponent)
    for name, derivative in {v.name: rhs, **cell.slow_derivatives(current)}.items():
        terms.derivative(symbol(name), derivative, cell.initial[name])
    terms.approximations["one bursting cell with the mean parameters stands for all"] = None
    add_lumping_check(terms, population, cell, cell.quadratic(current), low)


def _check_bursts(terms: Terms, cell: MeanCell, reset: sympy.Expr, vertex: sympy.Expr) -> None:
    start = {name: terms.value(value) for name, value in cell.initial.items()}
    unknown = names_in(vertex) - {*terms.parameters, *start, *UNITS}
    at_start = start | dict.fromkeys(unknown, 0)
    if terms.value(reset - vertex, at_start) <= 0:
        raise ReductionError(
            f"The reset {to_brian(reset)} is not above {terms.value(vertex, at_start):.4g}, the "
            "lowest point of dv/dt, so the cell does not burst."
        )
    rhs = cell.derivatives[cell.voltage.name]
    adaptation = sympy.Add(
        *(
            rhs.diff(symbol(name)) * (after - symbol(name))
            for name, after in cell.after_spike.items()
            if name != cell.voltage.name
        )
    )
    if terms.value(adaptation, at_start) >= 0:
        raise ReductionError("A spike adds no adaptation, so nothing would end a burst.")
