"""Sums the activations of a nonlinear receptor along explicit connections, in every step."""

import numpy as np
from brian2 import BrianObject, CodeRunner, Group

from ...errors import InputError
from ...symbolic.expressions import Namespace
from ..brian.code_objects import code_object_class, targets_cpp_standalone
from ..brian.devices import is_standalone
from ..brian.stores import Store, add_scalar
from ..brian.synapses import take_over_delivery

_PLACE = {"when": "after_resets", "order": 3}  # after the source cells' receptors


class Summation(Store):
    """Keeps a ring of what each source cell has sent, and sets each target cell's s from it.

    Parameters
    ----------
    connections
        Who holds that s, and the ``Synapses`` whose arrays are read.
    cells
        The `ReceptorCells`.
    """

    def __init__(self, connections: Group, cells: Group) -> None:
        if is_standalone() and not targets_cpp_standalone():
            raise InputError(
                "A nonlinear receptor on explicit connections does not run on 'cuda'. Use 'cpp', "
                "or couple all to all."
            )
        super().__init__(len(cells), cells.clock, f"{connections.name}_summation")
        take_over_delivery(self, connections.synapses)
        self.variables.add_dynamic_array("_ring", size=0, dtype=np.float64)
        for name in ("_head", "_slots"):
            add_scalar(self, name)
        for name in ("s", "_before", "_share", "jump"):
            self.variables.add_reference(f"_own_{name.lstrip('_')}", cells, name)
        self.variables.add_reference("_sums", connections, "s")
        if not is_standalone():
            self.contained_objects.append(_InPython(self))
            return
        self.variables.add_dynamic_array("_steps", size=0, dtype=np.int32)
        is_weighted = "_weights" in self.variables
        runner = CodeRunner(
            self,
            "summation",
            name=f"{self.name}_sum",
            clock=self.clock,
            needed_variables=["_weights"] * is_weighted,
            template_kwds={"is_weighted": is_weighted, "target_size": len(connections)},
            codeobj_class=code_object_class(),
            **_PLACE,
        )
        self.contained_objects.append(runner)


class _InPython(BrianObject):
    """Does what ``templates/summation.cpp`` does."""

    def __init__(self, owner: Summation) -> None:
        super().__init__(clock=owner.clock, name=f"{owner.name}_sum", **_PLACE)
        self._held, self._size = owner.variables, len(owner)

    def _sent(self) -> np.ndarray:
        s, lead, share, jump = (
            self._held[f"_own_{n}"].get_value() for n in ("s", "before", "share", "jump")
        )
        return (s + lead) * (share * jump)

    def before_run(self, run_namespace: Namespace) -> None:
        held = self._held
        self._steps = (held["_delays"].get_value() / self.clock.dt_ + 0.5).astype(int)
        rows = held["_ring"].get_value().reshape(-1, self._size)
        rows = rows if len(rows) else self._sent()[None]
        # A longer delay finds the oldest values again.
        oldest = (int(held["_head"].get_value().item()) + 1) % len(rows)
        missing = max(self._steps.max(initial=0) + 1 - len(rows), 0)
        rows = np.insert(rows, [oldest or len(rows)] * missing, rows[oldest], axis=0)
        held["_ring"].resize(rows.size)
        held["_ring"].set_value(rows.ravel())
        held["_slots"].set_value(len(rows))
        super().before_run(run_namespace)

    def run(self) -> None:
        held = self._held
        rows = held["_ring"].get_value().reshape(-1, self._size)
        head = (int(held["_head"].get_value().item()) + 1) % len(rows)
        held["_head"].set_value(head)
        rows[head] = self._sent()
        arriving = rows[head - self._steps, held["_sources"].get_value()]
        if "_weights" in held:
            arriving *= held["_weights"].get_value()
        sums = held["_sums"]
        sums.set_value(np.bincount(held["_targets"].get_value(), arriving, sums.size))
