"""Which code a process runs: the releases of packages, and digests of a user's own classes."""

import ast
import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import fields, is_dataclass
from importlib.util import resolve_name
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from lgnjax.data.lines import is_library
from lgnjax.sweep.keys import digest

_NOT_USERS = {"lgnjax", "__main__", *sys.stdlib_module_names}
_imported: dict[str, tuple[Any, str, list[str]]] = {}
"""Each module's spec, which a reload replaces, its digest, and the modules that it imports."""


def source_digests(cls: type) -> dict[str, str]:
    """Changes when a user edits a module that their class needs, or a class that has no file."""
    typed = [digest(_described(x, set(), True)) for x in cls.__mro__ if _is_typed(x, True)]
    return ({"__main__": digest(typed)} if typed else {}) | module_digests(cls)


def module_digests(cls: type) -> dict[str, str]:
    """Of the modules of a class and its bases, and of the user's own modules that these import."""
    packages = {name.partition(".")[0] for name in _modules_of(cls)}
    digests, waiting = {}, _modules_of(cls)
    while waiting:
        if (name := waiting.pop()) not in digests and (found := _as_loaded(name)):
            digests[name], imports = found
            waiting += [x for x in imports if x.partition(".")[0] in packages or _is_users(x)]
    return digests


def code_digest(cls: type) -> list[str]:
    """What the first release put in a point's key."""
    typed = [digest(_described(x, set(), False)) for x in cls.__mro__ if _is_typed(x, False)]
    return typed + [found[0] for found in map(_as_loaded, _modules_of(cls)) if found]


def _is_typed(value: Any, closures: bool) -> bool:
    """Whether no module's file describes it: it is of ``__main__``, or was made by a function."""
    module = str(getattr(value, "__module__", None))
    is_local = "<locals>" in getattr(value, "__qualname__", "")
    return module == "__main__" or (
        closures and ((is_local and _is_users(module)) or module not in sys.modules)
    )


def _modules_of(cls: type) -> list[str]:
    names = dict.fromkeys(base.__module__ for base in cls.__mro__)
    return [x for x in names if x.partition(".")[0] not in _NOT_USERS]


def _is_users(name: str) -> bool:
    file = getattr(sys.modules.get(name), "__file__", None)
    return name.partition(".")[0] not in _NOT_USERS and bool(file) and not is_library(str(file))


def _as_loaded(name: str) -> tuple[str, list[str]] | None:
    """A module's digest and imports, as first seen: an edit has no effect until it is reloaded."""
    with suppress(KeyError, OSError, TypeError):  # it is not loaded, or has no file
        module = sys.modules[name]
        if name not in _imported or _imported[name][0] is not module.__spec__:
            text = Path(inspect.getfile(module)).read_text("latin-1")
            imports = list(_imports(text, module.__package__))
            _imported[name] = module.__spec__, digest(text), imports
        return _imported[name][1:]
    return None


def _imports(source: str, package: str | None) -> Iterator[str]:
    """The names that may be modules, of what is imported when the module is."""
    with suppress(SyntaxError, ValueError, ImportError):
        waiting: list[ast.AST] = [ast.parse(source.encode("latin-1"))]
        while waiting:
            if isinstance(node := waiting.pop(), ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield (base := resolve_name("." * node.level + (node.module or ""), package))
                yield from (f"{base}.{alias.name}" for alias in node.names)
            elif not isinstance(node, ast.FunctionDef):
                waiting += ast.iter_child_nodes(node)


def _described(value: Any, seen: set[int], closures: bool) -> Any:
    """A class or function that may have no file, with all that it uses.

    The first release did not look into `closures`, JAX arrays or the fields of dataclasses.
    """
    if isinstance(value, staticmethod | classmethod):
        value = value.__func__
    elif isinstance(value, property):
        value = value.fget
    if hasattr(value, "__wrapped__"):  # such as by jax.jit
        value = inspect.unwrap(value)
    if isinstance(value, bool | int | float | str | bytes | np.generic):
        return repr(value)
    if closures and type(value).__name__ == "ArrayImpl":  # JAX is not imported here
        value = repr(value).encode() if "key" in str(value.dtype) else np.asarray(value)
        return _described(value, seen, closures)
    if isinstance(value, np.ndarray) and value.dtype != object:
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, set | frozenset):
        return sorted(digest(_described(x, set(seen), closures)) for x in value)
    if id(value) in seen:
        return None
    return [_described(x, seen | {id(value)}, closures) for x in _contents(value, closures)]


def _contents(value: Any, closures: bool) -> Iterator[Any]:
    is_typed = isinstance(value, FunctionType | type) and _is_typed(value, closures)
    if isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, dict):
        yield from value.items()
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, FunctionType) and is_typed:
        yield from (value.__code__, value.__defaults__, value.__kwdefaults__)
        yield from (value.__globals__.get(name) for name in _names(value.__code__))
        for cell in (value.__closure__ or ()) if closures else ():
            with suppress(ValueError):  # it has no value yet
                yield cell.cell_contents
    elif closures and is_dataclass(value) and not isinstance(value, type):
        yield from (getattr(value, each.name, None) for each in fields(value))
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
