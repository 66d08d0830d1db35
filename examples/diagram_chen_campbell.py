"""Where the Izhikevich network bursts: its mean field's diagram in eta, with the network on top.

After Chen and Campbell 2022, J. Comput. Neurosci. 50, 445. Both Hopf points are subcritical, so
bursting and a steady state coexist beside each. Near them the network and its mean field disagree.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import brian2_izh as izh

size = 10_000
count = 16

circuit = izh.catalog.chen_campbell(size=size)
diagram = izh.bifurcation_diagram(circuit, "eta", (0, 0.3))
print(diagram)
runs = izh.sweep(
    circuit, 2000 * ms, level="network", eta=np.linspace(0.01, 0.29, count), workers=1, seed=1
)

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
diagram.plot("w", sweep=runs, ax=left)
diagram.plot("period", ax=right)
plt.show()
