"""Fitting the pairs of many files, so that a stopped run can resume."""

import os
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lgnjax.data.trains import SpikeTrain
from lgnjax.errors import InputError, reworded, warn
from lgnjax.fitting.forward import engine_class
from lgnjax.fitting.likelihood.predictor import cell_of
from lgnjax.fitting.loop import Progress
from lgnjax.fitting.pauses import with_pauses_left_out
from lgnjax.fitting.result import Fit, comparison, ranked
from lgnjax.fitting.saved import as_stored, fit_record
from lgnjax.io import checksum, read_recording
from lgnjax.io.example_list import how_to_fetch
from lgnjax.io.files import SORTING_FILES, FilePath, locate, reading
from lgnjax.io.signatures import GENERATED, is_ours
from lgnjax.sweep.code import source_digests
from lgnjax.sweep.fit_folder import TABLE, FitFolder, Outcome, open_folder
from lgnjax.sweep.pairs import Pair, Recipe, as_they_end, fit_by, recipes_for, report_failures
from lgnjax.sweep.progress import notes

if TYPE_CHECKING:
    from distributed import Client

_NOT_RECORDINGS = {".html", ".ipynb", ".jpg", ".json", ".log", ".m", ".md", ".pdf", ".png"}
_NOT_RECORDINGS |= {".py", ".rst", ".sh", ".svg", ".toml", ".yaml", ".yml"}
_ABOUT_THE_FOLDER = {"readme", "license", "licence", "copying", "citation"}


def is_collection(path: Path) -> bool:
    """Whether this is a folder of recordings. A spike sorter's folder is one recording."""
    sorted_spikes = ("spike_times.npy", SORTING_FILES[0])
    with reading(path, "folder"):
        return path.is_dir() and not any((path / name).exists() for name in sorted_spikes)


@dataclass(frozen=True)
class PairFiles:
    """Recordings that each hold a pair under the same two names."""

    paths: Sequence[Path]
    pre: str
    post: str
    options: Mapping[str, Any]
    """Of `read_recording`."""

    @classmethod
    def among(
        cls, paths: Sequence[Path], pre: str, post: str, options: Mapping[str, Any]
    ) -> "PairFiles":
        """With each folder replaced by the recordings in it. A path that is missing is refused."""
        found = [x for path in paths for x in _recordings_at(path)]
        return cls(list(dict.fromkeys(found)), pre, post, options)

    def read(self, path: Path) -> tuple[SpikeTrain, SpikeTrain]:
        with reworded(with_pauses_left_out):
            recording = read_recording(path, **self.options)
            return recording.train(self.pre), recording.train(self.post)


def _recordings_at(path: Path) -> list[Path]:
    if not is_collection(path):
        locate(path)
        return [path]
    with reading(path, "folder"):
        entries = sorted(path.iterdir())
    found = [
        x
        for x in entries
        if not x.name.startswith((".", "~$"))
        and x.suffix.lower() not in _NOT_RECORDINGS
        and x.stem.lower() not in _ABOUT_THE_FOLDER
        and not (is_collection(x) or _is_result_table(x))
    ]
    if not found:
        remedy = "Folders within it are not searched, so name those that hold the files."
        fetch = "" if entries else how_to_fetch(path)
        raise InputError(f"The folder {path} holds no recording. {fetch or remedy}")
    return found


def _is_result_table(path: Path) -> bool:
    """A table that lgnjax wrote, such as ``fits.csv``. A generated pair counts as a recording."""
    if not (path.is_file() and path.suffix == ".csv" and is_ours(path)):
        return False
    with reading(path, "file"), path.open("rb") as file:
        return GENERATED.encode() not in file.readline()


