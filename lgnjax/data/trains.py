"""Spike trains, and the time in which several of them were observed together."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.intervals import Intervals, as_intervals, intersection, interval_of, total_s
from lgnjax.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class SpikeTrain:
    """Spike times in seconds, sorted, with the time over which they were observed.

    `observed_s` holds that time as sorted, disjoint intervals ``[n, 2]``, each with both its
    ends, from `start_s` to `stop_s`. By default it is one interval, from zero (or from the first
    spike, if that is earlier) to the last spike. An end that was left to this default does not
    limit another train that is analysed with this one.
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
        try:
            times = np.array(times_s, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise InputError(f"Spike times must be numbers, in seconds: {error}.") from None
        if times.ndim != 1:
            raise InputError(f"Spike times have shape {times.shape}. Give one flat list of times.")
        if not np.isfinite(times).all():
            raise InputError("Spike times hold NaN or infinity. Remove those entries.")
        times.sort(kind="stable")
        stated = window(start_s, stop_s)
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
            observed = stated = intersection(as_intervals(observed_s), stated)
            if not np.isfinite(observed).all():
                raise InputError("observed_s holds infinity. Give each interval two finite ends.")
            if (outside := times[interval_of(observed, times) < 0]).size:
                raise InputError(
                    f"{outside.size} spikes lie outside observed_s, the first at {outside[0]} s. "
                    "To leave them out, use SpikeTrain(times_s).during(intervals)."
                )
        self._hold(times, observed, stated)

    def _hold(self, times: NDArray[np.float64], observed: Intervals, stated: Intervals) -> None:
        times.flags.writeable = observed.flags.writeable = False
        start, stop = (observed[0, 0], observed[-1, 1]) if observed.size else (0, 0)
        self.__dict__.update(times_s=times, start_s=float(start), stop_s=float(stop))
        self.__dict__.update(_observed_s=observed, _stated_s=stated)

    def __len__(self) -> int:
        return self.times_s.size

    def __repr__(self) -> str:
        count = len(self.observed_s)
        pieces = "" if count == 1 else f", observed in {count} intervals"
        return f"SpikeTrain({len(self)} spikes, {self.start_s:g} to {self.stop_s:g} s{pieces})"

    @property
    def observed_s(self) -> Intervals:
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
        return _over(
            self, intersection(self.observed_s, intervals), intersection(stated_s(self), intervals)
        )


def window(start_s: float | None, stop_s: float | None) -> Intervals:
    """One interval, which has no end where None is given."""
    start, stop = -np.inf if start_s is None else start_s, np.inf if stop_s is None else stop_s
    if not start <= stop:
        raise InputError(f"start_s = {start_s} and stop_s = {stop_s} must be finite and in order.")
    return np.array([[start, stop]], np.float64)


def stated_s(*trains: SpikeTrain) -> Intervals:
    """The time that no train states to be unobserved: endless where no train was given an end."""
    return reduce(intersection, (x.__dict__.get("_stated_s", x.observed_s) for x in trains))


def together(*trains: SpikeTrain) -> list[SpikeTrain]:
    """The trains, each over the time in which all of them were observed."""
    stated = stated_s(*trains)
    span = window(min(x.start_s for x in trains), max(x.stop_s for x in trains))
    common = intersection(span, stated)
    if not common.size:
        spans = " and ".join(map(repr, trains[:4]))
        raise InputError(
            f"There is no time in which all these trains were observed: {spans}. "
            "Choose trains that were recorded together, and a start and a stop within that time."
        )
    return [_over(train, common, stated) for train in trains]


def merged(*trains: SpikeTrain) -> SpikeTrain:
    """All the spikes in one train, over the time in which all the trains were observed."""
    parts = together(*trains)
    result = object.__new__(SpikeTrain)
    times = np.sort(np.concatenate([part.times_s for part in parts]), kind="stable")
    result._hold(times, parts[0].observed_s, stated_s(parts[0]))
    return result


def _over(train: SpikeTrain, observed: Intervals, stated: Intervals) -> SpikeTrain:
    result = object.__new__(SpikeTrain)
    result._hold(train.times_s[interval_of(observed, train.times_s) >= 0], observed, stated)
    return result
