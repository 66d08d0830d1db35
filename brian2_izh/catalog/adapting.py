"""Networks of dimensionless Izhikevich cells, which burst together as they adapt."""

from brian2 import ms

from ..fields.checks import Option
from ..fields.distributions import Lorentzian
from ..model.circuit import Circuit, Population
from ..model.izhikevich import DimensionlessIzhikevich, MemristiveIzhikevich
from ..model.projection import Projection

_SOURCE = "Chen and Campbell 2022, J. Comput. Neurosci. 50, 445"
_SHARED = {
    "size": 10_000,
    "eta": 0.12,
    "delta": 0.02,
    "alpha": 0.6215,
    "b": -0.0062,
    "g": 1.2308,
    "e_r": 1,
    "tau_s": 2.6 * ms,
    "s_jump": 1.2308,
    "I_ext": 0,
}
_STRONG = {"a": 0.0077, "w_jump": 0.0189}
_WEAK = {"a": 0.077, "w_jump": 0.0095}
_VALUES: dict[str, Option] = {
    "eta": Lorentzian("eta", "delta"),
    **{name: name for name in ("alpha", "a", "b", "w_jump", "I_ext")},
}


def _synapses(source: str, target: str, g: str) -> Projection:
    return Projection(source, target, g=g, reversal="e_r", tau="tau_s", jump="s_jump")


def chen_campbell(**parameters: Option) -> Circuit:
    """One excitatory population that bursts at ``eta=0.12`` and fires tonically at 0.25.

    From Chen and Campbell 2022, J. Comput. Neurosci. 50, 445. Their scheme is
    ``method="euler"`` with a step of 0.001 ms. It also caps s at 1, which these values never reach.
    """
    return Circuit(
        {"cells": Population("size", DimensionlessIzhikevich(**_VALUES))},
        [_synapses("cells", "cells", "g")],
        _SHARED | _STRONG,
        name="chen-campbell",
        description=f"Adapting Izhikevich cells that burst together. {_SOURCE}.",
        duration=800 * ms,
        discard=300 * ms,
    ).with_parameters(**parameters)


def two_population(**parameters: Option) -> Circuit:
    """Strongly adapting cells p, the share `kappa` of all, and weakly adapting cells q.

    From Chen and Campbell 2022, J. Comput. Neurosci. 50, 445. Both populations receive the
    conductance ``g*(kappa*s_p + (1 - kappa)*s_q)``. To set the four conductances apart, give any of
    ``g_pp``, ``g_pq``, ``g_qp`` and ``g_qq``, where ``g_xy`` is from x to y; the others follow `g`.
    """
    shares = {"p": "kappa", "q": "(1 - kappa)"}
    apart = {f"g_{x}{y}": _SHARED["g"] for x in shares for y in shares if f"g_{x}{y}" in parameters}
    cells = {
        name: DimensionlessIzhikevich(**_VALUES).with_parameters(
            a=f"a_{name}", w_jump=f"w_jump_{name}"
        )
        for name in shares
    }
    adaptation = {f"{n}_p": v for n, v in _STRONG.items()} | {f"{n}_q": v for n, v in _WEAK.items()}
    return Circuit(
        {name: Population(f"{share}*size", cells[name]) for name, share in shares.items()},
        [
            _synapses(x, y, f"{f'g_{x}{y}' if f'g_{x}{y}' in apart else 'g'}*{share}")
            for x, share in shares.items()
            for y in shares
        ],
        _SHARED | {"eta": 0.08, "kappa": 0.8} | adaptation | apart,
        name="two-population",
        description=f"Strongly and weakly adapting Izhikevich cells. {_SOURCE}.",
        duration=1200 * ms,
        discard=400 * ms,
    ).with_parameters(**parameters)


def memristive(**parameters: Option) -> Circuit:
    """`chen_campbell` with memristive cells. It bursts at ``eta=0.15`` and is tonic at 0.35.

    The model is from Jomy 2023, which gives no values: these are this project's choice. See
    `MemristiveIzhikevich` for the correction to its rate equation.
    """
    flux = {"k1": 0.1, "alpha1": 1, "beta": 1, "gamma": 1, "k2": 0.05, "k3": 0.1}
    cell = MemristiveIzhikevich(**_VALUES).with_parameters(**{name: name for name in flux})
    return Circuit(
        {"cells": Population("size", cell)},
        [_synapses("cells", "cells", "g")],
        _SHARED | _STRONG | {"eta": 0.15} | flux,
        name="memristive",
        description="Izhikevich cells with a magnetic flux. After Jomy 2023, with our own values.",
        duration=1200 * ms,
        discard=400 * ms,
    ).with_parameters(**parameters)
