"""chen-campbell in BrainPy, with the published Euler scheme, in float64 on the CPU.

Usage: brainpy_network.py SIZE DURATION_MS DT_MS FILE. The file gets the loop's seconds, without
compiling, then r, v and w.
"""

import sys
import time

import brainpy as bp
import brainpy.math as bm
import jax
import jax.numpy as jnp
import numpy as np

size, duration, dt = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
bm.set_platform("cpu")
bm.enable_x64()
bm.set_dt(dt)
INTERVAL = 0.2


class Network(bp.DynamicalSystem):
    def __init__(self):
        super().__init__()
        self.eta = 0.12 + 0.02 * jnp.tan(np.pi / 2 * (2 * jnp.arange(size) + 1 - size) / (size + 1))
        self.v, self.w = bm.Variable(jnp.zeros(size)), bm.Variable(jnp.zeros(size))
        self.s = bm.Variable(jnp.zeros(()))
        self.integral = bp.odeint(self.derivative, method="euler")

    def derivative(self, v, w, s, t):
        dv = v * (v - 0.6215) - w + self.eta + 1.2308 * s * (1 - v)
        return dv, 0.0077 * (-0.0062 * v - w), -s / 2.6

    def update(self, _):
        v, w, s = self.integral(self.v.value, self.w.value, self.s.value, 0.0)
        spiked = v >= 200
        share = jnp.sum(spiked) / size
        self.v.value, self.w.value = jnp.where(spiked, -v, v), w + 0.0189 * spiked
        self.s.value = s + 1.2308 * share
        return share

    def sample(self, _):
        inside = jnp.abs(self.v.value) <= 200
        v, w = jnp.sum(self.v.value * inside) / jnp.sum(inside), jnp.mean(self.w.value)
        shares = bm.for_loop(self.update, jnp.arange(round(INTERVAL / dt)))
        return jnp.sum(shares) / INTERVAL * 1000, v, w


network = Network()
one_ms = bm.jit(lambda: bm.for_loop(network.sample, jnp.arange(round(1 / INTERVAL))))
parts = [jax.block_until_ready(one_ms())]  # The first call compiles, and is not timed.
started = time.perf_counter()
parts += [jax.block_until_ready(one_ms()) for _ in range(round(duration) - 1)]
seconds = (time.perf_counter() - started) * len(parts) / (len(parts) - 1)
np.concatenate([[seconds], np.hstack([np.array(p) for p in parts]).ravel()]).tofile(sys.argv[4])
