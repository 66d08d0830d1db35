"""Two peaks of excitability need two sets of mean-field variables, which are derived as one.

The reduction is that of Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028. The coupling and
the input are this project's choice.
"""

import matplotlib.pyplot as plt
from brian2 import ms

import brian2_izh as izh

size = 10_000
device = "auto"

circuit = izh.catalog.bimodal(size=size, I_ext=izh.Step(4, start=10 * ms, stop=20 * ms))
print(izh.mean_field(circuit).equations)
comparison = izh.compare(circuit, 30 * ms, device=device, sample=100, seed=1)
comparison.plot()
plt.show()
