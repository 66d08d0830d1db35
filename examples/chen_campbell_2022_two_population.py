"""Strongly adapting cells p and weakly adapting cells q burst together.

After Chen and Campbell 2022, J. Comput. Neurosci. 50, 445.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

size = 10_000
device = "auto"

comparison = izh.compare(izh.catalog.two_population(size=size), device=device, seed=1)
print(comparison)
comparison.plot()
plt.show()
