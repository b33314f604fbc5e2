"""A cache for what is slow to make, and that several threads ask for at the same time."""

import functools
import threading
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from lgnjax.errors import collected_warnings, warn

P = ParamSpec("P")
T = TypeVar("T")


def made_once(n_kept: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Like `functools.lru_cache`, but a second thread waits for the first one's result.

    Each call repeats the warnings of the first, so that every result stores them.
    """

    def decorate(make: Callable[P, T]) -> Callable[P, T]:
        def with_warnings(*arguments: Any, **keywords: Any) -> tuple[T, list[str]]:
            with collected_warnings() as messages:
                return make(*arguments, **keywords), messages

        cached: Callable[..., tuple[T, list[str]]] = functools.lru_cache(n_kept)(with_warnings)
        lock = threading.RLock()

        @functools.wraps(make)
        def get(*arguments: P.args, **keywords: P.kwargs) -> T:
            with lock, collected_warnings() as issued:
                value, messages = cached(*arguments, **keywords)
            for message in messages:
                if message not in issued:
                    warn(message)
            return value

        return get

    return decorate
