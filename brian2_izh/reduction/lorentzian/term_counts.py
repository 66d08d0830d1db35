"""How many terms stand for a Normal or for Gaussian noise, unless the recipe says."""

from collections.abc import Sequence

import sympy

from ..recipe import Recipe
from ..spread import Draw
from ..terms import Terms
from . import poles


def pole_count(recipe: Recipe, draws: Sequence[Draw], is_resolved: bool, *, is_noisy: bool) -> int:
    """Return the number of Lorentzians for a Normal. Fewer serve beside other terms."""
    if recipe.modes is not None and not is_noisy:
        return min(recipe.modes, poles.MOST_NORMAL_POLES)
    if is_resolved:
        return 4
    return 6 if is_noisy or sum(draw.is_normal for draw in draws) > 1 else 8


def mode_count(
    terms: Terms,
    recipe: Recipe,
    drive: sympy.Expr,
    noise: sympy.Expr,
    shapes: Sequence[poles.Class],
) -> int:
    """Return the number of Fourier modes, for cells with this `drive` and a `noise` of D/A."""
    if recipe.modes is not None:
        return recipe.modes
    if any(shape.share != 1 for shape in shapes):
        return 8
    if shapes:
        # Lorentzian terms damp the higher modes.
        return 12
    # Cells that must cross a barrier fire at a small rate, which takes more modes to resolve.
    return 24 if terms.value(drive + noise ** sympy.Rational(2, 3)) < 0 else 16
