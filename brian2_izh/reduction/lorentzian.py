"""The Lorentzian reduction of Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028.

``W = v + i pi r/A`` obeys the cell's own quadratic equation, with the Lorentzian parameter moved
off the real axis by its half-width. The real and imaginary parts are the equations of v and r.
"""

from typing import NamedTuple

import numpy as np
import sympy

from ..errors import ReductionError
from ..fields.checks import Scalar, show
from ..fields.distributions import Distribution, Lorentzian, Mixture, lorentzian_widths, shares_of
from ..fields.field import Field, terms_of
from ..fields.noise import CauchyNoise
from ..form.cell import INPUT, CellForm
from ..symbolic.expressions import clip, names_in, substitute, symbol, to_brian
from ..symbolic.quadratic import Quadratic, polynomial_in
from ..symbolic.units import RATE, UNITS
from .mean_cell import MeanCell, mean_cell
from .recipe import Recipe
from .signs import positive_constants, signed_part
from .terms import Terms

_CLASS_WIDTH = 0.1  # of the population's half-width
_FURTHEST_CLASS = 5e4  # half-widths from the centre
_NEGLIGIBLE_SHARE = 1e-3


class _Class(NamedTuple):
    """A share of a population whose Lorentzian parameter has one centre and half-width."""

    share: sympy.Expr
    center: sympy.Expr
    half_width: sympy.Expr


class _Spread:
    """Lowers a cell's fields, and keeps whatever is Lorentzian as a symbol of its own."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.parameter: sympy.Symbol | None = None
        self.classes = [_Class(sympy.S.One, sympy.S.Zero, sympy.S.Zero)]
        self.noises: dict[sympy.Symbol, sympy.Expr] = {}
        self.labels: dict[sympy.Symbol, str] = {}

    def __call__(self, name: str, field: Field) -> sympy.Expr:
        total = sympy.S.Zero
        for term in terms_of(field):
            if not isinstance(term, Distribution | CauchyNoise) and not np.ndim(term):
                total += self.terms.formula(name, term)
                continue
            stand_in = symbol(f"_spread{len(self.labels)}")
            self.labels[stand_in] = name
            total += stand_in
            if isinstance(term, CauchyNoise):
                self.noises[stand_in] = self._width(f"{name}_noise", term.half_width)
            elif not isinstance(term, Lorentzian | Mixture):
                raise ReductionError(f"{name}={show(term)} is not Lorentzian.")
            elif self.parameter is not None:
                raise ReductionError(
                    f"{self.labels[self.parameter]} and {name} are both Lorentzian. Keep one."
                )
            else:
                self.parameter, self.classes = stand_in, self._classes(name, term)
        return total

    def weights(self, name: str, weights: Lorentzian) -> sympy.Expr:
        """Return a cell's mean weight. It is as wide as one, and independent of all else."""
        stand_in = symbol(f"_spread{len(self.labels)}")
        self.labels[stand_in] = name
        center = self.terms.scalar(name, weights.center)
        self.noises[stand_in] = self._width(f"{name}_width", weights.half_width)
        return center + stand_in

    def _width(self, name: str, value: Scalar) -> sympy.Expr:
        return self.terms.signed(self.terms.scalar(name, value), "non-negative")

    def _classes(self, name: str, spread: Lorentzian | Mixture) -> list[_Class]:
        if isinstance(spread, Mixture):
            return [
                self._classes(f"{name}{k}", part)[0]._replace(
                    share=self._width(f"{name}{k}_share", share)
                )
                for k, (share, part) in enumerate(shares_of(spread), 1)
            ]
        center = self.terms.scalar(name, spread.center)
        return [_Class(sympy.S.One, center, self._width(f"{name}_width", spread.half_width))]


def _resolved(whole: _Class, count: int) -> list[_Class]:
    """Split a Lorentzian into narrow ones, whose centres follow the rest of its width."""
    # Equal shares converge badly, so these are Gauss–Legendre nodes crowded into the tails.
    nodes, weights = np.polynomial.legendre.leggauss(count)
    shares = weights * np.cos(np.pi * nodes / 2)
    offsets = (1 - _CLASS_WIDTH) * np.tan(np.pi / 2 * np.sin(np.pi * nodes / 2))
    offsets = np.clip(offsets, -_FURTHEST_CLASS, _FURTHEST_CLASS)
    narrow = _CLASS_WIDTH * whole.half_width
    return [
        _Class(whole.share * share, whole.center + offset * whole.half_width, narrow)
        for share, offset in zip((shares / shares.sum()).tolist(), offsets.tolist(), strict=True)
    ]


