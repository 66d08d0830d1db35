"""f–I curves of four types of Izhikevich cell."""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import ms

import brian2_izh as izh

duration = 2000 * ms

curves = {}
figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
styles = {"RS": "#0072B2", "CH": "#D55E00", "FS": "#009E73", "LTS": "#CC79A7"}
for preset, colour in styles.items():
    cell = izh.Izhikevich(preset)
    curves[preset] = izh.f_i_curve(cell, np.linspace(0, 15, 61), duration=duration)
    curves[preset].plot(ax=ax, color=colour, label=preset)
ax.set(xlabel="I_ext", ylabel="rate (Hz)")
ax.legend()
plt.show()
