"""The equations near an equilibrium, with or without delays: their eigenvalues and modes.

A disturbance ``mode*exp(λt)`` solves them where the characteristic matrix is singular. With delays
there are endlessly many such λ. Those that matter are the eigenvalues of a matrix in which each
delayed variable's history is a polynomial (Breda, Maset and Vermiglio 2005).
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import gammaln

from ....symbolic.units import Array
from ....systems.extended_field import ExtendedField
from ..curve import OutOfReach

_DEGREES = np.arange(4, 401)
# A delay shorter than this share of the fastest time constant moves no eigenvalue that matters.
_NEGLIGIBLE = 1e-7


def _log_error(reach: Array | float, degree: Array | int) -> Array:
    """Return the logarithm of a polynomial's error as ``exp(λt)``, where |λ|·delay is `reach`."""
    return degree * np.log(reach / 4 + 1e-300) - gammaln(degree + 1)


@lru_cache(maxsize=64)
def _chebyshev(degree: int) -> tuple[Array, Array]:
    """Return what turns values at points from 1 to -1 into coefficients, and derivatives."""
    points = chebyshev.chebpts2(degree + 1)[::-1]
    to_series = np.linalg.inv(chebyshev.chebvander(points, degree))
    return to_series, chebyshev.chebvander(points, degree - 1) @ chebyshev.chebder(to_series)


class Linearisation:
    """``x' = present @ x + past @ y``, where y holds the variables `sources` at their `delays`."""

    def __init__(self, field: ExtendedField, x: Array, p: Array) -> None:
        self.field, self.p = field, p
        lags = field.lags
        self.sources = lags.sources if lags else np.empty(0, int)
        self.delays = lags.delays(p) if lags else np.empty(0)
        self._augmented, self._state = (
            lags.augmented if lags else field,
            np.append(x, x[self.sources]),
        )
        jacobian = self._augmented.jacobian(self._state, p)[: field.size]
        self.present, self.past = jacobian[:, : field.size], jacobian[:, field.size :]

    def _gathered(self, factors: Array) -> Array:
        """Return the Jacobian by the past values, each times a factor, in its variable's column."""
        return (self.past * factors) @ (self.sources[:, None] == np.arange(self.field.size))

    def matrix(self, root: complex) -> Array:
        """Return the characteristic matrix."""
        delayed = self._gathered(np.exp(-root * self.delays))
        return root * np.eye(self.field.size) - self.present - delayed

    def matrix_derivative(self, root: complex) -> Array:
        """Return the derivative of the characteristic matrix by the eigenvalue."""
        return np.eye(self.field.size) + self._gathered(self.delays * np.exp(-root * self.delays))

    def eigenvalues(self) -> Array:
        """Return the eigenvalues by falling real part.

        With delays they are all that are unstable, and the stable ones up to some modulus.
        """
        roots = self._roots() if len(self.delays) else np.linalg.eigvals(self.present)
        return np.sort_complex(roots)[::-1]

    def _roots(self) -> Array:
        # No unstable root is larger than this, and a variable's own decay only makes it smaller.
        bounds = np.abs(self.present - np.diag(np.minimum(np.diag(self.present), 0)))
        np.add.at(bounds.T, self.sources, np.abs(self.past.T))
        longest = np.abs(self.delays).max()
        reach = np.abs(np.linalg.eigvals(bounds)).max() * longest
        if reach + np.abs(np.diag(self.present)).max() * longest < _NEGLIGIBLE:
            return np.linalg.eigvals(self.present + self._gathered(np.ones(len(self.delays))))
        # The margin brings in the next stable roots, so that they are seen coming.
        enough = _DEGREES[_log_error(reach + 8, _DEGREES) < np.log(1e-11)]
        if not len(enough):
            raise OutOfReach(
                f"a delay of {longest:.4g} ms may span {reach / 2 / np.pi:.0f} oscillations, which "
                "is too many to settle the stability"
            )
        roots = np.linalg.eigvals(self._generator(enough[0], longest))
        errors = _log_error(np.abs(roots) * longest, enough[0]) + np.abs(roots.real) * longest / 2
        # A root far to the right owes nothing to the past, however coarsely that is resolved.
        is_sound = np.where(roots.real > 0, np.abs(roots) * longest < reach + 8, errors < -16)
        return roots[is_sound | (errors == errors.min())]

    def _generator(self, degree: int, span: float) -> Array:
        """Return the matrix of the state, and of each delayed variable at points in its past."""
        size, (to_series, derivative) = self.field.size, _chebyshev(degree)
        weights = chebyshev.chebvander(1 - 2 * self.delays / span, degree) @ to_series
        delayed = np.unique(self.sources)
        matrix = np.zeros(2 * [size + degree * len(delayed)])
        matrix[:size, :size] = self.present
        for line, variable in enumerate(delayed):
            points = np.append(variable, size + line * degree + np.arange(degree))
            reads = self.sources == variable
            matrix[:size, points] += self.past[:, reads] @ weights[reads]
            matrix[np.ix_(points[1:], points)] = derivative[1:] * 2 / span
        return matrix

    def modes(self, root: complex) -> tuple[Array, Array]:
        """Return an eigenvalue's right and left vector.

        The right one has length one in scaled variables, and the left one is its dual.
        """
        scale = self.field.scale
        left, _, right = np.linalg.svd(self.matrix(root) * scale / scale[:, None])
        mode, adjoint = right[-1].conj() * scale, left[:, -1].conj() / scale
        return mode, adjoint / (adjoint @ self.matrix_derivative(root) @ mode)

    def with_past(self, mode: Array, root: complex) -> Array:
        """Return a disturbance ``mode*exp(root*t)`` at present, and then its past values."""
        return np.append(mode, mode[self.sources] * np.exp(-root * self.delays))

    def second(self, direction: Array) -> Array:
        """Return the derivative by (x, y, p) of f's derivative along a direction in (x, y)."""
        return self._augmented.second(self._state, self.p, direction)[: self.field.size]

    def gradient(self, root: complex) -> Array:
        """Return the derivative of an eigenvalue by the equilibrium's state and the parameters."""
        mode, adjoint = self.modes(root)
        wave, size = self.with_past(mode, root), self.field.size
        by_state, by_past, by_parameter = np.split(adjoint @ self.second(wave), [size, len(wave)])
        np.add.at(by_state, self.sources, by_past)
        if lags := self.field.lags:
            by_parameter -= (
                root * (adjoint @ self.past * wave[size:]) @ lags.delays.jacobian(self.p)
            )
        return np.append(by_state, by_parameter)

    def lyapunov_coefficient(self, root: complex) -> float:
        """Return the first Lyapunov coefficient, which is negative at a supercritical Hopf point.

        The formula is the invariant one in Kuznetsov's Elements of Applied Bifurcation Theory, with
        the characteristic matrix in the place of ``λ - Jacobian``.
        """
        root = 1j * root.imag
        mode, adjoint = self.modes(root)
        wave = self.with_past(mode, root)
        with_wave = self.second(wave)[:, : len(wave)]
        mean_shift = np.linalg.solve(self.matrix(0), with_wave @ wave.conj())
        harmonic = np.linalg.solve(self.matrix(2 * root), with_wave @ wave)
        resonant = (
            self._augmented.third(self._state, self.p, wave)[: self.field.size] @ wave.conj()
            + 2 * with_wave @ self.with_past(mean_shift, 0)
            + with_wave.conj() @ self.with_past(harmonic, 2 * root)
        )
        return float((adjoint @ resonant).real / (2 * root.imag))
