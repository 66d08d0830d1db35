"""Networks of quadratic integrate-and-fire cells."""

import numpy as np
from brian2 import ms

from ..errors import unknown_name
from ..fields.checks import Option
from ..fields.distributions import Lorentzian, Mixture
from ..model.circuit import Circuit, Population
from ..model.projection import Projection
from ..model.qif import QIF, Theta

_MONTBRIO = "Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028"

# A point on each stable cycle of e-pv-som at its defaults: pi*tau_m*r, v and s of each population.
_CYCLES = {
    "big": {
        "e": (1.637183, 1.81065, 0.3914403),
        "i": (0.08715067, -0.4257942, 0.02722454),
        "s": (0.04452664, -0.9837349, 0.03858682),
    },
    "small": {
        "e": (1.712472, 0.1315869, 0.5205495),
        "i": (0.2192083, 0.05248, 0.06519182),
        "s": (0.07895151, -0.4605496, 0.02880923),
    },
}


def montbrio(**parameters: Option) -> Circuit:
    """One population with instantaneous excitation, and two stable rates: 81 and 1031 Hz.

    From Montbrió, Pazó and Roxin 2015, Phys. Rev. X 5, 021028. It settles at the low rate, and a
    step of 3 in ``I_ext`` that lasts 30 ms moves it to the high one.
    """
    cell = QIF(eta=Lorentzian("eta", "delta"), tau="tau_m", I_ext="I_ext")
    return Circuit(
        {"cells": Population("size", cell)},
        [Projection("cells", "cells", g="J", tau=0 * ms)],
        {"size": 10_000, "tau_m": 1 * ms, "eta": -5, "delta": 1, "J": 15, "I_ext": 0},
        name="montbrio",
        description=f"Bistable QIF cells with instantaneous coupling. {_MONTBRIO}.",
        duration=100 * ms,
        discard=30 * ms,
    ).with_parameters(**parameters)


def bimodal(**parameters: Option) -> Circuit:
    """`montbrio` with excitabilities from two Lorentzians, at ``eta ± spread``.

    The centres are ±1.8 and the half-width 1.4. The coupling is this project's choice.
    """
    peaks = [Lorentzian(f"eta {sign} spread", "delta") for sign in "-+"]
    cell = QIF(eta=Mixture(peaks), tau="tau_m", I_ext="I_ext")
    values = {"eta": 0, "spread": 1.8, "delta": 1.4, "J": 3, "I_ext": 0}
    return Circuit(
        {"cells": Population("size", cell)},
        [Projection("cells", "cells", g="J", tau=0 * ms)],
        {"size": 10_000, "tau_m": 1 * ms, **values},
        name="bimodal",
        description=f"QIF cells with two peaks of excitability. After {_MONTBRIO}.",
        duration=100 * ms,
        discard=30 * ms,
    ).with_parameters(**parameters)


def inhibitory_qif(**parameters: Option) -> Circuit:
    """One inhibitory population with exponential synapses. Its period is 27.58 ms."""
    cell = QIF(eta=Lorentzian("mu", "delta"), tau="tau_m", I_ext="I_ext")
    values = {"tau_m": 10 * ms, "tau_s": 5 * ms, "mu": 4, "delta": 0.3, "g": -21, "I_ext": 0}
    return Circuit(
        {"cells": Population("size", cell)},
        [Projection("cells", "cells", g="g", tau="tau_s", jump="tau_m/tau_s")],
        {"size": 10_000, **values},
        name="inhibitory-qif",
        description=f"QIF cells that oscillate by mutual inhibition. Reduced as in {_MONTBRIO}.",
        duration=600 * ms,
        discard=300 * ms,
    ).with_parameters(**parameters)


def e_pv_som(*, cell: str = "qif", cycle: str = "big", **parameters: Option) -> Circuit:
    """Pyramidal (e), PV (i) and SOM (s) cells, with two rhythms that coexist.

    The values are from the project summary "Bistability analysis of excitatory, inhibitory and
    somatostatin neuron network"; Dey Sarkar and Ermentrout (doi:10.1371/journal.pcbi.1014391)
    study the same circuit. ``g_xy`` is from x to y. The summary gives ``g_ee`` as both 1.5 and 2;
    only 1.5 gives its order of bifurcations.

    Parameters
    ----------
    cell : {"qif", "theta"}
        The form of the cells. Both have the same mean field.
    cycle : {"big", "small"}
        The rhythm to start on. At the defaults their periods are 63.92 and 58.43 ms.
    """
    forms = {"qif": QIF, "theta": Theta}
    if cell not in forms:
        raise unknown_name("cell", cell, forms)
    if cycle not in _CYCLES:
        raise unknown_name("cycle", cycle, _CYCLES)
    membrane, synaptic = {"e": 20, "i": 10, "s": 10}, {"e": 2, "i": 7.5, "s": 15}
    conductances = {
        **{"ee": "g_ee", "ie": "-gamma*g_ie", "se": "-lam*g_se"},
        **{"ei": "g_ei", "ii": "-gamma*g_ii", "si": "-lam*g_si"},
        **{"es": "g_es", "is": "-g_is", "ss": "-g_ss"},
    }
    values = {
        **{"size": 5000, "mu_e": 1.25, "mu_i": -0.5, "mu_s": -2, "delta": 0.1},
        **{"lam": 0.85, "gamma": 1, "g_ee": 1.5, "g_ei": 2, "g_es": 4.25, "g_ie": 1},
        **{"g_ii": 0.5, "g_is": 0, "g_se": 2, "g_si": 0.5, "g_ss": 0},
        **{f"tau_m_{x}": tau * ms for x, tau in membrane.items()},
        **{f"tau_s_{x}": tau * ms for x, tau in synaptic.items()},
    }
    state: dict[str, Option] = {}
    for x, (width, v, s) in _CYCLES[cycle].items():
        state |= {f"r_{x}": width / (np.pi * membrane[x] * ms), f"v_{x}": v, f"s_{x}": s}
    return Circuit(
        {
            x: Population("size", forms[cell](eta=Lorentzian(f"mu_{x}", "delta"), tau=f"tau_m_{x}"))
            for x in membrane
        },
        [
            Projection(pair[0], pair[1], g=g, tau=tau, jump=f"tau_m_{pair[0]}/{tau}")
            for pair, g in conductances.items()
            for tau in [f"tau_s_{pair[0]}"]
        ],
        values,
        initial=state,
        name="e-pv-som",
        description=(
            "Pyramidal, PV and SOM cells with two rhythms. The circuit of Dey Sarkar and "
            "Ermentrout, doi:10.1371/journal.pcbi.1014391."
        ),
        duration=1000 * ms,
        discard=300 * ms,
    ).with_parameters(**parameters)
