"""The command line. Commands import Brian2 only once they run, so that --help is instant."""

import argparse
import io
import logging
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from .._version import __version__
from ..errors import InputError, SimulationError

_COMMANDS = ("listing", "running", "doctor", "sweep", "bifurcate", "export", "validate")
_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="brian2-izh",
        description="Izhikevich and QIF networks on Brian2, beside their derived mean fields.",
        epilog="Exit status: 0 done, 1 a run or a validation failed, 2 bad usage or input.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in _COMMANDS:
        import_module(f".{module}", __name__).add_commands(commands)
    return parser


def _show_warning(message: object, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def _write_any_character(stream: object) -> None:
    """On Windows a redirected stream has a code page, which lacks the papers' symbols."""
    if isinstance(stream, io.TextIOWrapper) and stream.errors in ("strict", "surrogateescape"):
        stream.reconfigure(errors="backslashreplace")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    from .options import free_positionals, protect_negative_numbers

    for stream in (sys.stdout, sys.stderr):
        _write_any_character(stream)
    parsed = _parser().parse_args(free_positionals(protect_negative_numbers(arguments)))
    # A termination request unwinds like Ctrl-C, which stops children and removes their files.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        # Done ahead of Brian2, whose import would otherwise take the warnings over.
        logging.captureWarnings(True)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return parsed.command(parsed) or 0
    except (InputError, SimulationError, OSError, MemoryError) as error:
        print(f"error: {error or 'Out of memory. Lower the size.'}", file=sys.stderr)
        return _BAD_INPUT if isinstance(error, InputError) else _FAILED
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)
