"""The network of Izhikevich 2006, whose weights learn."""

from collections.abc import Iterator

import numpy as np
from brian2 import ms, second

from .. import catalog
from ..fields.checks import Option
from ..plotting.traces import plot
from ..results.connections import connections
from .checks import Bench, check
from .rows import Row, between, reference

_RUNS = 2
# A reference range spans six seeds, so it is widened.
_TOLERANCE = 0.1


@check("izhikevich-2006", f"Izhikevich 2006, mean of {_RUNS} seeds; reference/learning.json")
def _development(bench: Bench) -> Iterator[Row]:
    circuit = catalog.izhikevich_2006()
    options: dict[str, Option] = {"interval": 10 * ms, "sample": 0, "keep_state": True}
    for end, ranges in reference("learning")["after_seconds"].items():
        duration, seeds = int(end) * second, bench.seeds(_RUNS)
        runs = [bench.simulate(circuit, duration, seed=seed, **options) for seed in seeds]
        late = [run.sel(t=slice(1000 * (int(end) - 10), None)) for run in runs]
        bench.figure(f"izhikevich_2006_{end}", plot, late[0])
        matrices = [connections(run, "exc", target) for run in runs for target in ("exc", "inh")]
        weights = np.concatenate([matrix.data for matrix in matrices])
        measured = {
            "rate_exc_hz": ("excitatory rate (Hz)", np.mean([run.r_exc for run in late])),
            "rate_inh_hz": ("inhibitory rate (Hz)", np.mean([run.r_inh for run in late])),
            "mean_weight": ("mean weight", weights.mean()),
            "weight_spread": ("standard deviation of the weights", weights.std()),
            "weak_share": ("share of weights below 1", np.mean(weights < 1)),
            "strong_share": ("share of weights above 9", np.mean(weights > 9)),
        }
        for key, (result, value) in measured.items():
            low, high = ranges[key]
            yield between(f"after {end} s: {result}", low, high, value, relative=_TOLERANCE)
