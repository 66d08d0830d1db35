"""Detects a run that diverges, or whose time step is too long for it, on every device."""

import warnings

import numpy as np
import sympy
from brian2 import NeuronGroup, second

from ...errors import AccuracyWarning, SimulationError
from ...fields.checks import show
from ...symbolic.derivatives import partial_derivative
from ...symbolic.expressions import DT, Namespace, parse_generated, to_brian
from ..brian.objects import free_clock, retime
from ..brian.stores import Store, Sums, add_scalar, run_each_step
from .methods import PUBLISHED_ORDERS, SECOND_ORDER, without_noise

_STEPS_BETWEEN_CHECKS = 101  # a prime, which no regular rhythm stays in step with
_LARGEST = 1e30
_TOLERATED_SHARE = 0.005
_GRAVE_SHARE = 0.05
# float32 rounds by up to 6e-8 of a value in each step. That is 0.6% of a change this small, and a
# variable that forgets only this share of its past in a step can gather an error of 0.3%.
_SMALLEST_CHANGE, SLOWEST_IN_FLOAT32 = 1e-5, 2e-5
_STIFFEST_Z = -6  # below this the exact step's mean of v is more than 1% off
_FASTEST_DECAY = 5  # time constants in a step, beyond which the second-order step lags


def _count(condition: str) -> str:
    # With int(), the sums would not be vectorised.
    return f"izh_select({condition}, 1.0, 0.0)"


