"""The Lorentzian reduction of Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028.

``W = v + i pi r/A`` obeys the cell's own quadratic equation, with the Lorentzian parameter moved
off the real axis by its half-width. The real and imaginary parts are the equations of v and r.

A population is a weighted sum of *classes*, each with its own slow variables, and a class is a
weighted sum of such W, one for each *pole* of its distribution. The paper has one of each.
"""

import math
from itertools import product
from typing import NamedTuple

import sympy
from brian2.units.fundamentalunits import DIMENSIONLESS

from ...errors import ReductionError
from ...fields.distributions import lorentzian_widths
from ...form.cell import INPUT
from ...symbolic.expressions import T, names_in, substitute, symbol, to_brian
from ...symbolic.quadratic import Quadratic
from ...symbolic.units import RATE, UNITS
from .. import validity
from ..finite_peak import Allowance, allowance_derivatives, extra_drive, lift, vertex_and_drive
from ..mean_cell import MeanCell, mean_cell
from ..recipe import Recipe
from ..spread import Block, Draw, Spread
from ..steady_cells import Summary
from ..terms import Source, Terms
from . import poles
from .effects import Effect, Effects
from .noise_modes import Frame, add_modes, starting_frame

_MEAN_VOLTAGE = symbol("_mean_voltage")
_SUMMARY = len(Summary._fields)
_SEED = sympy.Rational(1, 100)


class _Class(NamedTuple):
    """Cells that share their slow variables, with their shape in each of their block's draws."""

    share: sympy.Expr
    centers: dict[str, sympy.Expr]
    shapes: list[tuple[Effect, poles.Class]]
    noise: sympy.Expr  # the part of `width` that no cell keeps

    @property
    def width(self) -> sympy.Expr:
        """About how far dv/dt differs between these cells."""
        return sympy.Add(*(e.size * e.width * shape.width for e, shape in self.shapes))


def add_lorentzian(terms: Terms, population: str, recipe: Recipe) -> None:
    """Add the equations of a population's rate and mean variables."""
    _Population(terms, population, recipe).add()


