"""Cuts a circuit of many populations into one small circuit for each kind, and links between them.

A population's equations depend only on how it receives input and what it sends, not on how many
others it is connected to. Deriving them takes far longer than anything done with the numbers.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from brian2 import ms

from ..fields.distributions import Distribution
from ..fields.field import terms_of
from ..form.circuit import CircuitForm
from ..form.projection import ProjectionForm
from ..symbolic.units import to_working
from ..systems.coupled import Links

#: What a small circuit calls its population, and the stand-in for all that it is connected to.
OWN, OTHERS = "own__", "others__"
_FEWEST_POPULATIONS = 6


class Part(NamedTuple):
    """One population's share of a circuit.

    Attributes
    ----------
    form
        Its small circuit, which those of its kind share. Input k arrives there from the stand-in
        with a delay of k + 1 ms, which only serves to tell it from the others.
    sources
        The activations that it sends, by their names there.
    names
        What the whole circuit calls each variable of a result.
    """

    population: str
    form: CircuitForm
    input_count: int
    sources: tuple[str, ...]
    names: Mapping[str, str]


def _is_uniform(projection: ProjectionForm) -> bool:
    """Return whether all target cells get the same."""
    fields = (*terms_of(projection.g), *terms_of(projection.reversal))
    return not any(isinstance(term, Distribution) or np.ndim(term) for term in fields)


def split(circuit: CircuitForm, spiking: Collection[str]) -> tuple[list[Part], Links] | None:
    """Return a part for each population and their links, or None if the circuit is best whole."""
    if len(circuit.populations) < _FEWEST_POPULATIONS:
        return None
    # For each population, the number of one projection for each input and each activation.
    inputs: dict[str, dict[int, int]] = {name: {} for name in circuit.populations}
    sent: dict[str, dict[str, int]] = {name: {} for name in circuit.populations}
    linked, firsts = [], dict[int, int]()
    for number, (projection, kind, activation) in enumerate(
        zip(circuit.projections, circuit.kinds, circuit.activations, strict=True)
    ):
        first = firsts.setdefault(kind, number)
        sent[projection.source].setdefault(activation, first)
        if projection.source not in spiking or projection.target not in spiking:
            if projection.is_sparse:
                return None
            inputs[projection.target][kind] = first
            linked.append((projection, kind, activation))
    if not all(
        _is_uniform(circuit.projections[k]) for own in inputs.values() for k in own.values()
    ):
        return None
    forms: dict[Hashable, CircuitForm] = {}
    parts = [
        _part(circuit, name, sorted(inputs[name].values()), sent[name], forms)
        for name in circuit.populations
    ]
    source_of = {name: k for k, name in enumerate(a for own in sent.values() for a in own)}
    ends = (
        (name, kind) for name, own in inputs.items() for kind in sorted(own, key=own.__getitem__)
    )
    input_of = {end: k for k, end in enumerate(ends)}
    return parts, Links(
        np.array([source_of[activation] for *_, activation in linked], dtype=int),
        np.array([input_of[link.target, kind] for link, kind, _ in linked], dtype=int),
        np.array([1 if link.weights is None else link.weights for link, *_ in linked], dtype=float),
        np.array([0 if link.delay is None else link.delay for link, *_ in linked], dtype=float)
        * to_working(1000 * ms),
    )


def _part(
    circuit: CircuitForm,
    name: str,
    inputs: list[int],
    sent: Mapping[str, int],
    forms: dict[Hashable, CircuitForm],
) -> Part:
    key = id(circuit.populations[name]), tuple(inputs), tuple(sent.values())
    if key not in forms:
        forms[key] = _small_circuit(circuit, name, inputs, list(sent.values()))
    form = forms[key]
    variables = ["r", *circuit.populations[name].cell.variables]
    names = {form.variable(own, OWN): circuit.variable(own, name) for own in variables}
    sources = tuple(form.activations[len(inputs) :])
    for source, (activation, number) in zip(sources, sent.items(), strict=True):
        suffixes = ["", *circuit.projections[number].state_suffixes]
        names |= {source + suffix: activation + suffix for suffix in suffixes}
    if start := {own: circuit.initial[n] for own, n in names.items() if n in circuit.initial}:
        form = replace(form, initial=start)
    return Part(name, form, len(inputs), sources, names)


def _small_circuit(
    circuit: CircuitForm, name: str, inputs: list[int], outputs: list[int]
) -> CircuitForm:
    def attached(projections: Sequence[ProjectionForm]) -> list[ProjectionForm]:
        plain = [replace(projections[k], weights=None, p=None) for k in (*inputs, *outputs)]
        return [
            replace(own, source=OTHERS, target=OWN, delay=(k + 1) * ms)
            if k < len(inputs)
            else replace(own, source=OWN, target=OTHERS, delay=None)
            for k, own in enumerate(plain)
        ]

    return replace(
        circuit,
        populations=dict.fromkeys((OWN, OTHERS), circuit.populations[name]),
        written_populations=dict.fromkeys((OWN, OTHERS), circuit.written_populations[name]),
        projections=attached(circuit.projections),
        written_projections=attached(circuit.written_projections),
        initial={},
    )
