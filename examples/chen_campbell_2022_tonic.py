"""More excitable cells fire tonically, and so does the bursting network under a step of input.

After Chen and Campbell 2022, J. Comput. Neurosci. 50, 445.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

size = 10_000
device = "auto"

tonic = izh.compare(izh.catalog.chen_campbell(size=size, eta=0.25), device=device, seed=1)
circuit = izh.catalog.chen_campbell(size=size, I_ext=izh.Step(0.1, start=650 * ms))
step = izh.compare(circuit, 1150 * ms, discard=750 * ms, device=device, seed=1)

figure, axes = plt.subplots(4, 2, sharex="col", figsize=(11, 7), layout="constrained")
tonic.plot(ax=axes[:, 0])
step.plot(ax=axes[:, 1])
axes[0, 0].set_title("eta = 0.25", loc="left")
axes[0, 1].set_title("a step at 650 ms", loc="left")
plt.show()
