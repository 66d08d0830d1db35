"""How each draw, and Gaussian noise, enter the equation of a cell's voltage."""

from typing import NamedTuple

import sympy

from ...errors import ReductionError
from ...form.cell import INPUT
from ...symbolic.expressions import names_in, substitute, symbol, to_brian
from ...symbolic.quadratic import polynomial_in
from ...symbolic.units import UNITS
from ..mean_cell import MeanCell
from ..signs import positive_constants, signed_part
from ..spread import Draw, Spread
from ..terms import Terms


class Effect(NamedTuple):
    """A draw adds ``sign*size*width`` times its standard number to dv/dt.

    `tilt` is the derivative of `size` by the voltage.
    """

    size: sympy.Expr
    tilt: sympy.Expr
    width: sympy.Expr


class Effects:
    """Checks that whatever differs between cells only adds to dv/dt, and says how much."""

    def __init__(
        self, terms: Terms, population: str, cell: MeanCell, spread: Spread, current: sympy.Expr
    ) -> None:
        self._terms, self._cell, self._spread = terms, cell, spread
        self._positives = positive_constants(terms, population)
        #: The spreads of dv/dt whose sign may change in a run, as an ordered set.
        self.unsigned: dict[sympy.Expr, None] = {}
        self._constants = {*terms.parameters, *UNITS}
        v, labels = cell.voltage, spread.labels
        self._curvature = A = cell.quadratic(current).A
        if names_in(A) - {*self._constants, *(stand_in.name for stand_in in labels)}:
            raise ReductionError(f"The coefficient {to_brian(A)} of {v}**2 is not constant.")
        if not A.free_symbols & labels.keys() and terms.value(A) <= 0:
            raise ReductionError(f"The coefficient {to_brian(A)} of {v}**2 is not positive.")
        rhs = substitute(cell.derivatives[v.name], {INPUT: current})
        places = (
            A,
            cell.peak,
            *cell.slow_derivatives(current).values(),
            *cell.after_spike.values(),
        )
        shown = {stand_in.name: symbol(label) for stand_in, label in labels.items()}
        self._coefficients: dict[sympy.Symbol, sympy.Expr] = {}
        for stand_in, label in labels.items():
            for place in places:
                if place is not None and place.has(stand_in):
                    raise ReductionError(
                        f"{label} varies, but stands in the term "
                        f"{to_brian(substitute(place, shown))}. It may only add to dv/dt, alone or "
                        "times the voltage."
                    )
            polynomial_in(label, v.name, substitute(rhs, {stand_in.name: symbol(label)}), 1)
            self._coefficients[stand_in] = rhs.diff(stand_in)
            if self._coefficients[stand_in].free_symbols & labels.keys():
                raise ReductionError(f"{label} multiplies another term that varies.")

    def diffusion(self) -> sympy.Expr:
        """Return the coefficient D that Gaussian noise has in the Fokker–Planck equation."""
        intensities = self._spread.intensities.items()
        for stand_in, _ in intensities:
            self._check_additive(stand_in, "GaussianNoise")
        return sympy.Add(*(self._coefficients[s] ** 2 * power / 2 for s, power in intensities))

    def of(self, draw: Draw) -> Effect:
        """Return the effect of a draw, in a form that holds for any values of the parameters."""
        parts = [(self._coefficients[stand_in], width) for stand_in, width in draw.widths.items()]
        total = sympy.Add(*(coefficient * width for coefficient, width in parts))
        coefficient, width = parts[0] if len(parts) == 1 else (total, sympy.S.One)
        if draw.is_normal:
            self._check_additive(next(iter(draw.widths)), "a Normal")
        if not self._keeps_its_sign(total):
            self.unsigned[total] = None
        v = self._cell.voltage
        signed = signed_part(coefficient / self._curvature, self._positives)
        if signed.is_number:
            return Effect(signed * coefficient, signed * coefficient.diff(v), width)
        flip = -1 if signed.could_extract_minus_sign() else 1
        if not coefficient.has(v):
            size = sympy.factor_terms(coefficient) / signed * sympy.Abs(flip * signed)
            return Effect(size, sympy.S.Zero, width)
        sign = flip * sympy.sign(flip * signed, evaluate=False)
        return Effect(sign * coefficient, sign * coefficient.diff(v), width)

    def _check_additive(self, stand_in: sympy.Symbol, what: str) -> None:
        if self._coefficients[stand_in].has(self._cell.voltage):
            raise ReductionError(
                f"{self._spread.labels[stand_in]} holds {what} and multiplies the voltage, which "
                "only a Lorentzian may. Move it to a current, or make it Lorentzian."
            )

    def _keeps_its_sign(self, total: sympy.Expr) -> bool:
        """Return whether the cells keep their order of excitability, whatever the synapses do."""
        terms, circuit = self._terms, self._terms.circuit
        moving = names_in(total) - self._constants
        if not moving:
            return True
        if not moving <= {*circuit.activations, *terms.delays}:
            return False
        if any(float(projection.jump) < 0 for projection in circuit.projections):
            return False
        at_rest = substitute(total, dict.fromkeys(moving, 0))
        parts = [at_rest, *(total.diff(symbol(name)) for name in moving)]
        if any(names_in(part) & moving for part in parts):
            return False
        values = [terms.value(part) for part in parts]
        return min(values) >= 0 or max(values) <= 0
