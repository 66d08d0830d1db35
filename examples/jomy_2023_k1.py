"""A stronger memristor acts as a leak: it lowers the rate, and in the end stops the bursts.

The model is from Jomy 2023, with this project's values. k1 = 0 is the plain cell.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

size = 10_000
device = "auto"

comparisons = {}
figure, axes = plt.subplots(4, 2, sharex=True, sharey="col", figsize=(11, 7), layout="constrained")
for k1, row in zip([0, 0.1, 0.15, 0.3], axes, strict=True):
    comparisons[k1] = izh.compare(izh.catalog.memristive(size=size, k1=k1), device=device, seed=1)
    izh.plot(comparisons[k1].to_dataset(), rows=["r", "phi"], ax=row)
    row[0].set_title(f"k1 = {k1}", loc="left")
    row[1].label_outer(remove_inner_ticks=False)
    row[1].set_ylabel("⟨φ⟩")
    row[1].tick_params(labelleft=True)
axes[-1, 0].set_xlabel("time (ms)")
plt.show()
