"""The reader of spike times."""

import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.data.recording import Recording
from lgnjax.data.trains import SpikeTrain, with_warnings
from lgnjax.errors import InputError, collected_warnings, warn
from lgnjax.io.columns.cells import is_whole
from lgnjax.io.columns.clock import Clock, Unit, check_spikes_in_seconds, not_seconds
from lgnjax.io.columns.headings import heading
from lgnjax.io.columns.layouts import ONLY_TRAIN, RawTrain, trains_in_table, unit_of
from lgnjax.io.containers import nwb, objects, saved
from lgnjax.io.containers.acquisition import open_acquisition, trains_in_acquisition
from lgnjax.io.containers.kilosort import trains_in_folder
from lgnjax.io.containers.reader import open_tree
from lgnjax.io.containers.variables import (
    chosen_trains,
    refuse_counts,
    refuse_signal,
    trains_in_tree,
)
from lgnjax.io.files import FORMAT_NAMES, NEO_READERS, TABLES, AbsentError, kind_of, locate
from lgnjax.io.observed import Span, observe
from lgnjax.io.tables.read import parse_choices, read_tables
from lgnjax.io.tables.stacked import unstacked


def read_recording(
    source: Any,
    *,
    time_unit: str | None = None,
    sample_rate_hz: float | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
) -> Recording:
    r"""Read the spike trains in a file or an object, in seconds, each with its observed time.

    The manual's pages "File formats" and "Tables" list what is read. The finer rules follow.

    **Assumed seconds.** Where no unit is stated or given, seconds are assumed. They are refused,
    with the likely unit named, if the busiest train

    - has five spikes or more, 8 s or more apart on average, and at most 15% of its intervals are
      under 0.8 s;
    - spans more than a day, unless 95% of its intervals are under 0.8 s; or
    - has more than 20 spikes, and every time is a whole number.

    **Repairs.** Times that are out of order are sorted with their labels. The same time twice in a
    train is kept twice. Zeros or -1 that fill up a short column are dropped. Each of these gives a
    warning. NaN and empty cells are dropped silently, and negative times are kept.

    **Observed time.** Times that begin more than a day after zero are on a wall clock, and are
    observed from the first spike. Where the source states no interval, two things give a warning
    that names the cause, its line in a table, and the remedy. Giving both `start_s` and `stop_s`
    turns that warning off.

    - Gaps, each over 5% of the span, fill more than half of the span, as happens with an excerpt, a
      row of counts or a stray time. This takes ten spikes, and gaps that steady firing would leave
      less than once in a million files.
    - The only negative time is a whole number, such as a -1 that stands for a missing value.

    **Tables.** These cases are read with a warning:

    - One label would mix trains, as with unit 1 on two channels, or a clock that restarts in each
      trial. Names such as ``3/1`` keep the trains apart.
    - Another column has a few values that repeat, and that differ within a train. The column is not
      used, and the warning gives the selectors that part the trains or keep them mixed.
    - A label stands only in its train's first row, as in merged cells. It holds for the rows below.
    - Comments such as ``# cell 2`` part one column, and either name cells or stand where the clock
      starts again. Each comment begins a train, and ``FILE:1`` reads them as one. In a wider table
      the comments are not used.
    - Unnamed times run on from each row to the next. Each row is a train, and the selector
      ``">=0"`` merges them.
    - The header is the column numbers that pandas writes, and cannot be times.

    **Arrays.** Variables that are named like stimuli, trials, parameters, waveforms or signals are
    not offered as trains, and have no say in the unit. Whole numbers that reach five times as far
    as the other trains, such as the same spikes in samples, are left out with a warning. If another
    vector has a repeating value for each spike, it could tell merged trains apart, and a warning
    gives the selector that parts them.

    **Objects.** A data frame's named index counts as a column. A warning says when the values of a
    pynapple ``Tsd``, the index of a pandas series, or the labels or array annotations of a Neo
    object could tell trains apart.

    **Segments** that each have their own clock give separate trains, such as ``seg0/3`` and
    ``seg1/3``. Those of SpikeInterface each end at their own last spike. In Neo's MATLAB file, a
    name that repeats gets its segment, as in ``segments/2/lgn``.

    **NWB.** Spikes in ``invalid_times`` are left out. So are spikes outside their unit's
    ``obs_intervals``, with a warning. If those are most of a unit's spikes, the warning says that
    the unit's intervals are not used. NWB prescribes seconds, but a file gets a warning if its
    busiest unit would fire slowly, and hardly ever twice in 0.8 s. ``time_unit="ms"`` then corrects
    the spikes, and the intervals, trials and frame times that are on their scale. That is refused
    if over 35% of the unit's intervals would then be under 0.8 ms.

    Args:
        source: The path of a file or of a spike sorter's folder; ``"FILE:PART"`` picks a variable,
            a sheet or columns. Or a Neo or pynapple object, a data frame, an array, a `SpikeTrain`,
            or a dict of arrays or trains.
        time_unit: The unit, where the source states none: ``"s"``, ``"ms"``, ``"us"``, ``"ns"``,
            ``"min"``, ``"h"`` or ``"samples"``.
        sample_rate_hz: The rate, for times that count samples.
        start_s: When the recording began. Earlier spikes are left out. This can narrow the observed
            time that a source states, but cannot widen it.
        stop_s: When the recording ended, with the same rules.

    Returns:
        The trains by name.

    Example:
        >>> import lgnjax
        >>> from pathlib import Path
        >>> rows = ["cell,time (ms)", "retina,10", "lgn,12.5", "retina,250"]
        >>> _ = Path("pair.csv").write_text("\n".join(rows))
        >>> recording = lgnjax.read_recording("pair.csv")
        >>> recording.time_unit, recording.train("retina").times_s.tolist()
        ('ms', [0.01, 0.25])
    """
    clock, span = Clock.of(time_unit, sample_rate_hz), Span(start_s, stop_s)
    if isinstance(source, Recording):
        return source if span == Span() else _during(source, span)
    with collected_warnings() as messages:
        recording = _read(source, clock, span)
    if not messages:
        return recording
    trains = {name: with_warnings(train, messages) for name, train in recording.trains.items()}
    return replace(recording, trains=trains)


