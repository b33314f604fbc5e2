"""``lgnjax fit``."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json, progress_bar, stderr, stopping
from lgnjax.errors import InputError, reworded, warn

if TYPE_CHECKING:
    from lgnjax.fitting.result import Fit


def fit(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE",
            help="Recordings, or folders of recordings, each with a pair of these names.",
        ),
    ],
    pre: options.PreTrain,
    post: options.PostTrain,
    model: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="null, isi, isi2, summation, glm, adaptive (the default), bursting, any other "
            "model of the engine, such as eif, or module:Class. Several, as isi,glm, are compared.",
        ),
    ] = None,
    loss: Annotated[
        str | None,
        typer.Option(
            "--loss",
            metavar="LOSS",
            help="relay_likelihood, the default where a model has one; or, through the "
            "simulator, rate (the default otherwise) or van_rossum.",
        ),
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(
            metavar="K", help="Folds of the cross-validation: 10, or 5 through the simulator."
        ),
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a parameter at a value.")
    ] = None,
    start: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Start a parameter at a value.")
    ] = None,
    free: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Fit one more parameter.")
    ] = None,
    extra_starts: Annotated[
        int, typer.Option(metavar="N", help="Also search from N random starts.")
    ] = 0,
    depression: Annotated[
        bool, typer.Option("--depression", help="Give summation synaptic depression and recovery.")
    ] = False,
    window_ms: options.Window = None,
    shuffle: Annotated[
        bool, typer.Option("--shuffle", help="Break the relay: a control that scores 0 or less.")
    ] = False,
    smoothing_ms: Annotated[
        float, typer.Option(metavar="MS", help="The width of rate's or van_rossum's kernel.")
    ] = 5.0,
    fit_s: Annotated[
        float, typer.Option(metavar="S", help="The most seconds that a simulated search uses.")
    ] = 120.0,
    staged: Annotated[
        bool, typer.Option("--staged", help="Fit summation by the medians of Carandini et al.")
    ] = False,
    stability: Annotated[
        int, typer.Option(metavar="N", help="Also fit N consecutive parts, each alone.")
    ] = 0,
    profiles: Annotated[
        bool, typer.Option("--profiles", help="Also trace the loss along each parameter.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="N", help="For folds, starts and --shuffle.")] = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.json|FOLDER",
            help="Save the fit. For many recordings, name a folder for the fits, a table and a "
            "figure; the same command then resumes a stopped run.",
        ),
    ] = None,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Fit models to recorded pairs, and score them on held-out data."""
    from lgnjax.fitting.forward import engine_class
    from lgnjax.fitting.pairs import fit_pair
    from lgnjax.fitting.result import comparison
    from lgnjax.report.fits.figures import fits_figure
    from lgnjax.report.fits.many import many_fits_text
    from lgnjax.report.fits.population import population_figure
    from lgnjax.report.fits.text import fits_text
    from lgnjax.report.style import save_figure
    from lgnjax.sweep.fit_folder import FIGURE, TABLE
    from lgnjax.sweep.pairs import fit_each, recipes_for
    from lgnjax.sweep.population import PairFiles, fit_files, is_collection

    files = _files_among(arguments)
    more_models = [word for word in arguments[1:] if Path(word) not in files]
    words = " ".join([*(model or []), *more_models]).replace(",", " ").split()
    names = [word if ":" in word else word.lower() for word in words]
    names = names or ["summation" if staged else "adaptive"]
    span = {name: x for name, x in {"start_s": start_s, "stop_s": stop_s}.items() if x is not None}
    reading: dict[str, Any] = {"time_unit": time_unit, "sample_rate_hz": sample_rate_hz} | span
    chosen: dict[str, Any] = {
        "loss": loss,
        "folds": folds,
        "seed": seed,
        "fixed": _assignments("--fix", fix),
        "start": _assignments("--start", start),
        "free": " ".join(free or []).replace(",", " ").split(),
        "extra_starts": extra_starts,
        "depression": depression,
        "window_ms": window_ms,
        "shuffle": shuffle,
        "smoothing_ms": smoothing_ms,
        "fit_s": fit_s,
        "staged": staged,
        "stability": stability,
        "profiles": profiles,
    }
    if len(files) > 1 or is_collection(files[0]):
        figure = figure or (output and output / FIGURE)
        if figure and (figure.parent != output or figure.parent.is_dir()):  # -o may be new
            options.check_figure(figure, *files, force=force)
        kept = f"The finished fits are in {output}. Give the same command to resume."
        with stopping(f"Stopped. {kept if output else 'No fit was kept; -o FOLDER keeps them.'}"):
            found = fit_files(
                files,
                pre,
                post,
                names,
                output=output,
                force=force,
                workers=workers,
                client=scheduler,
                progress=True,
                **reading,
                **chosen,
            )
        if json:
            print_json(found)
        else:
            print(many_fits_text(found))
        if figure:
            save_figure(population_figure(found), figure)
        if output:
            stderr.print(
                f"Saved the fits in {output}, with the table {TABLE}. The figure is {figure}."
            )
        return

    (file,), recipes = files, recipes_for(names, chosen)
    options.check_figure(figure, file, force=force)
    options.check_output(output, "--output", ".json", inputs=files, force=force)
    if output:
        if len(recipes) > 1:
            raise InputError(f"--output saves one fit, but {len(recipes)} models are named.")
        engine_class(names[0])
    pair = PairFiles([file], pre, post, reading).read(file)
    fits = []
    if workers is None and scheduler is None:  # with a bar for each fit's steps
        for name, settings in recipes:
            with progress_bar(f"fitting {name}") as progress:
                fits.append(fit_pair(*pair, name, **settings, progress=progress))
    else:
        with stopping("Stopped. No fit was kept."):
            outcomes = fit_each({str(file): pair}, recipes, workers, scheduler, progress=True)
        fits = [each for each in outcomes[str(file)] if not isinstance(each, InputError)]
    if json:
        print_json(comparison(fits))
    else:
        print(fits_text(fits))
    if figure:
        save_figure(fits_figure(fits), figure)
    if output:
        _save(fits[0], output, {"file": file, "pre": pre, "post": post} | span)


