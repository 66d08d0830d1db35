"""Fields that are drawn afresh in each time step."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field
from typing import ClassVar, Literal, NamedTuple

from brian2 import ms

from ..symbolic.units import TIME
from .checks import Scalar
from .field import Varying


class Draw(NamedTuple):
    """One step's noise: a `scale`, in dt and the fields' names, times a standard number."""

    scale: str
    kind: Literal["normal", "cauchy"]


STANDARD = {"normal": "randn()", "cauchy": "tan(pi*(rand() - 1/2))"}


class Noise(Varying):
    """A field that is drawn afresh for each cell in each time step."""

    _draw: ClassVar[Draw]


@dataclass(frozen=True, eq=False, repr=False)
class GaussianNoise(Noise):
    """Gaussian white noise, independent between cells. Its mean field has Fourier modes.

    Parameters
    ----------
    std : float, Quantity or str
        The standard deviation of the noise's mean over `interval`, whatever the time step.
    interval : Quantity or str
    """

    std: Scalar
    _: KW_ONLY
    interval: Scalar = field(default_factory=lambda: 1 * ms)

    _scalars: ClassVar = {"std": (None, "non-negative"), "interval": (TIME, "positive")}
    _draw = Draw("std*sqrt(interval/dt)", "normal")


@dataclass(frozen=True, eq=False, repr=False)
class CauchyNoise(Noise):
    """Cauchy white noise, independent between cells. The mean field adds it to the half-width.

    Parameters
    ----------
    half_width : float, Quantity or str
        The half-width of the noise's mean over any interval.
    """

    half_width: Scalar

    _scalars: ClassVar = {"half_width": (None, "non-negative")}
    _draw = Draw("half_width", "cauchy")


def draw_of(noise: Noise) -> Draw:
    """Return what a noise is in one step."""
    return noise._draw  # noqa: SLF001 (a hook of subclasses, hidden from users)
