"""Published diagrams of circuits with a delay or a periodic input."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from brian2 import Hz, kHz, ms
from scipy.integrate import solve_ivp

from .. import catalog
from ..dynamics.continuation import bifurcation_curves, bifurcation_diagram
from ..dynamics.continuation.diagram.solution import Solution
from ..fields.distributions import Lorentzian
from ..fields.stimuli import Sine
from ..model.circuit import Circuit, Population
from ..model.projection import Projection
from ..model.qif import QIF
from ..symbolic.units import Array, to_working
from .checks import Bench, check
from .rows import Row, below, near, same

_DEVALLE = "Devalle, Montbrió and Pazó 2018"


def delayed_qif(half_width: float, delay: float = 1.0, eta: float = 1.0) -> Circuit:
    """Return QIF cells that receive each other's pulses, of strength J, after a delay D in ms."""
    cells = Population(1000, QIF(eta=Lorentzian("eta", half_width)))
    pulses = Projection("cells", "cells", g="J", tau=0 * ms, delay="D")
    return Circuit({"cells": cells}, [pulses], {"eta": eta, "J": -1, "D": delay * ms})


def forced_gamma(amplitude: float) -> Circuit:
    """Return inhibitory QIF cells with a rhythm of 36 Hz, under a sine of amplitude A at f."""
    cell = QIF(eta=Lorentzian(4, 0.3), tau=10 * ms, I_ext=Sine("A", frequency="f"))
    inhibition = Projection("cells", "cells", g=-21, tau=5 * ms, jump=2)
    return Circuit({"cells": Population(1000, cell)}, [inhibition], {"A": amplitude, "f": 36 * Hz})


def _identical_cells_boundary(n: int, eta: float) -> float:
    """Return the J at which n half-periods of a disturbance fit into a delay of 1."""
    square = (n * np.pi) ** 2
    root = np.sqrt(6 * square + 12 * eta if n % 2 else 2 * square - 4 * eta)
    return float(np.pi * (square - 4 * eta) / root)


def characteristic_residual(point: Solution, half_width: float) -> float:
    """Return by what share a Hopf point of `delayed_qif` misses its equations, typed by hand."""
    given = {"eta": 1.0, "D": 1.0} | {name: to_working(x) for name, x in point.parameters.items()}
    r, root = to_working(point.state["r"]), 2j * np.pi / to_working(point.period)
    v = -half_width / (2 * np.pi * r)
    feedback = 2 * r * given["J"] * np.exp(-root * given["D"])
    waves = ((root - 2 * v) ** 2 + (2 * np.pi * r) ** 2) / feedback - 1
    return float(
        max(abs(waves), abs((v**2 + given["eta"] + given["J"] * r) / (np.pi * r) ** 2 - 1))
    )


@check("delay-boundaries", f"{_DEVALLE}; the characteristic equation")
def delay_boundaries(bench: Bench) -> Iterator[Row]:
    for eta in (1.0, 5.0, 12.0):
        diagram = bifurcation_diagram(delayed_qif(1e-9, eta=eta), "J", (-15, 15), cycles=False)
        found = [J for point in diagram.points if abs(J := point.parameters["J"]) > 1e-3]
        exact = (_identical_cells_boundary(n, eta) for n in range(1, 9))
        expected = sorted(J for J in exact if abs(J) < 15)
        yield same(f"identical cells, eta {eta:g}: Hopf points", len(expected), len(found))
        for wanted, value in zip(expected, found, strict=False):
            yield near(f"identical cells, eta {eta:g}: J", wanted, value, relative=1e-5)
    plane = bifurcation_curves(delayed_qif(0.1), "D", (0, 4 * ms), "J", (-8, 8), cycles=False)
    bench.figure("delay_boundaries", plane.plot)
    points = [s for branch in plane.branches for s in branch.solutions]
    worst = max(characteristic_residual(point, 0.1) for point in points)
    yield below("half-width 0.1: residual along the Hopf curves in D and J", 1e-5, worst)


