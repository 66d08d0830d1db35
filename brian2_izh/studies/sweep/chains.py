"""Sweeps with a direction, in which each point starts where the one before it ended."""

import base64
import dataclasses
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple, cast

import numpy as np

from ...errors import InputError, ReductionError, unknown_name
from ...fields.checks import Option, within
from ...model.circuit import Circuit, Declaration
from ...model.serialization import Json, Packed, unpack
from ...reduction.derivation import derive
from ...reduction.recipe import Recipe
from ...results.state import State, packed_state, unpacked_state
from ...simulation.resuming import check_resumable, first_difference, structure_of
from ...simulation.settings import Settings
from .checkpoint import Checkpoint
from .grid import Axes, circuit_at
from .points import Job, Outcome, Point, run_point
from .workers import Lost

_DIRECTIONS = {"up": ["up"], "down": ["down"], "both": ["up", "down"]}


def read_directions(direction: Option) -> list[str]:
    """Return the directions in the order in which they are run. An ordinary sweep has none."""
    if direction is None:
        return []
    if not isinstance(direction, str) or direction not in _DIRECTIONS:
        raise unknown_name("direction", direction, _DIRECTIONS)
    return _DIRECTIONS[direction]


def check_chained(
    circuit: Declaration, axes: Axes, levels: Sequence[str], recipe: Recipe, settings: Settings
) -> None:
    """Refuse a first parameter along which a run could not go on from another."""
    if not axes:
        raise InputError("direction needs a parameter to follow. Give its values.")
    name, first = next(iter(axes)), {name: values[0] for name, values in axes.items()}
    ends = [circuit_at(circuit, first | {name: pick(axes[name])}) for pick in (min, max)]
    for level in levels:
        with suppress(ReductionError):  # An end that has no mean field is one failed point.
            models = [
                cast(Circuit, end) if level == "network" else derive(end, recipe) for end in ends
            ]
            with within("direction"):
                check_resumable(models[0], dataclasses.replace(settings, keep_state=True))
            if difference := first_difference(*(structure_of(m, settings) for m in models)):
                subject, low, high = difference
                remedy = "Name another parameter first" if level == "network" else "Give modes"
                raise InputError(
                    f"direction follows {name}, which changes the structure: {subject} is {low} at "
                    f"one end and {high} at the other. {remedy}, or leave out direction."
                )


class Leg(NamedTuple):
    """The points of a chain that are left, and the state that the first of them starts from."""

    job: Job
    points: tuple[Point, ...]
    start: State | None


def run_leg(leg: Leg) -> Outcome:
    """Return the outcome of a leg's first point."""
    return run_point(leg.job, leg.points[0], None, leg.start)


def next_leg(leg: Leg, answer: Outcome | Lost) -> Leg | None:
    """Return what is left after the first point. If that failed, the next takes its place."""
    start = leg.start if isinstance(answer, Lost) else answer.get("state", leg.start)
    return Leg(leg.job, leg.points[1:], start) if len(leg.points) > 1 else None


class Chains:
    """The chains of a sweep: one for each level, seed and value of the further parameters.

    A point is filed in the checkpoint under all the points that led to it.

    Attributes
    ----------
    stored : dict
        The outcomes that the checkpoint has and that need not run again.
    legs : list of Leg
        What is left to run.
    """

    def __init__(self, job: Job, points: Iterable[Point], store: Checkpoint) -> None:
        self._store = store
        self._paths: dict[Point, str] = defaultdict(str)
        self.stored: dict[Point, Outcome] = {}
        self.legs: list[Leg] = []
        chains = defaultdict(list)
        for point in sorted(points, key=_turn):
            chains[_chain_of(point)].append(point)
        for chain in chains.values():
            self._resume(job, chain)

    def _resume(self, job: Job, chain: list[Point]) -> None:
        entries, paths = self._store.entries, [""]
        for point in chain:
            if (path := _extended(paths[-1], point)) not in entries:
                break
            paths.append(path)
        done = len(paths) - 1
        if done < len(chain):
            while done and _state_key(paths[done]) not in entries:
                done -= 1
            start = _state_from(entries[_state_key(paths[done])]) if done else None
            self.legs.append(Leg(job, tuple(chain[done:]), start))
            self._paths[_chain_of(chain[0])] = paths[done]
        self.stored |= {point: entries[paths[k]] for k, point in enumerate(chain[:done], 1)}

    def file(self, point: Point, outcome: Outcome) -> dict[Point, Outcome]:
        """Add a chain's next point to the checkpoint. Return its outcome, without the state."""
        if "error" in outcome:
            return {point: outcome}
        chain = _chain_of(point)
        before = self._paths[chain]
        self._paths[chain] = path = _extended(before, point)
        light = {key: value for key, value in outcome.items() if key != "state"}
        if self._store.has_file:
            self._store.add({path: light, _state_key(path): _state_as_json(outcome["state"])})
            self._store.release(_state_key(before))
        return {point: light}


def _turn(point: Point) -> tuple[int, float]:
    return (0, point.values[0]) if point.direction == "up" else (1, -point.values[0])


def _chain_of(point: Point) -> Point:
    return Point(point.level, point.values[1:], point.seed)


def _extended(path: str, point: Point) -> str:
    return hashlib.sha256(f"{path} {point.key}".encode()).hexdigest()[:32]


def _state_key(path: str) -> str:
    return f"state {path}"


def _state_as_json(state: State) -> Json:
    packed = packed_state(state)
    pools = {name: base64.b64encode(pool.tobytes()).decode() for name, pool in packed.pools.items()}
    return [packed.text, pools]


def _state_from(entry: Json) -> State:
    text, encoded = entry
    pools = {name: np.frombuffer(base64.b64decode(pool), name) for name, pool in encoded.items()}
    return unpacked_state(unpack(Packed(text, pools)))
