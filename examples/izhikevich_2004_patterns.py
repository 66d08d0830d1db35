"""The twenty firing patterns, in the paper's update order and with its steps.

After Izhikevich 2004, IEEE Trans. Neural Netw. 15, 1063, figure 1.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

results = {}
figure, axes = plt.subplots(5, 4, sharey=True, figsize=(12, 8), layout="constrained")
for name, ax in zip(izh.catalog.PATTERNS, axes.flat, strict=True):
    results[name] = result = izh.simulate(izh.catalog.izhikevich_2004(name), device="numpy", seed=1)
    ax.plot(result.t, result.v, lw=0.8)
    # A spike's peak falls between two samples.
    ax.vlines(result.spike_t, result.v.interp(t=result.spike_t), 30, lw=0.8)
    ax.set_title(name.replace("_", " "), loc="left", fontsize="medium")
figure.supxlabel("time (ms)")
figure.supylabel("v (mV)")
plt.show()