def fit_files(
    paths: FilePath | Sequence[FilePath],
    pre: str,
    post: str,
    model: str | Sequence[str] = "adaptive",
    *,
    output: FilePath | None = None,
    force: bool = False,
    time_unit: str | None = None,
    sample_rate_hz: float | None = None,
    start_s: float | None = None,
    stop_s: float | None = None,
    workers: int | None = None,
    client: "Client | str | None" = None,
    progress: bool = False,
    **options: Any,
) -> dict[str, Any]:
    """Fit the pair in each of many recordings, as ``lgnjax fit FOLDER`` does.

    A file that cannot be read or fitted gets a warning, and the others are still fitted.

    The folder `output` gets ``RECORDING.MODEL.json`` as each fit ends, and the table ``fits.csv``.
    The same call resumes a stopped run. A saved fit is kept if the recording's checksum, the
    options and the code of your own model are unchanged. Otherwise the pair is fitted anew, and
    the old fit is replaced.

    Args:
        paths: Recordings, folders of recordings, or both. A folder's documents, pictures, code
            and subfolders are passed over, but a spike sorter's folder is one recording.
        pre: The name of the retinal train in every recording, as for `Recording.train`.
        post: The name of the thalamic train.
        model: A model's name or ``"module:Class"``, or a list of those to compare.
        output: The folder for the fits. Without it, nothing is saved.
        force: Replace a file in `output` even if lgnjax did not write it.
        time_unit: The unit of the spike times, as for `read_recording`.
        sample_rate_hz: The rate for times that count samples.
        start_s: The time from which every recording is used.
        stop_s: The time until which every recording is used.
        workers: Fit on this many new Dask workers. By default the fits share this machine's cores.
        client: A Dask client, or its scheduler's address, to fit on a cluster.
        progress: Show the progress on stderr.
        **options: The keyword arguments of `fit_pair`, such as `folds`. A parameter in `fixed`,
            `start` or `free` applies to each model that has it.

    Returns:
        What the command prints with ``--json``, which `plot` draws. ``files`` maps each recording
        to the `Fit.summary` of its best fit, with those of all its fits under ``models``.
        ``errors`` lists the ``file``, ``model`` and ``error`` of each failure. Saved fits hold no
        score per spike, so with `output` the summaries lack ``bits_behind_best``.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(duration_s=60.0)
        >>> rows = [f"{name},{t}" for name, train in pair.trains.items() for t in train.times_s]
        >>> with open("cell.csv", "w") as file:
        ...     print("train,time_s", *rows, sep="\\n", file=file)
        >>> found = lgnjax.fit_files(".", "retina", "lgn", "null", output="fits", folds=2)
        >>> list(found["files"]), found["errors"]
        (['cell.csv'], [])
    """
    models = list(model) if isinstance(model, list | tuple) else [model]
    given = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]
    named = [path for path in given if isinstance(path, str | os.PathLike)]
    names = [name for name in models if isinstance(name, str)]
    if not named or len(named) < len(given) or not names or names != models:
        raise InputError(
            "fit_files needs the path of a recording or a folder, and each model by its name, such "
            "as 'adaptive' or 'module:Class'. fit_pairs takes trains, and a model's class or cell."
        )
    recipes = recipes_for(names, options)
    reading = {"time_unit": time_unit, "sample_rate_hz": sample_rate_hz}
    files = PairFiles.among(
        [Path(x).expanduser() for x in named],
        pre,
        post,
        reading | {"start_s": start_s, "stop_s": stop_s},
    )
    with open_folder(Path(output).expanduser() if output else None, files.paths, force) as folder:
        return _summary(_outcomes(files, recipes, folder, workers, client, progress))


