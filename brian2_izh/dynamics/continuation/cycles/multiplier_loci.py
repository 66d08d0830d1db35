"""Curves of period doublings, torus points and edges of Arnold tongues, in two parameters."""

from typing import Self

import numpy as np

from ....symbolic.units import Array
from ....systems.extended_field import ExtendedField
from ..curve import Ending, Node, at_parameter, correct, locate, real_pairs
from .bifurcations import passage
from .branch import Equations
from .collocation import Mesh
from .fold_loci import CycleLocus

_AT_TIP = Ending("tip", "the stimulus all but vanished, at the tip of a tongue")
_AT_RESONANCE = Ending("resonance", "its two multipliers became real, at a strong resonance")
_TOO_SENSITIVE = Ending(
    "sensitive", "the cycle neared a canard or a homoclinic orbit, where multipliers are unreliable"
)
# The share of an amplitude's range at which a tongue is cut off. At zero it is singular.
_TIP = 2e-3
# A multiplier that moves by this much across the ranges cannot be held on the unit circle.
_STEEPEST = 1e4


class _MultiplierLocus(CycleLocus):
    """Cycles that have a multiplier on the unit circle."""

    at_zero_amplitude = Ending("equilibrium", "the cycle shrank to an equilibrium")
    #: The real multiplier that defines the curve.
    multiplier: float

    def excess(self, u: Array, plane: Array, equations: Equations) -> float:
        return passage(self.spectrum(u, equations), self.multiplier)

    def _amplitudes(self) -> list[int]:
        """Return the parameters at whose zero there is no stimulus."""
        forcing = self.field.forcing
        return list(map(self.field.free.index, forcing.amplitudes)) if forcing else []

    def step_limit(self, node: Node) -> float:
        limit = super().step_limit(node)
        for k in self._amplitudes():
            if (rate := node.tangent[k - 2]) * node.p[k] < 0:
                limit = min(limit, -0.8 * node.p[k] / rate)
        return limit

    def cut(self, start: Node, end: Node) -> tuple[Node, Ending | None]:
        for k in self._amplitudes():
            tip = np.copysign(_TIP * self.field.parameter_scale[k], start.p[k])
            if end.p[k] / tip < 1 < start.p[k] / tip:
                return at_parameter(start, end, tip, k), _AT_TIP
        return end, None

    def _is_sensitive(self, node: Node) -> bool:
        # The parameters move least, for a given change of the cycle, across the curve.
        return abs(self.slope(self.surface(node.u, node.u)[1])) < 1 / _STEEPEST**2

    def dead_end(self, node: Node) -> Ending | None:
        # The multipliers in a tongue of high order leave one only as a power of the amplitude.
        if any(abs(node.p[k]) < 0.05 * self.field.parameter_scale[k] for k in self._amplitudes()):
            return _AT_TIP
        return _TOO_SENSITIVE if abs(node.spectrum[0]) > 1e5 or self._is_sensitive(node) else None


class LockingCurve(_MultiplierLocus):
    """Folds of forced cycles. A narrow tongue is flat all over, so its slope cannot tell them."""

    kind = "cycle_fold"
    multiplier = 1.0


class DoublingCurve(_MultiplierLocus):
    """Period doublings."""

    kind = "period_doubling"
    multiplier = -1.0


class TorusCurve(_MultiplierLocus):
    """Torus points: the product of two multipliers is one.

    Their mean is the cosine of their angle, which passes smoothly through ±1 where they turn real.
    """

    kind = "torus"
    cosine = 0.0

    def _pair(self, multipliers: Array) -> tuple[float, float]:
        """Return the mean and the product of the pair that this curve follows."""
        found = [(total / 2, product) for total, product in real_pairs(multipliers)]
        return min(found, key=lambda pair: abs(pair[0] - self.cosine) + abs(pair[1] - 1))

    def excess(self, u: Array, plane: Array, equations: Equations) -> float:
        return self._pair(self.spectrum(u, equations))[1] - 1

    def around(self, node: Node, mesh: Mesh) -> Self:
        curve = super().around(node, mesh)
        curve.cosine = self._pair(node.spectrum)[0]
        return curve

    def _squared_sine(self, node: Node) -> float:
        return 1 - self._pair(node.spectrum)[0] ** 2

    def cut(self, start: Node, end: Node) -> tuple[Node, Ending | None]:
        if self._squared_sine(end) > 0:
            return super().cut(start, end)
        return locate(start, end, self._squared_sine, within=1e-5), _AT_RESONANCE


_CURVES = {curve.kind: curve for curve in (LockingCurve, DoublingCurve, TorusCurve)}


def onto_multiplier_locus(field: ExtendedField, point: Node, held: int, value: float) -> Node:
    """Return a bifurcation of a branch on which parameter `held` has one value, on its curve."""
    curve, u = _CURVES[str(point.kind)].through(field, point, held, value)
    if isinstance(curve, TorusCurve):
        upper = point.spectrum[point.spectrum.imag > 0]
        curve.cosine = upper[np.abs(np.abs(upper) - 1).argmin()].real
    return correct(curve, u, curve.directions[0], iterations=20)
