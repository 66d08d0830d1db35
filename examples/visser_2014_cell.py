"""One cell beside its lumped reduction: bursts that inhibition stops, and a burst on the rebound.

After Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

comparisons = {}
figure, axes = plt.subplots(2, 2, sharex=True, figsize=(11, 4.5), layout="constrained")
for experiment, column in zip(["bursting", "rebound"], axes.T, strict=True):
    comparisons[experiment] = izh.compare(
        izh.catalog.lumped_cell(experiment), device="numpy", seed=1
    )
    izh.plot(comparisons[experiment].to_dataset(), rows=["v", "u"], ax=column)
    column[0].set_title(experiment, loc="left")
plt.show()