def _summary(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    files = {}
    for file, group in groupby((x for x in outcomes if x.summary), lambda each: each.file):
        own = list(group)
        fits = [x.fit for x in own if x.fit]
        files[str(file)] = (
            comparison(fits) if fits else ranked([x.summary for x in own if x.summary])
        )
    errors = [
        {"file": str(x.file), "model": x.model, "error": str(x.error)} for x in outcomes if x.error
    ]
    return {"files": files, "errors": errors}


def _outcomes(
    files: PairFiles,
    recipes: Sequence[Recipe],
    folder: FitFolder | None,
    workers: int | None,
    client: "Client | str | None",
    progress: bool,
) -> list[Outcome]:
    """Each file's outcome for each recipe. With a folder, only what it lacks is fitted."""
    outcomes = [Outcome(path, str(recipe.model)) for path in files.paths for recipe in recipes]
    work: dict[int, Any] = {}
    for first in range(0, len(outcomes), len(recipes)):
        own = outcomes[first : first + len(recipes)]
        work |= {first + n: job for n, job in _work_on(files, own, recipes, folder).items()}
    if n_kept := sum(each.summary is not None for each in outcomes):
        notes(progress)(f"{n_kept} of the {len(outcomes)} fits are saved already, and are kept.")
    if folder and (others := folder.others(outcomes)):
        warn(
            f"{TABLE} lists only the fits that are asked for, and {folder.path} holds "
            f"{len(others)} more, such as {others[0].name}. To list those too, name their "
            "recordings and models as well; a saved fit is not repeated."
        )

    def keep_table() -> None:
        if folder and (folder.has_lost_a_fit or any(each.summary for each in outcomes)):
            folder.write_table(outcomes)

    keep_table()
    with closing(as_they_end(work, workers, client, progress)) as ended:
        for number, result in ended:
            outcome = outcomes[number]
            if isinstance(result, InputError):
                outcome.error = result
            elif isinstance(result, Fit):
                outcome.fit, outcome.summary = result, result.summary()
            elif folder:
                folder.save(outcome, result)
                outcome.summary = result["fit"]
            keep_table()
    report_failures([(str(each.file), each.error) for each in outcomes])
    return outcomes


def _work_on(
    files: PairFiles,
    outcomes: Sequence[Outcome],
    recipes: Sequence[Recipe],
    folder: FitFolder | None,
) -> dict[int, Any]:
    """The fits that one file still needs, by recipe. The other `outcomes` are filled in."""
    path, sources = outcomes[0].file, {}
    earlier = [folder.record_of(each) if folder else None for each in outcomes]
    try:
        contents = checksum(path) if folder else ""
        for n, (outcome, record) in enumerate(zip(outcomes, earlier, strict=True)):
            source = _source(files, path, contents, recipes[n])
            if record and record.get("source") == source:
                outcome.summary = record["fit"]
                continue
            sources[n] = source
            if folder and record:
                _retire(folder, outcome, record, source)
        pair = files.read(path) if sources else None
    except InputError as error:
        for outcome in outcomes:
            outcome.error = None if outcome.summary else error
        return {}
    return {
        n: partial(_fitted, str(path), pair, recipes[n], source if folder else None)
        for n, source in sources.items()
        if pair
    }


def _source(files: PairFiles, path: Path, contents: str, recipe: Recipe) -> dict[str, Any]:
    """All that a fit depends on, as JSON gives it back."""
    model = type(cell_of(recipe.model))
    source = {"file": path.name, "pre": files.pre, "post": files.post, "sha256": contents}
    source |= {name: x for name, x in files.options.items() if x is not None}
    settings = {"options": dict(recipe.options), "code": source_digests(model)}
    return as_stored(source | settings)


def _retire(
    folder: FitFolder, outcome: Outcome, record: Mapping[str, Any], source: Mapping[str, Any]
) -> None:
    """Remove the fit of a recording that has changed. One with other settings is only replaced."""
    file = folder.file_of(outcome)
    if (then := record.get("source") or {}).get("sha256") != source["sha256"]:
        warn(f"{source['file']} has changed since {file} was saved, so it is fitted anew.")
        folder.remove(outcome)
    elif then != source:
        warn(f"{file.parent} holds fits with other settings. Each is replaced as it is refitted.")


def _fitted(
    name: str, pair: Pair, recipe: Recipe, source: dict[str, Any] | None, progress: Progress
) -> Fit | dict[str, Any]:
    """The fit, or with a `source` the contents of its file."""
    prefix = f"{name}: "

    def unnamed(messages: Sequence[str]) -> list[str]:
        return [message.removeprefix(prefix) for message in messages]

    try:  # a warning is shown with the file's name, and stored without
        with reworded(lambda message: prefix + message):
            fit = fit_by(pair, recipe, progress)
            if source is None:
                return replace(fit, warnings=tuple(unnamed(fit.warnings)))
            record = fit_record(fit, source, _runs(fit.model))
    except InputError as error:
        raise InputError(str(error).removeprefix(prefix)) from None
    record["fit"]["warnings"] = unnamed(record["fit"]["warnings"])
    return record


def _runs(model: str) -> bool:
    """Whether the engine can run the model, which it cannot without a step."""
    try:
        engine_class(model)
    except InputError:
        return False
    return True
