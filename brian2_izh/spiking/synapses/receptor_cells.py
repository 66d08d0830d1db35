"""The state that a nonlinear receptor has in each source cell."""

from collections.abc import Mapping

import numpy as np
from brian2 import CodeRunner, Group

from ...form.projection import ProjectionForm
from ..brian.stores import Store, Sums, add_scalar, whole_group
from .filters import general_code

_PREFIX = "_receptor_"  # The code runs among the source's variables, whose names must not matter.


class ReceptorCells(Store):
    """Advances each source cell's receptor, and gives their sums to the synapses.

    Parameters
    ----------
    synapses
        Who holds the parameters, and gets the sums.
    counter
        What visits each spike of the source.
    """

    def __init__(
        self, synapses: Store, source: Group, projection: ProjectionForm, counter: CodeRunner
    ) -> None:
        receptor, kinetics = projection.receptor, projection.kinetics
        assert receptor is not None
        size, share = (
            len(whole_group("source", source)[0]),
            1 / len(source) if projection.normalize else 1,
        )
        super().__init__(size, synapses.clock, f"{synapses.name}_receptors")
        self._total = float(projection.jump) * share * len(source)
        add_scalar(self, "_share", share)
        self.variables.add_reference("jump", synapses)
        start = receptor.rest | {"s": receptor.resting_activation, "_before": 0.0}
        for name, value in (start | {"_amount": 0.0}).items():
            self.variables.add_array(name, size, dtype=np.float64)
            self.variables[name].set_value(np.float64(value))
        for name, value in start.items():
            synapses.variables[name].set_value(np.float64(value * self._total))

        released = "_stp_released" if "_released_by" in synapses.variables else "1"
        counter.variables.add_reference(f"{_PREFIX}_amount", self, "_amount")
        counter.abstract_code += f"\n{_PREFIX}_amount = {released}"
        shared = [name for name in ("_release",) if name in synapses.variables]
        code = [f"{_PREFIX}_amount *= {_PREFIX}{name}" for name in shared]
        code += [general_code(kinetics, _PREFIX), f"{_PREFIX}_amount = 0"]
        terms = {name: f"{_PREFIX}{name}*{_PREFIX}jump*{_PREFIX}_share" for name in start}
        setup = "\n".join(code)
        runner = Sums(synapses, source, terms, "step", when="after_resets", order=2, setup=setup)
        for name in (*start, "_amount", "_share", "jump", *shared, *kinetics.parameters):
            runner.variables.add_reference(
                _PREFIX + name, self if name in self.variables else synapses, name
            )

    def start_from(self, sums: Mapping[str, float]) -> None:
        """Give every cell the same share of some of the sums."""
        for name in sorted(sums.keys() & self.variables.keys()) if self._total else ():
            self.variables[name].set_value(np.float64(sums[name] / self._total))
