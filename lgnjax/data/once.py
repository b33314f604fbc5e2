"""A cache for what is slow to make, and that several threads ask for at the same time."""

import functools
import threading
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def made_once(n_kept: int) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Like `functools.lru_cache`, but a second thread waits for the first one's result."""

    def decorate(make: Callable[P, T]) -> Callable[P, T]:
        cached: Callable[..., T] = functools.lru_cache(n_kept)(make)
        lock = threading.RLock()

        @functools.wraps(make)
        def get(*arguments: P.args, **keywords: P.kwargs) -> T:
            with lock:
                return cached(*arguments, **keywords)

        return get

    return decorate
