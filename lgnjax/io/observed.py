"""The time in which each train of a source was observed: as stated, or else as its spikes show."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.intervals import Intervals, as_intervals, intersection, interval_of
from lgnjax.data.trains import window
from lgnjax.errors import InputError, warn
from lgnjax.io.columns.cells import is_whole
from lgnjax.io.columns.clock import DAY_S

Times = Mapping[str, NDArray[np.float64]]
LineOf = Callable[[str, float], int | None]  # the line that holds a time of a train

ALWAYS = window(None, None)
_LEAST_SPIKES = 10  # to call a stretch empty
_LONG_GAP = 0.05  # of the span
_CHANCE = 1e-6  # that steady firing leaves gaps which are reported


@dataclass(frozen=True)
class Span:
    """What the user said about the recording's ends: ``--start-s`` and ``--stop-s``."""

    start_s: float | None = None
    stop_s: float | None = None

    def __post_init__(self) -> None:
        for flag, value in (("--start-s", self.start_s), ("--stop-s", self.stop_s)):
            if value is not None and not math.isfinite(value):
                raise InputError(f"{flag} is {value}. Give a number of seconds.")
        if self.start_s is not None and self.stop_s is not None and self.start_s >= self.stop_s:
            raise InputError(
                f"--start-s is {self.start_s:g} and --stop-s is {self.stop_s:g}. "
                "Give a start and a later stop."
            )

    @property
    def window(self) -> Intervals:
        return window(self.start_s, self.stop_s)

    def outside(self, where: str, first_s: float, last_s: float) -> InputError:
        ends = {"--start-s": self.start_s, "--stop-s": self.stop_s}
        flags = " ".join(f"{flag} {end:g}" for flag, end in ends.items() if end is not None)
        remedy = "Give seconds within that time."
        if first_s <= self.window[0, 0] and self.window[0, 1] <= last_s:
            remedy = "That stretch falls in a gap; lgnjax inspect --json lists the observed time."
        return InputError(
            f"With {flags}, nothing is left of {where}, which runs from {first_s:.10g} to "
            f"{last_s:.10g} s. {remedy}"
        )


def observe(
    times: Times, stated: Mapping[str, Intervals | None], span: Span, where: str, line_of: LineOf
) -> dict[str, tuple[NDArray[np.float64], Intervals]]:
    """For each train, the spikes that fall in its observed time, and that time.

    An end that `stated` leaves open (None, or infinite) is the user's, or else the one that all
    trains share: from zero, or an earlier first spike, to the last spike.
    """
    limits = {name: ALWAYS if each is None else as_intervals(each) for name, each in stated.items()}
    inside = {name: _within(limits[name], t) for name, t in times.items()}
    if lost := [name for name in times if inside[name].size < times[name].size]:
        count = sum(times[name].size - inside[name].size for name in lost)
        warn(
            f"{count} spikes in {where} lie outside the time in which their train is stated to "
            f"have been observed, and are left out (first in train {lost[0]!r})."
        )
    whole = _shared_ends(inside, limits)
    kept = {name: _within(span.window, t) for name, t in inside.items()}
    if span.start_s is not None and span.stop_s is not None:
        start, stop = span.start_s, span.stop_s
    else:
        start, stop = _shared_ends(kept, limits) if any(map(len, kept.values())) else whole
        start = start if span.start_s is None else span.start_s
        stop = stop if span.stop_s is None else span.stop_s
    if start > stop:
        raise span.outside(where, *whole)
    observed = {name: intersection(each, window(start, stop)) for name, each in limits.items()}
    if span != Span() and not any(map(np.size, observed.values())):
        raise span.outside(where, *whole)
    if span != Span() and any(map(len, inside.values())) and not any(map(len, kept.values())):
        warn(str(span.outside(where, *whole)))
    if all(np.array_equal(each, ALWAYS) for each in limits.values()):
        _warn_if_mostly_empty(kept, start, stop, span, where, line_of)
    return {n: (_within(observed[n], t), observed[n]) for n, t in kept.items()}


