"""The search for the best point: by differential evolution, and then by least squares.

Over many cycles, a rhythm resembles the data only in a thin valley of the parameters, and elsewhere
a flat line does better. Over the first few the valley is wide. So a search begins with the start of
the recording, and follows what it finds there into ever longer parts.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import differential_evolution, least_squares
from scipy.stats.qmc import LatinHypercube

from ...simulation.progress import Report
from ...symbolic.units import Array
from .misfit import Misfit
from .recording import Recording

_SHARES = (1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1)
_FEWEST_TIMES, _MOST_TIMES = 12, 3000
_MEMBERS_PER_UNKNOWN, _GENERATIONS, _FOLLOWED = 12, 12, 3
_ROUGH_TOLERANCE = 1e-6
# Shares of a range within which two points are one, after evolution and after least squares.
_NEAR, _SAME = 0.1, 1e-3


class Candidate(NamedTuple):
    """A point, and its cost over the whole recording."""

    cost: float
    point: Array


def polished(misfit: Misfit, point: Array, part: Recording, steps: int = 100) -> Candidate:
    """Return the local minimum that least squares reaches from a point."""
    bounds = misfit.unknowns.least, misfit.unknowns.most
    found = least_squares(
        misfit.residuals,
        point.clip(*bounds),
        misfit.jacobian,
        bounds,
        ftol=1e-7,
        xtol=1e-7,
        max_nfev=steps,
        args=(part,),
    )
    return Candidate(float(np.mean(found.fun**2)), found.x)


def _distinct(points: list[Array], distance: float) -> list[Array]:
    kept: list[Array] = []
    for point in points:
        if all(np.abs(point - other).max() > distance for other in kept):
            kept.append(point)
    return kept


def _parts(recording: Recording) -> list[Recording]:
    """Return ever longer beginnings of a recording, without more samples than a search needs."""
    counts = [round(share * len(recording.times)) for share in _SHARES]
    counts = [count for count in counts[:-1] if count >= _FEWEST_TIMES] + counts[-1:]
    # An even stride could keep in step with a rhythm, or miss a variable that has gaps.
    order = np.random.default_rng(0).permutation(len(recording.times))
    return [recording.part(np.sort(order[order < count][:_MOST_TIMES])) for count in counts]


def search(
    misfit: Misfit, random: np.random.Generator, report: Report, stage: str
) -> Iterator[Candidate]:
    """Yield the most promising point after each stage, and then each minimum that was reached."""
    unknowns, parts = misfit.unknowns, _parts(misfit.recording)
    size = _MEMBERS_PER_UNKNOWN * max(len(unknowns.names), 2)
    sampler = LatinHypercube(len(unknowns.names), seed=random)
    bounds = unknowns.least, unknowns.most
    followed: list[Array] = []
    for number, part in enumerate(parts):
        report(sum(_SHARES[:number]) / sum(_SHARES[: len(parts)]), stage)
        # Evolution would crowd round the points that are followed, so it starts afresh.
        evolved = differential_evolution(
            misfit.cost,
            list(zip(*bounds, strict=True)),
            args=(part, _ROUGH_TOLERANCE),
            strategy="rand1bin",
            maxiter=_GENERATIONS,
            init=sampler.random(size).clip(*bounds),
            polish=False,
            seed=random,
        )
        ranked = list(evolved.population[np.argsort(evolved.population_energies)])
        starts = followed + _distinct(ranked, _NEAR)[:_FOLLOWED]
        minima = sorted((polished(misfit, x, part, 15) for x in starts), key=lambda one: one.cost)
        followed = _distinct([one.point for one in minima], _SAME)[: 2 * _FOLLOWED]
        yield Candidate(misfit.cost(followed[0], misfit.recording), followed[0])
    for point in followed[:_FOLLOWED]:
        yield polished(misfit, point, misfit.recording, 30)
