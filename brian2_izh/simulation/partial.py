"""Lets a long analysis that stops early hand over what it had found."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..errors import SimulationError


@contextmanager
def keeping(found: Callable[[], object]) -> Iterator[None]:
    """Give a failure or an interrupt the attribute ``partial``, which is None if nothing was found.

    It is raised all the same, so that nobody takes a part for the whole.
    """
    try:
        yield
    except (SimulationError, KeyboardInterrupt) as error:
        vars(error)["partial"] = partial = found()
        if partial is not None:
            error.add_note(
                "What was found until then is in this exception's `partial`. At a prompt, that is "
                "sys.last_value.partial."
            )
        raise
