"""Finding a class by its short name, or by the import path of a user's own."""

from collections.abc import Mapping
from importlib import import_module
from typing import TypeVar

from lgnjax.data.lines import describe_line, last_line_of_user
from lgnjax.errors import InputError, unknown

T = TypeVar("T")


def is_bundled(definition: object) -> bool:
    """Whether a class or function is this package's, and not a user's."""
    return str(getattr(definition, "__module__", "")).startswith("lgnjax.")


def registered_name(cls: type, bundled: Mapping[str, str]) -> str:
    """A class's short name, or else ``"module:Class"``."""
    path = f"{cls.__module__}:{cls.__qualname__}"
    return next((name for name, own in bundled.items() if own == path), path)


def find_class(kind: str, name: str, bundled: Mapping[str, str], base: type[T]) -> type[T]:
    """The subclass of `base` called `name`: a key of `bundled`, or ``"module:Class"``."""
    if name not in bundled and ":" not in name:
        raise InputError(f"{unknown(kind, name, bundled)} Name your own as 'module:Class'.")
    module_name, _, class_name = bundled.get(name, name).partition(":")
    try:
        module = import_module(module_name)
    except InputError:
        raise
    except Exception as error:
        if place := last_line_of_user(error):
            problem = f"{type(error).__name__}: {getattr(error, 'msg', error)}"
            raise InputError(
                f"The {kind} {name!r} could not be imported, because of a mistake in "
                f"{describe_line(*place)}. {problem}. Correct that line."
            ) from error
        raise InputError(
            f"The {kind} {name!r} could not be imported: {error}. "
            "Install its package, or add its folder to PYTHONPATH."
        ) from None
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, base)):
        raise InputError(
            f"{module_name} has no {kind} called {class_name!r}. "
            f"Name a subclass of lgnjax.{base.__name__}."
        )
    return found
