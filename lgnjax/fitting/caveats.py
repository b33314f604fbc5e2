"""Keeping with a fit the warnings that were given about its data and about the fit itself."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import ParamSpec

from lgnjax.data.trains import SpikeTrain, reading_warnings
from lgnjax.errors import collected_warnings
from lgnjax.fitting.pauses import with_pauses_left_out
from lgnjax.fitting.result import Fit

P = ParamSpec("P")


def storing_warnings(function: Callable[P, Fit]) -> Callable[P, Fit]:
    """Set `Fit.warnings` to those from reading the trains, followed by those of the call."""

    @functools.wraps(function)
    def storing(*arguments: P.args, **keywords: P.kwargs) -> Fit:
        with collected_warnings() as issued:
            fit = function(*arguments, **keywords)
        earlier = map(with_pauses_left_out, reading_warnings(*_trains_in([arguments, keywords])))
        return replace(fit, warnings=tuple(dict.fromkeys([*earlier, *issued])))

    return storing


def _trains_in(value: object) -> Iterator[SpikeTrain]:
    if isinstance(value, SpikeTrain):
        yield value
    elif isinstance(value, Mapping | list | tuple):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _trains_in(each)
