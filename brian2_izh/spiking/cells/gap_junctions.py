"""All-to-all gap junctions, through the population's mean voltage."""

import numpy as np
from brian2 import NeuronGroup

from ...form.cell import CellForm
from ..brian.stores import Store, Sums, add_scalar, run_each_step
from .methods import FIRST_ORDER

_WINDOW = 100  # bounds tan(theta/2), which no peak does


class MeanVoltage(Store):
    """Keeps ``expected``, the mean voltage of a group over its coming step."""

    def __init__(self, group: NeuronGroup, cell: CellForm, method: str) -> None:
        super().__init__(1, group.clock, f"{group.name}_gap")
        size, v = len(group), cell.voltage
        add_scalar(self, "_previous")
        add_scalar(self, "expected", 0, cell.declared[v])
        self.add_attribute("epilogue")
        self.epilogue = ""
        if method == "exact" and cell.is_unbounded:
            # The mean of v at an instant is ruled by the cell nearest to infinity. Its mean over
            # the last step is not, and is one step old at the middle of the next.
            group.variables.add_array("_step_mean", size)
            self.variables.add_reference("_step_mean", group)
            self.epilogue, term, lead = "_step_mean = _v_mean", "_step_mean", 1.0
        else:
            term = f"clip({v}, -{_WINDOW}, {_WINDOW})" if cell.phase else v
            lead = 0.0 if method in FIRST_ORDER else 0.5
        Sums(self, group, {"_total": term}, "sum", when="before_groups")
        code = f"""
            _mean = _total/{size}
            expected = _mean + {lead}*(_mean - _previous)
            _previous = _mean"""
        run_each_step(self, code, "before_groups", 1)

    def start_at(self, voltages: np.ndarray) -> None:
        """Take these voltages for those of the step before the first."""
        for name in ("_previous", "expected", "_step_mean"):
            if name in self.variables:
                self.variables[name].set_value(float(np.median(voltages)))
