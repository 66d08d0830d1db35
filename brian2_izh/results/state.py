"""The whole state at the end of a run, as a result keeps it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from ..errors import InputError
from ..fields.checks import Option, within
from ..model.serialization import Packed, pack
from .datasets import RUN_KINDS, check_result, description_of


@dataclass(frozen=True, eq=False)
class State:
    """All that a run needs to go on from where another ended.

    Attributes
    ----------
    time
        When that was, in seconds.
    arrays
        The variables, the past that delays need and the random numbers' state, by name.
    structure
        What a run must have in common with that one, in words, by subject.
    defaults
        The options that a run takes over unless it is given others.
    """

    time: float
    arrays: Mapping[str, np.ndarray]
    structure: Mapping[str, str]
    defaults: Mapping[str, Option]


def packed_state(state: State) -> Packed:
    """Return a state as a description."""
    return pack(vars(state), largest=0)


def unpacked_state(stored: Option) -> State:
    """Return the state whose `packed_state` has been unpacked."""
    try:
        arrays = {name: np.asarray(values) for name, values in stored["arrays"].items()}
        needed = {name: stored["defaults"][name] for name in ("dt", "interval", "default_dt")}
        defaults = {**stored["defaults"], **needed}
        return State(float(stored["time"]), arrays, {**stored["structure"]}, defaults)
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"The stored state is damaged ({error!r}). Run it afresh.") from None


def final_state(start: Option) -> State:
    """Return the state that a result has kept, or say why it has none."""
    with within("start"):
        result = check_result(start, *RUN_KINDS)
        if "state" not in result.attrs:
            raise InputError("This result holds no state. Run it with keep_state=True.")
        state = unpacked_state(description_of(result, "state"))
        end, interval = 1000 * state.time, 1000 * float(state.defaults["interval"])
        times = np.atleast_1d(result["t"]) if "t" in result.coords else np.array([end])
        if not len(times) or not end - 1.001 * interval < times.max() <= end:
            raise InputError(
                f"This result's state is that at {end:g} ms, where its samples do not end. It was "
                "cut or joined since: give the last run as simulate returned it."
            )
    return state


def starting_state(result: xr.Dataset) -> State | None:
    """Return the state that a run went on from, if any."""
    return unpacked_state(description_of(result, "start")) if "start" in result.attrs else None
