"""The rows for the two circuits with explicit synapses, beside plain Brian2."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from brian2 import ms
from measuring import Row, script, speed_row

import brian2_izh as izh


def _ours(circuit: izh.Circuit) -> tuple[float, float, np.ndarray]:
    """Return the best loop time, the interval in ms, and each population's mean rate."""
    runs = [izh.simulate(circuit, device="cpp", seed=1) for _ in range(3)]
    rates = [float(runs[0][f"r_{name}"].mean()) for name in circuit.populations]
    return min(run.loop_s for run in runs), float(runs[0].t[1]), np.array(rates)


def _plain(
    circuit: izh.Circuit, dt: float, interval: float, method: str
) -> tuple[float, np.ndarray]:
    arguments = (circuit.name, circuit.duration / ms, dt, interval, method)
    numbers = script("plain_circuits.py", *arguments).numbers
    return numbers[0], numbers[1:].reshape(len(circuit.populations), -1).mean(axis=1)


def _rates(rates: np.ndarray) -> str:
    return f"({', '.join(f'{rate:.1f}' for rate in rates)} Hz)"


def _row(
    measure: str, ours: tuple[float, np.ndarray], plain: tuple[float, np.ndarray], name: str
) -> Row:
    # The two draw different networks, so their rates show only that the model is the same.
    row = speed_row(measure, ours[0], plain[0], f"{name} {_rates(plain[1])}")
    return row._replace(ours=f"{row.ours} {_rates(ours[1])}")


def izhikevich_2003(_: str) -> Iterator[Row]:
    circuit = izh.catalog.izhikevich_2003()
    loop_s, interval, rates = _ours(circuit)
    plain = _plain(circuit, 1, interval, "published")
    yield _row("Loop, `izhikevich-2003`", (loop_s, rates), plain, "plain Brian2, same scheme")


@cache
def _running_counts(**options: float | str) -> np.ndarray:
    """Return each population's spikes so far, in the first 300 ms of one network of `rebound`."""
    circuit = izh.catalog.rebound()
    options |= {"dt": options["dt"] * ms} if "dt" in options else {}
    run = izh.simulate(circuit, 300 * ms, device="cpp", seed=1, interval=0.1 * ms, **options)
    return np.cumsum([run[f"r_{name}"].values for name in circuit.populations], axis=1)


def _error(**options: float | str) -> float:
    """Return the worst population's mean error in that count, against a converged run."""
    measured, exact = _running_counts(**options), _running_counts(dt=0.001)
    return float((np.abs(measured - exact).mean(axis=1) / exact.mean(axis=1)).max())


def rebound(_: str) -> Iterator[Row]:
    circuit = izh.catalog.rebound()
    loop_s, interval, rates = _ours(circuit)
    # Our method="euler" is Brian2's own, and runs the very network that the exact step does.
    allowed = _error()
    for dt in (0.1, 0.05, 0.02, 0.01, 0.005):
        if (error := _error(method="euler", dt=dt)) <= allowed:
            break
    name = f"plain Brian2, Euler, dt {dt:g} ms, error {error:.2%}"
    measure = f"Loop, `rebound`, error {allowed:.2%} in the running spike count"
    yield _row(measure, (loop_s, rates), _plain(circuit, dt, interval, "euler"), name)
    if dt != interval:
        plain_s, name = _plain(circuit, interval, interval, "euler")[0], "plain Brian2, Euler"
        coarse = _error(method="euler", dt=interval)
        measure = f"The same, at equal dt ({interval:g} ms)"
        yield speed_row(measure, loop_s, plain_s, f"{name}, error {coarse:.2%}")
