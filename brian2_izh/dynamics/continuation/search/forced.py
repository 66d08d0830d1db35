"""All the cycles that are locked to a periodic stimulus, as one parameter changes.

They grow out of the solutions without the stimulus: out of each equilibrium, and out of each cycle
where its period is in a simple ratio to the stimulus's. Simulations find those that lie far off.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise, product

import numpy as np

from ....symbolic.units import Array
from ....systems.extended_field import ExtendedField
from ....systems.forcing import unforced
from ..curve import NoConvergence, Node, changes_sign, correct, locate
from ..cycles.branch import CycleCurve, cycle_curve, pack
from ..cycles.collocation import Mesh
from ..path import Path
from .attractors import cycle_near, with_stimulus
from .one_parameter import Search, Survey, can_oscillate, nodes_at

# Irregular, as for equilibria, and from the middle outwards.
_SHARES = np.array([0.47, 0.998, 0.73, 0.24, 0.002, 0.87, 0.61, 0.36, 0.13])
_MOST_BEATS = 3


class ForcedSurvey(Survey):
    """Collects the locked cycles. The equilibria and cycles without the stimulus are its guide."""

    def __init__(self, field: ExtendedField, limits: tuple[float, float], search: Search) -> None:
        super().__init__(field, limits, search)
        resting = ExtendedField(
            unforced(field.system), field.free, field.parameter_scale, field.unit[:-2]
        )
        resting.scale = field.scale[:-2]
        self._guide = Survey(resting, limits, search._replace(doublings=0))
        assert field.forcing
        self._period, self._shares = field.forcing.period, _SHARES

    def add_equilibria(self, low: float, high: float, *, is_one_of_many: bool = False) -> None:
        self._shares = _SHARES[:4] if is_one_of_many else _SHARES
        self._guide.add_equilibria(low, high, is_one_of_many=is_one_of_many)
        self.field.scale = np.append(self._guide.field.scale, np.ones(2))

    def add(self, seed: Node) -> None:
        super().add(seed)
        self.paths = [path for path in self.paths if not _is_barely_locked(path)]

    def add_cycles(self, low: float, high: float, *, isolas: bool) -> None:
        if can_oscillate(self._guide.field):
            self._guide.add_cycles(low, high, isolas=False)
        for seed in self._resonances(low, high):
            self.add(seed)
        shares = np.append(_SHARES, np.linspace(0, 1, 26)[1:-1]) if isolas else self._shares
        for value in low + (high - low) * shares:
            for seed in self._seeds(np.array([value])):
                self.add(seed)
        self.add_doubled_cycles(low, high)
        self.unmark_pitchforks()

    def _seeds(self, p: Array) -> Iterator[Node]:
        """Yield the responses of the equilibria, and the locked cycles that simulations reach."""
        period, starts, rates = self._period(p), [self.field.initial[:-2]], []
        for path in self._guide.paths:
            with suppress(NoConvergence):
                for node in nodes_at(path.nodes, p[0]):
                    starts.append(x := node.curve.states(node.u)[0])
                    if path.kind == "equilibrium":
                        rates.append(np.abs(node.spectrum).min())
                        with suppress(NoConvergence):
                            yield cycle_near(self.field, p, partial(_resting, x, period), period)
        time_scale, most = 1 / max([*rates, 1e-9]) if rates else period, self.search.subharmonics
        for x in starts:
            if reached := self.simulator.locked_cycle(p, x, period, time_scale, most):
                yield reached

    def _resonances(self, low: float, high: float) -> Iterator[Node]:
        """Yield a locked cycle wherever beats of a free one fill whole periods of the stimulus."""
        ratios = product(range(1, self.search.subharmonics + 1), range(1, _MOST_BEATS + 1))
        for (periods, beats), path in product(ratios, self._guide.paths):
            if path.kind != "cycle" or math.gcd(periods, beats) > 1:
                continue
            detuning = partial(self._detuning, periods / beats)
            for start, end in pairwise(path.nodes):
                if changes_sign(start, end, detuning):
                    with suppress(NoConvergence):
                        free = locate(start, end, detuning, within=1e-4)
                        if low <= free.p[0] <= high:
                            yield self._locked(free, periods, beats)

    def _detuning(self, ratio: float, node: Node) -> float:
        return cycle_curve(node).period(node.u) / self._period(node.p) - ratio

    def _locked(self, free: Node, periods: int, beats: int) -> Node:
        """Return a locked cycle near a free one.

        Every timing against the stimulus is locked at some value of the parameter, so it is the
        timing that is held, and the parameter that is solved for.
        """
        known = cycle_curve(free)
        mesh = Mesh(np.append(known.mesh.edges[:-1] + np.arange(beats)[:, None], beats) / beats)
        for shift in np.arange(4) / (4 * beats):
            angles = 2 * np.pi * (periods * mesh.times + shift)
            repeated = np.tile(known.orbit(free.u), (beats, 1, 1))
            orbit = np.dstack([repeated, np.cos(angles), np.sin(angles)])
            slide = pack(
                np.dstack([mesh.derivative(repeated) / -beats, -np.sin(angles), np.cos(angles)]),
                0.0,
                0 * free.p,
            )
            u = pack(orbit, np.log(beats * known.period(free.u)), free.p)
            with suppress(NoConvergence):
                node = correct(CycleCurve(self.field, mesh, orbit), u, slide, iterations=15)
                for _ in range(2):
                    node = node.curve.recentre(node)
                    node = correct(node.curve, node.u, node.tangent)
                if self.bounds[0, 0] < node.p[0] < self.bounds[0, 1]:
                    return node
        raise NoConvergence


def _is_barely_locked(path: Path) -> bool:
    """Return whether a closed branch is so narrow that its folds are lost in rounding."""
    gaps = (np.abs(node.spectrum - 1).min() for node in path.nodes)
    return path.endings[0].cause == "closed" and max(gaps) < 1e-5


def _resting(x: Array, period: float, times: Array) -> Array:
    return with_stimulus(np.tile(x, (len(times), 1)), times / period)


def survey_of(field: ExtendedField, limits: tuple[float, float], search: Search) -> Survey:
    """Return the empty survey that suits a vector field."""
    return (ForcedSurvey if field.forcing else Survey)(field, limits, search)
