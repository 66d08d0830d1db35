"""izhikevich-2003 and rebound in plain Brian2 on C++ standalone, recording what `simulate` does.

That is each population's rate and means, and the spikes of 300 cells of each. One group holds all
cells, which is the fastest way to write them.
Usage: plain_circuits.py NAME DURATION_MS DT_MS INTERVAL_MS METHOD FILE. The file gets the best loop
time of five, then each population's rate.
"""

import sys

import brian2 as b2
import numpy as np
from brian2 import ms

name, method = sys.argv[1], sys.argv[5]
duration, dt, interval = (float(text) * ms for text in sys.argv[2:5])
b2.set_device("cpp_standalone", directory="project")
b2.defaultclock.dt = dt
b2.seed(1)
rng = np.random.default_rng(1)
CELL = "".join(f"{parameter} : 1 (constant)\n" for parameter in "abcd") + "fired : 1\n"
SPIKE = {"threshold": "v >= 30", "reset": "v = c; u += d; fired += 1"}


def izhikevich_2003():
    cells = b2.NeuronGroup(1000, CELL + "v : 1\nu : 1\nI : 1\nnoise : 1 (constant)", **SPIKE)
    step = """
        I += noise*randn()
        v += 0.5*(0.04*v**2 + 5*v + 140 - u + I)
        v += 0.5*(0.04*v**2 + 5*v + 140 - u + I)
        u += a*(b*v - u)
        I = 0"""
    cells.run_regularly(step, when="groups")
    x, is_exc = rng.random(1000), np.arange(1000) < 800
    cells.a, cells.b = np.where(is_exc, 0.02, 0.02 + 0.08 * x), 0.2 + ~is_exc * 0.05 * (1 - x)
    cells.c, cells.d = -65 + is_exc * 15 * x**2, np.where(is_exc, 8 - 6 * x**2, 2)
    cells.noise, cells.v, cells.u = np.where(is_exc, 5, 2), -65, "b*v"
    synapses = b2.Synapses(cells, cells, "weight : 1 (constant)", on_pre="I_post += weight")
    synapses.connect()
    synapses.weight = "rand()*(1.5*int(i < 800) - 1)"
    return cells, [800, 200], [synapses]


def rebound():
    equations = """
        dv/dt = (0.04*v**2 + 5*v + 140 - u + I - g_exc*v + g_inh*(-80 - v))/ms : 1
        du/dt = a*(b*v - u)/ms : 1
        dg_exc/dt = -g_exc/(5*ms) : 1
        dg_inh/dt = -g_inh/(10*ms) : 1
        I : 1 (constant)"""
    cells, sizes = b2.NeuronGroup(700, CELL + equations, method=method, **SPIKE), [100, 300, 300]
    for parameter, means, deviations in [
        ("a", [0.02, 0.03, 0.01], [0.001] * 3),
        ("b", [0.2, 0.3, 0.2], [0.01] * 3),
        ("c", [-55] * 3, [1] * 3),
        ("d", [2, 1, 2], [0.1] * 3),
        ("I", [0, -3, 6], [0.2, 0, 0.2]),
    ]:
        setattr(cells, parameter, rng.normal(np.repeat(means, sizes), np.repeat(deviations, sizes)))
    cells.v, cells.u = -70, "b*v"
    excite = b2.Synapses(cells, cells, "weight : 1 (constant)", on_pre="g_exc_post += weight")
    excite.connect(
        "(i >= 400 and (j < 100 or j >= 400)) or (i >= 100 and i < 400 and j >= 400)", p=0.1
    )
    excite.weight = "0.02 - 0.015*int(i >= 400 and j >= 400)"
    inhibit = b2.Synapses(cells[:100], cells[100:400], on_pre="g_inh_post += 0.02")
    inhibit.connect(p=0.3)
    return cells, sizes, [excite, inhibit]


cells, sizes, connections = {"izhikevich-2003": izhikevich_2003, "rebound": rebound}[name]()
totals = b2.NeuronGroup(len(sizes), "v_sum : 1\nu_sum : 1\nfired_sum : 1", dt=interval)
sums = "\n".join(f"{x}_sum_post = {x}_pre : 1 (summed)" for x in ("v", "u", "fired"))
summing = b2.Synapses(cells, totals, sums, dt=interval)
summing.connect(i=np.arange(sum(sizes)), j=np.repeat(np.arange(len(sizes)), sizes))
means = b2.StateMonitor(totals, True, record=True, dt=interval, when="end")
raster = b2.SpikeMonitor(cells if max(sizes) <= 300 else cells[500:])
b2.Network(cells, *connections, totals, summing, means, raster).run(duration)

loops = [b2.device._last_run_time]
for _ in range(4):
    b2.device.run()
    loops.append(b2.device._last_run_time)
counts = means.fired_sum[:] / np.array(sizes)[:, None]
rates = np.diff(counts, append=counts[:, -1:]) / float(interval)
np.concatenate([[min(loops)], rates.ravel()]).tofile(sys.argv[6])
