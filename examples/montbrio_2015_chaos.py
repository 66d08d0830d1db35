"""A sinusoidal input makes a QIF population chaotic, and its largest Lyapunov exponent positive.

Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028, give 0.183 for each ms at amplitude 3.
"""

import matplotlib.pyplot as plt
import numpy as np
from brian2 import kHz, ms

import brian2_izh as izh

amplitudes = np.linspace(0, 4, 21)


def forced(amplitude):
    wave = izh.Sine(amplitude, frequency=0.5 * kHz)
    return izh.mean_field(izh.catalog.montbrio(eta=-2.5, J=10.5).with_stimulus(wave))


exponents = [izh.lyapunov_exponents(forced(a), 10_000 * ms)[0] * ms for a in amplitudes]
run = izh.simulate(forced(3), 300 * ms, interval=0.005 * ms).sel(t=slice(50, None))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
left.plot(run.r, run.v, lw=0.3)
left.set(xlabel="r (Hz)", ylabel="v", title="amplitude 3")
right.axhline(0, color="0.8", lw=1)
right.plot(amplitudes, exponents, ".-", label="mean field")
right.plot(3, 0.183, "ko", mfc="none", ms=9, label="published")
right.set(xlabel="amplitude", ylabel="largest exponent (1/ms)")
right.legend()
plt.show()
