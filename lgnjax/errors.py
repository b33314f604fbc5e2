"""How lgnjax refuses bad input, and how it warns."""

import contextlib
import difflib
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

_reword: ContextVar[Callable[[str], str]] = ContextVar("reword", default=str)
_collectors: ContextVar[tuple[list[str], ...]] = ContextVar("collectors", default=())


class InputError(ValueError):
    """Input that cannot be used. The message names the thing, what was found and the remedy."""


class RunError(InputError):
    """A fault of the machine, the kernel or a model's code, which stops a sweep."""


class LgnjaxWarning(UserWarning):
    """Something about the input or the result that the user should know.

    A sweep or a fit stores each such warning with its result. That includes a
    ``warnings.warn(text, lgnjax.LgnjaxWarning)`` in your own experiment.
    """

    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        store_warning(str(self))  # Python makes a warning before it applies any filter


def warn(message: str) -> None:
    """Issue an `LgnjaxWarning`, attributed to the first caller outside the package."""
    inside = str(Path(__file__).parent), contextlib.__file__
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(inside):
        frame, level = frame.f_back, level + 1
    warnings.warn(_reword.get()(message), LgnjaxWarning, stacklevel=level)


def store_warning(message: str) -> None:
    """Add a message to all `collected_warnings` that are open, without showing it."""
    for messages in _collectors.get():
        if message not in messages:
            messages.append(message)


@contextlib.contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The distinct warnings that this thread issues in the block, to be stored with a result.

    They are issued as usual, and are collected even if the user's filters hide them.
    """
    messages: list[str] = []
    token = _collectors.set((*_collectors.get(), messages))
    try:
        yield messages
    finally:
        _collectors.reset(token)


@contextlib.contextmanager
def reworded(change: Callable[[str], str]) -> Iterator[None]:
    """Pass each error and warning through `change`, where its remedy is spelt another way."""
    token = _reword.set(change)
    try:
        yield
    except InputError as error:
        error.args = (change(str(error)),)
        raise
    finally:
        _reword.reset(token)


def unknown(kind: str, name: str, known: Iterable[str], *, most: int = 30) -> InputError:
    """The error for a name that is not among the `known`, with the nearest one suggested."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(name.lower(), by_lower_case, n=1)
    hint = f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
    more = f" and {len(choices) - most} more" if len(choices) > most else ""
    listing = f"Choose from: {', '.join(choices[:most])}{more}." if choices else "There are none."
    return InputError(f"Unknown {kind} {name!r}.{hint} {listing}")
