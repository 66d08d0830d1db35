"""Single populations of QIF cells."""

from collections.abc import Iterator, Sequence

import numpy as np
from brian2 import ms
from scipy.optimize import fixed_point

from .. import catalog
from ..fields.noise import GaussianNoise
from ..fields.stimuli import Step
from ..plotting.traces import plot
from ..reduction.mean_field import mean_field
from .checks import Bench, check
from .rows import Row, below, near

_SOURCE = "Montbrió, Pazó and Roxin 2015"


def _steady_rate(etas: Sequence[complex] | np.ndarray, J: float, guess: float) -> float:
    """Return the self-consistent rate in Hz of cells with tau = 1 ms, each firing at √I/π.

    A complex excitability stands for a whole Lorentzian, with its half-width as imaginary part.
    """

    def rate(r: float) -> float:
        return np.sqrt(np.asarray(etas, complex) + J * r).real.mean() / np.pi

    return 1000 * float(fixed_point(rate, guess / 1000, method="iteration", maxiter=5000))


def _quantiles(center: float, half_width: float, size: int) -> np.ndarray:
    j = np.arange(1, size + 1)
    return center + half_width * np.tan(np.pi / 2 * (2 * j - size - 1) / (size + 1))


@check("montbrio", f"{_SOURCE}; the network against the sum of its own cells' rates")
def _montbrio(bench: Bench) -> Iterator[Row]:
    circuit = catalog.montbrio(I_ext=Step(3, start=50 * ms, stop=80 * ms))
    found = bench.compare(circuit, 160 * ms)
    bench.figure("montbrio", found.plot)
    for when, window, rate in (("before", (20, 49), 81.134), ("after", (130, 160), 1030.597)):
        derived, counted = (
            float(level["r"].sel(t=slice(*window)).mean())
            for level in (found.mean_field, found.network)
        )
        yield near(f"mean field: rate {when} the step (Hz)", rate, derived, relative=0.002)
        # A finite sample lacks the Lorentzian's far tail, which is 4% of the low rate.
        finite = _steady_rate(_quantiles(-5, 1, 10_000), 15, rate)
        yield near(f"network: rate {when} the step (Hz)", finite, counted, relative=0.005)


@check("hysteresis", f"{_SOURCE}; folds and rates from the steady state", circuit="montbrio")
def _hysteresis(bench: Bench) -> Iterator[Row]:
    circuit, etas = catalog.montbrio(), np.linspace(-7, -2, 51)
    derived = bench.sweep(mean_field(circuit), 60 * ms, eta=etas, direction="both")
    counted = bench.sweep(circuit, 60 * ms, eta=[-7, -5, -2], direction="both", level="network")
    bench.figure("hysteresis", lambda: plot(derived, rows=["mean_rate_hz"]))
    # The folds are where eta = (pi r)**2 - 15 r - (2 pi r)**-2 turns, with r in kHz.
    for way, fold, rate in (("up", -3.13613, 81.134), ("down", -5.74353, 1030.597)):
        rates = derived["mean_rate_hz"].sel(direction=way).squeeze()
        jump = etas[np.diff(rates).argmax()] + 0.05
        yield near(f"mean field: eta of the jump {way}", fold, jump, absolute=0.05)
        found = float(rates.sel(eta=-5, method="nearest"))
        yield near(f"mean field: rate at eta -5, going {way} (Hz)", rate, found, relative=0.002)
        finite = _steady_rate(_quantiles(-5, 1, 10_000), 15, rate)
        found = counted["mean_rate_hz"].sel(direction=way, eta=-5).item()
        yield near(f"network: rate at eta -5, going {way} (Hz)", finite, found, relative=0.005)
    noisy = catalog.montbrio(size=200, eta=-2).with_stimulus(GaussianNoise(1))
    whole = bench.simulate_small(noisy, 10 * ms)
    second = bench.simulate_small(
        noisy, 4 * ms, start=bench.simulate_small(noisy, 6 * ms, keep_state=True)
    )
    gap = np.abs(second["v"].values - whole["v"].values[-second.sizes["t"] :]).max()
    yield below("noisy network: v of two halves less the whole", 1e-9, gap)


@check("inhibitory-qif", f"the reduction of {_SOURCE}")
def _inhibitory(bench: Bench) -> Iterator[Row]:
    found = bench.compare(catalog.inhibitory_qif())
    bench.figure("inhibitory_qif", found.plot)
    counted, derived = (level["cells"]["period_ms"] for level in found.statistics.values())
    yield near("mean field: period (ms)", 27.58, derived, relative=0.002)
    yield near("network: period (ms)", 27.58, counted, relative=0.01)
    counted, derived = (level["cells"]["mean_rate_hz"] for level in found.statistics.values())
    yield near("mean field: the network's rate (Hz)", counted, derived, relative=0.01)


@check("bimodal", f"after {_SOURCE}; the steady rate by self-consistency")
def _bimodal(bench: Bench) -> Iterator[Row]:
    found = bench.compare(catalog.bimodal())
    bench.figure("bimodal", found.plot)
    counted, derived = (level["cells"]["mean_rate_hz"] for level in found.statistics.values())
    infinite = _steady_rate([-1.8 + 1.4j, 1.8 + 1.4j], 3, 400)
    finite = _steady_rate(np.concatenate([_quantiles(c, 1.4, 5000) for c in (-1.8, 1.8)]), 3, 400)
    yield near("mean field: rate (Hz)", infinite, derived, relative=0.002)
    yield near("network: rate (Hz)", finite, counted, relative=0.005)
