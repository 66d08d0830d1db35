"""Single classic cells under a step of current."""

from brian2 import ms

from ..errors import unknown_name
from ..fields.stimuli import Step
from ..model.circuit import Circuit, Population
from ..model.izhikevich import Izhikevich

# a, b, c, d, the starting v, and the current.
_RESPONSES = {
    "tonic_spiking": (0.02, 0.2, -65, 6, -70, 14),
    "phasic_spiking": (0.02, 0.25, -65, 6, -64, 0.5),
    "tonic_bursting": (0.02, 0.2, -50, 2, -70, 15),
    "phasic_bursting": (0.02, 0.25, -55, 0.05, -64, 0.6),
}
_TYPES = {
    "RS": (0.02, 0.2, -65, 6, -70, 10),
    "IB": (0.02, 0.2, -55, 4, -70, 10),
    "CH": (0.02, 0.2, -50, 4, -70, 10),
    "FS": (0.1, 0.2, -60, 2, -70, 10),
    "LTS": (0.02, 0.25, -60, 2, -70, 10),
    "TC_rest": (0.02, 0.25, -65, 0.05, -63, 10),
    "TC_hyperpolarized": (0.02, 0.25, -65, 0.05, -90, 10),
    "RZ": (0.1, 0.26, -65, 2, -64, 0.5),
}
STEP_RESPONSES = tuple(_RESPONSES)
CELL_TYPES = tuple(_TYPES)


def step_response(name: str) -> Circuit:
    """One classic cell for 300 ms, with a current that is on from 10 ms.

    The cells follow Izhikevich 2003 and 2004. In the survey of types, RS and CH differ from the
    presets of `Izhikevich` in `d`, and FS and LTS in `c`.

    Parameters
    ----------
    name : str
        One of the four `STEP_RESPONSES` or the eight `CELL_TYPES`.
    """
    cases = _RESPONSES | _TYPES
    wanted = str(name).strip().lower().replace("-", "_").replace(" ", "_")
    key = next((key for key in cases if key.lower() == wanted), None)
    if key is None:
        raise unknown_name("step response", name, list(cases))
    a, b, c, d, v, current = cases[key]
    cell = Izhikevich(a=a, b=b, c=c, d=d, I_ext=Step(current, start=10 * ms), initial={"v": v})
    return Circuit(
        {"cell": Population(1, cell)},
        name=key.replace("_", " "),
        description="A classic cell under a step of current. After Izhikevich 2003 and 2004.",
        duration=300 * ms,
    )
