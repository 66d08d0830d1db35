"""A step of input moves a bistable QIF network from its low rate to its high one.

After Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

size = 10_000
device = "auto"

circuit = izh.catalog.montbrio(size=size, I_ext=izh.Step(3, start=10 * ms, stop=40 * ms))
comparison = izh.compare(circuit, 60 * ms, device=device, sample=100, seed=1)
comparison.plot()
plt.show()
