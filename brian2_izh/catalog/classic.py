"""The cortical network of Izhikevich 2003."""

from brian2 import ms

from ..fields.checks import Option
from ..fields.distributions import Uniform
from ..fields.noise import GaussianNoise
from ..model.cell import Cell, cell_form
from ..model.circuit import Circuit, Population
from ..model.izhikevich import Izhikevich
from ..model.projection import Projection


def _cell(noise: str, **formulas: str) -> Cell:
    """Return the classic cell with some parameters as functions of one uniform draw x."""
    classic = Izhikevich(I_ext=GaussianNoise(noise, interval=1 * ms), initial={"v": -65})
    lines = [str(line) for line in cell_form(classic).lines if line.name not in formulas]
    lines += [f"{name} = {formula} : 1" for name, formula in formulas.items()]
    kept = {name: value for name, value in classic.parameters.items() if name not in formulas}
    changes: dict[str, Option] = {
        "equations": "\n".join(lines),
        "parameters": kept | {"x": Uniform(0, 1)},
    }
    return Cell(**vars(classic) | changes)


def izhikevich_2003(**parameters: Option) -> Circuit:
    """A thousand noisy cells with random weights, from Izhikevich 2003. It has no mean field.

    See IEEE Trans. Neural Netw. 14, 1569. The defaults are the paper's update order and its step
    of 1 ms, with which a synapse with ``tau=1*ms`` acts for exactly the next step.
    """
    sizes = {"exc": "n_exc", "inh": "n_inh"}
    cells = {
        "exc": _cell("noise_exc", c="-65 + 15*x**2", d="8 - 6*x**2"),
        "inh": _cell("noise_inh", a="0.02 + 0.08*x", b="0.25 - 0.05*x", d="2"),
    }
    return Circuit(
        {name: Population(size, cells[name]) for name, size in sizes.items()},
        [
            Projection(source, target, g=g, tau=1 * ms, weights=Uniform(0, 1), normalize=False)
            for source, g in (("exc", "g_exc"), ("inh", "g_inh"))
            for target in sizes
        ],
        {"n_exc": 800, "n_inh": 200, "noise_exc": 5, "noise_inh": 2, "g_exc": 0.5, "g_inh": -1},
        name="izhikevich-2003",
        description="A noisy cortical network. Izhikevich 2003, IEEE Trans. Neural Netw. 14, 1569.",
        duration=2000 * ms,
        discard=200 * ms,
        dt=1 * ms,
        method="izhikevich2003",
    ).with_parameters(**parameters)
