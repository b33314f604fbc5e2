"""The spike trains of one recording, and the selectors that pick from them."""

import operator
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from lgnjax.data.trains import SpikeTrain, merged, with_guessed_ends
from lgnjax.errors import InputError, unknown

_COMPARISON = re.compile(r"(>=|<=|!=|==|>|<)\s*([+-]?\d+(?:\.\d*)?)")
_OPERATORS = {
    ">=": operator.ge,
    "<=": operator.le,
    "!=": operator.ne,
    "==": operator.eq,
    ">": operator.gt,
    "<": operator.lt,
}


@dataclass(frozen=True, eq=False)
class Recording:
    """Named spike trains on one clock, as `read_recording` returns them.

    Attributes:
        trains: The trains by name. Their times are always in seconds.
        format: The kind of source, such as ``"NWB"``.
        time_unit: The unit that the source held its times in.
        unit_source: How that unit was decided.
        aliases: Other names for trains, such as a full heading or path, each with the train's name.

    Example:
        >>> import lgnjax
        >>> recording = lgnjax.read_recording({"0": [0.2], "1": [0.1, 0.4], "2": [0.3]})
        >>> recording.train(">0").times_s.tolist()
        [0.1, 0.3, 0.4]
    """

    trains: Mapping[str, SpikeTrain]
    format: str = "object"
    time_unit: str = "s"
    unit_source: str = "given in seconds"
    aliases: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        trains = with_guessed_ends(list(self.trains.values()))
        object.__setattr__(self, "trains", dict(zip(self.trains, trains, strict=True)))

    def __repr__(self) -> str:
        return f"Recording({len(self.trains)} trains, {self.start_s:g} to {self.stop_s:g} s)"

    @property
    def start_s(self) -> float:
        """The earliest time at which any train was observed."""
        return min((x.start_s for x in self.trains.values() if x.observed_s.size), default=0.0)

    @property
    def stop_s(self) -> float:
        """The latest time at which any train was observed."""
        return max((x.stop_s for x in self.trains.values() if x.observed_s.size), default=0.0)

    def train(self, selector: str | int | None = None) -> SpikeTrain:
        """One train, or several merged over the time in which all of them were observed.

        Args:
            selector: A name in any letter case (``"retina"``), the end of a path, a comparison with
                numeric names (``">0"``), or several of these with commas between them (``"1,2"``).
                A recording of one train needs no selector.
        """
        chosen = [self.trains[name] for name in self.names(selector)]
        return chosen[0] if len(chosen) == 1 else merged(*chosen)

    def names(self, selector: str | int | None = None) -> list[str]:
        """The names of the trains that `selector` picks."""
        if selector is None:
            if len(self.trains) == 1:
                return list(self.trains)
            shown = ", ".join(list(self.trains)[:30]) + (", ..." if len(self.trains) > 30 else "")
            raise InputError(
                f"The recording holds {len(self.trains)} trains. Name one of: {shown}."
            )
        text = str(selector)
        parts = [text] if self._called(text) else text.split(",")
        return list(dict.fromkeys(name for part in parts for name in self._pick(part.strip())))

    def _called(self, name: str) -> list[str]:
        """The train of this name, or else those so called in another letter case or by an alias."""
        if name in self.trains:
            return [name]
        folded = name.strip().casefold()
        return [known for known in self.trains if known.casefold() == folded] or [
            known for alias, known in self.aliases.items() if alias.casefold() == folded.lstrip("/")
        ]

    def _pick(self, part: str) -> list[str]:
        names = self._called(part)
        if not names and (comparison := _COMPARISON.fullmatch(part)):
            compare, bound = _OPERATORS[comparison[1]], float(comparison[2])
            if names := [name for name, value in self._numbers() if compare(value, bound)]:
                return names
        if not names:  # "7" finds "007", and the "7" that a table held as 7.0
            names = [name for name, value in self._numbers() if value == _number(part)]
        if not names:  # the end of a path is enough, also as MATLAB writes it: data.units{2}
            ending = "/" + re.sub(r"[./{(]+", "/", part).strip("/})").casefold()
            names = [name for name in self.trains if f"/{name.casefold()}".endswith(ending)]
        if len(names) != 1:
            raise unknown("train", part, names or self.trains)
        return names

    def _numbers(self) -> list[tuple[str, float]]:
        values = {name: _number(name.rpartition("/")[2]) for name in self.trains}
        return [(name, value) for name, value in values.items() if value is not None]


def _number(text: str) -> float | None:
    return float(text) if re.fullmatch(r"[+-]?\d+(\.\d*)?", text) else None