def lacks_spread(cell: CellForm) -> str | None:
    """Return why the cells have no Lorentzian spread, or None if they have one."""
    terms = (term for field in cell.parameters.values() for term in terms_of(field))
    if any(isinstance(term, Lorentzian | Mixture | CauchyNoise) for term in terms):
        return None
    return "No parameter is Lorentzian, as the Lorentzian reduction needs."


def add_lorentzian(terms: Terms, population: str, recipe: Recipe) -> None:
    """Add the equations of a population's rate and mean variables."""
    class_count = recipe.classes
    spread = _Spread(terms)
    cell = mean_cell(terms, population, spread, spread.weights)
    current, mean_voltage = cell.synaptic_current, symbol("_mean_voltage")
    if (g_gap := terms.circuit.written_populations[population].g_gap) is not None:
        strength = terms.scalar(terms.circuit.variable("g_gap", population), g_gap)
        current += terms.signed(strength, "non-negative") * (mean_voltage - cell.voltage)
    classes = spread.classes
    if class_count > 1 and spread.parameter is not None:
        classes = [part for whole in classes for part in _resolved(whole, class_count)]

    form = cell.quadratic(current)
    half_width = symbol("_half_width")
    widths = spread.noises | ({} if spread.parameter is None else {spread.parameter: half_width})
    slopes = _slopes(terms, cell, form, current, widths, spread.labels)
    starts = {cell.rate.name: _starting_rate(terms, population, cell, form), **cell.initial}
    dimensions = {cell.rate.name: RATE, **cell.dimensions}
    shared = terms.circuit.populations[population].cell.shared
    for name in (terms.circuit.variable(variable, population) for variable in shared):
        # One for all classes, which reads their total rate and their mean voltage.
        slope = substitute(slopes.pop(name), {mean_voltage.name: cell.voltage})
        terms.derivative(symbol(name), slope, sympy.S.Zero)
        center = sympy.Add(*(part.share * part.center for part in spread.classes))
        typical = {} if spread.parameter is None else {spread.parameter.name: center}
        terms.initial[name] = substitute(starts[name], typical)
        del dimensions[name]
    if len(cell.derivatives) > 1 + len(shared):
        terms.approximations["variables other than the voltage stand as their means"] = None

    parts: list[dict[str, sympy.Expr]] = []
    for number, part in enumerate(classes, 1):
        names = {
            name: symbol(name) if len(classes) == 1 else terms.fresh(f"{name}_{number}", dimension)
            for name, dimension in dimensions.items()
        }
        fixed = dict.fromkeys((noise.name for noise in spread.noises), sympy.S.Zero)
        fixed |= {half_width.name: part.half_width, mean_voltage.name: cell.voltage}
        if spread.parameter is not None:
            fixed[spread.parameter.name] = part.center
        start = {name: substitute(value, fixed) for name, value in starts.items()}
        if class_count > 1 and terms.value(part.share - _NEGLIGIBLE_SHARE) < 0:
            start |= _asynchronous(terms, cell, form, fixed, start)
        for name, slope in slopes.items():
            terms.derivative(names[name], substitute(slope, names | fixed), sympy.S.Zero)
            terms.initial[names[name].name] = start[name]
        terms.rates.add(names[cell.rate.name].name)
        parts.append(names)
    if len(classes) > 1:
        for name in slopes:
            weighted = (part.share * own[name] for part, own in zip(classes, parts, strict=True))
            terms.define(symbol(name), sympy.Add(*weighted))
    total_width = sympy.Add(*spread.noises.values(), *(part.half_width for part in classes))
    if terms.value(total_width) == 0 and terms.value(start[cell.rate.name]) == 0:
        raise ReductionError(
            f"The half-width {to_brian(total_width)} is zero, so identical cells would all spike "
            "at once. Give it a positive value."
        )


def _slopes(
    terms: Terms,
    cell: MeanCell,
    form: Quadratic,
    current: sympy.Expr,
    widths: dict[sympy.Symbol, sympy.Expr],
    labels: dict[sympy.Symbol, str],
) -> dict[str, sympy.Expr]:
    """Return the right-hand sides of r, v and the other variables."""
    r, v, A = cell.rate, cell.voltage, form.A
    others = cell.slow_derivatives(current)
    cell_slope = substitute(cell.derivatives[v.name], {INPUT: current})
    if names_in(A) - {*terms.parameters, *UNITS, *(stand_in.name for stand_in in labels)}:
        raise ReductionError(f"The coefficient {to_brian(A)} of {v}**2 is not constant.")
    if not A.free_symbols & labels.keys() and terms.value(A) <= 0:
        raise ReductionError(f"The coefficient {to_brian(A)} of {v}**2 is not positive.")
    r_slope = [(2 * A * v) * r, form.B * r]
    v_slope = [cell_slope, -(sympy.pi**2) * r**2 / A]
    for stand_in, width in widths.items():
        shown = {stand_in.name: symbol(labels[stand_in])}
        for place in (A, cell.peak, *others.values(), *cell.after_spike.values()):
            if place is not None and place.has(stand_in):
                raise ReductionError(
                    f"{labels[stand_in]} varies, but stands in the term "
                    f"{to_brian(substitute(place, shown))}. It may only add to dv/dt, alone or "
                    "times the voltage."
                )
        polynomial_in(labels[stand_in], v.name, substitute(cell_slope, shown), 1)
        coefficient = cell_slope.diff(stand_in)
        if coefficient.free_symbols & labels.keys():
            raise ReductionError(f"{labels[stand_in]} multiplies another term that varies.")
        sign, size = _sign_and_size(terms, cell, coefficient, A)
        r_slope.append(A * size * width / sympy.pi)
        v_slope.append(-sign * coefficient.diff(v) * width * sympy.pi * r / A)
    if cell.peak is not None:
        v_slope.append(_finite_peak(cell, form))
        terms.approximations["a finite peak and reset only rescale the rate"] = None
    return {r.name: _tidy(r_slope, cell.gain), v.name: _tidy(v_slope, cell.gain), **others}


