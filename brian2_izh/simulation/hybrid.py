"""Runs some populations as spiking networks and the others as mean fields.

The two exchange rates and inputs in every step. In runtime mode Python steps the mean field, and on
C++ standalone the program holds the same integrator.
"""

import hashlib
from typing import cast

import numpy as np
import xarray as xr
from brian2 import CodeRunner, Function, NetworkOperation, StateMonitor
from brian2.core.variables import ArrayVariable

from ..integration.compiled import ARRAYS, source_of
from ..model.circuit import Circuit
from ..reduction.derivation import Derivation
from ..spiking.brian.code_objects import code_object_class
from ..spiking.brian.stores import Store
from ..spiking.brian.variables import SPIKES
from ..symbolic.expressions import Namespace, symbol
from ..symbolic.units import to_working, working_unit
from .assembly import Assembly
from .devices import Run, run_assembled
from .mean_field_run import FieldRun
from .progress import Report
from .settings import Settings

_FED = "mean_field.fed"


class _Hybrid(Assembly):
    """The networks, and where they meet the mean field.

    A network gets its inputs extrapolated to the middle of the coming step, from their values at
    the ends of the last one, which `_ends` holds.
    """

    def __init__(self, field: Derivation, settings: Settings, run: FieldRun) -> None:
        super().__init__(cast(Circuit, field.declaration), settings, only=field.spiking)
        self._run, self._step = run, to_working(settings.dt)
        self._origin = run.integrator.time
        self._rates: dict[str, int] = {}
        self._fed: list[ArrayVariable] = []
        columns, units = [], []
        for number, (part, own_field, own_columns) in enumerate(run.samplings):
            populations = part.populations
            for own, links in own_field.terms.network_inputs.items():
                group, cell = self.groups[populations[own]], own_field.form.populations[own].cell
                rate = own_field.form.variable("r", own)
                self._rates[populations[own]] = run.integrator.place_of(rate, number)
                v, gain = symbol(cell.voltage), cell.input_gain
                for role, name, factor in zip(
                    links._fields, links, (1, v, 1 / gain, v / gain), strict=True
                ):
                    if name is not None:
                        dimension = own_field.system.dimensions[name]
                        group.add_input(f"outside_{role}", dimension, factor)
                        self._fed.append(group.variables[f"outside_{role}"])
                        columns.append(own_columns[name])
                        units.append(working_unit(dimension))
        self._columns, self._units = np.array(columns, dtype=int), np.array(units)
        self._row = run.integrator.advance(np.array([self._origin]))[0]
        self._ends = np.tile(self._row[self._columns], (2, 1))
        if settings.start is not None:
            self._ends[:] = np.reshape(settings.start.arrays[_FED], self._ends.shape)
        self._feed()
        self._state: dict[str, np.ndarray] = {}

    def _feed(self) -> None:
        middle = (1.5 * self._ends[1] - 0.5 * self._ends[0]) * self._units
        for variable, value in zip(self._fed, middle, strict=True):
            variable.set_value(value)

    def _samples(self) -> np.ndarray:
        """Return the rows so far, and leave the integrator at the end of the run."""
        raise NotImplementedError

    def read(self, *, may_lack_variables: bool = False) -> dict[str, xr.Variable]:
        run, rows = self._run, self._samples()
        networks = super().read(may_lack_variables=may_lack_variables)
        if self.settings.keep_state:
            self._state = run.state() | {_FED: self._ends}
        # The last interval can reach beyond the end of the run.
        rows = np.vstack([rows[: len(run.times) - 1], run.integrator.advance(run.times[-1:])])
        return run.recordings(rows) | networks

    def final_state(self) -> dict[str, np.ndarray] | None:
        networks = super().final_state()
        return None if networks is None else networks | self._state