def _files_among(arguments: list[str]) -> list[Path]:
    """After the first file, a word is more of ``--model null isi`` unless it looks like a path."""
    from lgnjax.fitting.likelihood.predictor import cell_of
    from lgnjax.models.registry import FITTABLE

    def is_model(word: str) -> bool:
        if word.lower() in FITTABLE:
            if Path(word).exists():
                warn(f"{word} is taken for a model. To fit the recordings there, write ./{word}.")
            return True
        if Path(word).exists():
            return False
        if re.fullmatch(r"\w+", word):
            with reworded(lambda text: f"{text} There is no file or folder {word}, either."):
                cell_of(word.lower())
        return bool(re.fullmatch(r"([\w.]+:\w+|\w+|[, ])++", word))

    words = [arguments[0], *(word for word in arguments[1:] if not is_model(word))]
    return list(dict.fromkeys(map(Path, words)))


def _save(result: "Fit", output: Path, source: dict[str, Any]) -> None:
    from lgnjax.fitting.saved import save_fit
    from lgnjax.io import checksum
    from lgnjax.report.fits.text import saved_text

    source = source | {"file": source["file"].name, "sha256": checksum(source["file"])}
    stderr.print(f"Saved {output}. {saved_text(save_fit(result, output, source=source))}".strip())


def _assignments(flag: str, texts: list[str] | None) -> dict[str, float]:
    values = {}
    for text in texts or []:
        name, _, value = (part.strip() for part in text.partition("="))
        try:
            values[name] = float(value)
        except ValueError:
            raise InputError(f"{flag} got {text!r}. Write NAME=VALUE, as v_reset=0.5.") from None
    return values
