"""Working memory: a cue at 1 s lifts one pool of cells until a volley of input at 3 s erases it.

After Brunel and Wang 2001, J. Comput. Neurosci. 11, 63. The slow, saturating NMDA receptors within
the pool keep it firing, and the inhibitory cells keep the other pools quiet. The erasure is a
matter of chance: with the seeds 0 to 8 it failed once.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

duration = 4000 * ms

result = izh.simulate(izh.catalog.brunel_wang_2001(), duration, interval=20 * ms, sample=20, seed=1)

figure, (raster, rates) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
for row, name in enumerate(["cued", "others", "nonselective", "inhibitory"]):
    cells = result[f"sample_{name}"].values.searchsorted(result[f"spike_i_{name}"])
    raster.plot(result[f"spike_t_{name}"], 20 * row + cells, ".", ms=2)
    rates.plot(result.t, result[f"r_{name}"], label=name)
raster.set(ylabel="20 cells of each population", yticks=[])
rates.set(xlabel="time (ms)", ylabel="rate (Hz)", ylim=(0, 70))
rates.legend(frameon=False, loc="upper left")
plt.show()
