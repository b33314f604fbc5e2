"""From times in a file's own unit to seconds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.errors import InputError, unknown, warn
from lgnjax.io.columns.cells import is_whole
from lgnjax.io.columns.headings import TIME_UNITS, Heading, fold

ASSUMED = "assumed, since no unit is stated"
DAY_S = 86_400.0
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
_SECONDS = {"min": 60.0, "h": 3600.0}


@dataclass(frozen=True)
class Unit:
    """A unit of time (None if nothing says), who says so, and the rate if it counts samples."""

    name: str | None = None
    source: str = ASSUMED
    rate_hz: float | None = None
    unread: str | None = None

    def or_in(self, name: Heading) -> "Unit":
        """The unit in a column's or variable's name, or else this one."""
        if name.time_unit or name.unread:
            return Unit(name.time_unit, f"stated in {name.text!r}", self.rate_hz, name.unread)
        return self

    def to_seconds(self, values: NDArray[Any]) -> NDArray[np.float64]:
        # Division gives the float nearest to the true time; multiplying by 0.001 does not.
        times, name = np.asarray(values, np.float64), self.name or "s"
        if name in _SECONDS:
            return times * _SECONDS[name]
        return times if name == "s" else times / _PER_SECOND.get(name, self.rate_hz or np.nan)


@dataclass(frozen=True)
class Clock:
    """What the user said about times: ``--time-unit`` and ``--sample-rate-hz``."""

    unit: str | None = None
    rate_hz: float | None = None

    @classmethod
    def of(cls, time_unit: str | None, sample_rate_hz: float | None) -> "Clock":
        if time_unit is not None and fold(time_unit) not in TIME_UNITS:
            raise unknown("time unit", time_unit, dict.fromkeys(TIME_UNITS.values()))
        check_rate(sample_rate_hz, "--sample-rate-hz")
        return cls(None if time_unit is None else TIME_UNITS[fold(time_unit)], sample_rate_hz)

    @property
    def counts_samples(self) -> bool:
        return self.unit == "samples" or (self.unit is None and self.rate_hz is not None)

    def settle(self, stated: Unit, where: str, *, strict: bool = False) -> Unit:
        """The unit to read times in. The flags speak for times that state none.

        With `strict`, a flag that contradicts the file is an error. Without, the file is believed,
        because one flag serves both a recording and the table of trials beside it.
        """
        if strict and stated.name and self.unit and stated.name != self.unit:
            raise InputError(
                f"The times in {where} are in {stated.name} ({stated.source}), but --time-unit "
                f"says {self.unit}. Leave the flag out, or correct the file."
            )
        unit = stated
        if not stated.name and self.unit:
            unit = replace(stated, name=self.unit, source="given by --time-unit")
        elif not stated.name and stated.unread:
            raise InputError(
                f"{where} gives its times in {stated.unread!r}, which is not a unit that lgnjax "
                "knows. Pass --time-unit (s, ms, us), or --sample-rate-hz with --time-unit samples."
            )
        elif not stated.name and self.rate_hz:
            unit = replace(stated, name="samples", source="implied by --sample-rate-hz")
        if unit.name != "samples":
            return unit
        rate_hz = self.rate(stated.rate_hz, where)
        if rate_hz is None:
            raise InputError(
                f"The times in {where} count samples ({unit.source}), and the sample rate is not "
                "stated. Pass --sample-rate-hz, such as --sample-rate-hz 30000."
            )
        origin = "--sample-rate-hz" if self.rate_hz else "the file"
        source = f"{unit.source}; {rate_hz:.10g} Hz from {origin}"
        return Unit("samples", source, rate_hz)

    def rate(self, stated_hz: float | None, where: str) -> float | None:
        """The flag's rate, which may be a calibrated one, or else the file's."""
        if self.rate_hz is None:
            check_rate(stated_hz, f"The sample rate in {where}")
        elif stated_hz and not np.isclose(stated_hz, self.rate_hz, rtol=1e-6):
            warn(
                f"{where} states a rate of {stated_hz:.10g} Hz; using {self.rate_hz:.10g} Hz from "
                "--sample-rate-hz instead."
            )
        return self.rate_hz or stated_hz


def check_rate(rate_hz: float | None, what: str) -> None:
    if rate_hz is not None and not 0 < rate_hz < np.inf:
        raise InputError(f"{what} is {rate_hz}. It must be a number above zero.")


def not_seconds(where: str, evidence: str, likely: str) -> InputError:
    flags = {
        "ms": "milliseconds: pass --time-unit ms (or, for samples, --sample-rate-hz)",
        "us": "microseconds: pass --time-unit us (or ms; or, for samples, --sample-rate-hz)",
        "samples": "samples: pass --sample-rate-hz (or, if not, --time-unit ms or us)",
    }
    return InputError(
        f"{where} states no unit of time, and seconds are implausible: {evidence}. The times are "
        f"probably in {flags[likely]}. If they are seconds after all, pass --time-unit s."
    )


def check_spikes_in_seconds(trains: list[NDArray[np.float64]], where: str) -> None:
    """Refuse to assume seconds for sorted trains that no neuron would fire.

    Milliseconds read as seconds give a very slow train with a refractory period near one second.
    A cell that is really slow still fires many of its spikes close together.
    """
    times = max(trains, key=len)
    intervals = np.diff(times)
    intervals = intervals[intervals > 0]
    if not intervals.size:
        return
    span, mean = times[-1] - times[0], intervals.mean()
    close = np.mean(intervals < 0.8)
    whole = all(map(is_whole, trains))
    likely = "samples" if whole and mean > 300 else "us" if mean > 5000 else "ms"
    slow = f"the busiest train would fire {times.size} spikes in {span:.6g} s ({1 / mean:.2g} Hz)"
    if (intervals.size >= 4 and mean >= 8 and close <= 0.15) or (span > DAY_S and close < 0.95):
        raise not_seconds(where, slow, likely)
    if whole and intervals.size >= 20:
        raise not_seconds(where, "every time is a whole number", likely)
    if intervals.size >= 20 and mean >= 2 and close <= 0.35:
        warn(f"Seconds are assumed for {where}, but {slow}. Pass --time-unit ms or s to be sure.")
