"""The vector field of equations that may have delays and a periodic stimulus."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy

from ..symbolic.expressions import evaluate, names_in, substitute, symbol
from ..symbolic.units import Array
from .forcing import COSINE, SINE, depends_on_time, is_silent, jumps_of, replaced, with_oscillator
from .magnitudes import magnitudes
from .switches import switched
from .system import Delayed, System
from .vector_field import Numbers, VectorField


class Formulas:
    """Some functions of the parameters, of which the `free` ones vary."""

    def __init__(self, formulas: Sequence[sympy.Expr], system: System, free: Sequence[str]) -> None:
        self._formulas, self._known, self._free = formulas, system.parameters, free
        self._jacobian = [formula.diff(symbol(name)) for formula in formulas for name in free]

    def _at(self, formulas: Sequence[sympy.Expr], p: Numbers) -> Array:
        values = self._known | dict(zip(self._free, p, strict=True))
        return np.array([evaluate(formula, values) for formula in formulas], dtype=float)

    def __call__(self, p: Numbers) -> Array:
        return self._at(self._formulas, p)

    def jacobian(self, p: Numbers) -> Array:
        """Return the derivatives, with a row for each formula and a column for each parameter."""
        return self._at(self._jacobian, p).reshape(len(self._formulas), len(self._free))


class Lags:
    """The past values that some equations read, each of one variable at one delay.

    Attributes
    ----------
    sources
        The number of each one's variable.
    delays
        How long ago each one was.
    wide
        The field in which they are further variables, which stand still.
    has_delayed_jump
        Whether the equations take the ``sign`` of one.
    """

    def __init__(self, field: VectorField, opened: System) -> None:
        pasts = opened.delays
        self.sources = np.array([field.variables.index(past.variable) for past in pasts.values()])
        self.delays = Formulas([past.delay for past in pasts.values()], opened, field.free)
        wide = replace(
            opened,
            derivatives=opened.derivatives | dict.fromkeys(pasts, sympy.S.Zero),
            initial=opened.initial
            | {n: opened.initial[past.variable] for n, past in pasts.items()},
            delays={},
        )
        unit = np.append(field.unit, field.unit[self.sources])
        self.wide = VectorField(wide, field.free, field.parameter_scale, unit)
        levels = switched(tuple(wide.derivatives.values()), self.wide.variables).levels
        self.has_delayed_jump = any(names_in(level) & pasts.keys() for level in levels)


def _opened(system: System) -> System:
    """Return a system whose delays are all of variables, and none of outputs."""
    names: dict[Delayed, sympy.Symbol] = {}
    taps = {}
    for tap, (name, delay) in system.delays.items():
        source = system.outputs.get(name, symbol(name))
        pasts = [Delayed(x, delay) for x in system.derivatives if x in names_in(source)]
        earlier = {p.variable: names.setdefault(p, symbol(f"_past{len(names)}")) for p in pasts}
        taps[symbol(tap)] = substitute(source, earlier)
    delays = {name.name: past for past, name in names.items()}
    return replace(replaced(system, taps), delays=delays)


class ExtendedField(VectorField):
    """A field for any `system` that continuation takes.

    Its f is that of a state which has stood still, so its zeros are the equilibria whatever the
    delays, and `lags` has the rest. A periodic stimulus adds an oscillator, as the last two
    variables. The `outputs` may read the past values too.
    """

    def __init__(
        self,
        system: System,
        free: Sequence[str] = (),
        parameter_scale: Numbers = (),
        unit: Array | None = None,
    ) -> None:
        opened = steady = system
        if depends_on_time(system):
            opened, period = with_oscillator(system, free)
            steady, self.stimulus_period = opened, Formulas([period], system, free)
            self.amplitudes = tuple(name for name in free if is_silent(system, {name: 0.0}, free))
            if jumps := jumps_of(system, free):
                self.stimulus_jumps = Formulas(jumps, system, free)
            if unit is None:
                unit = np.append(magnitudes(system, {}), np.ones(len((COSINE, SINE))))
        if system.delays:
            opened = _opened(opened)
            present = {symbol(n): symbol(past.variable) for n, past in opened.delays.items()}
            steady = replace(replaced(opened, present), delays={})
        super().__init__(steady, free, parameter_scale, unit)
        self.system = system
        if opened.delays:
            self.lags = Lags(self, opened)
            self.outputs = self.lags.wide.outputs