class _InPython(_Hybrid):
    def __init__(self, field: Derivation, settings: Settings, run: FieldRun) -> None:
        super().__init__(field, settings, run)
        self._steps, self._rows = 0, list[np.ndarray]()
        self.network.add(NetworkOperation(self._follow, clock=self.clock, when="end", name="field"))

    def _follow(self) -> None:
        integrator = self._run.integrator
        if integrator.time > self._run.times[len(self._rows)] - self._step / 2:
            self._rows.append(self._row)
        for name, place in self._rates.items():
            group = self.groups[name]
            integrator.arrays["parameters"][place] = len(group.spikes) / (len(group) * self._step)
        self._steps += 1
        self._row = integrator.advance(np.array([self._origin + self._steps * self._step]))[0]
        self._ends[:] = self._ends[1], self._row[self._columns]
        self._feed()

    def _samples(self) -> np.ndarray:
        return np.array(self._rows)


class _Exchange(CodeRunner):
    def before_run(self, run_namespace: Namespace) -> None:
        self.codeobj_class = code_object_class()
        super().before_run({})


class _InProgram(_Hybrid):
    def __init__(self, field: Derivation, settings: Settings, run: FieldRun) -> None:
        super().__init__(field, settings, run)
        integrator, places = run.integrator, run.integrator.columns
        self._store = store = Store(len(places), self.clock, "field")
        breaks = integrator.breaks.between(self._origin, run.times[-1])
        arrays = integrator.arrays | {
            "row": self._row[np.argsort(places)],
            "ends": self._ends,
            "units": self._units,
            "columns": places[self._columns].astype(np.int32),
            "rate_places": np.array(list(self._rates.values()), np.int32),
            "breaks": np.append(breaks, 1e30),
            # The origin, the steps made, the breaks passed, and whether the steps have stalled.
            "progress": np.array([self._origin, 0, 0, 0]),
        }
        for name, values in arrays.items():
            store.variables.add_array(f"field_{name}", max(values.size, 1), dtype=values.dtype.type)
            if values.size:
                store.variables[f"field_{name}"].set_value(values.ravel())
        for number, name in enumerate(self._rates):
            store.variables.add_reference(f"_spikes{number}", self.groups[name], SPIKES)
        for number, variable in enumerate(self._fed):
            store.variables.add_reference(f"_fed{number}", variable.owner, variable.name)
        # Its includes are moved to the top when the code objects are compiled as one.
        source = f"namespace izh_field {{\n{source_of(integrator.tiles)}\n}}"
        store.namespace["izh_field_steps"] = carrier = Function(None, arg_units=[], return_unit=1)
        carrier.implementations.add_implementation("cpp", source)
        own = [name for name in store.variables if name.startswith(("field_", "_spikes", "_fed"))]
        self._exchange = _Exchange(
            store,
            "exchange",
            clock=self.clock,
            when="end",
            name="field_exchange",
            needed_variables=[*own, "izh_field_steps"],
            template_kwds={
                "arrays": list(ARRAYS),
                "sizes": [len(self.groups[name]) for name in self._rates],
                "fed_count": len(self._fed),
                "source_digest": hashlib.sha256(source.encode()).hexdigest(),
            },
        )
        everything, label = np.arange(len(places)), "field_record"
        self._record = StateMonitor(
            store, "field_row", everything, clock=self.sample_clock, name=label
        )
        self.network.add(store, self._exchange, self._record)

    def _samples(self) -> np.ndarray:
        integrator, variables = self._run.integrator, self._store.variables
        changed = {
            name: integrator.arrays[name] for name, kind in ARRAYS.items() if kind == "double"
        }
        for name, values in (changed | {"ends": self._ends}).items():
            values.flat[:] = variables[f"field_{name}"].get_value()[: values.size]
        if variables["field_progress"].get_value()[3]:
            raise integrator.failure()
        return self._record.variables["field_row"].get_value()[:, integrator.columns]


def run_hybrid(field: Derivation, settings: Settings, report: Report) -> Run:
    """Run a mean field together with the networks that were left out of it."""
    is_in_program = settings.device == "cpp"
    run = FieldRun(field, settings, compiled=not is_in_program)
    hybrid = _InProgram if is_in_program else _InPython
    return run_assembled(lambda: hybrid(field, settings, run), settings, report)
