"""The working memory of Brunel and Wang (2001), which NMDA receptors hold."""

from brian2 import Hz, ms, mV, nF, nS

from ..fields.stimuli import Step
from ..model.circuit import Circuit, Population
from ..model.comparison_cells import LIF
from ..model.projection import Projection
from ..model.sources import PoissonSource
from .receptors import ampa, gaba_a, nmda

_SIZES = {"cued": 80, "others": 320, "nonselective": 400, "inhibitory": 200}
# Capacitance, leak and refractory period, and then each synapse's conductance in nS.
_PYRAMIDAL = (0.5 * nF, 25 * nS, 2 * ms), dict(outside=2.08, ampa=0.104, nmda=0.327, gaba=1.25)
_INTERNEURON = (0.2 * nF, 20 * nS, 1 * ms), dict(outside=1.62, ampa=0.081, nmda=0.258, gaba=0.973)
_W_MINUS = "(1 - (w_plus - 1)/9)"  # which keeps a cell's mean weight at 1


def brunel_wang_2001(*, w_plus: float = 2.1) -> Circuit:
    """Return 1,000 leaky cells, of which one pool holds a cue from 1 s until it is erased at 3 s.

    The values and the protocol are those of Brian2's example for Brunel and Wang (2001). The four
    selective pools that get no cue are one population here, ``others``, with their mean weights.
    Cells connect to themselves too, and synapses have no delay.

    Parameters
    ----------
    w_plus
        The weight within a selective pool.
    """
    fast, slow, inhibition = ampa(), nmda(), gaba_a()
    erasure = Step(25 * Hz, start=3000 * ms, stop=3050 * ms)
    sources = {
        "background": PoissonSource(800, 3 * Hz + erasure, independent=True),
        "cue": PoissonSource(80, Step(25 * Hz, start=1000 * ms, stop=1050 * ms), independent=True),
    }
    within = {"cued": "w_plus", "others": f"(w_plus + 3*{_W_MINUS})/4"}
    populations, inputs = {}, [("cue", "cued", fast, "2.08")]
    for target, size in _SIZES.items():
        (C, leak, pause), g = _INTERNEURON if target == "inhibitory" else _PYRAMIDAL
        voltages = {"v_rest": -70 * mV, "v_threshold": -50 * mV, "v_reset": -55 * mV}
        cell = LIF(tau=C / leak, R=1 / leak, refractory=pause, **voltages)
        populations[target] = Population(size, cell)
        inputs += [
            ("background", target, fast, f"{g['outside']}"),
            ("inhibitory", target, inhibition, f"{g['gaba']}"),
        ]
        for source in ("cued", "others", "nonselective"):
            w = "1" if target not in within else within[target] if source == target else _W_MINUS
            inputs += [(source, target, fast, f"{g['ampa']}*{w}")]
            inputs += [(source, target, slow, f"{g['nmda']}*{w}")]
    return Circuit(
        populations | sources,
        [Projection(a, b, g=f"{g}*nS", receptor=x, normalize=False) for a, b, x, g in inputs],
        {"w_plus": w_plus},
        name="brunel-wang-2001",
        description="Brunel and Wang 2001, J. Comput. Neurosci. 11, 63",
        duration=4000 * ms,
    )
