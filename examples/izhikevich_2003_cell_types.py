"""Eight types of cortical and thalamic cell under a step of current.

After Izhikevich 2003, IEEE Trans. Neural Netw. 14, 1569.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

results = {}
figure, axes = plt.subplots(4, 2, sharey=True, figsize=(10, 7), layout="constrained")
for name, ax in zip(izh.catalog.CELL_TYPES, axes.flat, strict=True):
    results[name] = result = izh.simulate(izh.catalog.step_response(name), device="numpy", seed=1)
    ax.plot(result.t, result.v, lw=0.8)
    # A spike's peak falls between two samples.
    ax.vlines(result.spike_t, result.v.interp(t=result.spike_t), 30, lw=0.8)
    ax.set_title(name.replace("_", " "), loc="left", fontsize="medium")
figure.supxlabel("time (ms)")
figure.supylabel("v (mV)")
plt.show()
