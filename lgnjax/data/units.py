"""Values that state their own unit, as plain numbers in the unit that lgnjax works in.

Libraries are recognised by their classes' names, so none of them is imported.
"""

import datetime
import functools
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ParamSpec, TypeVar

import numpy as np

from lgnjax.errors import InputError

P = ParamSpec("P")
T = TypeVar("T")

# The ending of a name, and the unit that it stands for. The first that fits counts.
_ENDINGS = {
    "_ms_cm2": "mS/cm**2",
    "_us_cm2": "uS/cm**2",
    "_uf_cm2": "uF/cm**2",
    "_ua_cm2": "uA/cm**2",
    "_s": "s",
    "_ms": "ms",
    "_hz": "Hz",
    "_mv": "mV",
    "_pa": "pA",
    "_us": "uS",
    "_nf": "nF",
    "_deg": "deg",
}
_PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_WORDS = {"second": "s", "sec": "s", "hertz": "Hz", "volt": "V", "ampere": "A", "amp": "A"}
_SYMBOLS = {
    prefix + base: (base, size)
    for prefix, size in _PREFIXES.items()
    for base in ("s", "Hz", "V", "A", "S", "F")
} | {
    prefix + word + plural: (base, size)
    for prefix, size in {"": 1, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9, "pico": 1e-12}.items()
    for word, base in _WORDS.items()
    for plural in ("", "s")
}


def is_a(value: Any, package: str, name: str) -> bool:
    return any(
        kind.__name__ == name and kind.__module__.partition(".")[0] == package
        for kind in type(value).__mro__
    )


def unit_of(value: Any) -> str | None:
    """The unit that a value states, as its library writes it. None for plain numbers."""
    if isinstance(value, str | float | int | None):
        return None
    if _is_container(value):
        return next(filter(None, map(unit_of, value)), None)
    kind = getattr(getattr(value, "dtype", None), "kind", "")
    if kind == "M" or isinstance(value, datetime.date) or is_a(value, "astropy", "Time"):
        return "dates"
    if kind == "m" or isinstance(value, datetime.timedelta) or is_a(value, "pynapple", "Ts"):
        return "s"
    if is_a(value, "astropy", "TimeDelta"):
        return "s"
    if is_a(value, "quantities", "Quantity"):
        return str(value.dimensionality.string)
    if is_a(value, "brian2", "Quantity") or is_a(value, "brian2", "VariableView"):
        return repr(value.dim)
    for holder in (getattr(value, "dtype", None), value):
        for name in ("units", "unit"):
            stated = getattr(holder, name, None)
            if stated is not None and not is_a(stated, "pandas", "Series"):
                return str(stated) or None
    stated = getattr(value, "attrs", {}).get("units")  # as in HDF5
    return stated.decode() if isinstance(stated, bytes) else stated


def in_unit(value: Any, unit: str, what: str) -> Any:
    """`value` as numbers in `unit`, if it states a unit, and otherwise as it is."""
    if (stated := unit_of(value)) is None:
        return value
    if _is_container(value):
        if not all(unit_of(item) or item is None or not np.any(item) for item in value):
            raise InputError(f"Only some values of {what} have a unit. Give one to all, or none.")
        items = [in_unit(item, unit, what) for item in value]
        return tuple(items) if isinstance(value, tuple) else items
    try:
        numbers, factor = _numbers_and_factor(value, stated, unit)
    except Exception:  # each library has errors of its own
        target = f"cannot be converted to {unit}" if unit else "takes no unit"
        raise InputError(
            f"The unit of {what} is {stated}, but {what} {target}. Give plain numbers"
            + (f" in {unit}." if unit else ".")
        ) from None
    numbers = np.asarray(numbers, np.float64)
    # 9 / 1000 is 0.009, which 9 * 0.001 is not.
    ratio = float(f"{max(factor, 1 / factor):.14g}")
    scaled = numbers / ratio if factor < 1 else numbers * ratio
    return scaled if scaled.ndim else float(scaled)


def converts_to(value: Any, unit: str) -> bool:
    """Whether a value states a unit of the same kind as `unit`."""
    try:
        return in_unit(value, unit, "") is not value
    except InputError:
        return False


def as_named(name: str, value: Any) -> Any:
    """`value` in the unit that ends its name, as in ``tau_ms``."""
    return in_unit(value, next((x for end, x in _ENDINGS.items() if name.endswith(end)), ""), name)


def converting_units(function: Callable[P, T]) -> Callable[P, T]:
    """Apply `as_named` to arguments whose names end in a unit, and within `fixed` and `start`."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def converting(*arguments: P.args, **keywords: P.kwargs) -> T:
        bound = signature.bind(*arguments, **keywords)
        for name, value in bound.arguments.items():
            if name.endswith(tuple(_ENDINGS)):
                bound.arguments[name] = as_named(name, value)
            elif name in ("fixed", "start") and isinstance(value, Mapping):
                bound.arguments[name] = {key: as_named(key, x) for key, x in value.items()}
        return function(*bound.args, **bound.kwargs)

    return converting


def _is_container(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return True
    return getattr(value, "dtype", None) == np.dtype(object) and np.ndim(value) > 0


def _numbers_and_factor(value: Any, stated: str, unit: str) -> tuple[Any, float]:
    if is_a(value, "quantities", "Quantity"):
        return value.magnitude, float(value.units.rescale(unit or "dimensionless"))
    if hasattr(value, "m_as"):  # pint
        return value.magnitude, float((1.0 * value.units).m_as(unit))
    if is_a(value, "astropy", "Column"):
        value = value.quantity
    if hasattr(value, "to_value"):  # astropy and unyt
        return value.to_value(unit), 1.0
    if is_a(value, "pynapple", "Ts"):
        value = value.t
    elif isinstance(value, datetime.timedelta):
        value = value / datetime.timedelta(seconds=1)
    elif np.asarray(value).dtype.kind == "m":
        value = np.asarray(value) / np.timedelta64(1, "s")
    (kind, size), (wanted_kind, wanted_size) = _SYMBOLS[stated], _SYMBOLS[unit]
    if kind != wanted_kind:
        raise ValueError(stated)
    return value, size / wanted_size
