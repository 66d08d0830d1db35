"""Bursting cells, alone and in sparse networks, from Visser and van Gils 2014."""

from brian2 import kHz, ms

from ..errors import unknown_name
from ..fields.checks import Option
from ..fields.distributions import Normal
from ..fields.stimuli import Step
from ..model.circuit import Circuit, Population
from ..model.izhikevich import Izhikevich
from ..model.projection import Projection

_SOURCE = "Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6"
_DEVIATIONS = {"a": 0.001, "b": 0.01, "c": 1, "d": 0.1}


def _population(size: str, suffix: str, input_deviation: float) -> Population:
    values: dict[str, Option] = {n: Normal(n + suffix, std) for n, std in _DEVIATIONS.items()}
    current = Normal(f"I{suffix}", input_deviation) if input_deviation else f"I{suffix}"
    cell = Izhikevich(**values, I_ext=current, initial={"v": -70})
    return Population(size, cell, f_min="f_min")


def lumped_cell(experiment: str = "bursting") -> Circuit:
    """One cell that is inhibited from 200 to 500 ms, to set beside its lumped reduction.

    From Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6.

    Parameters
    ----------
    experiment : {"bursting", "rebound"}
        A cell that bursts unless it is inhibited, or one that rests and bursts on release. The
        second has the means of E1 in `rebound`, and an input that is this project's choice.
    """
    # a, b, d, the usual input and the inhibition.
    cases = {"bursting": (0.02, 0.2, 2, 6, -12), "rebound": (0.03, 0.3, 1, -3, -10)}
    if experiment not in cases:
        raise unknown_name("experiment", experiment, cases)
    a, b, d, usual, inhibition = cases[experiment]
    current = usual + Step(inhibition, start=200 * ms, stop=500 * ms)
    cell = Izhikevich(a=a, b=b, c=-55, d=d, I_ext=current, initial={"v": -70})
    return Circuit(
        {"cell": Population(1, cell, f_min=0.1 * kHz)},
        name=f"{experiment} cell",
        description=f"One bursting cell and a pulse of inhibition. {_SOURCE}.",
        duration=1000 * ms,
    )


def bursting_population(**parameters: Option) -> Circuit:
    """One sparse excitatory population, which bursts more slowly than its cells would alone.

    From Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6. `a`, `b`, `c`, `d` and `I` are
    the means of normal distributions, and s is the sum over all cells. The authors' code for this
    figure leaves the synaptic current out of the rate; this follows the paper's equations.
    """
    means = {"a": 0.02, "b": 0.2, "c": -55, "d": 2, "I": 6}
    synapses = {"p": 0.03, "g": 0.002, "tau": 10 * ms, "E": 0}
    return Circuit(
        {"E": _population("size", "", 0.2)},
        [Projection("E", "E", g="g", reversal="E", tau="tau", p="p", normalize=False)],
        {"size": 1000, **means, **synapses, "f_min": 0.2 * kHz},
        name="bursting-population",
        description=f"A sparse population of bursting Izhikevich cells. {_SOURCE}.",
        duration=2000 * ms,
        discard=300 * ms,
    ).with_parameters(**parameters)


def rebound(**parameters: Option) -> Circuit:
    """Three sparse populations. E2 drives I, whose inhibition makes E1 burst on the rebound.

    From Visser and van Gils 2014, EPJ Nonlinear Biomed. Phys. 2, 6. At ``e_inh=-65`` the
    inhibition only shunts, and E1 falls silent. ``g_x_y`` and ``p_x_y`` are from x to y.
    """
    table = {
        "I": (100, 0.02, 0.2, -55, 2, 0),
        "E1": (300, 0.03, 0.3, -55, 1, -3),
        "E2": (300, 0.01, 0.2, -55, 2, 6),
    }
    wiring = {
        ("E2", "I"): (0.1, 0.02),
        ("I", "E1"): (0.3, 0.02),
        ("E1", "E2"): (0.1, 0.02),
        ("E2", "E2"): (0.1, 0.005),
    }
    values = {"e_inh": -80, "e_exc": 0, "tau_inh": 10 * ms, "tau_exc": 5 * ms, "f_min": 0.1 * kHz}
    for name, row in table.items():
        keys = (f"{key}_{name}" for key in ("size", "a", "b", "c", "d", "I"))
        values |= dict(zip(keys, row, strict=True))
    projections = []
    for (x, y), (p, g) in wiring.items():
        kind, pair = "inh" if x == "I" else "exc", f"{x}_{y}"
        values |= {f"p_{pair}": p, f"g_{pair}": g}
        names: dict[str, Option] = {"g": f"g_{pair}", "p": f"p_{pair}", "tau": f"tau_{kind}"}
        projections.append(Projection(x, y, **names, reversal=f"e_{kind}", normalize=False))
    return Circuit(
        {n: _population(f"size_{n}", f"_{n}", 0 if n == "E1" else 0.2) for n in table},
        projections,
        values,
        name="rebound",
        description=f"Three populations with bursts on release from inhibition. {_SOURCE}.",
        duration=2000 * ms,
        discard=300 * ms,
    ).with_parameters(**parameters)