def _read(source: Any, clock: Clock, span: Span) -> Recording:
    if not isinstance(source, str | os.PathLike):
        return _assemble(objects.trains_in_object(source), clock, span, "object", objects.WHERE)
    file, part = locate(source)
    found, format_name = _find(file, part, clock)
    return _assemble(found, clock, span, format_name, str(file))


def _during(recording: Recording, span: Span) -> Recording:
    trains = {name: train.during(span.window) for name, train in recording.trains.items()}
    if not any(train.observed_s.size for train in trains.values()):
        raise span.outside("the recording", recording.start_s, recording.stop_s)
    return replace(recording, trains=trains)


def _find(file: Path, part: str, clock: Clock) -> tuple[list[RawTrain], str]:
    kind = kind_of(file)
    name, folder = FORMAT_NAMES[kind], file if file.is_dir() else file.parent
    if kind in ("abf", "video"):
        held = "a sampled trace" if kind == "abf" else "a video"
        raise AbsentError(f"{file} holds {held}, not spike times.")
    if kind == "kilosort":
        return trains_in_folder(folder, clock.rate_hz is not None), name
    if kind == "sorting":
        return saved.trains_in_sorting(folder), name
    if kind in NEO_READERS:
        with open_acquisition(file, kind) as reader:
            return trains_in_acquisition(reader, kind, part, str(file)), name
    if kind in TABLES:
        return _trains_in_sheets(file, kind, part, clock), name
    with open_tree(file, kind) as tree:
        formats = {str(x.attributes.get("format")) for x in tree.variables.values()}
        if not part and "lgnjax sweep" in formats:
            raise InputError(f"{file} is a sweep's result, not a recording. Use lgnjax show.")
        if "=" in part and part not in tree.variables:
            group, _, choices = part.rpartition("/")
            return chosen_trains(tree, group, parse_choices(choices)), name
        if nwb.is_nwb(tree) and nwb.means_units(tree, part):
            return nwb.trains_in_units(tree, part, clock), "NWB"
        return saved.trains_of_library(tree, part) or trains_in_tree(tree, part), name


def _trains_in_sheets(file: Path, kind: str, part: str, clock: Clock) -> list[RawTrain]:
    tables = read_tables(file, kind, part, whole=clock.counts_samples)
    tables = [table for table in tables if not heading(table.sheet).is_side] or tables
    found, absent = {}, []
    for table in tables:
        try:
            trains = trains_in_table(table, unit_of(table).or_in(heading(table.sheet)))
        except AbsentError as error:
            absent.append(error)
            continue
        trains = unstacked(table, trains)
        found[table.sheet] = [t if table.is_as_written else replace(t, lines=None) for t in trains]
    if not found:
        raise absent[0]
    if len(found) > 1:
        for sheet, trains in found.items():
            for train in trains:
                train.name = sheet if train.name == ONLY_TRAIN else f"{sheet}/{train.name}"
    return [train for trains in found.values() for train in trains]


