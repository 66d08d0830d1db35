"""Makes the connections of Brian2's ``Synapses``, and gives them their weights and delays."""

import re

import numpy as np
import scipy.sparse
from brian2 import Group, Synapses

from ...fields.distributions import Distribution, random_formula
from ...fields.field import scalars_of
from ...form.projection import OF_PAIRS, ProjectionForm
from ...form.wiring import PairFormula
from ...symbolic.expressions import symbol, to_brian
from ..parameters.binding import Draws


def shared_values(projection: ProjectionForm) -> dict[str, float]:
    """Return the numbers that `connect` reads, in SI units. The synapses hold them as variables."""
    numbers = {"p_connect": projection.p, "weights_common": projection.weights}
    values = {name: value for name, value in numbers.items() if isinstance(value, float)}
    for name in OF_PAIRS:
        given = getattr(projection, name)
        if isinstance(given, Distribution):
            values |= {f"{name}_{key}": getattr(given, key) for key in scalars_of(given)}
        elif isinstance(given, PairFormula):
            values |= {f"{name}_{k}": value for k, value in enumerate(given.values.values())}
    return {name: float(value) for name, value in values.items()}


def connect(synapses: Synapses, owner: Group, projection: ProjectionForm, seed: int | None) -> None:
    """Make a projection's connections. The `owner` holds the cells' positions."""
    for name, value in shared_values(projection).items():
        synapses.variables[name].set_value(value)
    texts = _texts(synapses, owner, projection)
    weights, delay = projection.weights, projection.delay
    if (pairs := _listed_pairs(projection, seed)) is None:
        chosen = (
            "sample(N_post, p=p_connect)" if isinstance(projection.p, float) else "range(N_post)"
        )
        conditions = [f"j != i + {projection.ends.shift}"] * projection.lacks_autapses
        conditions += [f"rand() < {texts['p']}"] if "p" in texts else []
        condition = f" if {' and '.join(conditions)}" if conditions else ""
        synapses.connect(j=f"k for k in {chosen}{condition}", namespace={})
    elif not len(pairs[0]):
        synapses.connect(False, namespace={})
        synapses.active = False
        return
    else:
        synapses.connect(i=pairs[0], j=pairs[1], namespace={})
    if scipy.sparse.issparse(weights):
        synapses.variables["w_syn"].set_value(np.asarray(weights.data))
    if np.ndim(delay):
        synapses.pre.variables["delay"].set_value(np.asarray(delay)[pairs])
    if "weights" in texts:
        synapses.w_syn.set_item(slice(None), texts["weights"], namespace={})
    if "delay" in texts:
        text = (
            f"clip({texts['delay']}, 0, inf)" if isinstance(delay, Distribution) else texts["delay"]
        )
        synapses.delay.set_item(slice(None), f"{text}*second", namespace={})


def _texts(synapses: Synapses, owner: Group, projection: ProjectionForm) -> dict[str, str]:
    """Return Brian2's expression for each value that differs between pairs, in SI units."""
    # In whole numbers, i*j would overflow.
    names, texts = {"i": "(1.0*i)", "j": "(1.0*j)"}, {}
    if any(formula.reads_distance for formula in projection.formulas.values()):
        names["distance"] = _distance(synapses, owner, projection)
    for name in OF_PAIRS:
        given = getattr(projection, name)
        if isinstance(given, Distribution):
            own = {key: symbol(f"{name}_{key}") for key in scalars_of(given)}
            texts[name] = to_brian(random_formula(given, own))
        elif isinstance(given, PairFormula):
            keys = names | {key: f"{name}_{k}" for k, key in enumerate(given.values)}
            text = "".join(keys.get(part, part) for part in re.split(r"(\w+)", given.text))
            texts[name] = f"(1.0*({text}))"
    return texts


def _distance(synapses: Synapses, owner: Group, projection: ProjectionForm) -> str:
    for side, axes in zip(("pre", "post"), projection.ends.coordinates, strict=True):
        for k, values in enumerate(axes):
            name = f"axis{k}_{side}"
            owner.variables.add_array(name, len(values), dtype=np.float64, values=values)
            for reader in (synapses, synapses.pre):
                reader.variables.add_reference(name, owner, index=f"_{side}synaptic_idx")
    return f"sqrt({' + '.join(f'(axis{k}_pre - axis{k}_post)**2' for k in range(len(axes)))})"


def _listed_pairs(
    projection: ProjectionForm, seed: int | None
) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the source and the target of each connection, unless Brian2 is to choose them."""
    (sources, targets), shift = projection.ends.sizes, projection.ends.shift
    if scipy.sparse.issparse(projection.weights):
        return projection.weights.row, projection.weights.col
    if projection.indegree is not None:
        # The seed itself starts the draws of g.
        draws = Draws(None if seed is None else seed + 1)
        chosen = np.empty((targets, int(projection.indegree)), np.int32)
        for target, row in enumerate(chosen):
            is_skipped = projection.lacks_autapses and 0 <= target - shift < sources
            row[:] = draws.choice(sources - is_skipped, len(row), replace=False)
            row += is_skipped & (row >= target - shift)
        order = np.argsort(chosen, axis=None, kind="stable")  # A spike walks its row.
        return chosen.ravel()[order], order // max(chosen.shape[1], 1)
    if np.ndim(projection.delay):
        i, j = np.indices((sources, targets)).reshape(2, -1)
        is_kept = (j != i + shift) | (not projection.lacks_autapses)
        return i[is_kept], j[is_kept]
    return None
