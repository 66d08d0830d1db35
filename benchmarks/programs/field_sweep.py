"""A sweep of mean fields with their statistics, in a new process.

Usage: field_sweep.py COUNT FILE. The file gets the seconds of the best sweep, what the first took
beyond that for its imports and its derivation, and the mean of the rates in Hz.
"""

import sys
import time

import numpy as np
from brian2 import ms

import brian2_izh as izh

count, taken = int(sys.argv[1]), []
for _ in range(4 if count <= 1000 else 1):
    started = time.perf_counter()
    field = izh.mean_field(izh.catalog.chen_campbell())
    result = izh.sweep(field, 2000 * ms, eta=np.linspace(0, 0.3, count), workers=1)
    taken.append(time.perf_counter() - started)
np.array([min(taken), taken[0] - min(taken), result.mean_rate_hz.mean()]).tofile(sys.argv[2])
