"""Distributions as sums of Lorentzians, for each of which the reduction is exact.

A complex half-width is a Lorentzian's own, with a shift of its centre as the imaginary part. With
complex weights too, a few terms give a distribution whose tails are light. All numbers are in units
of the half-width or the standard deviation.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy  # which loads each subpackage on first use

#: With more terms than this, the fit of a normal distribution is limited by rounding.
MOST_NORMAL_POLES = 12
_FURTHEST_CLASS = 1000.0
# Sets how fine the classes are. With 24, those at the centre are 0.56 wide.
_REACH = 1.38


class Pole(NamedTuple):
    """One term of a sum of Lorentzians."""

    weight: complex
    half_width: complex


class Class(NamedTuple):
    """The cells near one value, which share their slow variables."""

    share: float
    offset: float
    width: float
    poles: tuple[Pole, ...]
    #: How far the poles miss the characteristic function of the shape that they stand for.
    error: float = 0.0


LORENTZIAN = Class(1, 0, 1, (Pole(1, 1),))

# A positive density that falls with the fourth power. Further off the real axis it would be
# narrower still, but its two terms would ring for longer.
_BELL = tuple(Pole(0.5 + side * 0.5j * 3**0.5, 1 + side * 1j / 3**0.5) for side in (1, -1))


def _class_at(share: float, offset: float, width: float, poles: tuple[Pole, ...]) -> Class:
    return Class(share, offset, width, tuple(Pole(c, width * w) for c, w in poles))


@cache
def normal(count: int) -> Class:
    """Return a normal distribution. Each further term divides the error by about nine.

    The matrix pencil method fits its characteristic function as a sum of exponentials.
    """
    k = np.linspace(0, 8, 401)
    wanted = np.exp(-(k**2) / 2)
    basis = np.linalg.svd(scipy.linalg.hankel(wanted[:201], wanted[200:]))[0][:, :count]
    steps = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0])
    widths = np.sort_complex(-np.log(steps.astype(complex)) / k[1])
    terms = np.exp(-np.outer(k, widths))
    # The weights add up to one, and the Lorentzians' heavy tails cancel.
    conditions = np.array([np.ones(count), widths])
    weights = np.linalg.lstsq(conditions, np.array([1.0, 0.0]), rcond=None)[0]
    free = scipy.linalg.null_space(conditions)
    if free.size:
        weights += free @ np.linalg.lstsq(terms @ free, wanted - terms @ weights, rcond=None)[0]
    poles = tuple(map(Pole, weights.tolist(), widths.tolist()))
    return Class(1, 0, 1, poles, float(np.abs(terms @ weights - wanted).max()))


@cache
def normal_classes(count: int, poles: int) -> tuple[Class, ...]:
    """Split a normal distribution into narrower ones, which overlap and keep its variance."""
    grid = np.linspace(-1, 1, count) * min(1.2 * count**0.5, 4.5)
    shares = np.exp(-(grid**2) / 2) / np.exp(-(grid**2) / 2).sum()
    width = 0.7 * (grid[1] - grid[0])
    scale = float(shares @ grid**2 + width**2) ** -0.5
    shape = normal(poles)
    return tuple(
        _class_at(share, offset, float(scale * width), shape.poles)._replace(error=shape.error)
        for share, offset in zip(shares.tolist(), (scale * grid).tolist(), strict=True)
    )


@cache
def lorentzian_classes(count: int) -> tuple[Class, ...]:
    """Split a Lorentzian into bells, and one wide Lorentzian that carries both far tails.

    Each bell is as broad as the gap to the next, which damps it well. The shares are fitted to the
    steady rate of uncoupled cells, for inputs across the whole range of the bells.
    """
    end = min(_REACH * (count - 2) / count**0.5, np.arcsinh(_FURTHEST_CLASS))
    grid, spacing = np.linspace(-end, end, count - 1, retstep=True)
    places = zip(np.sinh(grid).tolist(), (spacing * np.cosh(grid)).tolist(), strict=True)
    classes = [_class_at(1, offset, width, _BELL) for offset, width in places]
    classes.append(_class_at(1, 0, float(np.sinh(end)), LORENTZIAN.poles))
    inputs = np.sinh(np.linspace(-end, end, 25 * count))

    def rate(cells: Class) -> np.ndarray:
        roots = [c * np.sqrt(inputs + cells.offset + 1j * w) for c, w in cells.poles]
        return np.sum(roots, axis=0).real

    ratios = np.transpose([rate(cells) / rate(LORENTZIAN) for cells in classes])
    # The last row makes the shares add up to one.
    rows, wanted = np.vstack([ratios, np.full(count, 1e3)]), np.append(np.ones(len(inputs)), 1e3)
    shares = scipy.optimize.nnls(rows, wanted, maxiter=100 * count)[0]
    pairs = zip(classes, (shares / shares.sum()).tolist(), strict=True)
    return tuple(cells._replace(share=share) for cells, share in pairs if share > 0)
