"""The memristive network, the misprint in its source, and the memristor alone."""

from collections.abc import Iterator

import numpy as np
from brian2 import Hz, ms
from scipy.integrate import solve_ivp

from .. import catalog
from ..model.cell import Cell
from ..model.circuit import Circuit, Population
from ..plotting.published import plot_curves
from ..results.rhythm import find_rhythm
from ..symbolic.units import to_working
from .adapting import DISCARD, DURATION, both_regimes
from .checks import Bench, check
from .rows import Row, below, near

_SOURCE = "Jomy 2023"


@check("memristive", f"{_SOURCE}, corrected, with this project's values; reference/networks.json")
def _memristive(bench: Bench) -> Iterator[Row]:
    yield from both_regimes(bench, catalog.memristive)


def _as_printed(circuit: Circuit, times: np.ndarray) -> np.ndarray:
    """Return r, v, w, s and phi of the source's mean field, whose rate equation lacks M."""
    p = {name: to_working(value) for name, value in circuit.parameters.items()}

    def rhs(_: float, state: np.ndarray) -> list[float]:
        r, v, w, s, phi = state
        M = p["k1"] * (p["alpha1"] * phi**2 + p["beta"] * phi + p["gamma"])
        current = p["eta"] - w + p["g"] * s * (p["e_r"] - v) - M * v
        return [
            p["delta"] / np.pi + 2 * r * v - (p["alpha"] + p["g"] * s) * r,
            v * (v - p["alpha"]) + current - (np.pi * r) ** 2,
            p["a"] * (p["b"] * v - w) + p["w_jump"] * r,
            p["s_jump"] * r - s / p["tau_s"],
            p["k2"] * v - p["k3"] * phi,
        ]

    return solve_ivp(rhs, (0, times[-1]), np.zeros(5), "DOP853", times, rtol=1e-8, atol=1e-10).y


@check("memristive-misprint", f"{_SOURCE}, as printed and corrected", circuit="memristive")
def _misprint(bench: Bench) -> Iterator[Row]:
    circuit = catalog.memristive()
    found = bench.compare(circuit, DURATION, discard=DISCARD)
    times = found.network["t"].values
    r, _, w, *_ = _as_printed(circuit, times)
    means = {"network": found.network["w"], "corrected": found.mean_field["w"], "as printed": w}
    panel = {label: (times, values) for label, values in means.items()}
    bench.figure("memristive_misprint", plot_curves, {"memristive": panel}, "time (ms)", "⟨w⟩")
    late = times >= to_working(DISCARD)
    rhythm = find_rhythm([w[late]], r[late], has_finite_size_noise=False)
    printed = None if rhythm is None else rhythm.period * times[1]
    network, corrected = (level["cells"]["period_ms"] for level in found.statistics.values())
    yield near("as printed: period (ms)", 188.6, printed, relative=0.002)
    assert network is not None, "The network does not burst."
    yield near("corrected: the network's period (ms)", network, corrected, relative=0.005)


@check("memristive-k1", "k1 = 0 is the cell of Chen and Campbell 2022", circuit="memristive")
def _without_memristor(bench: Bench) -> Iterator[Row]:
    plain = bench.compare(catalog.chen_campbell(eta=0.15))
    found = {k1: bench.compare(catalog.memristive(k1=k1), 800 * ms) for k1 in (0, 0.1, 0.2)}
    panels = {
        f"k1 = {k1}": {
            "network": (both.network["t"], both.network["r"]),
            "mean field": (both.mean_field["t"], both.mean_field["r"]),
        }
        for k1, both in found.items()
    }
    bench.figure("memristive_k1", plot_curves, panels, "time (ms)", "r (Hz)")
    for level in ("network", "mean_field"):
        difference = getattr(found[0], level)["w"] - getattr(plain, level)["w"]
        result = f"k1 = 0, {level.replace('_', ' ')}: largest difference in w from the plain cell"
        yield below(result, 1e-6, float(np.abs(difference).max()))


@check("memristor-loop", f"{_SOURCE}; the loop's area in closed form", circuit="memristive")
def _hysteresis(bench: Bench) -> Iterator[Row]:
    k1, k2, k3, steps = 0.1, 0.05, 0.1, 200
    # The voltage is clamped to a sine, and q is the charge that has gone through the memristor.
    clamp = "dv/dt = 2*pi*f*cos(2*pi*f*t) : 1\ndq/dt = -I_syn/ms : 1"
    loops = {}
    for frequency in (20, 80, 320):
        cell = Cell(clamp, {"f": frequency * Hz}, threshold="v > 2", method="rk4")
        circuit = Circuit({"clamp": Population(1, cell.with_flux(k1=k1, k2=k2, k3=k3))})
        dt = 1 / (steps * frequency * Hz)
        result = bench.simulate_small(circuit, 150 * ms + 2 * dt, dt=dt, interval=dt, sample=0)
        last = slice(-steps - 2, -1)
        v, current = result["v"].values[last], result["q"].differentiate("t").values[last]
        loops[f"{frequency} Hz"] = v, current
        lobe = slice(steps // 2 + 1)
        area = np.sum(np.diff(v[lobe]) * (current[lobe][1:] + current[lobe][:-1]) / 2)
        # The steady flux is P sin + Q cos.
        omega = 2 * np.pi * frequency / 1000
        P, Q = k2 * np.array([k3, -omega]) / (k3**2 + omega**2)
        expected = k1 * (2 * Q / 3 + np.pi * P * Q / 4)
        yield near(f"{frequency} Hz: area of the upper lobe", -expected, -area, relative=0.005)
        pinch = np.abs(current[:: steps // 2]).max() / np.abs(current).max()
        yield below(f"{frequency} Hz: current at v = 0, as a share of its peak", 1e-3, pinch)
    bench.figure("memristor_loop", plot_curves, {"memristor": loops}, "v", "current")
