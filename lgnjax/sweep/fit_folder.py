"""The folder of ``lgnjax fit FOLDER -o OUT``: a file for each fit, and one table of all."""

import csv
import io
import json
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lgnjax.errors import InputError
from lgnjax.fitting.result import Fit
from lgnjax.fitting.saved import FORMAT_VERSION, write_record, write_whole
from lgnjax.io.guard import check_output
from lgnjax.io.signatures import FITS_COLUMNS
from lgnjax.io.tables.text import guard_cell
from lgnjax.sweep.storage.lock import locked

TABLE = "fits.csv"
FIGURE = "population.png"
_TABLE_VERSION = 1
_SCORES = (
    "loss",
    "n_pre",
    "lag_ms",
    "bits_per_spike",
    "bits_per_spike_se",
    "variance_explained_percent",
    "variance_explained_percent_se",
    "held_out_loss",
    "held_out_loss_se",
)


@dataclass
class Outcome:
    """What has become of one model on one recording, so far."""

    file: Path
    model: str
    summary: dict[str, Any] | None = None
    error: InputError | None = None
    fit: Fit | None = None
    """Only in a run without a folder."""


class FitFolder:
    """Each fit's ``source`` holds all that the fit depends on, so a stale fit is never reused."""

    def __init__(self, path: Path, recordings: Sequence[Path], force: bool) -> None:
        self.path, self._recordings, self._force = path, recordings, force
        self._names = _distinct_names(recordings)
        self.has_lost_a_fit = False
        check_output(path / TABLE, recordings, force=force)

    def file_of(self, outcome: Outcome) -> Path:
        return self.path / f"{self._names[outcome.file]}.{outcome.model.replace(':', '.')}.json"

    def record_of(self, outcome: Outcome) -> dict[str, Any] | None:
        """What an earlier run saved in this fit's place. Refuses a place that may not be used."""
        file = self.file_of(outcome)
        check_output(file, self._recordings, force=self._force)
        return _record_in(file)

    def others(self, outcomes: Sequence[Outcome]) -> list[Path]:
        """The saved fits in the folder that belong to none of these outcomes."""
        own = set(map(self.file_of, outcomes))
        return [x for x in sorted(self.path.glob("*.json")) if x not in own and _record_in(x)]

    def save(self, outcome: Outcome, record: dict[str, Any]) -> None:
        write_record(record, self.file_of(outcome))

    def remove(self, outcome: Outcome) -> None:
        self.file_of(outcome).unlink()
        self.has_lost_a_fit = True

    def write_table(self, outcomes: Sequence[Outcome]) -> None:
        rows = [self._row(each) for each in outcomes]
        names = dict.fromkeys([*FITS_COLUMNS, *(name for row in rows for name in row)])
        last = ["caveats", "error", "format_version"]
        columns = [*(name for name in names if name not in last), *last]
        writer = csv.DictWriter(text := io.StringIO(), columns, lineterminator="\n")
        writer.writeheader()
        for row in rows:
            cells = {k: guard_cell(x) if isinstance(x, str) else x for k, x in row.items()}
            writer.writerow(cells | {"format_version": _TABLE_VERSION})
        write_whole(self.path / TABLE, text.getvalue())

    def _row(self, outcome: Outcome) -> dict[str, Any]:
        row: dict[str, Any] = {"file": str(outcome.file), "model": outcome.model}
        if (facts := outcome.summary) is None:
            status = "failed" if outcome.error else "pending"
            return row | {"status": status, "error": str(outcome.error or "")}
        row |= {"saved_as": self.file_of(outcome).name, "status": "ok"}
        row |= {name: facts.get(name) for name in _SCORES}
        row["recorded_efficacy"] = facts.get("efficacy")
        row["converged"] = facts["convergence"]["converged"]
        row["shuffled"] = facts["shuffled"]
        row["undetermined"] = " ".join(facts["undetermined"])
        row["caveats"] = " ".join([*facts.get("warnings", ()), *facts["notes"]])
        for name, value in facts["parameters"].items():
            low, high = facts["intervals"].get(name, (None, None))
            column = f"model.{name}" if name in row else name
            row |= {column: value, f"{column}_low": low, f"{column}_high": high}
        return row


@contextmanager
def open_folder(
    path: Path | None, recordings: Sequence[Path], force: bool
) -> Iterator[FitFolder | None]:
    """Make the folder, and keep other runs out of it. One that stays empty is removed again."""
    if path is None:
        yield None
        return
    if not path.is_dir() and (path.exists() or path.suffix.lower() in (".json", ".csv")):
        raise InputError(
            f"--output is {path}, which is a name for one file. The fits of many recordings go "
            "into a folder: name one, such as fits."
        )
    is_new = not path.exists()
    try:
        with locked(path / ".running", path):
            yield FitFolder(path, recordings, force)
    finally:
        if is_new:
            with suppress(OSError):
                path.rmdir()


def _record_in(file: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = dict(json.loads(file.read_bytes()))
        is_whole = {"parameters", "status", "convergence"} <= set(record["fit"])
        if record["format_version"] == FORMAT_VERSION and is_whole:
            return record
    return None


def _distinct_names(recordings: Sequence[Path]) -> dict[Path, str]:
    """Each file's stem. Files that share a stem get their folders and endings too."""
    names = {x: x.stem for x in recordings}
    counts = Counter(name.casefold() for name in names.values())
    whole = {x: os.path.abspath(x) for x in recordings if counts[names[x].casefold()] > 1}  # noqa: PTH100
    if whole:
        shared = os.path.commonpath([Path(x).parent for x in whole.values()])
        names |= {x: os.path.relpath(name, shared) for x, name in whole.items()}
    seen = Counter[str]()
    for file, name in names.items():
        plain = "".join("-" if letter in '/\\:*?"<>|' else letter for letter in name)
        seen[plain.casefold()] += 1
        names[file] = plain if (n := seen[plain.casefold()]) == 1 else f"{plain}~{n}"
    return names
