"""Code objects: this package's templates, and who writes to a variable."""

import re
from functools import cache

from brian2 import CodeRunner, Function, Group, get_device
from brian2.codegen import cpp_prefs
from brian2.codegen.codeobject import create_runner_codeobj
from brian2.codegen.runtime.numpy_rt import NumpyCodeObject
from brian2.codegen.translation import analyse_identifiers
from brian2.core.variables import ArrayVariable
from brian2.devices.cpp_standalone.codeobject import CPPStandaloneCodeObject

from ...compilation.rewriting import replaced
from ...symbolic.expressions import Namespace
from .objects import living

_ASSIGNED = re.compile(r"(?:^|;)\s*(\w+)\s*(?:[-+*/%&|^]|//|\*\*|<<|>>)?=(?!=)", re.MULTILINE)


@cache
def with_our_templates(base: type) -> type:
    """Return a kind of code object that also finds the templates in this package."""
    templater = base.templater.derive(__package__)  # type: ignore[attr-defined]
    templater.env.globals["replaced"] = replaced
    return type(base.__name__, (base,), {"templater": templater})


def code_object_class() -> type:
    """Return the current device's kind of code object, extended by this package's templates."""
    return with_our_templates(get_device().code_object_class())


def lend_python_functions(runner: CodeRunner, namespace: Namespace) -> None:
    """Let a runner call Python functions on NumPy, as Brian2 does only for its own code objects."""
    if not issubclass(runner.codeobj_class, NumpyCodeObject):
        return
    variables = {**runner.group.variables, **runner.variables}
    external = analyse_identifiers(runner.abstract_code, variables, recursive=True)[2]
    for value in runner.group.resolve_all(external, namespace, user_identifiers=set()).values():
        if isinstance(value, Function):
            try:
                value.implementations[NumpyCodeObject]
            except KeyError:
                value.implementations.add_numpy_implementation(value.pyfunc)


def targets_cpp_standalone() -> bool:
    """Return whether code is generated for C++ standalone itself, and not for a relative of it."""
    return get_device().code_object_class() is CPPStandaloneCodeObject


def assume_c99() -> None:
    """Spare ``exprel`` Brian2's check for C99, which asks only ``cc`` or Microsoft's compiler."""
    cpp_prefs._compiler_supports_c99 = True


def assign(group: Group, name: str, expression: str) -> None:
    """Set a variable from an expression that this package wrote, past the group's own checks."""
    # Brian2's own setter cannot write to a shared variable in standalone mode.
    code = f"{name} = {expression}"
    create_runner_codeobj(group, code, "stateupdate", run_namespace={}, check_units=False)()


def writers_of(variable: ArrayVariable) -> list[CodeRunner]:
    """Return the runners that assign to a variable, among those whose code has been made."""
    writers = []
    for runner in living(CodeRunner):
        seen = getattr(vars(runner).get("codeobj"), "variables", {})
        names = {name for name, other in seen.items() if other is variable}
        if names and runner.active:
            assigned = _ASSIGNED.findall(str(runner.abstract_code))
            if names.intersection(assigned) or vars(runner).get("target_var") is variable:
                writers.append(runner)
    return writers
