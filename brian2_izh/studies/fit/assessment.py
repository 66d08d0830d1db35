"""How far a fit can be trusted: the errors of its values, and what the data leaves open."""

from collections.abc import Iterator, Sequence

import numpy as np
from brian2.units.fundamentalunits import get_dimensions
from scipy.signal import correlate
from scipy.sparse.csgraph import connected_components

from ...fields.checks import show
from ...symbolic.units import Array, display_unit, to_working
from .misfit import OFFSET, Misfit
from .search import Candidate

# In units of the data's spread: a difference that counts for nothing, even without noise.
_NEGLIGIBLE = 1e-4
# A value is loose if its error exceeds this share of it, and tied to another by this correlation.
_LOOSE, _TIED = 0.1, 0.9
_ON_BOUND = 1e-3  # of the range
# The share of a variable's variance that a good fit leaves unexplained, besides the noise.
_UNEXPLAINED = 0.1


def _correlated_samples(residuals: Array) -> float:
    """Return how many residuals in a row are worth one that is independent."""
    sums = correlate(residuals, residuals, method="fft")[len(residuals) - 1 :]
    first_lobe = sums[: np.append(sums <= 0, True).argmax()]
    return 2 * first_lobe.sum() / sums[0] - 1 if len(first_lobe) else 1.0


def _noise(residuals: Array) -> float:
    """Return the variance of what changes from each sample to the next."""
    return float(np.mean(np.diff(residuals) ** 2) / 2) if len(residuals) > 1 else 0.0


def _listed(names: Sequence[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


class Assessment:
    """The linear analysis of a minimum.

    Attributes
    ----------
    errors
        The standard error of each unknown, as a share of its range.
    """

    def __init__(self, misfit: Misfit, point: Array) -> None:
        self._misfit, self._point, recording = misfit, point, misfit.recording
        joined, jacobian = misfit.residuals(point, recording), misfit.jacobian(point, recording)
        counts = (~np.isnan(recording.values)).sum(axis=1)
        self._residuals = np.split(joined, np.cumsum(counts)[:-1])
        self._cost = float(np.mean(joined**2))
        freedom = 1 - len(point) / len(joined)
        noises = [np.mean(own**2) * _correlated_samples(own) / freedom for own in self._residuals]
        variances = np.maximum(np.repeat(noises, counts), len(joined) * _NEGLIGIBLE**2)
        #: The rise in cost that one standard error brings.
        self._unit = float(variances.mean()) / len(joined)
        # The bounds act as one more measurement of each unknown, so that no error is infinite.
        inverse = np.linalg.pinv(
            np.vstack([jacobian, np.sqrt(variances.mean()) * np.eye(len(point))])
        )
        spread = inverse * np.sqrt(np.r_[variances, np.full(len(point), variances.mean())])
        self._covariance = spread @ spread.T
        self.errors = np.sqrt(self._covariance.diagonal())

    def is_as_good(self, other: Candidate) -> bool:
        """Return whether the noise could explain how much worse another point fits."""
        return other.cost - self._cost < 4 * self._unit

    def unexplained(self) -> dict[str, float]:
        """Return the share of the variance that is missed, for the variables that fit badly."""
        shares = {
            name: (np.mean(own**2) - _noise(own)) / max(1 - _noise(own), 0.5)
            for name, own in zip(self._misfit.recording.names, self._residuals, strict=True)
        }
        return {name: share for name, share in shares.items() if share > _UNEXPLAINED}

    def caveats(self, others: Sequence[Candidate]) -> Iterator[str]:
        """Yield a sentence for each reason to doubt the values."""
        unknowns = self._misfit.unknowns
        yield from self._misfit.warnings(self._point)
        for name, share in self.unexplained().items():
            yield (
                f"The fit misses {min(share, 1):.0%} of the variance of {name}, beyond its noise. "
                "Check the bounds, the other parameters and the starting state; a rhythm that "
                "was already under way needs an offset."
            )
        for ends, side, distances in (
            (unknowns.low, "lower", self._point),
            (unknowns.high, "upper", 1 - self._point),
        ):
            for (name, end), distance in zip(unknowns.named(ends).items(), distances, strict=True):
                if distance < _ON_BOUND:
                    yield f"The fit puts {name} on its {side} bound, {show(end)}. Widen it."
        sizes = np.clip(np.abs(unknowns.at(self._point)) / unknowns.ranges, 0.1, 1)
        is_loose = self.errors > _LOOSE * sizes
        is_tied = np.abs(self._covariance) > _TIED * np.outer(self.errors, self.errors)
        groups = connected_components(is_tied)[1]
        for group in np.unique(groups[is_loose]):
            names = [unknowns.names[k] for k in np.flatnonzero(groups == group)]
            if len(names) > 1:
                yield (
                    f"The data cannot tell {_listed(names)} apart: a change in one makes up for "
                    "a change in another. Fix one, or add a stimulus or another variable."
                )
            else:
                yield (
                    f"The data does not determine {names[0]}. Fix it, or add a stimulus or another "
                    "variable."
                )
        # An offset that is a whole period later fits as well, and does no harm.
        is_parameter = np.array(unknowns.names) != OFFSET
        for other in filter(self.is_as_good, others):
            is_far = np.abs(other.point - self._point) > 5 * self.errors + 0.05 * sizes
            if (is_far & ~is_loose & is_parameter).any():
                values = unknowns.named(unknowns.at(other.point)).items()
                rival = ", ".join(f"{name} = {rounded(value)}" for name, value in values)
                yield f"Other values fit as well: {rival}. Narrow the bounds to choose."
                break


def rounded(value: float, digits: int = 5) -> str:
    """Return a number or quantity as a table shows it."""
    unit, factor = display_unit(get_dimensions(value))
    return f"{to_working(value) * factor:.{digits}g} {unit}".removesuffix(" 1")
