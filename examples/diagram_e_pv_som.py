"""Two rhythms in the pyramidal, PV and SOM circuit: diagrams in mu_e as SOM inhibition grows.

The big rhythm is born as an isola, which no Hopf point leads to, and joins the other branches
between lam 0.73 and 0.85.
"""

import matplotlib.pyplot as plt

import brian2_izh as izh

lams = [0, 0.5, 0.73, 0.85, 1.5]
isolas = True

figure, axes = plt.subplots(2, 3, figsize=(13, 7), sharey=True, layout="constrained")
for lam, ax in zip(lams, axes.flat, strict=False):
    circuit = izh.catalog.e_pv_som(lam=lam)
    diagram = izh.bifurcation_diagram(circuit, "mu_e", (0, 3.9), isolas=isolas)
    print(diagram)
    diagram.plot("s_e", ax=ax).set_title(f"lam = {lam}")
    legend = ax.get_legend()
    legend.remove()

axes.flat[-1].axis("off")
axes.flat[-1].legend(
    legend.legend_handles, [text.get_text() for text in legend.texts], loc="center"
)
plt.show()
