"""The state of the random numbers that Brian2 draws during a run."""

from collections.abc import Mapping

import numpy as np
from brian2 import Clock, get_device

from .objects import mark_as_used
from .stores import Store

_KEY = "generator"
# A thread's row: its spare normal number, whether it has one, a count, and that many words.
_ROW = 630
_FOR_EACH_THREAD = """
for (size_t _thread = 0; _thread < {threads}; _thread++)
{{
    // The members of Brian2's RandomGenerator, which are private.
    struct {{ std::mt19937 engine; double spare; bool has_spare; }} _own;
    static_assert(sizeof(_own) == sizeof(RandomGenerator), "Brian2's generator has changed.");
    std::memcpy((void *)&_own, &brian::_random_generators[_thread], sizeof(_own));
    double *const _row = {array} + _thread*{row};
    std::stringstream _text;
    {action}
}}"""
_SAVE = """_text << _own.engine;
    _row[0] = _own.has_spare ? _own.spare : 0, _row[1] = _own.has_spare, _row[2] = 0;
    for (uint32_t _word; _text >> _word; _row[2]++)
        _row[3 + (int)_row[2]] = _word;"""
_RESTORE = """std::stringstream _usual;
    _usual << _own.engine;
    int _count = 0;
    for (uint32_t _word; _usual >> _word; _count++)
        _text << (uint32_t)_row[3 + _count] << ' ';
    if (_count != _row[2] || !(_text >> _own.engine))
    {
        printf("The random numbers of start come from another compiler's library.\\n");
        exit(1);
    }
    _own.spare = _row[0], _own.has_spare = _row[1];
    std::memcpy((void *)&brian::_random_generators[_thread], &_own, sizeof(_own));"""


class NumpyGenerator:
    """NumPy's global generator, from which Brian2's runtime mode draws."""

    def read(self) -> dict[str, np.ndarray]:
        """Return its state."""
        _, words, *rest = np.random.get_state()  # noqa: NPY002
        return {_KEY: np.concatenate([words, rest])}

    def write(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Set it to a state."""
        *words, position, has_spare, spare = arrays[_KEY]
        if not 0 <= position <= len(words):
            raise ValueError(f"the generator stands at {position}")
        state = "MT19937", np.array(words, np.uint32), int(position), int(has_spare), spare
        np.random.set_state(state)  # noqa: NPY002


class StandaloneGenerator:
    """The generators of a C++ program, one for each thread, which it saves as its run ends."""

    def __init__(self, clock: Clock, threads: int) -> None:
        self._threads = threads
        self._store = Store(threads * _ROW, clock, "generators")
        self._store.variables.add_array("rows", threads * _ROW, dtype=np.float64)
        mark_as_used([self._store])
        get_device().headers += ["<cstring>", "<random>", "<sstream>"]
        self._insert("after_network_run", _SAVE)

    def _insert(self, slot: str, action: str) -> None:
        device = get_device()
        array = device.get_array_name(self._store.variables["rows"])
        code = _FOR_EACH_THREAD.format(threads=self._threads, array=array, row=_ROW, action=action)
        device.insert_code(slot, code)

    def read(self) -> dict[str, np.ndarray]:
        """Return their state."""
        return {_KEY: np.array(self._store.variables["rows"].get_value())}

    def write(self, arrays: Mapping[str, np.ndarray]) -> None:
        """Let the run begin with a state."""
        self._store.variables["rows"].set_value(arrays[_KEY].reshape(len(self._store)))
        self._insert("before_network_run", _RESTORE)
