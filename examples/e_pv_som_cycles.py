"""Pyramidal (e), PV (i) and SOM (s) theta cells hold either of two rhythms at the same values.

The circuit of Dey Sarkar and Ermentrout, doi:10.1371/journal.pcbi.1014391.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

size = 5000
device = "auto"

comparisons = {}
figure, axes = plt.subplots(3, 2, sharex=True, sharey="row", figsize=(11, 6), layout="constrained")
for cycle, column in zip(["big", "small"], axes.T, strict=True):
    circuit = izh.catalog.e_pv_som(cell="theta", cycle=cycle, size=size)
    comparisons[cycle] = izh.compare(
        circuit, 300 * ms, discard=0 * ms, device=device, sample=100, seed=1
    )
    izh.plot(comparisons[cycle].to_dataset(), rows=["spikes", "r", "s"], ax=column)
    column[0].set_title(cycle, loc="left")
plt.show()
