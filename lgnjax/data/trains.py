"""Spike trains, and the time in which several of them were observed together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.intervals import (
    Intervals,
    Relaid,
    as_intervals,
    endless,
    intersection,
    interval_of,
    total_s,
)
from lgnjax.data.units import as_named, converts_to, in_unit, is_a
from lgnjax.errors import InputError

REST_S = 2
"""Without input, after which a simulated cell counts as being at rest."""
_ALWAYS = np.array([[-np.inf, np.inf]])


@dataclass(frozen=True, eq=False, init=False)
class SpikeTrain:
    """Spike times in seconds, with the time over which they were observed.

    Give that time as `start_s` and `stop_s`, or as the intervals `observed_s` if it has gaps. By
    default it runs from zero (or from the first spike, if that is earlier) to the last spike. An
    end that was left to this default does not limit another train that is analysed with this one.

    Times that state a unit are converted. A Neo or pynapple train brings its own observed time.

    Attributes:
        times_s: The spike times, sorted, as a read-only float64 array.
        start_s: The start of the observed time.
        stop_s: The end of the observed time.

    Example:
        >>> import lgnjax
        >>> train = lgnjax.SpikeTrain([0.5, 1.5, 3.2, 3.9], observed_s=[[0, 2], [3, 5]])
        >>> len(train), train.duration_s, train.rate_hz
        (4, 5.0, 1.0)
        >>> train.during([[3, 4]])
        SpikeTrain(2 spikes, 3 to 4 s)
    """

    times_s: NDArray[np.float64]
    start_s: float
    stop_s: float

    def __init__(
        self,
        times_s: ArrayLike,
        start_s: float | None = None,
        stop_s: float | None = None,
        *,
        observed_s: ArrayLike | None = None,
    ) -> None:
        start_s, stop_s = as_named("start_s", start_s), as_named("stop_s", stop_s)
        if is_a(times_s, "pynapple", "Tsd"):
            raise InputError("A pynapple Tsd holds values as well as times. Give a Ts.")
        own = _own_intervals(times_s) if observed_s is None else None
        if own is not None:  # a start or a stop that is given takes the place of the object's
            start_s = own[0, 0] if start_s is None else start_s
            stop_s = own[-1, 1] if stop_s is None else stop_s
            observed_s = endless(own)
        times_s = in_unit(times_s, "s", "the train")
        try:
            times = np.array(times_s, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"Spike times must be numbers, in seconds: {error}.") from None
        if times.ndim != 1:
            raise InputError(f"Spike times have shape {times.shape}. Give one flat list of times.")
        if not np.isfinite(times).all():
            raise InputError("Spike times hold NaN or infinity. Remove those entries.")
        times.sort(kind="stable")
        stated, declared = window(start_s, stop_s), _ALWAYS
        if observed_s is None:
            start = float(times.min(initial=0.0) if start_s is None else start_s)
            stop = float(times.max(initial=start) if stop_s is None else stop_s)
            if not -np.inf < start <= stop < np.inf:
                raise InputError(
                    f"start_s = {start} and stop_s = {stop} must be finite and in order."
                )
            if times.size and not start <= times[0] <= times[-1] <= stop:
                raise InputError(
                    f"The spikes run from {times[0]} to {times[-1]} s, outside the observed "
                    f"interval of {start} to {stop} s. Widen start_s and stop_s, or leave them out."
                )
            observed = np.array([[start, stop]])
        else:
            observed = stated = declared = intersection(as_intervals(observed_s), stated)
            if not np.isfinite(observed).all():
                raise InputError("observed_s holds infinity. Give each interval two finite ends.")
            if (outside := times[interval_of(observed, times) < 0]).size:
                raise InputError(
                    f"{outside.size} spikes lie outside observed_s, the first at {outside[0]} s. "
                    "To leave them out, use SpikeTrain(times_s).during(intervals)."
                )
        self._hold(times, observed, stated, declared)
        if own is not None:
            self._hold(times, observed, stated, declared_s(*with_guessed_ends([self])))

    def _hold(
        self,
        times: NDArray[np.float64],
        observed: Intervals,
        stated: Intervals,
        declared: Intervals,
    ) -> None:
        times.flags.writeable = observed.flags.writeable = False
        start, stop = (observed[0, 0], observed[-1, 1]) if observed.size else (0, 0)
        self.__dict__.update(times_s=times, start_s=float(start), stop_s=float(stop))
        self.__dict__.update(_observed_s=observed, _stated_s=stated, _declared_s=declared)

    def __len__(self) -> int:
        return self.times_s.size

    def __repr__(self) -> str:
        count = len(self.observed_s)
        pieces = "" if count == 1 else f", observed in {count} intervals"
        return f"SpikeTrain({len(self)} spikes, {self.start_s:g} to {self.stop_s:g} s{pieces})"

    @property
    def observed_s(self) -> Intervals:
        """The observed time, as sorted, disjoint intervals ``[n, 2]`` that include their ends."""
        return np.asarray(self.__dict__.get("_observed_s", [[self.start_s, self.stop_s]]))

    @property
    def duration_s(self) -> float:
        """From `start_s` to `stop_s`, with any gaps."""
        return self.stop_s - self.start_s

    @property
    def observed_duration_s(self) -> float:
        """The duration without the gaps."""
        return total_s(self.observed_s)

    @property
    def rate_hz(self) -> float:
        """Spikes per observed second.

        Zero for an empty train. NaN for spikes observed over no time, or a train never observed.
        """
        if not len(self) and self.observed_s.size:
            return 0.0
        return len(self) / self.observed_duration_s if self.observed_duration_s else float("nan")

    def during(self, intervals_s: ArrayLike) -> "SpikeTrain":
        """The train in the part of its observed time that lies in ``[[start_s, stop_s], ...]``."""
        intervals = as_intervals(intervals_s)
        before = self.observed_s, stated_s(self), declared_s(self)
        part = _made(self.times_s, *(intersection(each, intervals) for each in before))
        return with_warnings(part, reading_warnings(self))


def window(start_s: float | None, stop_s: float | None) -> Intervals:
    """One interval, which has no end where None is given."""
    start, stop = -np.inf if start_s is None else start_s, np.inf if stop_s is None else stop_s
    if not start <= stop:
        raise InputError(f"start_s = {start_s} and stop_s = {stop_s} must be finite and in order.")
    return np.array([[start, stop]], np.float64)


def as_train(train: SpikeTrain | ArrayLike) -> SpikeTrain:
    return train if isinstance(train, SpikeTrain) else SpikeTrain(train)


def is_train(value: object) -> bool:
    """Whether a value holds spike times by its type or its unit, and so is no signal."""
    return isinstance(value, SpikeTrain) or converts_to(value, "s")


def intervals_ms(train: SpikeTrain) -> NDArray[np.float64]:
    """The interval before each spike but the first. One that spans a gap is unknown, and NaN."""
    unbroken = np.diff(interval_of(train.observed_s, train.times_s)) == 0
    return np.where(unbroken, np.diff(train.times_s) * 1000, np.nan)


def declared_s(*trains: SpikeTrain) -> Intervals:
    """The time that `observed_s` and `during` allow for all these trains.

    A plain `start_s` or `stop_s` does not limit it, since a reader may have taken that from the
    spikes.
    """
    return reduce(intersection, (x.__dict__.get("_declared_s", _ALWAYS) for x in trains), _ALWAYS)


def stated_s(*trains: SpikeTrain) -> Intervals:
    """`declared_s`, within every `start_s` and `stop_s` that was given."""
    return reduce(intersection, (x.__dict__.get("_stated_s", _ALWAYS) for x in trains), _ALWAYS)


def reading_warnings(*trains: SpikeTrain) -> tuple[str, ...]:
    """The warnings that were given when these trains were read, to be stored with a result."""
    return tuple(dict.fromkeys(x for train in trains for x in train.__dict__.get("_warnings", ())))


def with_warnings(train: SpikeTrain, messages: Sequence[str]) -> SpikeTrain:
    """The train, with these added to its `reading_warnings`."""
    if not messages:
        return train
    result = object.__new__(SpikeTrain)
    result.__dict__.update(train.__dict__, _warnings=(*reading_warnings(train), *messages))
    return result


def common_s(*trains: SpikeTrain) -> Intervals:
    """The time in which all the trains were observed."""
    span = window(min(x.start_s for x in trains), max(x.stop_s for x in trains))
    common = intersection(span, stated_s(*trains))
    if not common.size:
        raise InputError(
            "There is no time in which all these trains were observed: "
            f"{' and '.join(map(repr, trains[:4]))}. Choose trains that were recorded together "
            "on one clock, and a start and a stop within that time."
        )
    return common


def together(*trains: SpikeTrain) -> list[SpikeTrain]:
    """The trains, each without the time in which another was not observed."""
    common, stated, declared = common_s(*trains), stated_s(*trains), declared_s(*trains)
    return [_made(x.times_s, intersection(x.observed_s, common), stated, declared) for x in trains]


def merged(*trains: SpikeTrain) -> SpikeTrain:
    """All the spikes in one train, over the time in which all the trains were observed."""
    times = np.sort(np.concatenate([train.times_s for train in trains]), kind="stable")
    whole = _made(times, common_s(*trains), stated_s(*trains), declared_s(*trains))
    return with_warnings(whole, reading_warnings(*trains))


def with_guessed_ends(trains: Sequence[SpikeTrain]) -> list[SpikeTrain]:
    """The trains of one recording, where ends that merely follow from its spikes are not declared.

    Few sources say when recording stopped, and a trial that outlasts the last spike is still whole.
    """
    ends_s = [end for train in trains if len(train) for end in train.times_s[[0, -1]]]
    first_s, last_s = min(ends_s, default=0.0), max(ends_s, default=0.0)

    def opened(train: SpikeTrain) -> SpikeTrain:
        declared = declared_s(train).copy()
        declared[:1, 0][np.isin(declared[:1, 0], (0, first_s))] = -np.inf
        declared[-1:, 1][declared[-1:, 1] == last_s] = np.inf
        if np.array_equal(declared, declared_s(train)):
            return train
        remade = _made(train.times_s, train.observed_s, stated_s(train), declared)
        return with_warnings(remade, reading_warnings(train))

    return list(map(opened, trains))


def with_gaps_of(observed: Intervals, train: SpikeTrain) -> SpikeTrain:
    """A train that keeps its own ends, without the gaps between these intervals."""
    return train.during(endless(observed)) if len(observed) > 1 else train


def at_rest_between(train: SpikeTrain) -> tuple[SpikeTrain, Relaid]:
    """The train to simulate, on a clock that gives a cell time to come to rest in each gap."""
    clock = Relaid(train.observed_s, REST_S)
    if len(train.observed_s) < 2:
        return train, clock
    return SpikeTrain(clock(train.times_s), observed_s=clock.intervals), clock


def _made(
    times: NDArray[np.float64], observed: Intervals, stated: Intervals, declared: Intervals
) -> SpikeTrain:
    result = object.__new__(SpikeTrain)
    result._hold(times[interval_of(observed, times) >= 0], observed, stated, declared)
    return result


def _own_intervals(source: Any) -> Intervals | None:
    """The observed time that a Neo or pynapple object carries."""
    if is_a(source, "neo", "SpikeTrain"):
        return as_intervals([x.rescale(source.units) for x in (source.t_start, source.t_stop)])
    if is_a(source, "pynapple", "Ts") and len(source.time_support):
        return as_intervals(source.time_support)
    return None
