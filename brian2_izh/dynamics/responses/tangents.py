"""The variational equations of a System, integrated beside it, for Lyapunov exponents."""

import re
from dataclasses import replace

import numpy as np
import sympy

from ...errors import SimulationError
from ...integration.integrator import Integrator
from ...symbolic.derivatives import derivative_along
from ...symbolic.expressions import substitute, symbol
from ...symbolic.units import Array
from ...systems.magnitudes import magnitudes
from ...systems.system import Delayed, System


def _vector(name: str, number: int) -> str:
    return f"_tangent{number}_{name}"


def _weight(record: int, row: int, column: int) -> str:
    return f"_record{record}_{row}_{column}"


def _extended(system: System, count: int) -> System:
    """Return the System with `count` perturbations, each variable's in units of its magnitude."""
    sizes = dict(zip(system.derivatives, magnitudes(system, {}).tolist(), strict=True))
    stand_ins = {name: symbol(f"_change_{name}") for name in (*sizes, *system.delays)}
    change = derivative_along(
        {symbol(n): s if sizes.get(n, 1) == 1 else sizes[n] * s for n, s in stand_ins.items()}
    )
    linearised = {n: change(e) for n, e in system.derivatives.items()}
    linearised = {n: e if sizes[n] == 1 else e / sizes[n] for n, e in linearised.items()}
    sources = {name: change(system.value_of(name)) for name, _ in system.delays.values()}
    own = [{stand_ins[n].name: symbol(_vector(n, k)) for n in sizes} for k in range(count)]
    derivatives, outputs, delays = dict(system.derivatives), dict(system.outputs), {}
    parameters, gate = dict(system.parameters), symbol("_record")
    for k in range(count):
        for record in (0, 1) if sources else ():
            weights = {_weight(record, j, k): float(j == k) for j in range(k + 1)}
            parameters |= {gate.name: 0.0, **weights}
            for name, source in sources.items():
                terms = (symbol(w) * substitute(source, own[j]) for j, w in enumerate(weights))
                outputs[_vector(f"{record}_{name}", k)] = sympy.Add(*terms)
            for tap, (name, delay) in system.delays.items():
                delays[_vector(f"{record}_{tap}", k)] = Delayed(
                    _vector(f"{record}_{name}", k), delay
                )
        read = {
            stand_ins[tap].name: (1 - gate) * symbol(_vector(f"0_{tap}", k))
            + gate * symbol(_vector(f"1_{tap}", k))
            for tap in system.delays
        }
        derivatives |= {_vector(n, k): substitute(e, own[k] | read) for n, e in linearised.items()}
    return replace(
        system,
        derivatives=derivatives,
        parameters=parameters,
        initial=dict.fromkeys(derivatives, 1.0) | system.initial,
        outputs=outputs,
        delays=system.delays | delays,
    )


class Tangents:
    """A trajectory with `count` perturbations, which are kept orthonormal.

    With delays, a perturbation has a past, and that must be recombined with it. So the past is
    recorded twice. The equations read one record, while the other fills with the next combination,
    and after each stretch the two change places. A stretch must outlast the `memory`, which is
    the longest delay.
    """

    def __init__(self, system: System, count: int, memory: float, resolution: float) -> None:
        self.integrator = Integrator(_extended(system, count), resolution=resolution)
        self._memory, self._size, self._count = memory, len(system.derivatives), count
        self._record, self._pending = 0, np.eye(count)
        self._window = np.linspace(-memory, 0, 4 * count + 16) if memory else np.zeros(1)
        random = np.random.default_rng(0)
        # Many draws, since a constant past would allow no more perturbations than variables.
        for time in self._window + memory:
            self._run(np.array([time]))
            self._vectors[:] = random.standard_normal((count, self._size))

    @property
    def _vectors(self) -> Array:
        return self.integrator.state[self._size :].reshape(self._count, self._size)

    def _run(self, times: Array) -> Array:
        try:
            return self.integrator.advance(times)
        except SimulationError as error:
            raise SimulationError(
                re.sub(r"_tangent\d+_", "A perturbation of ", str(error))
            ) from None

    def _set_weights(self, record: int, weights: Array) -> None:
        for row, column in zip(*np.triu_indices(self._count), strict=True):
            self.integrator.set_parameter(_weight(record, row, column), weights[row, column])

    def advance(self, end: float) -> tuple[Array, Array]:
        """Go on until `end`. Return each perturbation's logarithmic growth, and its clearance.

        The clearance is the share of its length that lies outside the span of those before it.
        """
        states = self._run(end + self._window)[:, self._size :]
        by_time = states.reshape(len(states), self._count, -1).transpose(0, 2, 1)
        columns = by_time.reshape(-1, self._count)
        triangle = np.linalg.qr(columns @ self._pending)[1]
        growth = np.maximum(np.abs(triangle.diagonal()), 1e-300)
        np.fill_diagonal(triangle, np.copysign(growth, triangle.diagonal()))
        lengths = np.maximum(np.linalg.norm(columns, axis=0), 1.0)
        clearance = growth / np.abs(self._pending.diagonal()) / lengths
        undo = np.linalg.inv(triangle)
        self._vectors[:] = (self._pending if self._memory else undo).T @ self._vectors
        if self._memory:
            self._pending, self._record = undo, 1 - self._record
            self.integrator.set_parameter("_record", self._record)
            self._set_weights(self._record, np.eye(self._count))
            self._set_weights(1 - self._record, undo)
        return np.log(growth), clearance
