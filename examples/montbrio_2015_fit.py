"""The parameters of a QIF network, recovered from 300 scattered samples of its rate under a step.

The network and the step are those of Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import brian2_izh as izh

circuit = izh.catalog.montbrio().with_stimulus(izh.Step(3, start=10 * ms, stop=40 * ms))
rate = izh.simulate(circuit, 60 * ms, seed=1)[["r"]]
data = rate.isel(t=np.random.default_rng(1).choice(rate.sizes["t"], 300, replace=False))
data = data.where((data.t < 25) | (data.t > 35))  # a gap

bounds = {"eta": (-10, -2), "J": (5, 30), "delta": (0.2, 3)}  # the true values are -5, 15 and 1
found = izh.fit(izh.mean_field(circuit), data, bounds, seed=1, progress=True)
print(found)
found.plot()
plt.show()
