"""A mean field as the integrator takes it, and the samples of that as a result names them."""

import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy

from ..reduction.derivation import Derivation
from ..reduction.parts import OTHERS, OWN, Part
from ..symbolic.expressions import names_in, substitute, symbol
from ..systems.coupled import Coupled, Member, alone


class Share(NamedTuple):
    """One member of the integration, which is the whole mean field or one population's piece.

    Attributes
    ----------
    populations, names
        What the circuit calls each of the field's populations, and each variable of a result.
    columns
        Where the samples hold each of the field's variables, integrals and outputs.
    """

    field: Derivation
    populations: Mapping[str, str]
    names: Mapping[str, str]
    columns: Mapping[str, int]


def recorded_names(field: Derivation) -> list[str]:
    """Return the variables that a result holds: those of the populations and of the synapses."""
    circuit = field.form
    names = [
        circuit.variable(variable, name)
        for name, population in circuit.populations.items()
        for variable in ["r", *population.cell.variables]
    ]
    names += [*circuit.activations, *circuit.state_dimensions]
    return [name for name in dict.fromkeys(names) if name in field.terms.definitions]


def total_of(name: str) -> str:
    """Return the name of a variable's integral."""
    return f"_total_{name}"


def _member(field: Derivation) -> tuple[Member, list[str]]:
    """Return a field with the integrals and the readouts of a run, and the names of the latter."""
    system, form = field.system, field.form
    outputs = [n for n in recorded_names(field) if n in system.outputs and OTHERS not in n]
    # A network's rate changes in every step, and samples would alias it.
    given = {form.variable("r", name) for name in field.spiking}
    averaged = [name for name in outputs if names_in(system.outputs[name]) & given]
    reduced = (name for name in form.populations if name not in (*field.spiking, *field.outside))
    averaged += [form.variable("r", name) for name in reduced]
    integrals = {total_of(name): system.outputs.get(name, symbol(name)) for name in averaged}
    outputs += [name for links in field.terms.inputs.values() for name in links if name is not None]
    slopes = {name: slope for name, slope in system.derivatives.items() if OTHERS not in name}
    system = dataclasses.replace(
        system, derivatives=slopes | integrals, initial=system.initial | dict.fromkeys(integrals, 0)
    )
    return Member(system, readouts=tuple(system.outputs[name] for name in outputs)), outputs


def _attached(member: Member, part: Part) -> Member:
    """Return a piece whose inputs stand where it read the past of the stand-in."""
    system = member.system
    inputs = tuple(f"_input{k}" for k in range(part.input_count))
    arriving = {n: symbol(inputs[round(past.delay) - 1]) for n, past in system.delays.items()}

    def rewritten(expression: sympy.Expr) -> sympy.Expr:
        return substitute(expression, arriving)

    slopes = {name: rewritten(slope) for name, slope in system.derivatives.items()}
    return Member(
        dataclasses.replace(system, derivatives=slopes),
        tuple(system.outputs.get(name, symbol(name)) for name in part.sources),
        inputs,
        tuple(map(rewritten, member.readouts)),
    )


def members_of(field: Derivation) -> tuple[Coupled, list[Share]]:
    """Return what to integrate, and how to read its samples."""
    if field.pieces is None:
        member, outputs = _member(field)
        columns = {name: k for k, name in enumerate([*member.system.derivatives, *outputs])}
        same = [
            {name: name for name in own} for own in (field.form.populations, recorded_names(field))
        ]
        return alone(member.system, member.readouts), [Share(field, same[0], same[1], columns)]
    made: dict[Derivation, tuple[Member, list[str]]] = {}
    for part, piece in field.pieces.parts:
        if piece not in made:
            member, outputs = _member(piece)
            if piece.terms.doubts:  # They are judged with the inputs.
                arriving = [*piece.system.delays]
                readouts = (*member.readouts, *map(symbol, arriving))
                member, outputs = dataclasses.replace(member, readouts=readouts), outputs + arriving
            made[piece] = _attached(member, part), outputs
    members = [made[piece][0] for _, piece in field.pieces.parts]
    counts = [len(m.system.derivatives) for m in members] + [len(m.readouts) for m in members]
    starts, shares, labels = np.cumsum([0, *counts]).tolist(), [], []
    for k, (part, piece) in enumerate(field.pieces.parts):
        member, outputs = made[piece]
        columns = {name: n for n, name in enumerate(member.system.derivatives, starts[k])}
        columns |= {name: n for n, name in enumerate(outputs, starts[len(members) + k])}
        names = {own: name for own, name in part.names.items() if own in columns}
        shares.append(Share(piece, {OWN: part.population}, names, columns))
        labels += [name.replace(OWN, part.population) for name in member.system.derivatives]
    return Coupled(members, field.pieces.links, labels), shares
