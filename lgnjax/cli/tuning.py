"""``lgnjax analyze tuning``."""

from typing import Annotated

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json
from lgnjax.errors import InputError


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    analyze.command()(tuning)


def tuning(
    file: options.RecordingFile,
    train: options.Train = None,
    trials_file: options.TrialsFile = None,
    directions: Annotated[
        bool | None,
        typer.Option(
            "--directions/--no-directions",
            help="Whether the conditions are directions in degrees. By default they are, if they "
            "go around the circle.",
            show_default=False,
        ),
    ] = None,
    silence_ms: Annotated[
        float, typer.Option(metavar="MS", help="A burst follows a longer silence than this.")
    ] = 50.0,
    interval_ms: Annotated[
        float, typer.Option(metavar="MS", help="The intervals in a burst are shorter than this.")
    ] = 5.0,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the bootstrap.")] = 0,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Measure a cell's tuning curve and direction selectivity, for spikes and for bursts."""
    from lgnjax.analysis.direction.tuning import analyze_tuning
    from lgnjax.io import read_recording, read_trials
    from lgnjax.io.files import AbsentError
    from lgnjax.report.analyses.tuning import tuning_figure, tuning_text
    from lgnjax.report.style import save_figure

    options.check_figure(figure, file, trials_file, force=force)
    spikes = read_recording(
        file, time_unit=time_unit, sample_rate_hz=sample_rate_hz, start_s=start_s, stop_s=stop_s
    ).train(train)
    try:
        trials = read_trials(
            trials_file or file, time_unit=time_unit, sample_rate_hz=sample_rate_hz
        )
    except AbsentError as error:
        hint = "" if trials_file else "Trials in another file go in --trials-file. "
        raise InputError(f"{hint}{error}") from None
    result = analyze_tuning(
        spikes,
        trials,
        directions=directions,
        silence_ms=silence_ms,
        interval_ms=interval_ms,
        seed=seed,
    )
    if json:
        print_json(result.summary())
    else:
        print(tuning_text(result))
    if figure:
        save_figure(tuning_figure(result), figure)
