"""The flags that several commands share. This module does not import Brian2."""

import argparse
import re
import sys
from collections.abc import Sequence
from itertools import takewhile
from typing import TypeAlias

# argparse has no public name for what add_subparsers returns.
Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"  # noqa: SLF001
NAME_HELP = "a circuit that 'list' shows, a script (FILE.py or FILE.py:NAME), or a saved result"


def protect_negative_numbers(arguments: Sequence[str] | None) -> list[str]:
    """Give values such as ``-1e-3`` a Unicode minus, lest argparse take them for flags."""
    given = sys.argv[1:] if arguments is None else arguments
    return [re.sub(r"^-(?=\.?\d)", "−", argument) for argument in given]


def free_positionals(arguments: list[str]) -> list[str]:
    """Move a leading ``--set`` to the end, lest it swallow the circuit's name."""
    if arguments[1:2] != ["--set"]:
        return arguments
    leading = list(takewhile(lambda word: word == "--set" or "=" in word, arguments[1:]))
    return [arguments[0], *arguments[1 + len(leading) :], *leading]


def add_circuit(parser: argparse.ArgumentParser) -> None:
    """Add NAME and --set."""
    parser.add_argument("name", metavar="NAME", help=NAME_HELP)
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        nargs="+",
        action="extend",
        default=[],
        help="change a parameter; a bare number is in the unit that 'list NAME' shows",
    )


def add_run_options(parser: argparse.ArgumentParser) -> None:
    """Add the options of a simulation."""
    add = parser.add_argument
    add("--duration", metavar="MS", help="the length of the run (default: the circuit's own)")
    add("--discard", metavar="MS", help="the transient that statistics skip")
    add("--dt", metavar="MS", help="the time step (default: from the circuit's time scales)")
    add("--interval", metavar="MS", help="the time between samples")
    add("--method", help="the integration method, such as exact or euler")
    add("--seed", metavar="N", help="the random seed (default: a new one)")
    add("--threads", metavar="N", help="OpenMP threads on the device cpp")
    add("--device", help="auto, numpy, cython, cpp or cuda")
    add("--precision", help="float64 or float32")


def add_recipe(parser: argparse.ArgumentParser) -> None:
    """Add --classes and --modes."""
    help_text = "resolve each population into K classes with their own adaptation"
    parser.add_argument("--classes", metavar="K", default="1", help=help_text)
    help_text = "the number of terms for a Normal or GaussianNoise (default: from the model)"
    parser.add_argument("--modes", metavar="M", help=help_text)


def add_json(parser: argparse.ArgumentParser) -> None:
    """Add --json."""
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )


def add_outputs(parser: argparse.ArgumentParser) -> None:
    """Add --out, --plot and --json."""
    parser.add_argument("--out", metavar="FILE.nc", help="save the result")
    parser.add_argument("--plot", metavar="FILE.png", help="save a figure")
    add_json(parser)
