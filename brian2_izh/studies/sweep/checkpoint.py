"""A file of finished points, from which a killed sweep goes on.

It has one line of JSON for each point, and is only ever appended to. A line is filed under a digest
of everything that decides its numbers, so no other sweep can take it for its own.
"""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress

from ...errors import InputError
from ...model.serialization import Json
from ...results.files import PathLike, check_destination, replacing

_HEADER = b'{"brian2_izh_checkpoint": 1}\n'


class Checkpoint:
    """The entries of one sweep in a file, or in no file if `path` is None.

    Attributes
    ----------
    entries : dict
        What earlier runs of this sweep stored, by key.
    foreign : int
        The number of entries that other sweeps stored.
    """

    def __init__(self, path: PathLike | None, description: str) -> None:
        self._path = None if path is None else check_destination(path)
        self._digest = hashlib.sha256(description.encode()).hexdigest()[:32]
        self.entries: dict[str, Json] = {}
        self.foreign = 0
        if self._path is None or not self._path.exists() or not self._path.stat().st_size:
            return
        with self._path.open("rb") as file:
            if file.readline(len(_HEADER)) != _HEADER:
                raise InputError(
                    f"checkpoint={str(path)!r} exists and is not a checkpoint. Name another file."
                )
            for line in file:
                # A line that was cut short is not JSON, and its point runs again.
                with suppress(ValueError, TypeError):
                    digest, key, entry = json.loads(line)
                    if digest == self._digest:
                        self.entries[key] = entry
                    else:
                        self.foreign += 1

    def add(self, entries: Mapping[str, Json]) -> None:
        """Append entries to the file."""
        if self._path is None or not entries:
            return
        if not self._path.exists() or not self._path.stat().st_size:
            with replacing(self._path) as scratch:
                scratch.write_bytes(_HEADER)
        # The line break comes first, to close a line that a killed run left open.
        lines = (f"\n{json.dumps([self._digest, *item])}" for item in entries.items())
        with self._path.open("ab") as file:
            file.write("".join(lines).encode())
