"""Immutable sets of named parameters, checked against their annotations."""

import dataclasses
import functools
import re
import typing
from collections.abc import Callable, Mapping
from operator import attrgetter
from typing import Annotated, Any, Self, dataclass_transform

import numpy as np
from pydantic import ConfigDict, Field, PydanticUserError, TypeAdapter, ValidationError

from lgnjax.data.lines import describe_line, place_of
from lgnjax.errors import InputError, unknown

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Seed = Annotated[int, Field(ge=0, lt=2**63)]

_QUOTED = re.compile(r"[-+]?\d+(\.\d+)?(e[-+]?\d+)?|true|false")


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Parameters:
    """Subclasses are frozen dataclasses whose values are checked when they are made.

    A field whose type is itself `Parameters` is a table. The methods below know a table's
    parameters by dotted names, such as ``stimulus.kind``.
    """

    __dataclass_fields__: typing.ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(cls, frozen=True, kw_only=True)  # type: ignore[call-overload]

    def __post_init__(self) -> None:
        for name in self.names():
            if "." not in name:
                object.__setattr__(self, name, self.checked(name, getattr(self, name)))
        for name, kind in self.tables().items():
            if not isinstance(table := getattr(self, name), kind):
                raise InputError(f"{name} is {table!r}, but it must be a {kind.__name__}.")
        self.check()

    def check(self) -> None:
        """Raise `InputError` for values that are wrong only in combination."""

    @classmethod
    def names(cls) -> tuple[str, ...]:
        """The names of the parameters."""
        return tuple(_fields(cls).adapters)

    @classmethod
    def tables(cls) -> Mapping[str, type["Parameters"]]:
        """The class of each parameter that is itself a table of parameters."""
        return _fields(cls).tables

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        """The default of each parameter, by name."""
        if missing := [name for name in cls.names() if not hasattr(cls, name.partition(".")[0])]:
            raise InputError(f"{cls.__name__}.{missing[0]} has no default. Give it one.")
        return {name: cls.checked(name, attrgetter(name)(cls)) for name in cls.names()}

    @classmethod
    def checked(cls, name: str, value: Any, prefix: str = "") -> Any:
        """`value` as the parameter's type. `prefix` goes before the name in an error."""
        adapters = _fields(cls).adapters
        if name not in adapters:
            raise unknown("key", prefix + name, (prefix + known for known in adapters))
        try:
            return adapters[name].validate_python(_plain(value))
        except ValidationError as error:
            need = error.errors()[0]["msg"].replace("Input should", "it must", 1)
            is_quoted = isinstance(value, str) and _QUOTED.fullmatch(value) and "valid" in need
            hint = " Write it without quotes." if is_quoted else ""
            raise InputError(f"{prefix}{name} is {value!r}, but {need}.{hint}") from None

    @classmethod
    def from_values(cls, values: Mapping[str, Any], prefix: str = "") -> Self:
        """The defaults with `values` in their place; an unknown name is an `InputError`."""
        own, inner = _by_table({name: cls.checked(name, x, prefix) for name, x in values.items()})
        for name, changes in inner.items():
            default = getattr(cls, name).values() if hasattr(cls, name) else {}
            own[name] = cls.tables()[name].from_values(default | changes, f"{prefix}{name}.")
        return cls(**own)

    def values(self) -> dict[str, Any]:
        """The value of each parameter, by name."""
        return {name: attrgetter(name)(self) for name in self.names()}

    def with_arrays(self, **arrays: Any) -> Self:
        """A copy with some values replaced and left unchecked, as traced values must be."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **arrays)
        for name, changes in _by_table(arrays)[1].items() if self.tables() else ():
            copy.__dict__[name] = getattr(self, name).with_arrays(**changes)
        return copy


def _by_table(values: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
    """The values with plain names, and those of each table."""
    inner: dict[str, dict[str, Any]] = {}
    for key, value in values.items():
        table, dot, name = key.partition(".")
        if dot:
            inner.setdefault(table, {})[name] = value
    return {key: value for key, value in values.items() if "." not in key}, inner


class _Fields(typing.NamedTuple):
    adapters: dict[str, TypeAdapter[Any]]
    tables: dict[str, type[Parameters]]


def _find_fields(cls: type[Parameters]) -> _Fields:
    config = ConfigDict(strict=True, allow_inf_nan=False)
    try:
        hints = typing.get_type_hints(cls, include_extras=True)
        found = _Fields({}, {})
        for name, hint in ((f.name, hints[f.name]) for f in dataclasses.fields(cls)):
            if isinstance(hint, type) and issubclass(hint, Parameters):
                found.tables[name] = hint
                found.adapters.update({f"{name}.{k}": x for k, x in _fields(hint).adapters.items()})
            else:
                found.adapters[name] = TypeAdapter(hint, config=config)
        return found
    except (NameError, PydanticUserError) as error:
        said = str(error).partition(". ")[0]
        raise InputError(
            f"An annotation of {cls.__name__} in {describe_line(*place_of(cls))} cannot be used: "
            f"{said}. Use float, int, bool, str, or for several numbers tuple[float, ...]."
        ) from None


_fields: Callable[[type], _Fields] = functools.cache(_find_fields)


def _plain(value: Any) -> Any:
    """NumPy values as Python ones, lists as tuples, and 4.0 as 4 so that it can be a count."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return tuple(_plain(item) for item in value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value
