"""All the branches of equilibria and cycles as one parameter changes."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from ...symbolic.units import Array
from ...systems.vector_field import VectorField, find_equilibria
from .attractors import Simulator
from .cycle_bifurcations import with_flat_stretches_judged
from .cycles import AT_HOPF, HALVED, cycle_curve, join_to_nearest, point_cycle, small_cycle
from .doubling import beside_doubling, is_beside, on_canard
from .gaps import gap_at
from .path import (
    AT_CROSSING,
    Ending,
    Failure,
    NoConvergence,
    Node,
    OutOfReach,
    Path,
    at_parameter,
    coincide,
    follow,
    follow_both_ways,
    leaves_range,
    lies_on,
)
from .steady_states import equilibrium_near

_NO_START = Ending(
    "failed", "no cycle could be computed beside the Hopf point, which is degenerate"
)


_NO_DOUBLE = Ending("failed", "no doubled cycle could be computed beside the period doubling")
_BRIDGED = Ending("bridged", "it came to where another solution is stable, and was left there")


class Search(NamedTuple):
    """How far to look for cycles.

    Attributes
    ----------
    subharmonics
        The most periods of a stimulus that a locked cycle is sought with.
    doublings
        How many period doublings in a row are followed.
    on_step
        Is called at every step along a branch.
    """

    subharmonics: int
    doublings: int
    on_step: Callable[[], None]


def widened(low: float, high: float) -> tuple[float, float]:
    """Return a wider range, in which a branch that leaves the one asked for can turn and return.

    It does not cross zero, where a width or a time constant would stop making sense.
    """
    margin = (high - low) / 2
    return (
        max(low - margin, low / 2) if low >= 0 else low - margin,
        min(high + margin, high / 2) if high <= 0 else high + margin,
    )


def can_oscillate(field: VectorField) -> bool:
    """Return whether a field may have cycles, which one variable without a delay cannot."""
    return field.size > 1 or field.lags is not None


def nodes_at(nodes: list[Node], value: float, index: int = 0) -> list[Node]:
    """Return the solutions of a branch at which a parameter has the given value."""
    found = [node for node in nodes[:1] if node.p[index] == value]
    for start, end in pairwise(nodes):
        if end.p[index] == value:
            found.append(end)
        elif (start.p[index] - value) * (end.p[index] - value) < 0:
            found.append(at_parameter(start, end, value, index).marked(None))
    return found


class Survey:
    """Collects the branches within `limits`, following each only once."""

    def __init__(self, field: VectorField, limits: tuple[float, float], search: Search) -> None:
        self.field, self.search, self.simulator = field, search, Simulator(field)
        self.bounds = np.array([limits])
        self.paths: list[Path] = []
        self.failures: list[Failure] = []
        self._reached: list[Node] = []

    def add(self, seed: Node) -> None:
        """Follow the branch through a solution, unless it is known."""
        if not lies_on(seed, self.paths):
            self.paths.append(follow_both_ways(seed, self.bounds, self.search.on_step))
            if seed.curve.kind == "cycle":
                self.paths[-1].nodes = with_flat_stretches_judged(self.paths[-1].nodes)
                self._join_to_hopf_points(self.paths[-1])

    def add_equilibria(self, low: float, high: float, *, is_one_of_many: bool = False) -> None:
        """Search for equilibria across a range, and follow their branches.

        The many lines across a plane share one scale, and each is searched at fewer places.
        """
        # Irregular, because round values are where textbook systems are singular.
        shares = np.array([0.47, 0.002, 0.998, 0.13, 0.24, 0.36, 0.61, 0.73, 0.87])
        values = (low + (high - low) * shares[: 4 if is_one_of_many else None])[:, None]
        found = find_equilibria(self.field, values)
        if not is_one_of_many:
            self.field.fit_scale(np.concatenate(found))
        for p, states in zip(values, found, strict=True):
            for x in states:
                self._add_equilibrium(x, p)
        self.unmark_pitchforks()

    def unmark_pitchforks(self) -> None:
        """Take back the folds that are only the turn of a branch where it crosses another."""
        crossings = [n for path in self.paths for n in path.nodes if n.kind == "branch_point"]
        for path in self.paths:
            for k, node in enumerate(path.nodes):
                is_fold = node.kind in ("fold", "cycle_fold")
                if is_fold and any(coincide(node, other, AT_CROSSING) for other in crossings):
                    path.nodes[k] = node.marked(None)

    def _add_equilibrium(self, x: Array, p: Array) -> None:
        try:
            with suppress(NoConvergence):
                self.add(equilibrium_near(self.field, x, p))
        except OutOfReach as error:
            self.failures.append(Failure(f"At {self.field.describe(p)} {error}."))

    def _hopf_points(self) -> list[Node]:
        return [node for path in self.paths for node in path.nodes if node.kind == "hopf"]

    def _add_cycles_from_hopf_points(self) -> None:
        """Follow the cycles of each Hopf point that no branch has reached yet."""
        while waiting := [node for node in self._hopf_points() if node not in self._reached]:
            self._reached.append(waiting[0])
            origin = point_cycle(waiting[0])
            try:
                first = small_cycle(origin)
            except NoConvergence:
                self.paths.append(Path([origin], (AT_HOPF, _NO_START)))
                continue
            low, high = self.bounds[0]
            if low <= first.p[0] <= high:
                nodes, ending = follow(first, self.bounds, on_step=self.search.on_step)
                self.paths.append(
                    Path([origin, *with_flat_stretches_judged(nodes)], (AT_HOPF, ending))
                )
                self._join_to_hopf_points(self.paths[-1], ends=(-1,))

    def _join_to_hopf_points(self, path: Path, ends: tuple[int, ...] = (0, -1)) -> None:
        for end in ends:
            if path.endings[end] is not AT_HOPF:
                continue
            last = path.nodes[end]
            curve = cycle_curve(last)
            self._add_equilibrium(curve.mesh.mean(curve.orbit(last.u)), last.p)
            self._reached += join_to_nearest(path, end, self._hopf_points())

    def add_cycles(self, low: float, high: float, *, isolas: bool) -> None:
        """Follow the cycles that Hopf points lead to, and those that simulations reach."""
        self._add_cycles_from_hopf_points()
        # A branch with no Hopf point nearby must cross an end of the range, or be an isola.
        self._add_by_simulation(low + (high - low) * np.array([0.001, 0.999]), kicks=1)
        if isolas:
            self._add_by_simulation(np.linspace(low, high, 14)[1:-1], kicks=3)
        self.add_doubled_cycles(low, high)
        self.unmark_pitchforks()

    def add_doubled_cycles(self, low: float, high: float) -> None:
        """Follow the doubled cycle from each period doubling in a range, and so on from its own.

        In a large system each takes as long as all the rest. There only the first is followed, and
        only across a gap in which the diagram would show nothing stable.
        """
        parents = [path for path in self.paths if HALVED not in path.endings]
        for _ in range(self.search.doublings):
            points = [
                node
                for path in parents
                for node in path.nodes
                if node.kind == "period_doubling"
                and low <= node.p[0] <= high
                and not on_canard(node)
            ]
            if self.field.is_large:
                self._bridge_gaps(points)
                return
            doubled = (self._doubled_branch(point, self.bounds) for point in points)
            parents = list({id(path): path for path in doubled}.values())

    def _bridge_gaps(self, points: list[Node]) -> None:
        for point in points:
            if gap := gap_at(point.p[0], self.paths, tuple(self.bounds[0])):
                path = self._doubled_branch(point, np.array([gap]))
                if path.endings[1].cause == "range" and path.nodes[-1].p[0] not in self.bounds:
                    path.endings = (HALVED, _BRIDGED)

    def _doubled_branch(self, point: Node, bounds: Array) -> Path:
        """Return the branch that starts at a period doubling, and follow it unless it is known."""
        try:
            origin, first = beside_doubling(point)
        except NoConvergence:
            self.paths.append(Path([point.marked(None)], (HALVED, _NO_DOUBLE), is_extra=True))
            return self.paths[-1]
        for path, end in product(self.paths, (0, -1)):
            if path.endings[end] is HALVED and is_beside(path.nodes[end], origin, first):
                path.nodes.insert(len(path.nodes) if end else 0, origin)
                return path
        low, high = bounds[0]
        nodes: list[Node] = []
        ending = leaves_range(self.field.free[0])
        if low <= first.p[0] <= high:
            nodes, ending = follow(first, bounds, on_step=self.search.on_step)
        nodes = [origin, *with_flat_stretches_judged(nodes)]
        self.paths.append(Path(nodes, (HALVED, ending), is_extra=True))
        return self.paths[-1]

    def _add_by_simulation(self, values: Array, kicks: int) -> None:
        """Simulate at each parameter value, and follow whatever new solution that reaches."""
        for value in values:
            equilibria = []
            for path in self.paths:
                if path.kind == "equilibrium":
                    with suppress(NoConvergence):
                        equilibria += nodes_at(path.nodes, value)
            for seed in self.simulator.attractors(np.array([value]), equilibria, kicks):
                self.add(seed)
                self._add_cycles_from_hopf_points()
