"""A file of finished points, from which a killed sweep goes on.

It has one line of JSON for each point, and is only ever appended to or replaced whole. A line is
filed under a digest of everything that decides its numbers, so no other sweep can take it for its
own. It ends in a checksum, so that the point of a damaged line runs again.
"""

import hashlib
import json
import zlib
from collections.abc import Mapping
from contextlib import suppress

from ...errors import InputError
from ...model.serialization import Json
from ...results.files import PathLike, check_destination, replacing

_HEADER = b'{"brian2_izh_checkpoint": 1}\n'
_MOST_BYTES_RELEASED = 10**8


def _checksum(key: str, entry: Json) -> int:
    return zlib.crc32(json.dumps([key, entry]).encode())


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
        self._sizes: dict[str, int] = {}
        self._released: set[str] = set()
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
                    digest, key, entry, *checksum = json.loads(line)
                    if checksum not in ([], [_checksum(key, entry)]):  # Earlier files have none.
                        continue
                    if digest == self._digest:
                        self.entries[key], self._sizes[key] = entry, len(line)
                    else:
                        self.foreign += 1

    @property
    def has_file(self) -> bool:
        """Whether entries are stored at all."""
        return self._path is not None

    def add(self, entries: Mapping[str, Json]) -> None:
        """Append entries to the file."""
        if self._path is None or not entries:
            return
        if not self._path.exists() or not self._path.stat().st_size:
            with replacing(self._path) as scratch:
                scratch.write_bytes(_HEADER)
        # The line break comes first, to close a line that a killed run left open.
        lines = {
            key: f"\n{json.dumps([self._digest, key, entry, _checksum(key, entry)])}"
            for key, entry in entries.items()
        }
        self._sizes |= {key: len(line) for key, line in lines.items()}
        try:
            with self._path.open("ab") as file:
                file.write("".join(lines.values()).encode())
        except OSError as error:
            remedy = "The points in the checkpoint are kept. Make room, and run the sweep again"
            raise OSError(error.errno, f"{error.strerror}. {remedy}", str(self._path)) from None

    def release(self, key: str) -> None:
        """Let an entry go. The file is written again once many bytes can be saved."""
        self._released |= {key} & self._sizes.keys()
        if (
            self._path is None
            or sum(map(self._sizes.__getitem__, self._released)) < _MOST_BYTES_RELEASED
        ):
            return
        starts = tuple(json.dumps([self._digest, key])[:-1].encode() for key in self._released)
        with (
            replacing(self._path) as scratch,
            self._path.open("rb") as old,
            scratch.open("wb") as new,
        ):
            new.writelines(line for line in old if not line.startswith(starts))
        self._released.clear()
