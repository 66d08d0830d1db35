"""The four common receptors. Their activations are those of one source cell.

For a cell whose voltage is a plain number of millivolts, give `reversal` as a plain number too.
"""

from brian2 import Quantity, kHz, ms, mV
from brian2.units.fundamentalunits import DIMENSIONLESS

from ..fields.checks import Scalar, check_scalar, show
from ..model.receptor import Receptor

_OHMIC = "g*s*(reversal - v)"


def _exponential(tau: Scalar, reversal: Scalar) -> Receptor:
    parameters = {"tau": check_scalar("tau", tau, ms.dim, "positive"), "reversal": reversal}
    return Receptor("ds/dt = -s/tau : 1", "s += 1", _OHMIC, parameters=parameters)


def ampa(*, tau: Scalar = 2 * ms, reversal: Scalar = 0 * mV) -> Receptor:
    """Return the AMPA receptor of Brunel and Wang (2001), which decays exponentially.

    Give ``reversal=0`` for a cell whose voltage is a plain number.
    """
    return _exponential(tau, reversal)


def gaba_a(*, tau: Scalar = 10 * ms, reversal: Scalar = -70 * mV) -> Receptor:
    """Return the GABA-A receptor of Brunel and Wang (2001), which decays exponentially.

    Give ``reversal=-70`` for a cell whose voltage is a plain number.
    """
    return _exponential(tau, reversal)


def nmda(
    *,
    tau: Scalar = 100 * ms,
    tau_rise: Scalar = 2 * ms,
    alpha: Scalar = 0.5 * kHz,
    magnesium: float | str = 1.0,
    reversal: Scalar = 0 * mV,
) -> Receptor:
    """Return the NMDA receptor of Brunel and Wang (2001), which saturates.

    Its magnesium block is that of Jahr and Stevens (1990).

    Parameters
    ----------
    tau, tau_rise : Quantity or str
        The decay times of the open channels s, and of the transmitter x.
    alpha : Quantity or str
        The rate at which the transmitter of one spike opens channels.
    magnesium : float or str
        The concentration outside the cell, as a number of millimoles per litre.
    reversal : Quantity, float or str
        A plain number says that the target's voltage is a plain number of millivolts.
    """
    equations = """ds/dt = -s/tau + alpha*x*(1 - s) : 1
                   dx/dt = -x/tau_rise : 1"""
    times = {"tau": tau, "tau_rise": tau_rise}
    parameters = {name: check_scalar(name, x, ms.dim, "positive") for name, x in times.items()}
    parameters["alpha"] = check_scalar("alpha", alpha, kHz.dim, "non-negative")
    parameters["reversal"] = reversal = check_scalar("reversal", reversal)
    voltage = "v/mV" if isinstance(reversal, Quantity | str) else "v"
    # As a number in the text, it lets all of a cell's NMDA inputs share one block.
    level = check_scalar("magnesium", magnesium, DIMENSIONLESS, "non-negative")
    if isinstance(level, str):
        parameters["magnesium"] = level
    block = (
        f"1 + {'magnesium' if isinstance(level, str) else show(level)}*exp(-0.062*{voltage})/3.57"
    )
    return Receptor(equations, "x += 1", f"{_OHMIC}/({block})", parameters=parameters)


def gaba_b(*, reversal: Scalar = -95 * mV) -> Receptor:
    """Return the GABA-B receptor of Destexhe, Bal, McCormick and Sejnowski (1996).

    Bound receptors r make a G protein G, four of which open a channel. A burst therefore does far
    more than its spikes would do singly. The constants are those of Destexhe's ``gabab.mod``, whose
    pulse of transmitter, 0.5 mM for 0.3 ms, binds here at once.

    Give ``reversal=-95`` for a cell whose voltage is a plain number.
    """
    equations = """dr/dt = -0.0013*r/ms : 1
                   dG/dt = (0.098*r - 0.033*G)/ms : 1
                   s = G**4/(G**4 + 100) : 1"""
    on_spike = "r += (1 - exp(-0.52*0.5*0.3))*(1 - r)"
    return Receptor(equations, on_spike, _OHMIC, parameters={"reversal": reversal})
