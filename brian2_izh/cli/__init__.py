"""The command line. A command's module is imported only when it runs, so --help is instant."""

import argparse
import gc
import io
import logging
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from importlib import import_module

from ..errors import InputError, SimulationError
from .parser import parse

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def _load(command: str) -> Callable[[argparse.Namespace], int | None]:
    """Import a command, given as ``module.function``."""
    module, function = command.split(".")
    if "brian2" not in sys.modules:
        # Loading the libraries out of the garbage collector's sight saves most of a second.
        gc.disable()
        try:
            import_module(f".{module}", __name__)
            gc.freeze()
        finally:
            gc.enable()
    return getattr(import_module(f".{module}", __name__), function)


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _write_any_character(stream: object) -> None:
    """On Windows a redirected stream has a code page, which lacks the papers' symbols."""
    if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
        stream.reconfigure(errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        _write_any_character(stream)
    parsed = parse(sys.argv[1:] if arguments is None else arguments)
    # A termination request unwinds like Ctrl-C, which stops children and removes their files.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Done ahead of Brian2, whose import would otherwise take the warnings over.
        logging.captureWarnings(True)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return _load(parsed.command)(parsed) or 0
    except (InputError, SimulationError, OSError, MemoryError) as error:
        print(f"error: {error or 'Out of memory. Lower the size.'}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, InputError) else _FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
