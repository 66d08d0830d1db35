"""The cortical network of Izhikevich 2003, and its variations."""

import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.signal import periodogram

from .. import catalog
from ..errors import AccuracyWarning
from ..plotting.traces import plot
from ..results.statistics import synchrony
from .checks import Bench, check
from .rows import Row, between, reference

# A reference range spans eight seeds, so two in nine single runs would fall outside it.
_RUNS = 4
# The top of a broad spectral peak moves by 0.35 Hz between sets of four, in plain NumPy too.
_RUNS_FOR_BROAD_PEAK = 48
_TOLERANCE = 0.05


def _rate(result: xr.Dataset, sizes: dict[str, int]) -> np.ndarray:
    """Return the rate of all cells in Hz, for each ms after the transient."""
    spikes = sum(result[f"r_{name}"] * sizes[f"n_{name}"] for name in ("exc", "inh"))
    return np.asarray(spikes)[result["t"].values >= 200] / (sizes["n_exc"] + sizes["n_inh"])


@check("izhikevich-2003", f"Izhikevich 2003, mean of {_RUNS} or more seeds; reference/cortex.json")
def _variations(bench: Bench) -> Iterator[Row]:
    for case in reference("cortex")["cases"]:
        values = case["parameters"]
        label = "{n_exc}/{n_inh} cells, noise {noise_exc} and {noise_inh}".format(**values)
        circuit = catalog.izhikevich_2003(**values)
        count = _RUNS_FOR_BROAD_PEAK if np.ptp(case.get("rhythm_hz", 0)) else _RUNS
        # The paper's step is unstable in the bursts of 900/100, and the reference shares that.
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            runs = [bench.simulate(circuit, seed=seed) for seed in bench.seeds(count)]
        name = "_".join(map(str, ["izhikevich_2003", *values.values()]))
        bench.figure(name, plot, runs[0])
        rates = np.array([_rate(run, values) for run in runs])
        frequencies, power = periodogram(rates, fs=1000, nfft=10_000)
        measured = {
            "rate_hz": ("rate (Hz)", rates.mean()),
            "synchrony": ("synchrony", np.mean([synchrony(run) for run in runs])),
            "rhythm_hz": ("rhythm (Hz)", frequencies[power.mean(axis=0).argmax()]),
        }
        for key, (result, value) in measured.items():
            if key in case:
                low, high = case[key]
                yield between(f"{label}: {result}", low, high, value, relative=_TOLERANCE)
