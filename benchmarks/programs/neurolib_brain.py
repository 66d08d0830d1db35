"""neurolib's Hopf model, its cheapest, on 80 regions with delays for 10 s at dt 0.1 ms.

Usage: neurolib_brain.py FILE. The file gets the seconds of the best run after the first.
"""

import sys
import time

import numpy as np
from neurolib.models.hopf import HopfModel

rng = np.random.default_rng(0)
model = HopfModel(Cmat=rng.random((80, 80)) / 40, Dmat=rng.uniform(1, 20, (80, 80)))
model.params.update(signalV=1.0, dt=0.1, duration=10_000)
taken = []
for _ in range(3):
    started = time.perf_counter()
    model.run()
    taken.append(time.perf_counter() - started)
np.array([min(taken[1:]), 0, 0]).tofile(sys.argv[1])
