"""NumPy, HDF5 and MATLAB files as flat maps from paths to arrays that load on demand."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError, unknown
from lgnjax.io.columns.clock import Unit
from lgnjax.io.columns.headings import LABEL, TIME_UNITS, Heading, fold, heading
from lgnjax.io.files import refuse_past_limit

MAX_DEPTH = 16
_RATE_NAMES = {"fs", "sr", "srate", "samplerate", "samplingrate", "samplingfrequency"}
_HZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "1/s": 1.0, "1/ms": 1e3, "1/us": 1e6}
_NWB_LINKS = ("electrode", "indexed_images", "indexed_timeseries")
# A multiple of a unit, as in "0.1 ms".
_SCALED_TIME = re.compile(r"\d[\d.e/+-]*[\s*]*([mun]?s|(milli|micro)?sec(ond)?s?)")
_UNIT_NAMES = {"timeunit", "timeunits", "unit", "units"}


@dataclass(eq=False)
class Variable:
    path: str
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    load: Callable[[], Any]
    attributes: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def holding(cls, path: str, values: Any) -> "Variable":
        array = np.asarray(values)
        return cls(path, array.shape, array.dtype, lambda: array)

    @cached_property
    def values(self) -> NDArray[Any]:
        refuse_past_limit(self.size * self.dtype.itemsize, f"The array {self.path} {self.shape}")
        values = np.asarray(self.load())
        return np.char.decode(values, "utf-8", "replace") if values.dtype.kind == "S" else values

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def ndim(self) -> int:
        """The number of axes longer than one: MATLAB has no flat arrays."""
        return sum(length > 1 for length in self.shape)

    @property
    def is_numeric(self) -> bool:
        return self.dtype.kind in "iuf"

    @property
    def parent(self) -> str:
        return self.path.rpartition("/")[0]

    @property
    def heading(self) -> Heading:
        return heading(self.path.rpartition("/")[2])

    @property
    def key(self) -> str:
        """The name without case, unit or punctuation."""
        return "".join(self.heading.words).removesuffix("hz")


@dataclass
class Tree:
    variables: dict[str, Variable]
    where: str
    is_matlab: bool = False
    unreadable: dict[str, str] = field(default_factory=dict)  # path: why

    def add(self, variable: Variable) -> None:
        """Add an array; one with named fields becomes a group."""
        if not variable.dtype.names:
            self.variables[variable.path] = variable
        for name in variable.dtype.names or ():
            part, path = variable.dtype[name], f"{variable.path}/{name}".lstrip("/")
            load = partial(lambda key: variable.values[key], name)
            self.add(Variable(path, variable.shape + part.shape, part.base, load))

    def under(self, part: str) -> list[Variable]:
        """The variables at or below a path."""
        found = [v for p, v in self.variables.items() if f"{p}/".startswith(f"{part}/") or not part]
        if part and not found:
            if part in self.unreadable:
                raise InputError(f"In {self.where}, {part} is {self.unreadable[part]}.")
            raise unknown("variable", part, self.variables)
        return found

    @property
    def listing(self) -> str:
        shown = [f"{v.path or 'an array'} {list(v.shape)}" for v in self.variables.values()]
        text = ", ".join(shown[:12]) + (", ..." if len(shown) > 12 else "")
        return "; ".join([text or "nothing readable", *map(" is ".join, self.unreadable.items())])

    def setting(self, near: Variable, names: set[str]) -> Any:
        """An attribute of a variable, or else the nearest single value with one of these names."""
        for name, value in near.attributes.items():
            if "".join(heading(name).words).removesuffix("hz") in names and np.size(value) == 1:
                return (
                    as_text(value) if np.asarray(value).dtype.kind in "OSU" else np.ravel(value)[0]
                )
        found = [v for name in sorted(names) for v in self._singles.get(name, [])]
        found = [v for v in found if near.path.startswith(v.parent) or heading(v.parent).is_side]
        nearest = max(
            found, key=lambda v: near.path.startswith(v.parent) * (1 + len(v.parent)), default=None
        )
        return None if nearest is None else nearest.values.ravel()[0]

    @cached_property
    def _singles(self) -> dict[str, list[Variable]]:
        singles: dict[str, list[Variable]] = {}
        for variable in self.variables.values():
            if variable.size == 1:
                singles.setdefault(variable.key, []).append(variable)
        return singles

    @cached_property
    def lists(self) -> list[Variable]:
        """The vectors that are named like lists of labels."""
        vectors = [variable for variable in self.variables.values() if variable.ndim == 1]
        return [variable for variable in vectors if variable.heading.rank(LABEL) is not None]

    def number(self, near: Variable, names: set[str]) -> float | None:
        value = self.setting(near, names)
        return float(value) if isinstance(value, np.number) and np.isfinite(value) else None

    def rate_hz(self, near: Variable) -> float | None:
        """The sample rate beside a variable, in the unit that is stated for it (or in Hz)."""
        for name in sorted(_RATE_NAMES):
            rate = self.number(near, {name})
            if rate is None or rate != self.number(near, _RATE_NAMES):
                continue
            said = self.setting(near, {f"{name}unit", f"{name}units"})
            for variable in self._singles.get(name, []):
                if said is None and variable.values.ravel()[0] == rate:
                    own = variable.attributes.get("units", variable.attributes.get("unit", ""))
                    said = as_text(own) if fold(as_text(own)) in _HZ else None
            if said is not None and fold(str(said)) not in _HZ:
                raise InputError(
                    f"{self.where} gives its sample rate in {str(said)!r}, which is not a unit "
                    "that lgnjax knows. Save it in Hz."
                )
            return rate * _HZ[fold(str(said or "Hz"))]
        if near.key == "values" and f"{near.parent}/scale" in self.variables:  # Spike2's waveform
            interval_s = self.number(near, {"interval"})
            return 1 / interval_s if interval_s else None
        return None

    def seconds(self, path: str) -> float | None:
        """A single time that has its unit beside it, as Neo saves ``t_start``."""
        value, said = self.variables.get(path), self.variables.get(f"{path}_units")
        unit = TIME_UNITS.get(fold(as_text(said.values))) if said else None
        if not (value and value.is_numeric and value.size == 1 and unit):
            return None
        return float(Unit(unit).to_seconds(value.values.ravel())[0])

    def unit_of(self, variable: Variable) -> Unit:
        """The unit of time that a variable's name, its attributes or a neighbour states."""
        unit = Unit(rate_hz=self.rate_hz(variable))
        own = {f"{variable.key}unit", f"{variable.key}units"}  # Neo's `times_units`
        for names in (own, {"timeunit", "timeunits"}, _UNIT_NAMES):
            said = self.setting(variable, names)
            if isinstance(said, str) and fold(said) in TIME_UNITS:
                unit = Unit(TIME_UNITS[fold(said)], f"stated in the file as {said!s}", unit.rate_hz)
                break
            if isinstance(said, str) and _SCALED_TIME.fullmatch(fold(said)):
                unit = Unit(rate_hz=unit.rate_hz, unread=said)
                break
        for name in variable.path.split("/"):
            unit = unit.or_in(heading(name))
        return unit


