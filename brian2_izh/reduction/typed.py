"""Takes over the equations that a user has typed, in the place of a derivation."""

import sympy

from ..fields.field import dimension_of_field, resolve
from ..form.typed import TypedForm
from ..symbolic.expressions import parse, symbol
from ..systems.system import Delayed
from .terms import Terms

TYPED = "typed"


def typed_terms(form: TypedForm) -> Terms:
    """Return typed equations as a reduction would have written them."""
    terms = Terms(form)
    terms.rules.add(TYPED)
    lines = [line for line in form.lines if line.kind != "parameter"]
    terms.dimensions |= {line.name: line.dimension for line in lines}
    for name, (variable, delay) in form.delays.items():
        terms.declare(name, terms.dimensions[variable])
        terms.delays[name] = Delayed(variable, parse(delay))
    for name, value in form.inputs.items():
        terms.declare(name, dimension_of_field(resolve(name, value, form.parameters)))
    for name, value in form.inputs.items():
        terms.define(symbol(name), terms.formula(f"{name}_input", value))
    for line in lines:
        if line.kind == "derivative":
            terms.derivative(symbol(line.name), parse(line.text), sympy.S.Zero)
        else:
            terms.define(symbol(line.name), parse(line.text))
    terms.rates = {form.variable("r", name) for name in form.populations} & terms.initial.keys()
    terms.approximations["the equations were typed, and not derived from the network"] = None
    return terms
