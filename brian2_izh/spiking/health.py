"""Notices when a group's numbers stop meaning anything, on every device."""

import warnings

import numpy as np
import sympy
from brian2 import Clock, NeuronGroup, second

from ..errors import AccuracyWarning, SimulationError
from ..fields.checks import show
from ..symbolic.expressions import Namespace, to_brian
from .methods import PUBLISHED_ORDERS
from .stores import Store, add_scalar, add_sums, run_each_step

_STEPS_BETWEEN_CHECKS = 101  # a prime, which no regular rhythm stays in step with
_LARGEST = 1e30
_STABILITY_LIMIT = 2
_TOLERATED_SHARE = 0.005
_STIFFEST_Z = -6  # below this the exact step's mean of v is more than 1% off


def _count(condition: str) -> str:
    # With int(), the sums would not be vectorised.
    return f"izh_select({condition}, 1.0, 0.0)"


class Health(Store):
    """Samples a group during the run, and reports on it afterwards."""

    def __init__(
        self, group: NeuronGroup, method: str, voltage: str, safe_step: float = np.inf
    ) -> None:
        name = f"{group.name}_health"
        clock = Clock(_STEPS_BETWEEN_CHECKS * group.clock.dt, name=f"{name}_clock")
        super().__init__(1, clock, name)
        self._method, self._voltage, self._safe_step = method, voltage, safe_step
        self._group_clock = group.clock
        self.add_attribute("label")
        self.label, self._step = group.name, group.clock.dt
        self._terms = {
            f"_faults_{n}": _count(f"not (abs({n}) < {_LARGEST})")
            for n in sorted(group.equations.diff_eq_names, key=lambda n: (n != voltage, n))
        }
        if "_stiffness" in group.variables:
            self._terms["_faults__stiffness"] = _count(f"_stiffness > {_STABILITY_LIMIT}")
        code = [f"_until{n} = izh_select({n} == 0, t, _until{n})" for n in self._terms]
        for fault in self._terms:
            add_scalar(self, f"_until{fault}")
        if method == "exact":
            self._terms |= dict.fromkeys(["_owed", "_lost", "_stiff", "_sampled"], "1")
        for total in self._terms:
            add_scalar(self, total)
        self._sums = add_sums(
            self, group, self._terms, "sums", when="end", clock=clock, accumulate=True
        )
        run_each_step(self, "\n".join(code), "end", 1)
        self._reported: set[str] = set()

    def before_run(self, run_namespace: Namespace | None = None) -> None:
        self._step = self._group_clock.dt
        super().before_run(run_namespace)

    def watch_exact_step(self, z: sympy.Expr) -> None:
        """Follow z, whose root over pi is the number of spikes that a cell owes in each step."""
        terms = {
            "_owed": "_due",
            "_lost": "izh_larger(_due - 1, 0)",
            "_stiff": _count(f"_z < {_STIFFEST_Z}"),
        }
        setup = f"_z = {to_brian(z)}\n_due = sqrt((_z + abs(_z))/2)/pi"
        self._sums.set_terms(self._terms | terms, setup)

    def report(self, group: NeuronGroup) -> None:
        """Raise or warn about the run so far."""
        dt = self._step
        if "_stiffness" in group.variables:
            self._report_stiffness(group)
        broken = [
            name
            for name in sorted(group.equations.diff_eq_names)
            if self._read(f"_faults_{name}") or not (abs(self._read(name, group)) < _LARGEST).all()
        ]
        if broken:
            # A slow variable that diverges takes the voltage with it, seldom the other way round.
            name = min(broken, key=lambda n: (self._read(f"_until_faults_{n}"), n == self._voltage))
            raise SimulationError(
                f"{name} of {self.label} blew up {self._when(name)} with dt={show(dt)} and "
                f"method={self._method!r}. Try dt={show(dt / 10)}. If that fails at the same time, "
                "the model itself diverges."
            )
        if "_held" in group.variables:
            self._report_held(group)
        if self._method != "exact":
            return
        lost, owed = self._read("_lost")[0], self._read("_owed")[0]
        if lost > _TOLERATED_SHARE * owed:
            self._warn(
                f"Some cells of {self.label} fire faster than once per step of {show(dt)}, so "
                f"about {lost / owed:.1%} of the spikes are lost. Try dt={show(dt / 5)}."
            )
        if self._read("_stiff")[0] > 2 * _TOLERATED_SHARE * self._read("_sampled")[0]:
            self._warn(
                f"Many cells of {self.label} are inhibited so strongly that they settle within one "
                f"step of {show(dt)}. They stay silent, as they should, but their other variables "
                f"are inaccurate. Try dt={show(dt / 5)}."
            )

    def _report_held(self, group: NeuronGroup) -> None:
        held, fired = (self._read(name, group) for name in ("_held", "_fired"))
        if held.sum() > _TOLERATED_SHARE * fired.sum():
            self._warn(
                f"Cell {held.argmax()} of {self.label} is held to one spike per step of "
                f"{show(self._step)}, though it would fire faster, as it reaches its threshold "
                f"within a step of its reset. That limits {held.sum() / fired.sum():.1%} of the "
                f"group's spikes. Try dt={show(self._step / 5)}."
            )

    def _report_stiffness(self, group: NeuronGroup) -> None:
        stiffness, dt = self._read("_stiffness", group), self._step
        if not (stiffness > _STABILITY_LIMIT).any():
            return
        shorter = min(dt / 10, self._safe_step * second)
        message = (
            f"{self._voltage} of {self.label} became unstable {self._when('_stiffness')} "
            f"with dt={show(dt)} and method={self._method!r}, which makes false spikes. Try "
            f"dt={show(shorter)}, or method='exact', which is stable at any dt."
        )
        # Whoever asks for a paper's scheme wants what that scheme does, faults included.
        if self._method not in PUBLISHED_ORDERS:
            raise SimulationError(message)
        self._warn(message)

    def _when(self, name: str) -> str:
        sound = self._read(f"_until_faults_{name}")[0] * second
        end = sound + self.clock.dt + self._step
        return f"between t={show(sound)} and t={show(end)}"

    def _read(self, name: str, group: NeuronGroup | None = None) -> np.ndarray:
        return (self if group is None else group).variables[name].get_value()

    def _warn(self, message: str) -> None:
        if message not in self._reported:
            self._reported.add(message)
            warnings.warn(message, AccuracyWarning, stacklevel=2)
