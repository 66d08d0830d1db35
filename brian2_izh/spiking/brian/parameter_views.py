"""Lets a parameter with one value in all cells be read as an array or as a single number."""

from collections.abc import Callable
from typing import SupportsIndex

import numpy as np
from brian2 import Group, Quantity, Subgroup
from brian2.core.variables import ArrayVariable, VariableView

from ...errors import InputError
from ...fields.checks import Option
from ...symbolic.expressions import Namespace


class _Repeated:
    """One value for each cell, which also serves as a single number while they are all equal."""

    plain_type: type

    def _plain(self) -> Quantity:
        return np.ndarray.view(self, self.plain_type)  # type: ignore[call-overload]

    def _single(self) -> Quantity:
        plain = self._plain()
        return plain.ravel()[0] if _is_uniform(plain) else plain

    def __float__(self) -> float:
        return float(self._single())

    def __int__(self) -> int:
        return int(self._single())

    def __bool__(self) -> bool:
        return bool(self._single())

    def __round__(self, digits: int | None = None) -> Quantity:
        return round(self._single(), digits)

    def __format__(self, layout: str) -> str:
        return format(self._single() if layout else self._plain(), layout)

    def __repr__(self) -> str:
        return repr(self._plain())

    def __reduce_ex__(self, protocol: SupportsIndex) -> str | tuple[object, ...]:
        return self._plain().__reduce_ex__(protocol)

    def item(self, *index: Quantity) -> Quantity:
        return self._plain().item(*index) if index else self._single().item()

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Quantity, **options: Option
    ) -> Quantity:
        def unwrapped(
            values: Quantity, read: Callable[[Quantity], Quantity] = _Repeated._plain
        ) -> tuple[Quantity, ...]:
            return tuple(read(value) if isinstance(value, _Repeated) else value for value in values)

        if "out" in options:
            options["out"] = unwrapped(options["out"])
        if method != "__call__" or ufunc.signature:
            return getattr(ufunc, method)(*unwrapped(inputs), **options)
        try:
            np.broadcast_shapes(*map(np.shape, inputs))
        except ValueError:
            return ufunc(*unwrapped(inputs, _Repeated._single), **options)
        return _as_repeated(ufunc(*unwrapped(inputs), **options))


class _RepeatedArray(_Repeated, np.ndarray):
    plain_type = np.ndarray


class _RepeatedQuantity(_Repeated, Quantity):
    plain_type = Quantity


def _is_uniform(values: Quantity) -> bool:
    numbers = np.asarray(values)
    return bool(numbers.size and (numbers == numbers.flat[0]).all())


def _as_repeated(values: Quantity) -> Quantity:
    if np.ndim(values) != 1 or not _is_uniform(values):
        return values
    return values.view(_RepeatedQuantity if isinstance(values, Quantity) else _RepeatedArray)


class _View(VariableView):
    def get_item(
        self, item: object, level: int = 0, namespace: Namespace | None = None
    ) -> Quantity:
        return _as_repeated(super().get_item(item, level + 1, namespace))

    def set_item(
        self, item: object, value: Quantity, level: int = 0, namespace: Namespace | None = None
    ) -> None:
        group = self.group
        if self.variable.scalar and isinstance(group, Subgroup) and len(group) < len(group.source):
            raise InputError(
                f"{self.name} is one number for all of {group.source.name}, so a subgroup cannot "
                "have its own. Set it on the whole group, or make two groups."
            )
        super().set_item(item, value, level + 1, namespace)


class NumberParameter(ArrayVariable):
    """The variable of a parameter that was given as one number."""

    def get_addressable_value(self, name: str, group: Group) -> VariableView:
        return _View(name, self, group)

    def get_addressable_value_with_unit(self, name: str, group: Group) -> VariableView:
        return _View(name, self, group, self.dim)
