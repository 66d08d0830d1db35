"""The twenty firing patterns of Izhikevich 2004, figure 1."""

from brian2 import ms

from ..errors import unknown_name
from ..fields.field import Field, Sum
from ..fields.stimuli import Ramp, Step
from ..model.cell import changed
from ..model.circuit import Circuit, Population
from ..model.izhikevich import Izhikevich

# The paper's inputs start after their onsets, where a Step starts at it. This moves an edge off
# the grid of time steps.
_JUST_AFTER = 1e-6


def _after(amplitude: float, onset: float) -> Field:
    return Step(amplitude, start=(onset + _JUST_AFTER) * ms)


def _pulses(amplitude: float, width: float, *onsets: float) -> Field:
    edges = [((onset + _JUST_AFTER) * ms, (onset + width) * ms) for onset in onsets]
    return Sum(tuple(Step(amplitude, start=start, stop=stop) for start, stop in edges))


def _ramp(slope: float, start: float, stop: float) -> Field:
    return Ramp(slope * (stop - start), start=start * ms, stop=stop * ms)


_TWO_PAIRS = _pulses(9, 2, 100 / 11, 100 / 11 + 5, 70, 80)
_AROUND_INHIBITION = _pulses(1, 5, 10, 80) + _pulses(-6, 5, 70)
_RELEASE = 80 + Step(-5, start=50 * ms, stop=(250 + _JUST_AFTER) * ms)
_ACCOMMODATION = (
    _ramp(1 / 25, 0, 200)
    + Step(-8, start=200 * ms)
    + _ramp(0.32, 300, 312.5)
    + Step(-4, start=312.5 * ms)
)

# a, b, c, d, the starting v, the step and the duration in ms, and the input.
_PATTERNS = {
    "tonic_spiking": (0.02, 0.2, -65, 6, -70, 0.25, 100, _after(14, 10)),
    "phasic_spiking": (0.02, 0.25, -65, 6, -64, 0.25, 200, _after(0.5, 20)),
    "tonic_bursting": (0.02, 0.2, -50, 2, -70, 0.25, 220, _after(15, 22)),
    "phasic_bursting": (0.02, 0.25, -55, 0.05, -64, 0.2, 200, _after(0.6, 20)),
    "mixed_mode": (0.02, 0.2, -55, 4, -70, 0.25, 160, _after(10, 16)),
    "spike_frequency_adaptation": (0.01, 0.2, -65, 8, -70, 0.25, 85, _after(30, 8.5)),
    "class_1": (0.02, -0.1, -55, 6, -60, 0.25, 300, _ramp(0.075, 30, 300)),
    "class_2": (0.2, 0.26, -65, 0, -64, 0.25, 300, -0.5 + _ramp(0.015, 30, 300)),
    "spike_latency": (0.02, 0.2, -65, 6, -70, 0.2, 100, _pulses(7.04, 3, 10)),
    "subthreshold_oscillations": (0.05, 0.26, -60, 0, -62, 0.25, 200, _pulses(2, 5, 20)),
    "resonator": (0.1, 0.26, -60, -1, -62, 0.25, 400, _pulses(0.65, 4, 40, 60, 280, 320)),
    "integrator": (0.02, -0.1, -55, 6, -60, 0.25, 100, _TWO_PAIRS),
    "rebound_spike": (0.03, 0.25, -60, 4, -64, 0.2, 200, _pulses(-15, 5, 20)),
    "rebound_burst": (0.03, 0.25, -52, 0, -64, 0.2, 200, _pulses(-15, 5, 20)),
    "threshold_variability": (0.03, 0.25, -60, 4, -64, 0.25, 100, _AROUND_INHIBITION),
    "bistability": (0.1, 0.26, -60, 0, -61, 0.25, 300, 0.24 + _pulses(1, 5, 37.5, 216)),
    "depolarizing_after_potential": (1, 0.2, -60, -21, -70, 0.1, 50, _pulses(20, 2, 9)),
    "accommodation": (0.02, 1, -55, 4, -65, 0.5, 400, _ACCOMMODATION),
    "inhibition_induced_spiking": (-0.02, -1, -60, 8, -63.8, 0.5, 350, _RELEASE),
    "inhibition_induced_bursting": (-0.026, -1, -45, -2, -63.8, 0.5, 350, _RELEASE),
}
PATTERNS = tuple(_PATTERNS)

# The panels for which the paper's code changes the equations.
_SHALLOWER = ("5*v + 140", "4.1*v + 108")
_DEPARTURES = {
    "class_1": _SHALLOWER,
    "integrator": _SHALLOWER,
    "accommodation": ("a*(b*v - u)", "a*b*(v + 65)"),
}


def izhikevich_2004(pattern: str) -> Circuit:
    """One cell and its input, from Izhikevich 2004, IEEE Trans. Neural Netw. 15, 1063.

    The defaults are the paper's update order, step and duration. Three panels depart from the
    printed equations, as the paper's code does: ``"class_1"`` and ``"integrator"`` have
    ``4.1*v + 108``, and ``"accommodation"`` has ``u' = a*b*(v + 65)``.

    Parameters
    ----------
    pattern : str
        One of `PATTERNS`.
    """
    name = str(pattern).strip().lower().replace("-", "_").replace(" ", "_")
    if name not in _PATTERNS:
        raise unknown_name("pattern", pattern, PATTERNS)
    a, b, c, d, v, dt, duration, current = _PATTERNS[name]
    initial = {"v": v} | ({"u": -16} if name == "accommodation" else {})
    cell = Izhikevich(a=a, b=b, c=c, d=d, I_ext=current, initial=initial)
    if name in _DEPARTURES:
        cell = changed(cell, equations=cell.equations.replace(*_DEPARTURES[name]))
    return Circuit(
        {"cell": Population(1, cell)},
        name=name.replace("_", " "),
        description="Izhikevich 2004, IEEE Trans. Neural Netw. 15, 1063, figure 1.",
        duration=duration * ms,
        dt=dt * ms,
        method="izhikevich2004",
    )
