"""Where compiled things are kept."""

import os
import tempfile
from functools import cache
from pathlib import Path

import platformdirs


def is_writable(directory: Path) -> bool:
    """Create a folder if need be, and return whether it takes files."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=directory).close()
    except OSError:
        return False
    return True


def cache_directory() -> Path:
    """Return the cache's folder, or a temporary one if that cannot be written to."""
    chosen = os.environ.get("BRIAN2_IZH_CACHE") or platformdirs.user_cache_dir("brian2_izh")
    directory = Path(chosen).expanduser().absolute()
    return directory if is_writable(directory) else Path(_temporary_cache().name)


@cache
def _temporary_cache() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="brian2_izh_cache_", ignore_cleanup_errors=True)
