"""The rows for chen-campbell's mean field: 800 ms, with its state every 0.2 ms.

An error is the largest difference in r over the run, in Hz, from SciPy's DOP853 at rtol 1e-13.
"""

import time
from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from brian2 import ms
from measuring import Row, not_measured, script, speed_row, version_in
from scipy.integrate import solve_ivp

import brian2_izh as izh
from brian2_izh.integration.integrator import Integrator
from brian2_izh.reduction.model_systems import as_system

DURATION, COUNT, JAX_DT = 800, 1000, 0.05
TIMES = np.arange(4000) * 0.2


def by_hand(eta: float, rtol: float) -> np.ndarray:
    """Return r in Hz from hand-written SciPy."""

    def slopes(_: float, state: np.ndarray) -> list[float]:
        r, v, w, s = state.tolist()
        return [
            0.02 / np.pi + 2 * r * v - (0.6215 + 1.2308 * s) * r,
            v * (v - 0.6215) - w + eta + 1.2308 * s * (1 - v) - np.pi**2 * r * r,
            0.0077 * (-0.0062 * v - w) + 0.0189 * r,
            -s / 2.6 + 1.2308 * r,
        ]

    options = {"method": "DOP853", "t_eval": TIMES, "rtol": rtol, "atol": rtol / 1000}
    return 1000 * solve_ivp(slopes, (0, DURATION), np.zeros(4), **options).y[0]


def _best(job: Callable[[], object], repeats: int) -> float:
    taken = []
    for _ in range(repeats):
        started = time.perf_counter()
        job()
        taken.append(time.perf_counter() - started)
    return min(taken)


def trajectory(_: str) -> Iterator[Row]:
    def whole_call() -> np.ndarray:
        return izh.simulate(izh.mean_field(izh.catalog.chen_campbell()), DURATION * ms).r.values

    izh.clear_cache()
    first = _best(whole_call, 1)
    exact = by_hand(0.12, 1e-13)
    error = np.abs(whole_call() - exact).max()
    # SciPy gets the tightest tolerance at which it is still less accurate than we are.
    gaps = {rtol: np.abs(by_hand(0.12, rtol) - exact).max() for rtol in 10.0 ** -np.arange(3, 13)}
    rtol = min(rtol for rtol, gap in gaps.items() if gap >= error)
    theirs = _best(lambda: by_hand(0.12, rtol), 5)
    measure = f"Mean field, one trajectory: derivation and `simulate`, warm (error {error:.0e} Hz)"
    name = f"SciPy DOP853 (error {gaps[rtol]:.0e} Hz)"
    yield speed_row(measure, _best(whole_call, 5), theirs, name)
    yield speed_row("The same, first call, which compiles", first, theirs, "SciPy DOP853")


def thousand(python: str) -> Iterator[Row]:
    measure = "Mean field, 1,000 values, one core: integration"
    if version_in(python, "jax") is None:
        yield not_measured(measure, "JAX is not installed")
        return
    numbers = script("jax_rk4.py", COUNT, DURATION, JAX_DT, python=python, pin=True).numbers
    (with_jit, theirs), their_rates = numbers[:2], 1000 * numbers[2:].reshape(-1, len(TIMES), 4)
    field, values = izh.mean_field(izh.catalog.chen_campbell()), np.linspace(0, 0.3, COUNT)

    system = as_system(field)
    integrator = Integrator(system)

    def integrate(eta: float) -> np.ndarray:
        integrator.restart({"eta": eta}, {})
        return integrator.advance(TIMES)

    def integrate_all() -> list[np.ndarray]:
        # What a sweep does, at its own tolerance.
        return list(islice(map(integrate, values.tolist()), 0, None, 100))

    exact = np.array([by_hand(eta, 1e-13) for eta in values[::100]])
    error = np.abs([1000 * samples[:, 0] for samples in integrate_all()] - exact).max()
    their_error = np.abs(their_rates[::2, :, 0] - exact).max()
    name = f"JAX RK4, dt {JAX_DT} ms, compiled before (error {their_error:.0e} Hz)"
    yield speed_row(f"{measure} (error {error:.0e} Hz)", _best(integrate_all, 3), theirs, name)
    whole = _best(lambda: izh.sweep(field, DURATION * ms, eta=values, workers=1), 1)
    measure = "The same as a whole `sweep`, with each point's statistics"
    yield speed_row(measure, whole, with_jit, "JAX with its compilation, no statistics")
