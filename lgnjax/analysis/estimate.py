"""A measured or fitted value with its uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

Status = Literal["determined", "undetermined", "at_bound", "fixed", "measured"]


@dataclass(frozen=True)
class Estimate:
    """A number or an array, with what is known of its error. What is not known is None.

    An estimate unpacks into those of `value`, `sd`, `low` and `high` that are known.

    Attributes:
        value: The estimate from all the data.
        sd: Its standard error: the SD that the value would have over repeated experiments.
        low: The lower end of its 95% interval.
        high: The upper end of its 95% interval.
        status: For a parameter of a fit, whether the data determine it.
    """

    value: Any
    sd: Any = None
    low: Any = None
    high: Any = None
    status: Status | None = None

    def named(self, name: str) -> dict[str, Any]:
        """The value as `name`, and its standard error as ``name_sd``."""
        return {name: self.value, f"{name}_sd": self.sd}

    def __iter__(self) -> Iterator[Any]:
        return (x for x in (self.value, self.sd, self.low, self.high) if x is not None)

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self)[index]

    def __len__(self) -> int:
        return sum(1 for _ in self)