class _Population:
    """A population whose equations are being added."""

    def __init__(self, terms: Terms, name: str, recipe: Recipe) -> None:
        self.terms, self.name, self.recipe = terms, name, recipe
        circuit, spread = terms.circuit, Spread(terms, name)
        self.cell = cell = mean_cell(terms, name, spread, spread)
        current = cell.synaptic_current
        if (g_gap := circuit.written_populations[name].g_gap) is not None:
            strength = terms.scalar(circuit.variable("g_gap", name), g_gap)
            current += terms.signed(strength, "non-negative") * (_MEAN_VOLTAGE - cell.voltage)
        self.blocks, self.form = spread.blocks(), cell.quadratic(current)
        self.effects = Effects(terms, name, cell, spread, current)
        self.diffusion = self.effects.diffusion()
        self.flow = substitute(cell.derivatives[cell.voltage.name], {INPUT: current})
        self.slow = cell.slow_derivatives(current)
        shared = [circuit.variable(n, name) for n in circuit.populations[name].cell.shared]
        self.private = {n: rhs for n, rhs in self.slow.items() if n not in shared}
        self.dimensions = {cell.rate.name: RATE, **cell.dimensions}
        sent = (link.plasticity for link in circuit.projections if link.source == name)
        self.has_own_plasticity = any(own is not None and own.per_cell for own in sent)
        self.classes = [cells for block in self.blocks for cells in self._classes_of(block)]
        shapes = [shape for cells in self.classes for _, shape in cells.shapes]
        self.is_plain = self.diffusion == 0 and all(s == poles.LORENTZIAN for s in shapes)
        # What gap junctions see. A class with an allowance has the lift in its voltage already.
        self.mean_voltage = cell.voltage
        if cell.peak is not None and self.is_plain:
            self.mean_voltage += lift(cell, self.form, (sympy.pi * cell.rate / self.form.A) ** 2)
        self.starts = {cell.rate.name: self._starting_rate(), **cell.initial}
        self.modes = 0 if self.diffusion == 0 else self._mode_count(shapes)
        # Estimates of what the truncations of a Normal, and of noise, do to the rate.
        self.fit_error = self.remainder = sympy.S.Zero

    def add(self) -> None:
        terms, cell = self.terms, self.cell
        first = self.blocks[0].centers
        whole = dict(first)
        for name in (n for block in self.blocks for n in first if block.centers[n] != first[n]):
            whole[name] = sympy.Add(*(block.share * block.centers[name] for block in self.blocks))
        whole[_MEAN_VOLTAGE.name] = self.mean_voltage = substitute(self.mean_voltage, whole)
        own, parts, rates = [cell.rate.name, cell.voltage.name, *self.private], [], []
        if len(self.classes) == 1:
            self._add_class(self.classes[0], {name: symbol(name) for name in own})
        else:
            for number, cells in enumerate(self.classes, 1):
                names = {n: terms.fresh(f"{n}_{number}", self.dimensions[n]) for n in own}
                self._add_class(cells, names)
                parts.append((cells.share, names))
                rates.append((cells.share, names[cell.rate.name], self._variation(cells, names)))
            for name in own:
                terms.define(symbol(name), sympy.Add(*(share * n[name] for share, n in parts)))
        for name, rhs in self.slow.items():
            if name not in self.private:
                # One for all classes, which reads their total rate and their mean voltage.
                start = substitute(self.starts[name], whole)
                terms.derivative(symbol(name), substitute(rhs, whole), start)
        resolved = rates if len(self.classes) > len(self.blocks) else []
        terms.sources[self.name] = Source(resolved, self._summary(whole), self.is_plain)
        self._state_assumptions(whole)

    def _variation(self, cells: _Class, names: dict[str, sympy.Symbol]) -> sympy.Expr:
        """Return the variance of the rates of a class's cells, over the square of their mean.

        Well above threshold it is ``width**2/(3*drive**2)``. Its bound of 2, where only a tail
        fires, is fitted to the steady release of depressing synapses.
        """
        A, rate = self.form.A, self.cell.rate
        width, drive = (cells.width - cells.noise) / A, (sympy.pi * rate / A) ** 2
        blur = drive**2 + (cells.noise / A) ** 2 + (self.diffusion / A) ** sympy.Rational(4, 3)
        known = names | cells.centers | {_MEAN_VOLTAGE.name: self.mean_voltage}
        return substitute(2 * width**2 / (width**2 + 6 * blur), known)

    def _state_assumptions(self, whole: dict[str, sympy.Expr]) -> None:
        terms, cell = self.terms, self.cell
        form = Quadratic(*(substitute(part, whole) for part in self.form))
        causes = []
        if self.private:
            causes.append("variables other than the voltage stand as their means")
            validity.add_means_check(terms, self.name, cell, form, self.private)
        if cell.peak is not None:
            causes.append("a finite peak and reset only rescale the rate")
            validity.add_reset_check(terms, self.name, cell, form)
            # A rhythm that a slow variable sets does not hang on the timing of single spikes.
            if not self.slow or terms.circuit.populations[self.name].g_gap is not None:
                validity.add_volleys_check(terms, self.name, cell, form)
        terms.approximations |= dict.fromkeys(causes)
        for spread in self.effects.unsigned:
            terms.approximations["all cells lie on one side of where the spread vanishes"] = None
            validity.add_sign_check(terms, self.name, substitute(spread, whole))
        source, remedy = terms.sources[self.name], ", or on classes=24"
        causes, summary = causes * (not source.classes), Summary(*source.numbers[:_SUMMARY])
        if summary.surplus != 0 or summary.tilt != 0:
            causes, remedy = [*causes, "a spread multiplies the voltage"], ""
        if causes:
            validity.add_closure_check(terms, self.name, causes, remedy)
        width = summary.noise + sympy.Add(*source.numbers[_SUMMARY + 2 : _SUMMARY + 4])
        validity.add_unevenness_check(
            terms, self.name, cell, form, (validity.reach_of(cell, form), width), whole
        )
        errors = (shape.error for cells in self.classes for _, shape in cells.shapes)
        terms.series_error = max([terms.series_error, *errors])
        fitted = [len(s.poles) for cells in self.classes for _, s in cells.shapes if s.error]
        if fitted:
            terms.series[f"a Normal is a sum of {fitted[0]} Lorentzians"] = None
        if self.modes:
            terms.series[f"Gaussian noise is followed with {self.modes} Fourier modes"] = None
            validity.add_truncation_check(terms, self.name, self.remainder, self.modes, "noise")
        elif fitted and fitted[0] < poles.MOST_NORMAL_POLES:
            validity.add_truncation_check(terms, self.name, self.fit_error, fitted[0], "Normal")

    def _summary(self, whole: dict[str, sympy.Expr]) -> tuple[sympy.Expr, ...]:
        """Return the formulas of what `SteadyCells` takes."""
        terms, cell, A = self.terms, self.cell, self.form.A
        vertex, drive = vertex_and_drive(self.form)
        noise, components = (self.diffusion / A) ** sympy.Rational(2, 3) / 2, []
        tilt = surplus = sympy.S.Zero
        for block in self.blocks:
            widths = {False: sympy.S.Zero, True: sympy.S.Zero}
            for draw in _acting(block):
                effect = self.effects.of(draw)
                tilt += block.share * abs(effect.tilt) * effect.width / A
                # If it weakens as v rises, as excitation does, far cells are silent but counted.
                surplus += block.share * (abs(effect.tilt) - effect.tilt) * effect.width / (2 * A)
                if draw.is_fixed:
                    widths[draw.is_normal] += effect.size * effect.width / A
                else:
                    noise += block.share * effect.size * effect.width / A
            center = substitute(drive, block.centers) - drive if len(self.blocks) > 1 else 0
            components += [block.share, center, *widths.values()]
        shared = {name: rhs for name, rhs in self.slow.items() if name not in self.private}
        own, common = (
            _feedback(drive, derivatives, cell) for derivatives in (self.private, shared)
        )
        loop = terms.own_input(self.name, drive)
        # Cells far out in such a spread rest below the vertex, and are counted above it.
        tilt *= 2 * (abs(own[1]) + abs(common[1] + drive.diff(_MEAN_VOLTAGE)))
        ends = [0, 0]
        if cell.peak is not None:
            ends = [cell.peak - vertex, cell.after_spike[cell.voltage.name] - vertex]
        summary = Summary(
            *(sympy.pi * cell.rate / A, A, noise, own[0] * A / sympy.pi, own[1]),
            *(loop + common[0] * cell.rate, common[1], surplus, tilt, *ends),
        )
        return tuple(substitute(sympy.S.One * x, whole) for x in (*summary, *components))

    def _classes_of(self, block: Block) -> list[_Class]:
        """Return the classes of a block. The first draw that is fixed in time is resolved."""
        draws = _acting(block)
        effects = [self.effects.of(draw) for draw in draws]
        fixed = [(draw, e) for draw, e in zip(draws, effects, strict=True) if draw.is_fixed]
        # Far classes would rest just where a spread that multiplies v changes its sign.
        resolved = next((draw for draw, effect in fixed if effect.tilt == 0), None)
        # Without any of these, one class is exact, and more could only add their own error.
        is_closure = bool(self.private) or self.cell.peak is not None or self.has_own_plasticity
        is_wanted = self.recipe.classes > 1 and is_closure
        if is_wanted and fixed and resolved is None:
            self.terms.approximations["a spread that multiplies the voltage stays one class"] = None
        is_resolved = is_wanted and resolved is not None
        count = self._pole_count(draws, is_resolved)
        shapes = [poles.normal(count) if draw.is_normal else poles.LORENTZIAN for draw in draws]
        passing = (e for draw, e in zip(draws, effects, strict=True) if not draw.is_fixed)
        noise = sympy.Add(*(effect.size * effect.width for effect in passing))
        if resolved is None or not is_resolved:
            return [
                _Class(block.share, block.centers, list(zip(effects, shapes, strict=True)), noise)
            ]
        if resolved.is_normal:
            parts = poles.normal_classes(self.recipe.classes, count)
        else:
            parts = poles.lorentzian_classes(self.recipe.classes)
        classes = []
        for part in parts:
            shapes[draws.index(resolved)] = part
            moved = {
                s.name: block.centers[s.name] + part.offset * w for s, w in resolved.widths.items()
            }
            pairs = list(zip(effects, shapes, strict=True))
            classes.append(_Class(block.share * part.share, block.centers | moved, pairs, noise))
        return classes

    def _at_start(self, expression: sympy.Expr, centers: dict[str, sympy.Expr]) -> sympy.Expr:
        """Return an expression for the cells' starting state, without any synaptic input."""
        starts = self.cell.initial | {_MEAN_VOLTAGE.name: self.cell.initial[self.cell.voltage.name]}
        expression = substitute(substitute(expression, starts), centers)
        known = {*self.terms.parameters, *self.terms.tables, *UNITS, T.name}
        return substitute(expression, dict.fromkeys(names_in(expression) - known, 0))

    def _starting_rate(self) -> sympy.Expr:
        terms, A = self.terms, self.form.A
        declared = terms.circuit.written_populations[self.name].cell
        rate = sympy.S.Zero
        for share, width in lorentzian_widths(declared.initial.get(declared.voltage)):
            factor = 1 if share == 1 else terms.scalar("start_share", share)
            rate += factor * A * terms.scalar("start_width", width) / sympy.pi
        rate, centers = terms.start(self.cell.rate.name, rate), self.blocks[0].centers
        if terms.value(substitute(rate, centers)) != 0:
            return rate
        own = synaptic = sympy.S.Zero
        for draw in (draw for block in self.blocks for draw in block.draws):
            for stand_in, width in draw.widths.items():
                if self.cell.synaptic_current.has(stand_in) or self.cell.kick.has(stand_in):
                    synaptic += width**2
                else:
                    own += width
        if terms.value(own) != 0 or terms.value(self._at_start(self.diffusion, centers)) != 0:
            return rate
        if terms.value(synaptic) == 0:
            raise ReductionError(
                f"The half-width {to_brian(own)} is zero, so identical cells would all spike "
                "at once. Give it a positive value."
            )
        # Their synapses spread the cells only once these fire, and at one voltage they never would.
        terms.series["cells that start alike are given slightly different voltages"] = None
        drive = self._at_start(vertex_and_drive(self.form)[1], centers)
        return _SEED * A * sympy.sqrt(sympy.Abs(drive)) / sympy.pi

    def _pole_count(self, draws: list[Draw], is_resolved: bool) -> int:
        """Return the number of Lorentzians for a Normal. Fewer serve beside other terms."""
        if self.recipe.modes is not None and self.diffusion == 0:
            return min(self.recipe.modes, poles.MOST_NORMAL_POLES)
        if is_resolved:
            return 4
        return 6 if self.diffusion != 0 or sum(draw.is_normal for draw in draws) > 1 else 8

    def _mode_count(self, shapes: list[poles.Class]) -> int:
        """Return the number of Fourier modes for Gaussian noise."""
        if self.recipe.modes is not None:
            return self.recipe.modes
        if shapes:
            # Lorentzian terms damp the higher modes.
            return 8 if any(shape.share != 1 for shape in shapes) else 12
        centers = self.blocks[0].centers
        drive = self._at_start(vertex_and_drive(self.form)[1], centers)
        noise = self._at_start(self.diffusion / self.form.A, centers)
        # Cells that must cross a barrier fire at a small rate, which takes more modes to resolve.
        return 24 if self.terms.value(drive + noise ** sympy.Rational(2, 3)) < 0 else 16

    def _add_class(self, cells: _Class, names: dict[str, sympy.Symbol]) -> None:
        """Add the equations of a class, whose rate and means have the given names."""
        terms, cell, A = self.terms, self.cell, self.form.A
        fixed = cells.centers | {_MEAN_VOLTAGE.name: self.mean_voltage}
        r, v = names[cell.rate.name], names[cell.voltage.name]
        boost, rise = sympy.S.One, sympy.S.Zero
        if cell.peak is not None and not self.is_plain:
            boost, rise = self._add_allowance(cells, names | fixed, _tag(r))
        members = list(product(*(shape.poles for _, shape in cells.shapes)))
        is_bare = len(members) == 1 and not self.modes and boost == 1
        rate = voltage = sympy.S.Zero
        for number, chosen in enumerate(members, 1):
            own = dict(names)
            for name in () if is_bare else (cell.rate.name, cell.voltage.name):
                own[name] = terms.fresh(f"{names[name]}_{number}", self.dimensions[name])
            widths = [pole.half_width for pole in chosen]
            part_r, part_v, remainder = self._add_pole(cells, widths, own, fixed)
            weight = complex(math.prod(pole.weight for pole in chosen))
            real, imaginary = _number(weight.real), _number(weight.imag)
            rate += real * part_r + imaginary * A * part_v / sympy.pi
            voltage += real * part_v - imaginary * sympy.pi * part_r / A
            self.remainder += cells.share * abs(weight) * remainder
            error = sum(shape.error for _, shape in cells.shapes)
            self.fit_error += cells.share * error / len(members) * part_r
        if not is_bare:
            terms.define(r, boost * rate)
            terms.define(v, voltage + rise)
        for name, rhs in self.private.items():
            start = substitute(self.starts[name], fixed)
            terms.derivative(names[name], substitute(rhs, names | fixed), start)

    def _add_allowance(self, cells: _Class, names: dict[str, sympy.Expr], tag: str) -> Allowance:
        terms, A = self.terms, self.form.A
        volts = self.dimensions[self.cell.voltage.name]
        now = Allowance(terms.fresh(f"boost{tag}", DIMENSIONLESS), terms.fresh(f"lift{tag}", volts))
        width = cells.width / A + (self.diffusion / A) ** sympy.Rational(2, 3)
        derivatives = allowance_derivatives(self.cell, self.form, width, now)
        for variable, rhs, start in zip(now, derivatives, (sympy.S.One, sympy.S.Zero), strict=True):
            terms.derivative(variable, substitute(rhs, names), start)
        return now

    def _add_pole(
        self,
        cells: _Class,
        widths: list[complex],
        names: dict[str, sympy.Symbol],
        fixed: dict[str, sympy.Expr],
    ) -> tuple[sympy.Expr, sympy.Expr, sympy.Expr]:
        """Add the equations of one W. Return its rate, its voltage and its modes' remainder."""
        terms, cell, (A, B, _) = self.terms, self.cell, self.form
        r, v = cell.rate, cell.voltage
        widening = shift = turning = stretch = sympy.S.Zero
        for (effect, _), width in zip(cells.shapes, map(complex, widths), strict=True):
            real, imaginary = (effect.width * _number(x) for x in (width.real, width.imag))
            widening, turning = widening + effect.size * real, turning + effect.tilt * real
            shift, stretch = shift - effect.size * imaginary, stretch - effect.tilt * imaginary
        r_rhs = [(2 * A * v) * r, B * r, stretch * r]
        r_rhs += [A * part / sympy.pi for part in sympy.Add.make_args(widening)]
        v_rhs = [self.flow, -(sympy.pi**2) * r**2 / A, shift, -turning * sympy.pi * r / A]
        if cell.peak is not None and self.is_plain:
            v_rhs.append(extra_drive(cell, self.form))
        frame = Frame(r, v, A, self.diffusion, widening, turning)
        first = rate = substitute(self.starts[r.name], fixed)
        if self.modes:
            r_rhs.append(frame.added_rhs)
            first = starting_frame(
                rate, A, *(self._at_start(x, fixed) for x in (self.diffusion, cells.width))
            )
        starts = first, substitute(self.starts[v.name], fixed)
        for name, rhs, start in zip((r.name, v.name), (r_rhs, v_rhs), starts, strict=True):
            tidied = substitute(_tidy(rhs, cell.gain), names | fixed)
            terms.derivative(names[name], tidied, start)
        terms.rates.add(names[r.name].name)
        if not self.modes:
            return names[r.name], names[v.name], sympy.S.Zero
        frame = Frame(*(substitute(part, names | fixed) for part in frame))
        return add_modes(terms, frame, self.modes, rate, _tag(frame.rate))


