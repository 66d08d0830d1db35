"""The choices that decide which mean field a circuit gets."""

from typing import NamedTuple


class Recipe(NamedTuple):
    """The options of `mean_field`."""

    reduction: str = "auto"
    classes: int = 1
    modes: int | None = None

    def as_attributes(self) -> dict[str, str | int]:
        """Return what a result records."""
        return {name: value for name, value in self._asdict().items() if value is not None}
