"""The four regimes of a sparse network of leaky cells.

After Brunel 2000, J. Comput. Neurosci. 8, 183, figure 8. The network is synchronous (S) or
asynchronous (A), and its cells fire regularly (R) or irregularly (I).
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

duration = 300 * ms

regimes = {"SR": (3, 2), "SI fast": (6, 4), "AI": (5, 2), "SI slow": (4.5, 0.9)}
rates = {}
figure, axes = plt.subplots(2, 4, sharex=True, figsize=(12, 4.5), layout="constrained")
for (name, (g, drive)), column in zip(regimes.items(), axes.T, strict=True):
    circuit = izh.catalog.brunel_2000(g=g, drive=drive)
    result = izh.simulate(circuit, duration, seed=0, sample={"exc": 50})
    late = result.sel(t=slice(duration / ms - 100, None))
    rates[name] = float(late.r_exc.mean())
    column[0].plot(late.spike_t_exc, late.spike_i_exc, "k.", ms=2)
    column[0].set_title(f"{name}: g {g}, drive {drive}", loc="left")
    column[1].plot(late.t, late.r_exc, lw=0.8)
    column[1].set(xlabel="time (ms)", xlim=(late.t[0], late.t[-1]))
axes[0, 0].set_ylabel("cell")
axes[1, 0].set_ylabel("rate (Hz)")
plt.show()
