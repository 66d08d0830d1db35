"""Finds whether Brian2's own build tools work: make, Cython and Microsoft's compiler."""

import os
import shutil
import sys
import sysconfig

from brian2 import prefs
from brian2.codegen.cpp_prefs import get_msvc_env
from brian2.codegen.runtime.cython_rt import CythonCodeObject

from . import compiler


def _uses_msvc() -> bool:
    chosen = prefs.codegen.cpp.compiler
    return chosen == "msvc" or (not chosen and sys.platform == "win32")


def has_msvc() -> bool:
    """Return whether Brian2 looks for Microsoft's compiler, and finds it."""
    try:
        return _uses_msvc() and bool(get_msvc_env())
    except Exception:  # Its type differs between releases of setuptools.
        return False


def can_make() -> bool:
    """Return whether Brian2 has what it takes to build a standalone project."""
    if _uses_msvc():
        return has_msvc()
    options = prefs.devices.cpp_standalone
    if options.make_cmd_unix != "make" or "CXX" in str(options.extra_make_args_unix):
        return True  # The user has a build of their own.
    command = compiler.split_command(os.environ.get("CXX", "").strip() or "g++")
    return bool(compiler.output(["make", "--version"]) and compiler.output([*command, "--version"]))


def cython_problem() -> str:
    """Return why Brian2's target ``cython`` cannot be used, or nothing."""
    if _uses_msvc():
        needed, is_there = "Microsoft's C++ Build Tools", has_msvc()
    else:
        named = os.environ.get("CXX", "").strip() or sysconfig.get_config_var("CXX") or "c++"
        needed = f"the C++ compiler {named}"
        is_there = bool(shutil.which(compiler.split_command(named)[0]))
    # Brian2's own trial passes without a compiler once its result is cached.
    if not is_there:
        return f"It needs {needed}, which could not be found."
    return (
        "" if CythonCodeObject.is_available() else "Brian2's trial of it failed, as logged above."
    )
