"""chen-campbell's mean field for many values of eta, as one jitted RK4 loop in float64.

Usage: jax_rk4.py COUNT DURATION_MS DT_MS FILE. The file gets the seconds of the first call, which
compiles, and of the best of three more. Then come r, v, w and s every 0.2 ms, for every 50th value.
"""

import sys
import time

import jax
import jax.numpy as jnp
import numpy as np

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_platforms", "cpu")
count, duration, dt = int(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3])
INTERVAL = 0.2


@jax.jit
def integrate(eta):
    def slopes(r, v, w, s):
        return (
            0.02 / np.pi + 2 * r * v - (0.6215 + 1.2308 * s) * r,
            v * (v - 0.6215) - w + eta + 1.2308 * s * (1 - v) - np.pi**2 * r * r,
            0.0077 * (-0.0062 * v - w) + 0.0189 * r,
            -s / 2.6 + 1.2308 * r,
        )

    def step(_, state):
        stages = [slopes(*state)]
        for h in (dt / 2, dt / 2, dt):
            stages.append(slopes(*(y + h * k for y, k in zip(state, stages[-1], strict=True))))
        parts = zip(state, *stages, strict=True)
        return tuple(y + dt / 6 * (a + 2 * (b + c) + d) for y, a, b, c, d in parts)

    def sample(state, _):
        return jax.lax.fori_loop(0, round(INTERVAL / dt), step, state), state

    return jax.lax.scan(sample, (jnp.zeros(count),) * 4, length=round(duration / INTERVAL))[1]


values, seconds = jnp.asarray(np.linspace(0, 0.3, count)), []
for _ in range(4):
    started = time.perf_counter()
    states = jax.block_until_ready(integrate(values))
    seconds.append(time.perf_counter() - started)
kept = np.array([np.asarray(variable)[:, ::50] for variable in states]).transpose(2, 1, 0)
np.concatenate([[seconds[0], min(seconds[1:])], kept.ravel()]).tofile(sys.argv[4])