def _assemble(
    found: list[RawTrain], clock: Clock, span: Span, format_name: str, where: str
) -> Recording:
    """Clean, convert and check trains, the same way whatever they came from."""
    if not found or (format_name in ("text", "xlsx") and _only_a_header(found)):
        raise InputError(f"There are no spike times in {where}. Check that it was saved in full.")
    for name, count in Counter(train.name for train in found).items():
        if count > 1:
            raise InputError(
                f"{count} trains in {where} are named {name!r}. Rename them, or add the variable "
                "or the columns to read to the file's name, as in :spikes/times."
            )
    stated = dict.fromkeys(train.unit for train in found)
    units = {unit: clock.settle(unit, where, strict=True) for unit in stated}
    times = {
        train.name: units[train.unit].to_seconds(_finite(train, units[train.unit], clock, where))
        for train in found
    }
    _check_assumed([t for t in found if not units[t.unit].name], times, list(units.values()), where)
    trains, unsorted = {}, []
    stated_s = {train.name: train.observed_s for train in found}

    def line_of(name: str, time_s: float) -> int | None:
        train = next(train for train in found if train.name == name)
        if train.lines is None:
            return None
        rows = np.flatnonzero(units[train.unit].to_seconds(train.lines.values) == time_s)
        return train.lines.first + int(rows[0])

    for name, (values, observed) in observe(times, stated_s, span, where, line_of).items():
        trains[name] = SpikeTrain(values, observed_s=observed)
        if (values[1:] < values[:-1]).any():
            unsorted.append(name)

    if unsorted:
        warn(
            f"The times in {where} were not in order, and are now sorted: {_some(unsorted)}. "
            "If several cells or trials follow one another there, label them, or they are mixed."
        )
    repeats = {name: np.count_nonzero(np.diff(t.times_s) == 0) for name, t in trains.items()}
    if total := sum(repeats.values()):
        listing = _some([f"{count} in {name}" for name, count in repeats.items() if count])
        warn(f"There are {total} duplicate spike times in {where} ({listing}). All are kept.")

    return Recording(
        trains,
        format_name,
        time_unit=", ".join(dict.fromkeys(unit.name or "s" for unit in units.values())),
        unit_source=_some(list(dict.fromkeys(unit.source for unit in units.values()))),
        aliases={train.alias: train.name for train in found if train.alias},
    )


def _only_a_header(found: list[RawTrain]) -> bool:
    return [train.name for train in found] == [ONLY_TRAIN] and np.isnan(found[0].times).all()


def _some(items: list[str]) -> str:
    return ", ".join(items[:5]) + (f" and {len(items) - 5} more" if len(items) > 5 else "")


def _finite(train: RawTrain, unit: Unit, clock: Clock, where: str) -> NDArray[Any]:
    """A train's values without padding, once they have been seen to be times."""
    values = train.times
    if np.isinf(values).any():
        raise InputError(f"Train {train.name!r} in {where} holds infinity. Pad with NaN instead.")
    if np.isnan(values).any():
        values = values[~np.isnan(values)]
    if not (train.unit.name or clock.unit):
        refuse_counts(values, where)
        refuse_signal(values, where)
        if unit.name == "samples" and not is_whole(values):
            raise InputError(
                f"--sample-rate-hz implies times in samples, but those in {where} are not whole "
                "numbers. Leave the flag out, or add --time-unit samples."
            )
    if values.dtype.kind == "f" and values.itemsize < 8 and values.size:
        step_s = float(unit.to_seconds(np.spacing(np.abs(values).max())))
        if step_s > 1e-4:
            warn(
                f"Train {train.name!r} in {where} was saved as {values.dtype}, which rounds its "
                f"last times to {1000 * step_s:.2g} ms. Save times as float64."
            )
    return values


def _check_assumed(
    assumed: list[RawTrain], times: dict[str, NDArray[np.float64]], units: list[Unit], where: str
) -> None:
    trains = [np.sort(times[train.name]) for train in assumed if times[train.name].size]
    if not trains:
        return
    if other := next((unit for unit in units if unit.name not in (None, "s")), None):
        raise InputError(
            f"In {where}, some times are in {other.name} ({other.source}), but train "
            f"{assumed[0].name!r} states no unit. If the same, pass --time-unit {other.name}; "
            "otherwise put its unit in its name."
        )
    if (rate_hz := assumed[0].unit.rate_hz) and all(map(is_whole, trains)):
        evidence = f"they are whole numbers, beside a sample rate of {rate_hz:g} Hz"
        raise not_seconds(where, evidence, "samples")
    check_spikes_in_seconds(trains, where)
