"""Chooses a folder for the build cache that only this user can write to."""

import os
import stat
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def is_writable(directory: Path) -> bool:
    """Create a folder if need be, and return whether it takes files."""
    try:
        directory.mkdir(0o700, parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return False
    return True


def is_private(status: os.stat_result) -> bool:
    """Return whether only this user can have written a file or a folder."""
    if not hasattr(os, "geteuid"):
        return True  # Windows has no such marks, and keeps a user's own folders private.
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def cache_directory() -> Path:
    """Return a folder for the cache that this user, and no other, can write to."""
    chosen = os.environ.get("BRIAN2_IZH_CACHE") or platformdirs.user_cache_dir("brian2_izh")
    directory = Path(chosen).expanduser().absolute()
    if is_writable(directory):
        if is_private(directory.stat()):
            return directory
        # Another user could have put a link under this name, so none is followed.
        own = directory / f"user-{os.geteuid()}"
        if not own.is_symlink() and is_writable(own) and is_private(own.lstat()):
            return own
    return Path(_temporary_cache().name)


@cache
def _temporary_cache() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="brian2_izh_cache_", ignore_cleanup_errors=True)
