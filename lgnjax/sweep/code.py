"""Which code a process runs: the releases of packages, and digests of a user's own classes."""

import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from lgnjax.sweep.keys import digest

_imported: dict[str, tuple[Any, str]] = {}
"""Each module's spec, which a reload replaces, and its digest."""


def code_digest(cls: type) -> list[str]:
    """Changes when a user edits the module of their class, or a class in a script or notebook."""
    typed = [digest(_described(x, set())) for x in cls.__mro__ if x.__module__ == "__main__"]
    return typed + list(module_digests(cls).values())


def module_digests(cls: type) -> dict[str, str]:
    """Each as it was first seen, since an edit has no effect until the module is loaded again."""
    digests = {}
    for base in cls.__mro__:
        name = base.__module__
        if name.partition(".")[0] not in ("lgnjax", "__main__", *sys.stdlib_module_names):
            with suppress(KeyError, OSError, TypeError):  # it has no file
                spec = sys.modules[name].__spec__
                if name not in _imported or _imported[name][0] is not spec:
                    _imported[name] = spec, digest(Path(inspect.getfile(base)).read_text("latin-1"))
                digests[name] = _imported[name][1]
    return digests


def _described(value: Any, seen: set[int]) -> Any:
    """A class or function of ``__main__``, which may have no file, with all that it uses there."""
    if isinstance(value, staticmethod | classmethod):
        value = value.__func__
    elif isinstance(value, property):
        value = value.fget
    if hasattr(value, "__wrapped__"):  # such as by jax.jit
        value = inspect.unwrap(value)
    if isinstance(value, bool | int | float | str | bytes | np.generic):
        return repr(value)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(digest(_described(x, set(seen))) for x in value)
    if id(value) in seen:
        return None
    return [_described(x, seen | {id(value)}) for x in _contents(value)]


def _contents(value: Any) -> Iterator[Any]:
    is_typed = getattr(value, "__module__", None) == "__main__"
    if isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, FunctionType) and is_typed:
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
        yield from (value.__globals__.get(name) for name in _names(value.__code__))
    elif isinstance(value, type) and is_typed:
        for name, member in vars(value).items():
            if name == "__post_init__" or not name.startswith("__"):
                yield name, member


def _names(code: CodeType) -> Iterator[str]:
    """The globals that it reads, also in the functions within it."""
    yield from (x.argval for x in dis.get_instructions(code) if x.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)
