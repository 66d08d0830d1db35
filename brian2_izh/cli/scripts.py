"""Runs a user's script, and takes a circuit from it."""

import os
import runpy
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, redirect_stdout
from pathlib import Path

from ..errors import InputError, unknown_name
from ..model.circuit import Circuit

_DEFAULT = "circuit"
_EXAMPLE = "circuit = izh.Circuit({'cells': izh.Population(1000, cell)})"


def circuit_in_script(path: Path, name: str | None) -> Circuit:
    """Return a circuit that a script defines, or that one of its functions returns."""
    if not path.is_file():
        raise InputError(f"There is no script {str(path)!r}. Check its name.")
    with _running(path):
        defined = runpy.run_path(str(path), run_name="__circuit__")
    name = _choose(path, defined, name)
    found = defined[name]
    if callable(found):
        with _running(path, f", when {name} was called without arguments"):
            found = found()
    if not isinstance(found, Circuit):
        raise InputError(
            f"{path}:{name} is of the type {type(found).__name__}. Name a Circuit, such as "
            f"{_EXAMPLE}."
        )
    return found


def _choose(path: Path, defined: Mapping[str, object], name: str | None) -> str:
    circuits = [key for key, value in defined.items() if isinstance(value, Circuit)]
    functions = [
        key
        for key, value in defined.items()
        if callable(value) and getattr(value, "__module__", None) == defined["__name__"]
    ]
    if name is not None:
        if name not in defined:
            raise unknown_name(f"circuit in {path}:", name, [*circuits, *functions])
        return name
    if _DEFAULT in (*circuits, *functions):
        return _DEFAULT
    if len({id(defined[key]) for key in circuits}) == 1:
        return circuits[0]
    if circuits:
        raise InputError(
            f"{path} has several circuits: {', '.join(circuits)}. Choose one, as in "
            f"{path}:{circuits[0]}."
        )
    function = (
        f" Or name a function that returns one, as in {path}:{functions[0]}." if functions else ""
    )
    raise InputError(
        f"{path} defines no Circuit outside its main block. Add one, as in {_EXAMPLE}.{function}"
    )


@contextmanager
def _running(path: Path, occasion: str = "") -> Iterator[None]:
    """Give a script what Python would, and turn its failure into one line."""
    with ExitStack() as stack:
        stack.callback(setattr, sys, "argv", sys.argv)
        stack.callback(setattr, sys, "path", sys.path)
        sys.argv, sys.path = [str(path)], [str(path.resolve().parent), *sys.path]
        # Flags name files from where the command was typed.
        stack.callback(os.chdir, Path.cwd())
        os.environ.setdefault("MPLBACKEND", "Agg")  # lest plt.show() wait for its window to close
        stack.enter_context(_output_to_stderr())
        folder = path.resolve().parent
        try:
            yield
        except (Exception, SystemExit) as error:
            raise InputError(f"{_place(path, folder, error)}{occasion}: {_said(error)}") from error


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Keep standard output for the findings, even from programs that a script starts."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)


def _place(path: Path, folder: Path, error: BaseException) -> str:
    """Return the script's line, and that of a module beside it if the error arose there."""
    lines = [(frame.filename, frame.lineno) for frame in traceback.extract_tb(error.__traceback__)]
    if isinstance(error, SyntaxError) and error.filename:
        lines.append((error.filename, error.lineno))
    last = {name: line for name, line in lines if name == str(path) or Path(name).parent == folder}
    return ", in ".join(f"{name}, line {line}" for name, line in last.items()) or str(path)


def _said(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return f"It exits with {error.code!r}. Move that under if __name__ == '__main__'."
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return text if isinstance(error, InputError) else f"{type(error).__name__}: {text}"
