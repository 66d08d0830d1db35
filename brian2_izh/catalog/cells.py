"""Published cells that are not quadratic, or not everywhere."""

from brian2 import Quantity, ms, mV, nS, pA, pF

from ..errors import unknown_name
from ..fields.field import Field
from ..model.cell import Cell, Initial, held_if, starting_values

_UNITS = {
    "C": (pF, "farad"),
    "k": (nS / mV, "siemens/volt"),
    **dict.fromkeys(["v_r", "v_t", "v_peak"], (mV, "volt")),
    "a": (1 / ms, "Hz"),
    "b": (nS, "siemens"),
    "c": (mV, "volt"),
    "d": (pA, "amp"),
}
_TYPES = {
    "RS": (100, 0.7, -60, -40, 35, 0.03, -2, -50, 100),
    "IB": (150, 1.2, -75, -45, 50, 0.01, 5, -56, 130),
    "CH": (50, 1.5, -60, -40, 25, 0.03, 1, -40, 150),
    "LTS": (100, 1, -56, -42, 40, 0.03, 8, -53, 20),
    "FS": (20, 1, -55, -40, 25, 0.2, 0.025, -45, 0),
    "TC": (200, 1.6, -60, -50, 35, 0.01, 15, -60, 10),
    "RTN": (40, 0.25, -65, -45, 0, 0.015, 10, -55, 50),
}
# What u tends to, where that is not b*(v - v_r).
_RECOVERY = {
    "FS": "b*int(v >= v_r)*(v - v_r)**3/mV**2",
    "TC": "b*int(v <= -65*mV)*(v - v_r)",
    "RTN": "(2*nS + (b - 2*nS)*int(v <= -65*mV))*(v - v_r)",
}
_MOVING_PEAKS = {
    "LTS": ("v >= v_peak - 0.1*u/nS", "v = c + 0.04*u/nS; u = clip(u + d, u, 670*pA)"),
    "TC": ("v >= v_peak + 0.1*u/nS", "v = c - 0.1*u/nS; u += d"),
}


def izhikevich_2007(
    name: str = "RS",
    *,
    refractory: Quantity | None = None,
    initial: Initial = None,
    **values: Field,
) -> Cell:
    """A type of cell from Izhikevich 2007, Dynamical Systems in Neuroscience, chapter 8.

    ::

        C v' = k (v - v_r)(v - v_t) - u + I_ext + I_syn
          u' = a (b (v - v_r) - u)          at v_peak, v = c and u += d

    In the FS cell, u tends to the cube of ``v - v_r`` above `v_r`, and to zero below it. In the TC
    and RTN cells, `b` holds below -65 mV only. The peak and the reset of the LTS and TC cells
    depend on u. The values are those of the book's cells in ModelDB, entry 39948.

    Parameters
    ----------
    name : {"RS", "IB", "CH", "LTS", "FS", "TC", "RTN"}
    refractory : Quantity, optional
        How long v stays at the reset. The book has none.
    initial : mapping, optional
        Starting values. By default v is `v_r` and u is zero.
    **values
        `I_ext`, or another value for any parameter.
    """
    if (key := str(name).upper()) not in _TYPES:
        raise unknown_name("cell type of 2007", name, _TYPES)
    threshold, reset = _MOVING_PEAKS.get(key, ("v >= v_peak", "v = c; u += d"))
    equations = f"""
        dv/dt = (k*(v - v_r)*(v - v_t) - u + I_ext + I_syn)/C : volt{held_if(refractory)}
        du/dt = a*({_RECOVERY.get(key, "b*(v - v_r)")} - u) : amp
        I_ext : amp"""
    return Cell(
        equations + "".join(f"\n{n} : {unit}" for n, (_, unit) in _UNITS.items()),
        {n: x * _UNITS[n][0] for n, x in zip(_UNITS, _TYPES[key], strict=True)} | {"I_ext": 0 * pA},
        threshold=threshold,
        reset=reset,
        refractory=refractory,
        initial=starting_values({"v": "v_r"}, initial),
        # The exact step would hold the peak still during a step.
        method="second_order" if key == "LTS" else None,
    ).with_parameters(**values)


def adex(*, refractory: Quantity | None = None, initial: Initial = None, **values: Field) -> Cell:
    """The adaptive exponential cell of Brette and Gerstner 2005, J. Neurophysiol. 94, 3637.

    ::

        C v' = g_L (E_L - v) + g_L Delta_T exp((v - v_T)/Delta_T) - w + I_ext + I_syn
        tau_w w' = a (v - E_L) - w          at v_peak, v = v_reset and w += b

    The defaults are those of the paper's regular spiking cell.

    Parameters
    ----------
    refractory : Quantity, optional
        How long v stays at the reset. The paper has none.
    initial : mapping, optional
        Starting values. By default v is `E_L` and w is zero.
    **values
        `I_ext`, or another value for any parameter.
    """
    defaults = dict(C=281 * pF, g_L=30 * nS, E_L=-70.6 * mV, v_T=-50.4 * mV, Delta_T=2 * mV)
    defaults |= dict(tau_w=144 * ms, a=4 * nS, b=80.5 * pA, v_peak=20 * mV, v_reset=-70.6 * mV)
    return Cell(
        f"""dv/dt = (g_L*(E_L - v) + I_spike - w + I_ext + I_syn)/C : volt{held_if(refractory)}
            dw/dt = (a*(v - E_L) - w)/tau_w : amp
            I_spike = g_L*Delta_T*exp((v - v_T)/Delta_T) : amp
            I_ext : amp""",
        defaults | {"I_ext": 0 * pA},
        threshold="v >= v_peak",
        reset="v = v_reset; w += b",
        refractory=refractory,
        initial=starting_values({"v": "E_L"}, initial),
    ).with_parameters(**values)
