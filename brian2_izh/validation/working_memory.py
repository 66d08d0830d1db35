"""The working memory of Brunel and Wang 2001, against a plain Brian2 script."""

from collections.abc import Iterator

import numpy as np
from brian2 import ms

from .. import catalog
from ..plotting.traces import plot
from .checks import Bench, check
from .rows import Row, between, reference

# Now and then a pool survives its erasure, so the median of some runs meets the reference's range.
_RUNS, _TOLERANCE = 5, 0.1


@check("brunel-wang-2001", "Brunel and Wang 2001 in plain Brian2; reference/working_memory.json")
def _delay_activity(bench: Bench) -> Iterator[Row]:
    known = reference("working_memory")
    circuit, options = catalog.brunel_wang_2001(), {"interval": 20 * ms, "sample": 20}
    runs = [bench.simulate(circuit, seed=seed, **options) for seed in bench.seeds(_RUNS)]
    bench.figure("brunel_wang_2001", plot, runs[-1])
    for window, (start, stop) in known["windows_ms"].items():
        for name, rates in known["rates_hz"][window].items():
            rate = np.median(
                [run[f"r_{name}"].sel(t=slice(start, stop - 1)).mean() for run in runs]
            )
            label = f"{name} cells, {start} to {stop} ms: rate (Hz)"
            yield between(label, min(rates), max(rates), float(rate), relative=_TOLERANCE)
