"""Where adapting cells burst: the diagrams of one class and of 24, over runs of the network.

The circuit is that of Chen and Campbell 2022, J. Comput. Neurosci. 50, 445. With one mean w for all
cells, bursts begin too late and swing too little. Classes with their own w follow the network.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import brian2_izh as izh

size = 20_000
count = 20
cycles = True

circuit = izh.catalog.chen_campbell(size=size)
runs = izh.sweep(
    circuit,
    3000 * ms,
    discard=1400 * ms,
    level="network",
    eta=np.linspace(0.025, 0.215, count),
    workers=1,
    seed=1,
)

figure, axes = plt.subplots(1, 2, figsize=(10, 4), sharey=True, layout="constrained")
for classes, ax in zip((1, 24), axes, strict=True):
    field = izh.mean_field(circuit, classes=classes)
    diagram = izh.bifurcation_diagram(field, "eta", (0.02, 0.22), cycles=cycles)
    print(diagram)
    diagram.plot("w", sweep=runs, ax=ax)
    ax.set_title("One mean w" if classes == 1 else f"{classes} classes, each with its own w")
plt.show()
