"""The job cortex in ANNarchy, with Euler's method.

Usage: annarchy_cortex.py FILE, which is written as in jobs.py.
"""

import os
import sys
import time

import numpy as np

# ANNarchy's build looks for its tools beside the interpreter.
os.environ["PATH"] = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
import ANNarchy as ann

network = ann.Network(dt=0.1, seed=1)
populations = []
for size, a, d, noise in ((8000, 0.02, 8.0, 5.0), (2000, 0.1, 2.0, 2.0)):
    cell = ann.Neuron(
        equations=[
            f"drive = g_exc + {noise / 0.1**0.5}*Normal(0.0, 1.0)",
            ann.Variable("dv/dt = 0.04*v*v + 5.0*v + 140.0 - u + drive", init=-65.0),
            ann.Variable(f"du/dt = {a}*(0.2*v - u)", init=-13.0),
            "dg_exc/dt = -g_exc/2.0",
        ],
        spike="v >= 30.0",
        reset=f"v = -65.0\nu += {d}",
    )
    populations.append(network.create(size, cell))
for source, weights in zip(populations, ((0.0, 0.25), (-0.5, 0.0)), strict=True):
    for target in populations:
        network.connect(source, target, "exc").fixed_probability(0.1, ann.Uniform(*weights))
network.compile(silent=True)
record, loops = network.monitor(populations[0], "spike"), []
for _ in range(3):
    started = time.perf_counter()
    network.simulate(1000.0)
    loops.append(time.perf_counter() - started)
rate = sum(map(len, record.get("spike").values())) / 8000 / 3
np.array([min(loops), 0, rate]).tofile(sys.argv[1])