class Health(Store):
    """Samples a group during the run, and reports on it afterwards."""

    def __init__(
        self, group: NeuronGroup, method: str, voltage: str, safe_step: float = np.inf
    ) -> None:
        name = f"{group.name}_health"
        clock = free_clock(_STEPS_BETWEEN_CHECKS * group.clock.dt, f"{name}_clock")
        super().__init__(1, clock, name)
        self._method, self._voltage, self._safe_step = method, voltage, safe_step
        self._group_clock, self._size_of_group = group.clock, len(group)
        self.add_attribute("label")
        self.label, self._step = group.name, group.clock.dt
        self._terms = {
            f"_faults_{n}": _count(f"not (abs({n}) < {_LARGEST})")
            for n in sorted(group.equations.diff_eq_names, key=lambda n: (n != voltage, n))
        }
        if "_false" in group.variables:
            self._terms["_faults__false"] = _count("_false > 0")
        code = [f"_until{n} = izh_select({n} == 0, t, _until{n})" for n in self._terms]
        for fault in self._terms:
            add_scalar(self, f"_until{fault}")
        self._terms["_sampled"], self._setup = "1", ""
        if method == "exact":
            self._terms |= dict.fromkeys(["_owed", "_lost", "_stiff"], "1")
        if method == SECOND_ORDER:
            self._terms["_stiff"] = "0"
        names = sorted(group.equations.diff_eq_names)
        self._rounded = [name for name in names if group.variables[name].dtype == np.float32]
        self._terms |= {f"_frozen_{name}": "0" for name in self._rounded}
        self._sums = Sums(
            self, group, self._terms, "sums", when="end", clock=clock, accumulate=True
        )
        run_each_step(self, "\n".join(code), "end", 1)
        self._reported: set[str] = set()

    def before_run(self, run_namespace: Namespace | None = None) -> None:
        self._step = self._group_clock.dt
        # Between the group's steps, a tick would make brian2cuda shift its buffer of spikes.
        if self.clock.dt != _STEPS_BETWEEN_CHECKS * self._step:
            retime(self.clock, _STEPS_BETWEEN_CHECKS * self._step, self._sums.group)
        if self._rounded or self._method == SECOND_ORDER:
            self._watch_equations(self._sums.group)
            self._sums.set_terms(self._terms, self._setup)
        super().before_run(run_namespace)

    def _watch_equations(self, group: NeuronGroup) -> None:
        for name, text in group.equations.get_substituted_expressions(group.variables):
            slope = DT * without_noise(parse_generated(str(text)))
            if name == self._voltage and self._method == SECOND_ORDER:
                growth = to_brian(partial_derivative(slope, name))
                self._terms["_stiff"] = _count(f"{growth} < -{_FASTEST_DECAY}")
            if name in self._rounded:
                change, loss = (
                    f"abs({to_brian(x)})" for x in (slope, partial_derivative(slope, name))
                )
                is_small = f"{change} > 0 and {change} < {_SMALLEST_CHANGE}*abs({name})"
                is_slow = f"{loss} < {SLOWEST_IN_FLOAT32}"
                self._terms[f"_frozen_{name}"] = _count(f"{is_small} and {is_slow}")

    def watch_exact_step(self, z: sympy.Expr) -> None:
        """Follow z, whose root over pi is how many spikes a cell would fire in each step."""
        self._method = "exact"
        self._terms |= {
            "_owed": "_due",
            "_lost": "izh_larger(_due - 1, 0)",
            "_stiff": _count(f"_z < {_STIFFEST_Z}"),
        }
        self._setup = f"_z = {to_brian(z)}\n_due = sqrt((_z + abs(_z))/2)/pi"
        self._sums.set_terms(self._terms, self._setup)

    def watch_second_order_step(self) -> None:
        """Do without z, where synapses keep a quadratic cell from its exact step."""
        self._method, self._setup = SECOND_ORDER, ""
        self._terms |= dict.fromkeys(self._terms.keys() & {"_owed", "_lost", "_stiff"}, "0")

    def report(self, group: NeuronGroup) -> None:
        """Raise or warn about the run so far."""
        dt = self._step
        if "_false" in group.variables:
            self._report_faulty_steps(group)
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
        for name in self._rounded:
            if self._read(f"_frozen_{name}")[0] > _GRAVE_SHARE * self._read("_sampled")[0]:
                self._warn(
                    f"{name} of {self.label} changes so little in a step of {show(dt)} that "
                    "float32 rounds the change, or loses it. Use float64."
                )
        if "_held" in group.variables:
            self._report_held(group)
        if self._method == SECOND_ORDER and self._is_often_stiff():
            self._warn(
                f"{self._voltage} of {self.label} often settles within a fraction of a step of "
                f"{show(dt)}, so it is inaccurate. Try dt={show(dt / 10)}."
            )
        if self._method != "exact":
            return
        lost, owed = self._read("_lost")[0], self._read("_owed")[0]
        if lost > _TOLERATED_SHARE * owed:
            self._warn(
                f"Some cells of {self.label} fire faster than once per step of {show(dt)}, so "
                f"about {lost / owed:.1%} of the spikes are lost. Try dt={show(dt / 5)}."
            )
        if self._is_often_stiff():
            self._warn(
                f"Many cells of {self.label} are inhibited so strongly that they settle within one "
                f"step of {show(dt)}. They stay silent, as they should, but their other variables "
                f"are inaccurate. Try dt={show(dt / 5)}."
            )

    def _is_often_stiff(self) -> bool:
        return self._read("_stiff")[0] > 2 * _TOLERATED_SHARE * self._read("_sampled")[0]

    def _report_held(self, group: NeuronGroup) -> None:
        held, fired = (self._read(name, group) for name in ("_held", "_fired"))
        if held.sum() > _TOLERATED_SHARE * fired.sum():
            self._warn(
                f"Cell {held.argmax()} of {self.label} is held to one spike per step of "
                f"{show(self._step)}, though it would fire faster, as it reaches its threshold "
                f"within a step of its reset. That limits {held.sum() / fired.sum():.1%} of the "
                f"group's spikes. Try dt={show(self._step / 5)}."
            )

    def _report_faulty_steps(self, group: NeuronGroup) -> None:
        false, fired = (self._read(name, group).sum() for name in ("_false", "_fired"))
        unstable, overshot = (self._read(name, group) for name in ("_unstable", "_overshot"))
        subject, dt = f"{self._voltage} of {self.label}", self._step
        setting = f"with dt={show(dt)} and method={self._method!r}"
        shorter = f"Try dt={show(min(dt / 10, self._safe_step * second))}"
        remedy = f"{shorter}, or method='exact' if the cell is quadratic, which is always stable."
        steps = _STEPS_BETWEEN_CHECKS * self._read("_sampled")[0] / self._size_of_group
        if overshot.any():
            self._warn(
                f"{subject} overshot its peak so far within a step, {setting}, that the other "
                f"variables of cell {overshot.argmax()} are wrong. Use method='euler', or lower "
                "the threshold or dt."
            )
        elif false > _TOLERATED_SHARE * fired:
            message = (
                f"{subject} became unstable {self._when('_false')} {setting}, which makes "
                f"{min(false / max(fired, 1), 1):.1%} of the spikes false. {remedy}"
            )
            # Whoever asks for a paper's scheme wants what that scheme does, faults included.
            if false > _GRAVE_SHARE * fired and self._method not in PUBLISHED_ORDERS:
                raise SimulationError(message)
            self._warn(message)
        elif unstable.max() > _GRAVE_SHARE * max(steps, _STEPS_BETWEEN_CHECKS):
            self._warn(
                f"{subject} is unstable in many steps of cell {unstable.argmax()} {setting}, so it "
                f"swings from step to step where it should settle. {remedy}"
            )

    def _when(self, name: str) -> str:
        """Return the times of the last check that found no fault, and of the first that did."""
        period, now = self.clock.dt_, self._group_clock.variables["t"].get_value().item()
        sound = self._read(f"_until_faults_{name}")[0]
        if not sound:  # A run that goes on from another need not begin at zero.
            checks = self._read("_sampled")[0] / self._size_of_group
            sound = max(self._read("t")[0] - (checks + 1) * period, 0)
        end = min(sound + period + float(self._step), now)
        return f"between t={show(sound * second)} and t={show(end * second)}"

    def _read(self, name: str, group: NeuronGroup | None = None) -> np.ndarray:
        return (self if group is None else group).variables[name].get_value()

    def _warn(self, message: str) -> None:
        if message not in self._reported:
            self._reported.add(message)
            warnings.warn(message, AccuracyWarning, stacklevel=2)