def as_text(value: Any) -> str:
    item = np.ravel(value)[0] if np.size(value) else ""
    return item.decode(errors="replace") if isinstance(item, bytes) else str(item)


def add_npy(tree: Tree, path: str, open_it: Callable[[], IO[bytes]], size_bytes: int) -> None:
    formats = np.lib.format
    with open_it() as stream:
        first = formats.read_magic(stream) == (1, 0)
        read_header = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        held = size_bytes - stream.tell()
    if dtype.hasobject:
        tree.unreadable[path] = (
            "pickled, and pickles are never opened because they can run code. Save plain arrays, "
            "as in numpy.savez(file, retina=..., lgn=...)"
        )
        return
    if held < (needed := math.prod(shape) * dtype.itemsize):
        raise InputError(
            f"{tree.where} is truncated: its header promises {needed} bytes of shape {shape}, "
            f"and {held} are there. Copy it again."
        )

    def load() -> NDArray[Any]:
        with open_it() as stream:
            return formats.read_array(stream, allow_pickle=False)

    tree.add(Variable(path, shape, dtype, load))


def children(group: Any) -> Iterator[tuple[str, Any]]:
    """The members of an HDF5 group. Links to other files, and broken ones, are not followed."""
    import h5py

    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.ExternalLink):
            item = group.get(name)
            if isinstance(item, h5py.Group | h5py.Dataset):
                yield name, item


def add_group(tree: Tree, group: Any, path: str, inherited: dict[str, Any], seen: set[Any]) -> None:
    import h5py

    seen.add(group.id)
    attributes = _attributes(group, inherited)
    links = {name: group.get(name, getlink=True) for name in _NWB_LINKS}
    links = {name: link.path for name, link in links.items() if isinstance(link, h5py.SoftLink)}
    attributes |= links  # what such a link leads to is listed under its own path
    for name, item in children(group):
        below = f"{path}/{name}".lstrip("/")
        if isinstance(item, h5py.Group):
            if item.id not in seen and name not in links:
                add_group(tree, item, below, attributes, seen)
        elif item.shape is None:
            continue
        elif h5py.check_string_dtype(item.dtype):
            text = partial(lambda data: np.array(data.asstr(errors="replace")[()], str), item)
            tree.add(Variable(below, item.shape, np.dtype("U8"), text))
        elif h5py.check_ref_dtype(item.dtype) and item.ndim == 1:  # as the paths that they lead to
            paths = partial(lambda data: [data.file[to].name if to else "" for to in data], item)
            tree.add(Variable(below, item.shape, np.dtype("U8"), paths))
        elif h5py.check_vlen_dtype(item.dtype):  # a ragged array: one train in each row
            refuse_past_limit(1000 * item.size, f"The array {below}")
            for index, row in enumerate(np.ravel(item[()]) if item.shape else [item[()]]):
                member = Variable.holding(f"{below}/{index}", row)
                member.attributes = _attributes(item, attributes)
                tree.add(member)
        else:
            load = partial(item.__getitem__, ())
            tree.add(Variable(below, item.shape, item.dtype, load, _attributes(item, attributes)))


def _attributes(item: Any, inherited: dict[str, Any]) -> dict[str, Any]:
    """An item's own attributes first, then those of the groups above it."""
    own = dict(item.attrs)
    return own | {name: value for name, value in inherited.items() if name not in own}
