"""Variables of which a whole group has one."""

from collections.abc import Sequence

from brian2 import CodeRunner, NeuronGroup

from ..brian.stores import Store, Sums


class SharedVariables(Store):
    """Sets each cell's copy of some variables to their mean, once the step's resets are done.

    Every cell has stepped its copy with its own voltage, and added its own jump. Their equations
    are linear, so the mean has read the mean voltage and gained 1/N of each jump.
    """

    def __init__(self, group: NeuronGroup, names: Sequence[str]) -> None:
        super().__init__(1, group.clock, f"{group.name}_shared")
        totals = {f"_shared_total{number}": name for number, name in enumerate(names)}
        Sums(self, group, totals, "sum", when="after_resets")
        for total in totals:
            group.variables.add_reference(total, self)
        code = "\n".join(f"{name} = {total}/N" for total, name in totals.items())
        place = {"clock": group.clock, "when": "after_resets", "order": 1}
        spread = CodeRunner(group, "stateupdate", code, "", name=f"{self.name}_spread", **place)
        spread.check_units = False
        self.contained_objects.append(spread)
