"""Inhibition makes E1 burst on the rebound. Once it only shunts, those bursts vanish.

After Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

duration = 800 * ms
device = "auto"

comparisons = {}
figure, axes = plt.subplots(2, 2, sharex=True, sharey="row", figsize=(12, 5), layout="constrained")
for e_inh, column in zip([-80, -65], axes.T, strict=True):
    circuit = izh.catalog.rebound(e_inh=e_inh)
    comparisons[e_inh] = izh.compare(circuit, duration, device=device, seed=0, sample=50)
    izh.plot(comparisons[e_inh].to_dataset(), rows=["spikes", "s"], ax=column)
    column[0].set_title(f"e_inh = {e_inh}", loc="left")
plt.show()
