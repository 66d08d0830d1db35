"""A vector field with delays and periodic forcing, as continuation takes it.

`Lags` and `Forcing` hold all that an algorithm must know of either.
"""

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
    augmented
        The vector field in which they are further variables, which stand still.
    has_delayed_jump
        Whether the equations take the ``sign`` of one.
    """

    def __init__(self, field: VectorField, delayed: System) -> None:
        pasts = delayed.delays
        self.sources = np.array([field.variables.index(past.variable) for past in pasts.values()])
        self.delays = Formulas([past.delay for past in pasts.values()], delayed, field.free)
        system = replace(
            delayed,
            derivatives=delayed.derivatives | dict.fromkeys(pasts, sympy.S.Zero),
            initial=delayed.initial
            | {n: delayed.initial[past.variable] for n, past in pasts.items()},
            delays={},
        )
        unit = np.append(field.unit, field.unit[self.sources])
        self.augmented = VectorField(system, field.free, field.parameter_scale, unit)
        levels = switched(tuple(system.derivatives.values()), self.augmented.variables).levels
        self.has_delayed_jump = bool(names_in(*levels) & pasts.keys())


class Forcing:
    """The timing of a periodic stimulus.

    Attributes
    ----------
    jumps
        When its pulses start and stop, if it has any, as shares of its period.
    amplitudes
        The free parameters at whose zero it vanishes.
    """

    def __init__(self, system: System, period: sympy.Expr, free: Sequence[str]) -> None:
        self._period, jumps = Formulas([period], system, free), jumps_of(system, free)
        self.jumps = Formulas(jumps, system, free) if jumps else None
        self.amplitudes = tuple(name for name in free if is_silent(system, {name: 0.0}, free))

    def period(self, p: Numbers) -> float:
        """Return the period in ms."""
        return self._period(p)[0]


def _with_delayed_variables(system: System) -> System:
    """Return a system whose delays are all of variables, and none of outputs."""
    names: dict[Delayed, sympy.Symbol] = {}
    taps = {}
    for tap, (name, delay) in system.delays.items():
        source = system.value_of(name)
        pasts = [Delayed(x, delay) for x in system.derivatives if x in names_in(source)]
        earlier = {p.variable: names.setdefault(p, symbol(f"_past{len(names)}")) for p in pasts}
        taps[symbol(tap)] = substitute(source, earlier)
    delays = {name.name: past for past, name in names.items()}
    return replace(replaced(system, taps), delays=delays)


class ExtendedField(VectorField):
    """The vector field of any `system` that continuation takes.

    Its f is that of a state which has stood still, so its zeros are the equilibria whatever the
    delays, and `lags` has the rest. A periodic stimulus adds an oscillator, as the last two
    variables. The `outputs` may read the past values too.
    """

    lags: Lags | None = None
    forcing: Forcing | None = None

    def __init__(
        self,
        system: System,
        free: Sequence[str] = (),
        parameter_scale: Numbers = (),
        unit: Array | None = None,
    ) -> None:
        delayed = steady = system
        if depends_on_time(system):
            delayed, period = with_oscillator(system, free)
            steady, self.forcing = delayed, Forcing(system, period, free)
            if unit is None:
                unit = np.append(magnitudes(system, {}), np.ones(len((COSINE, SINE))))
        if system.delays:
            delayed = _with_delayed_variables(delayed)
            present = {symbol(n): symbol(past.variable) for n, past in delayed.delays.items()}
            steady = replace(replaced(delayed, present), delays={})
        super().__init__(steady, free, parameter_scale, unit)
        self.system = system
        if delayed.delays:
            self.lags = Lags(self, delayed)
            self.outputs = self.lags.augmented.outputs

    def holding(self, index: int, value: float) -> "ExtendedField":
        """Return the vector field in which one of the free parameters is fixed at a value."""
        system = self.system.with_values({self.free[index]: value}, {})
        free = self.free[:index] + self.free[index + 1 :]
        field = ExtendedField(system, free, np.delete(self.parameter_scale, index), self.unit)
        field.scale, field.ramp_widths = self.scale, self.ramp_widths
        return field
