"""The declaration of a cell, from which its network and its mean field are both derived."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar, Self

import numpy as np
import sympy
from brian2 import Quantity
from brian2.parsing.statements import parse_statement
from brian2.units.fundamentalunits import DIMENSIONLESS, Dimension
from brian2.utils.stringtools import word_substitute

from ..errors import InputError, ReductionError, unknown_name
from .equations import Line, check_units, inline, read_equations
from .expressions import dimension_of, names_in, parse, substitute, symbol, to_brian
from .fields import (
    Field,
    check_dimension,
    check_field,
    check_name,
    check_number,
    check_type,
    dimension_of_field,
    is_resolved,
    resolve,
    show,
    within,
)
from .frozen import FrozenDict
from .quadratic import Quadratic, quadratic_form
from .units import TIME, si_name

INPUT = "I_syn"


class Cell:
    """A cell, declared as Brian2 equations.

    If the voltage equation is quadratic and the other variables are linear in the voltage, the
    cell gets the exact step and a mean field.

    Parameters
    ----------
    equations : str
        Brian2 equations. Synaptic input arrives as ``I_syn``: use that name, and leave it
        undefined.
    parameters : mapping, optional
        A value for each other name: a number, a quantity, a per-cell array, a distribution, a
        stimulus, noise, a sum of those, or an expression in a circuit's parameters.
    threshold : str, optional
        A Brian2 condition, such as ``"v >= 30"``. Without it the voltage spikes by passing
        through infinity.
    reset : str, optional
        Brian2 statements that run at a spike, such as ``"w += w_jump"``.
    refractory : Quantity or str, optional
        As in ``NeuronGroup``. A refractory cell has neither the exact step nor a mean field.
    initial : mapping, optional
        Starting values, zero by default. A string is an expression in the cell's parameters and
        in the variables listed before it.
    voltage : str
        The name of the voltage.
    method : str, optional
        The default integration method. It is ``"exact"`` where that applies.

    Examples
    --------
    >>> adapting = Cell(
    ...     '''dv/dt = (v**2 + eta - w + I_syn)/tau : 1
    ...        dw/dt = -w/(50*tau) : 1''',
    ...     {"eta": Lorentzian(0.5, 0.1), "tau": 5*ms},
    ...     reset="w += 0.05",
    ... )
    """

    # What a subclass adds to the declaration.
    _positive: ClassVar[tuple[str, ...]] = ()
    _time_unit: ClassVar[str] = "ms"
    _millivolt: ClassVar[int | None] = None  # for a voltage that is a plain number
    _phase: ClassVar[str | None] = None  # an angle that is integrated in place of the voltage

    equations: str
    parameters: Mapping[str, Field]
    threshold: str | None
    reset: str
    refractory: Quantity | str | None
    initial: Mapping[str, Field]
    voltage: str
    method: str | None

    def __init__(
        self,
        equations: str,
        parameters: Mapping[str, Field] | None = None,
        *,
        threshold: str | None = None,
        reset: str | None = None,
        refractory: Quantity | str | None = None,
        initial: Mapping[str, Field] | None = None,
        voltage: str = "v",
        method: str | None = None,
    ) -> None:
        with within(type(self).__name__):
            parameters = check_type("parameters", parameters or {}, Mapping, "a dict of values")
            initial = check_type("initial", initial or {}, Mapping, "a dict of values")
            if not isinstance(refractory, str | None):
                refractory = check_number("refractory", refractory, TIME, "non-negative")
            vars(self).update(
                equations=check_type("equations", equations, str, "a Brian2 equation string"),
                parameters=FrozenDict(
                    (check_name("The parameter name", name), check_field(name, value))
                    for name, value in parameters.items()
                ),
                threshold=check_type("threshold", threshold, str | None, "a condition as a string"),
                reset=check_type("reset", reset or "", str, "statements as a string"),
                refractory=refractory,
                initial=FrozenDict(
                    (name, v if isinstance(v, str) else check_field(f"initial[{name!r}]", v))
                    for name, v in initial.items()
                ),
                voltage=check_name("The voltage's name", voltage),
                method=check_type("method", method, str | None, "the name of a method"),
            )
            self._check()

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"A cell cannot be changed. Use cell.with_parameters({name}=...).")

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={show(value)}" for name, value in self.parameters.items())
        return f"{type(self).__name__}({values})"

    def with_parameters(self, **values: Field) -> Self:
        """Return a copy with other values for some of its parameters."""
        for name in values.keys() - self.parameters.keys():
            raise unknown_name(f"{type(self).__name__} parameter", name, self.parameters)
        return self._changed(parameters={**self.parameters, **values})

    def with_flux(
        self,
        *,
        k1: Field,
        k2: Field,
        k3: Field,
        alpha1: Field = 1.0,
        beta: Field = 1.0,
        gamma: Field = 1.0,
        phi_ext: Field = 0.0,
    ) -> Self:
        """Return a copy with a memristor and its magnetic flux ``phi``.

        The current ``-k1*(alpha1*phi**2 + beta*phi + gamma)*v`` joins the input, and
        ``phi' = k2*v - k3*phi + phi_ext`` per time unit of the cell. A spike leaves ``phi`` alone.

        Parameters
        ----------
        k1
            The memristor's strength, as a conductance.
        k2, k3
            The induction, per unit of voltage, and the leak of flux.
        alpha1, beta, gamma
            The memristor's dependence on the flux.
        phi_ext
            External flux. It can be a stimulus, noise, or their sum.
        """
        added = dict(k1=k1, k2=k2, k3=k3, alpha1=alpha1, beta=beta, gamma=gamma, phi_ext=phi_ext)  # noqa: C408
        taken = {*self.parameters, *self._declared} & {*added, "phi", "M"}
        if taken or INPUT not in self._used_names:
            fault = f"already uses the name {min(taken)}" if taken else f"has no input {INPUT}"
            raise InputError(f"{self!r} {fault}. Write the flux into a Cell of your own instead.")
        v = self.voltage
        conductance = si_name(self._input_dimension / self._declared[v])
        equations = word_substitute(self.equations, {INPUT: f"({INPUT} - M*{v})"})
        equations += f"""
            dphi/dt = (k2*{v} - k3*phi + phi_ext)/{self._time_unit} : 1
            M = k1*(alpha1*phi**2 + beta*phi + gamma) : {conductance}
            k1 : {conductance}
            k2 : {si_name(DIMENSIONLESS / self._declared[v])}
            """
        equations += "\n".join(f"{name} : 1" for name in list(added)[2:])
        return self._changed(equations=equations, parameters={**self.parameters, **added})

    def _changed(self, **changes: Any) -> Self:
        cell = copy.copy(self)
        Cell.__init__(cell, **(vars(self) | changes))
        return cell

    def _resolved(self, parameters: Mapping[str, Any]) -> Self:
        if self._is_resolved:
            return self
        return self._changed(
            parameters={n: resolve(n, value, parameters) for n, value in self.parameters.items()},
            initial={
                name: value if isinstance(value, str) else resolve(name, value, parameters)
                for name, value in self.initial.items()
            },
        )

    @property
    def _is_resolved(self) -> bool:
        starts = (value for value in self.initial.values() if not isinstance(value, str))
        return is_resolved((*self.parameters.values(), *starts))

    @property
    def _lines(self) -> tuple[Line, ...]:
        return read_equations(self.equations)

    @property
    def _declared(self) -> dict[str, Dimension]:
        return {line.name: line.dimension for line in self._lines}

    @property
    def _variables(self) -> list[str]:
        """The state variables, with the voltage standing for a phase."""
        return list(self._derivatives)

    @property
    def _derivatives(self) -> dict[str, sympy.Expr]:
        return self._in_voltage(inline(self._lines)[0])

    def _in_voltage(self, derivatives: dict[str, sympy.Expr]) -> dict[str, sympy.Expr]:
        """Return the equations with the voltage as a state variable."""
        return derivatives

    @property
    def _used_names(self) -> set[str]:
        return set().union(*(names_in(parse(line.text)) for line in self._lines if line.text))

    @property
    def _is_unbounded(self) -> bool:
        return self.threshold is None or self._phase is not None

    @property
    def _statements(self) -> list[tuple[str, str]]:
        """The reset as plain assignments: each variable, and its new value as text."""
        assignments = []
        for line in self.reset.replace(";", "\n").splitlines():
            if statement := line.partition("#")[0].strip():
                try:
                    name, operator, value, _ = parse_statement(statement)
                except ValueError:
                    raise InputError(
                        f"reset={statement!r} is not an assignment. Write one such as 'w += 0.1'."
                    ) from None
                text = value if operator == "=" else f"{name} {operator[:-1]} ({value})"
                assignments.append((name, text))
        return assignments

    @property
    def _after_spike(self) -> dict[str, sympy.Expr]:
        """The value after a spike of each variable that changes, in the values before it."""
        named, after = inline(self._lines)[1], dict[str, sympy.Expr]()
        for name, text in self._statements:
            if name != self._phase:
                after[name] = substitute(substitute(parse(text), named), after)
        return after

    @property
    def _peak(self) -> sympy.Expr | None:
        """The voltage at which the cell spikes, or None for infinity."""
        if self.threshold is None or self._is_unbounded:
            return None
        condition = parse(self.threshold)
        is_inequality = isinstance(condition, sympy.Ge | sympy.Gt | sympy.Le | sympy.Lt)
        if not is_inequality or condition.gts != symbol(self.voltage):
            raise ReductionError(
                f"The threshold {self.threshold!r} is not of the form '{self.voltage} >= peak'."
            )
        if self.voltage not in self._after_spike:
            raise ReductionError(f"The reset {self.reset!r} does not set {self.voltage}.")
        return substitute(condition.lts, inline(self._lines)[1])

    def _quadratic(self) -> Quadratic:
        """Return A, B and C, or raise `ReductionError` with the reason why there are none."""
        form = quadratic_form(self._derivatives, self.voltage)
        if self.refractory is not None:
            raise ReductionError(f"The cell is refractory for {show(self.refractory)}.")
        self._peak  # noqa: B018 (raises for a threshold that has no closed form)
        return form

    @property
    def _is_quadratic(self) -> bool:
        try:
            self._quadratic()
        except ReductionError:
            return False
        return True

    @property
    def _dimensions(self) -> dict[str, Dimension]:
        """The dimension of each name in the cell, as far as its parameters are resolved."""
        known = {n: dimension_of_field(v) for n, v in self.parameters.items() if is_resolved(v)}
        return known | self._declared

    @property
    def _input_dimension(self) -> Dimension:
        return _input_dimension(self._lines, tuple(self._dimensions.items()))

    @property
    def _input_gain(self) -> sympy.Expr:
        """The change of dv/dt for one unit of synaptic input."""
        return self._derivatives[self.voltage].diff(symbol(INPUT))

    def _check(self) -> None:
        declared = self._declared
        states = [line.name for line in self._lines if line.kind == "derivative"]
        free = [line.name for line in self._lines if line.kind == "parameter"]
        if (self._phase or self.voltage) not in states:
            raise unknown_name("voltage", self.voltage, states)
        if INPUT in declared or INPUT in self.parameters:
            raise InputError(f"{INPUT} is the synaptic input. Use it, but leave it undefined.")
        for name in {*self.initial, *dict(self._statements)} - {*states, *free}:
            raise unknown_name("variable in reset or initial", name, states)
        self._check_parameters(set(declared) - set(free))
        if self._is_resolved:
            self._check_units()
        if self.threshold is None:
            if self.voltage in dict(self._statements):
                raise InputError(
                    f"reset={self.reset!r} sets {self.voltage}, but there is no threshold. Add "
                    "one, or leave the voltage to pass through infinity."
                )
            try:
                self._quadratic()
            except ReductionError as error:
                raise ReductionError(
                    f"{error} Only a quadratic cell can spike at infinity: give a threshold."
                ) from None

    def _check_parameters(self, variables: set[str]) -> None:
        texts = [self.threshold, self.refractory, *self.initial.values()]
        texts += [text for _, text in self._statements]
        used = self._used_names.union(*(names_in(parse(t)) for t in texts if isinstance(t, str)))
        for name, value in self.parameters.items():
            if name in variables:
                raise InputError(f"{name} is a variable, not a parameter. Set it with initial=.")
            if name not in used:
                raise unknown_name("parameter", name, sorted(used - variables - {INPUT}))
            if is_resolved(value) and name in self._declared:
                check_dimension(name, value, self._declared[name])
            if name in self._positive and isinstance(value, float | np.ndarray):
                check_number(name, np.min(value), sign="positive")

    def _check_units(self) -> None:
        known = {"t": TIME, "i": DIMENSIONLESS, "N": DIMENSIONLESS} | self._dimensions
        known[INPUT] = self._input_dimension
        for text in (self.threshold, self.refractory):
            if isinstance(text, str):
                dimension_of(text, known)
        for name, value in [*self._statements, *self.initial.items()]:
            if not isinstance(value, str):
                check_dimension(f"initial[{name!r}]", value, known[name])
            elif dimension_of(value, known) is not known[name]:
                raise InputError(f"{name} = {value} needs the unit {si_name(known[name])}.")


@lru_cache(maxsize=256)
def _input_dimension(
    lines: tuple[Line, ...], dimensions: tuple[tuple[str, Dimension], ...]
) -> Dimension:
    """Check the equations' units, and return the one that they need the synaptic input to have."""
    known = {"t": TIME, "i": DIMENSIONLESS, "N": DIMENSIONLESS} | dict(dimensions)
    found = DIMENSIONLESS
    for name, derivative in inline(lines)[0].items():
        if INPUT in names_in(derivative):
            gain = derivative.diff(symbol(INPUT))
            if INPUT in names_in(gain):
                raise InputError(f"d{name}/dt is not linear in {INPUT}. Add it as a current.")
            found = known[name] / TIME / dimension_of(to_brian(gain), known)
    check_units(lines, known | {INPUT: found})
    return found
