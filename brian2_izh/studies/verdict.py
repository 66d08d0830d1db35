"""Says in words how far a mean field agrees with its network, and why."""

from collections.abc import Sequence

from ..results.statistics import Statistics
from ..results.tables import Differences, label_of

_CLOSE, _FAR = 0.05, 0.2
_HEADLINES = {"period_ms": "period", "mean_rate_hz": "mean rate"}


def verdict(
    network: Statistics, mean_field: Statistics, differences: Differences, assumed: Sequence[str]
) -> str:
    """Return a few sentences for below the table. `assumed` are the reduction's approximations."""
    sentences, is_close = [], True
    extremes: dict[str, None] = {}
    for name, found in differences.items():
        who = "" if len(differences) == 1 else f" of {name}"
        regimes = network[name]["regime"], mean_field[name]["regime"]
        if regimes[0] != regimes[1]:
            sentences.append(
                f"The two levels{who} are in different regimes: the network is {regimes[0]} and "
                f"the mean field {regimes[1]}."
            )
        errors = {
            words: abs(x) for key, words in _HEADLINES.items() if (x := found[key]) is not None
        }
        worst = max(errors.values(), default=0)
        is_close &= regimes[0] == regimes[1] and worst <= _CLOSE
        if errors and regimes[0] == regimes[1]:
            verb = "agree" if worst <= _CLOSE else "differ"
            limit = "within" if worst <= _CLOSE else "by up to"
            ending = "s" if len(errors) == 1 else ""
            sentences.append(f"The {' and '.join(errors)}{who} {verb}{ending} {limit} {worst:.1%}.")
        far = (k for k, x in found.items() if k not in _HEADLINES and abs(x or 0) > _FAR)
        extremes |= dict.fromkeys(label_of(key).partition(" (")[0] for key in far)
    if extremes:
        sentences.append(
            f"Do not rely on the mean field for the {', '.join(extremes)}. An extreme holds the "
            "network's finite-size noise, and near zero a small gap is a large share."
        )
    if assumed and (extremes or not is_close):
        sentences.append(f"More cells will not close the gap, since {'; '.join(assumed)}.")
    elif not is_close:
        sentences.append("The reduction is exact, so more cells or a longer run bring them closer.")
    return " ".join(sentences)
