"""The cortical network, and four variations of its share of inhibition and its noise.

After Izhikevich 2003, IEEE Trans. Neural Netw. 14, 1569. With 900 excitatory cells the paper's step
of 1 ms is unstable within the bursts, and the run warns of that.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

duration = 1200 * ms
device = "numpy"

variations = [(800, 5, 2), (500, 5, 2), (900, 5, 2), (800, 7, 2), (800, 7, 4)]
synchronies = []
figure, axes = plt.subplots(5, sharex=True, figsize=(8, 8), layout="constrained")
for (n_exc, noise_exc, noise_inh), ax in zip(variations, axes, strict=True):
    circuit = izh.catalog.izhikevich_2003(
        n_exc=n_exc, n_inh=1000 - n_exc, noise_exc=noise_exc, noise_inh=noise_inh
    )
    result = izh.simulate(circuit, duration, device=device, seed=0, sample=1000)
    synchronies.append(izh.synchrony(result))
    izh.plot(result, rows=["spikes"], ax=ax)
    title = f"{n_exc}/{1000 - n_exc} cells, noise {noise_exc} and {noise_inh}"
    ax.set_title(f"{title}: synchrony {synchronies[-1]:.1f}", loc="left")
    ax.label_outer()
plt.show()