def _sign_and_size(
    terms: Terms, cell: MeanCell, coefficient: sympy.Expr, A: sympy.Expr
) -> tuple[sympy.Expr, sympy.Expr]:
    """Return the sign and the absolute value of a coefficient, for any values of the parameters."""
    circuit = terms.circuit
    (name,) = (n for n in circuit.populations if circuit.variable("r", n) == cell.rate.name)
    signed = signed_part(coefficient / A, positive_constants(terms, name))
    is_constant = names_in(coefficient) <= {*terms.parameters, *UNITS}
    if not is_constant:
        terms.approximations["all cells lie on one side of where the spread vanishes"] = None
    if signed.is_number:
        return signed, signed * coefficient
    flip = -1 if signed.could_extract_minus_sign() else 1
    rest = flip * signed
    sign = flip * sympy.sign(rest, evaluate=False)
    if is_constant:
        return sign, sympy.factor_terms(coefficient) / signed * sympy.Abs(rest)
    return sign, sign * coefficient


def _tidy(summands: list[sympy.Expr], gain: sympy.Expr) -> sympy.Expr:
    """Return a sum with the time constant or capacitance outside, as papers write it."""
    if gain == 0 or gain.is_Add:
        return sympy.Add(*summands)
    parts = (part for summand in summands for part in sympy.Add.make_args(summand))
    return sympy.Add(*(sympy.factor_terms(part / gain) for part in parts)) * gain


def _finite_peak(cell: MeanCell, form: Quadratic) -> sympy.Expr:
    """Return the extra drive that gives a cell without a peak the rate of one that has it."""
    vertex = -form.B / (2 * form.A)
    peak, reset = cell.peak - vertex, cell.after_spike[cell.voltage.name] - vertex
    drive = form.C / form.A - vertex**2
    # The positive part of the drive, kept off zero because its root is a divisor.
    span = (cell.peak - cell.after_spike[cell.voltage.name]) ** 2
    drive = clip(drive, 1e-20 * span, 1e20 * span)
    angle = sympy.atan(peak / sympy.sqrt(drive)) - sympy.atan(reset / sympy.sqrt(drive))
    return form.A * drive * ((sympy.pi / angle) ** 2 - 1)


def _starting_rate(terms: Terms, population: str, cell: MeanCell, form: Quadratic) -> sympy.Expr:
    declared = terms.circuit.written_populations[population].cell
    rate = sympy.S.Zero
    for share, width in lorentzian_widths(declared.initial.get(declared.voltage)):
        factor = 1 if share == 1 else terms.scalar("start_share", share)
        rate += factor * form.A * terms.scalar("start_width", width) / sympy.pi
    return terms.start(cell.rate.name, rate)


def _asynchronous(
    terms: Terms,
    cell: MeanCell,
    form: Quadratic,
    fixed: dict[str, sympy.Expr],
    start: dict[str, sympy.Expr],
) -> dict[str, sympy.Expr]:
    """Return a steady start for a class in the far tail.

    Such a class is too narrow for its high rate ever to lose the synchrony of a common start. It
    would fire in sharp pulses that the cells it stands for do not show.
    """
    known = {*terms.parameters, *UNITS, *terms.tables, "t"}
    A, B, C = (substitute(substitute(c, fixed), start) for c in form)
    A, B, C = (substitute(c, dict.fromkeys(names_in(c) - known, 0)) for c in (A, B, C))
    vertex = -B / (2 * A)
    drive = C / A - vertex**2
    if terms.value(drive) <= 0:
        return {}
    return {cell.rate.name: A * sympy.sqrt(drive) / sympy.pi, cell.voltage.name: vertex}