def _within(intervals: Intervals, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The times in the intervals; without a copy in the usual case that one holds them all."""
    if (
        not times.size
        or ((intervals[:, 0] <= times.min()) & (intervals[:, 1] >= times.max())).any()
    ):
        return times
    return times[interval_of(intervals, times) >= 0]


def _shared_ends(times: Times, limits: Mapping[str, Intervals]) -> tuple[float, float]:
    outermost = [(each[0, 0], each[-1, 1]) for each in limits.values() if each.size]
    ends = [float(extreme(t)) for t in times.values() if t.size for extreme in (np.min, np.max)]
    ends += [float(end) for pair in outermost for end in pair if np.isfinite(end)]
    # Times that begin days after zero are on a wall clock, and nothing was observed before them.
    if not ends or (min(ends) < DAY_S and any(np.isinf(first) for first, _ in outermost)):
        ends.append(0.0)
    return min(ends), max(ends)


def _warn_if_mostly_empty(
    times: Times, start: float, stop: float, span: Span, where: str, line_of: LineOf
) -> None:
    """Name what stretches a guessed span: a placeholder, stray times, or a gap."""

    def place(time_s: float) -> str:
        name = next(name for name, train in times.items() if time_s in train)
        return f"{name!r}" + (f" (line {line})" if (line := line_of(name, time_s)) else "")

    if start == stop or (span.start_s is not None and span.stop_s is not None):
        return
    if span.start_s is None and (placeholder := _placeholder(times, stop)) is not None:
        warn(
            f"The only negative time in {where} is {placeholder:g} s, in train "
            f"{place(placeholder)}, and it counts as a spike. If it stands for a "
            "missing value, delete it or pass --start-s 0."
        )
        return
    busiest = np.diff(np.sort(max(times.values(), key=len)), prepend=start, append=stop)
    if busiest[busiest > _LONG_GAP * (stop - start)].sum() <= (stop - start) / 2:
        return  # one train fills the span, so there is no need to sort them all
    spikes = np.concatenate(list(times.values()))
    spikes.sort()
    if spikes.size < _LEAST_SPIKES:
        return
    gaps = np.diff(spikes, prepend=start)  # gap k ends at spike k
    long = np.flatnonzero(gaps > _LONG_GAP * (stop - start))
    edges = np.unique(np.r_[0, long, spikes.size])
    first, end = edges[np.argmax(np.diff(edges)) :][:2]  # the longest run without a long gap
    long = long[np.where(long <= first, span.start_s is None, span.stop_s is None)]
    share = gaps[long].sum() / (stop - start)
    ways = math.comb(spikes.size, long.size)
    if share <= 0.5 or ways * max(1 - share, 0) ** (spikes.size - long.size) > _CHANCE:
        return
    widest = long[np.argmax(gaps[long])]
    gap = f"no spike falls between {spikes[widest] - gaps[widest]:.9g} and {spikes[widest]:.9g} s"
    strays = np.r_[spikes[:first], spikes[end:]]
    if 0 < strays.size <= max(len(times), 3):
        shown = ", ".join(f"{t:.9g} s in {place(t)}" for t in strays[:3])
        gap += f", and {shown} may be no spike, but a count, a total or a slip"
    else:
        gap += f", the time of a spike in {place(spikes[widest])}"
    flags = []
    if (long <= first).any():
        flags.append(f"--start-s {math.floor(spikes[first] * 1000) / 1000:.12g}")
    if (long > first).any():
        flags.append(f"--stop-s {math.ceil(spikes[end - 1] * 1000) / 1000:.12g}")
    warn(
        f"{100 * share:.0f}% of the span of {where} ({start:.9g} to {stop:.9g} s) is empty: {gap}. "
        f"That time counts as silence, and lowers every rate. To leave it out, pass "
        f"{' '.join(flags)}; to keep it, give both --start-s and --stop-s."
    )


def _placeholder(times: Times, stop: float) -> float | None:
    """A lone negative whole number, such as -1 or -999, among times that have fractions."""
    negative = np.unique(np.concatenate([t[t < 0] for t in times.values()]))
    if negative.size != 1 or not is_whole(negative) or all(map(is_whole, times.values())):
        return None
    is_unlikely = -negative[0] > stop or sum(map(len, times.values())) >= _LEAST_SPIKES
    return float(negative[0]) if is_unlikely else None