def _acting(block: Block) -> list[Draw]:
    return [draw for draw in block.draws if any(w != 0 for w in draw.widths.values())]


def _feedback(
    drive: sympy.Expr, derivatives: dict[str, sympy.Expr], cell: MeanCell
) -> list[sympy.Expr]:
    """Return what the drive gains once some variables settle, for a unit of rate and of voltage."""
    if not derivatives:
        return [sympy.S.Zero] * 2
    variables, flow = (
        [symbol(name) for name in derivatives],
        sympy.Matrix(list(derivatives.values())),
    )
    # The leak keeps a variable that never decays from settling at infinity.
    decay = sympy.eye(len(derivatives)) / (100 * symbol("second")) - flow.jacobian(variables)
    settled = decay.LUsolve(flow.jacobian([cell.rate, cell.voltage]), iszerofunc=lambda x: x == 0)
    return list(sympy.Matrix([drive]).jacobian(variables) * settled)


def _tag(rate: sympy.Symbol) -> str:
    """Return what follows the r in the name of a rate."""
    return rate.name[1:]


def _number(value: float) -> sympy.Expr:
    """Return a number, as an integer if it is one, so that it can vanish from a formula."""
    return sympy.Integer(round(value)) if abs(value - round(value)) < 1e-13 else sympy.Float(value)


def _tidy(summands: list[sympy.Expr], gain: sympy.Expr) -> sympy.Expr:
    """Return a sum with the time constant or capacitance outside, as papers write it."""
    if gain == 0 or gain.is_Add:
        return sympy.Add(*summands)
    parts = (part for summand in summands for part in sympy.Add.make_args(summand))
    return sympy.Add(*(sympy.factor_terms(part / gain) for part in parts)) * gain