@check("delay-cycle", f"{_DEVALLE}; SciPy")
def delay_cycle(bench: Bench) -> Iterator[Row]:
    diagram = bifurcation_diagram(delayed_qif(0.1, delay=2.5), "J", (-2.5, -1))
    bench.figure("delay_cycle", diagram.plot)
    (hopf,) = diagram.points
    yield near("Hopf point, J", -2.02615648, hopf.value, relative=1e-5)
    yield near("Hopf point, period (ms)", 5.59203498, to_working(hopf.period), relative=1e-5)
    (cycle,) = (solution for solution in diagram.at(-2.3) if solution.stable)
    yield near("J -2.3, period (ms)", 5.7324, to_working(cycle.period), relative=1e-4)


def _multipliers_by_shooting(rhs: Callable[..., Array], cycle: Solution) -> Array:
    """Return a forced cycle's multipliers. `rhs` takes t, the state and the cycle's parameters."""
    start = np.array([to_working(value) for value in cycle.state.values()])
    own = partial(rhs, **{name: to_working(value) for name, value in cycle.parameters.items()})

    def ahead(state: Array) -> Array:
        span = (0, to_working(cycle.period))
        return solve_ivp(own, span, state, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]

    # A step in the imaginary direction gives the derivative without a difference.
    columns = [ahead(start + 1e-20j * nudge).imag / 1e-20 for nudge in np.eye(len(start))]
    return np.linalg.eigvals(np.array(columns))


def _gamma_rhs(t: float, state: Array, A: float, f: float) -> Array:
    """Return the equations of `forced_gamma`, typed by hand."""
    r, v, s = state
    drive = 4 + A * np.sin(2 * np.pi * f * t) - 21 * s
    rise = (v**2 + drive - (10 * np.pi * r) ** 2) / 10
    return np.array([(0.03 / np.pi + 2 * r * v) / 10, rise, 2 * r - s / 5])


def _montbrio_rhs(t: float, state: Array, I_ext_amplitude: float) -> Array:
    r, v = state
    drive = -2.5 + I_ext_amplitude * np.sin(np.pi * t) + 10.5 * r
    return np.array([1 / np.pi + 2 * r * v, v**2 + drive - (np.pi * r) ** 2])


@check("arnold-tongue", "Shooting with SciPy")
def arnold_tongue(bench: Bench) -> Iterator[Row]:
    diagram = bifurcation_diagram(forced_gamma(0.2), "f", (33 * Hz, 40 * Hz))
    yield same("A 0.2: bifurcations", 2, len(diagram.points))
    for wanted, point in zip((35.537003, 36.946419), diagram.points, strict=False):
        yield near("A 0.2: edge of locking (Hz)", wanted, point.value / Hz, relative=1e-6)
    plane = bifurcation_curves(forced_gamma(0.2), "f", (30 * Hz, 45 * Hz), "A", (0, 1))
    bench.figure("arnold_tongue", plane.plot)
    for kind in ("cycle_fold", "torus"):
        cycles = [s for b in plane.branches if b.kind == kind for s in b.solutions[1:-1:6]]
        sizes = (np.abs(_multipliers_by_shooting(_gamma_rhs, cycle)) for cycle in cycles)
        worst = max(np.abs(size - 1).min() for size in sizes)
        yield below(f"{kind} curves: a multiplier's distance from the unit circle", 1e-4, worst)


@check("forced-doublings", "Montbrió, Pazó and Roxin 2015; shooting with SciPy", circuit="montbrio")
def forced_doublings(bench: Bench) -> Iterator[Row]:
    circuit = catalog.montbrio(eta=-2.5, J=10.5).with_stimulus(Sine(3, frequency=0.5 * kHz))
    diagram = bifurcation_diagram(circuit, "I_ext_amplitude", (0, 3))
    bench.figure("forced_doublings", diagram.plot)
    doublings = [point for point in diagram.points if point.kind == "period_doubling"]
    periods = ", ".join(f"{to_working(point.period):.6g}" for point in doublings)
    yield same("periods that double on the way to chaos (ms)", "2, 4, 8", periods)
    for point in doublings:
        lowest = _multipliers_by_shooting(_montbrio_rhs, point).real.min()
        yield near(f"amplitude {point.value:.4f}: multiplier", -1, lowest, absolute=1e-4)
