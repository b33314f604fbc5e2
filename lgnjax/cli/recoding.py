"""``lgnjax analyze recoding``."""

from typing import Annotated

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json
from lgnjax.cli.information import information
from lgnjax.errors import InputError


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    analyze.command()(recoding)
    analyze.command()(information)


def recoding(
    file: options.RecordingFile,
    pre: options.PreTrain,
    post: options.PostTrain,
    stimulus_file: options.StimulusFile = None,
    frame_rate_hz: options.FrameRateHz = None,
    rings: Annotated[
        bool, typer.Option("--rings", help="The frames are one row of rings, the innermost first.")
    ] = False,
    pixel: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="ROW COL", help="The window's centre, instead of the retinal peak."),
    ] = None,
    window_pixels: Annotated[
        int, typer.Option(metavar="N", help="The side of the square of pixels to analyse.")
    ] = 5,
    history_ms: Annotated[
        float, typer.Option(metavar="MS", help="How far a feature reaches back from the spike.")
    ] = 250.0,
    folds: Annotated[int, typer.Option(metavar="K", help="Folds of the cross-validation.")] = 5,
    delay_ms: Annotated[
        float, typer.Option(metavar="MS", help="A delay to take off the thalamic spike times.")
    ] = 0.0,
    models: Annotated[
        bool,
        typer.Option("--models", help="Also analyse the fitted null, isi and summation models."),
    ] = False,
    window_ms: options.Window = None,
    seed: Annotated[
        int, typer.Option(metavar="N", help="The seed of the irrelevant feature and the models.")
    ] = 0,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Find the features that a pair keeps, gains and loses, and the information in its spikes."""
    from lgnjax.analysis.recoding.analyze import analyze_recoding
    from lgnjax.io import read_recording, read_stimulus
    from lgnjax.io.files import AbsentError
    from lgnjax.report.analyses.recoding import recoding_figure, recoding_text
    from lgnjax.report.style import save_figure

    options.check_figure(figure, file, stimulus_file, force=force)
    if window_ms and not models:
        raise InputError("--window-ms is for fitting the models. Add --models, or leave it out.")
    recording = read_recording(
        file, time_unit=time_unit, sample_rate_hz=sample_rate_hz, start_s=start_s, stop_s=stop_s
    )
    retina, thalamus = recording.train(pre), recording.train(post)
    try:
        stimulus = read_stimulus(
            stimulus_file or file,
            frame_rate_hz=frame_rate_hz,
            time_unit=time_unit,
            sample_rate_hz=sample_rate_hz,
        )
    except AbsentError as error:
        hint = "" if stimulus_file else " A stimulus in another file goes in --stimulus-file."
        raise InputError(f"Recoding needs frames and frame times. {error}{hint}") from None
    result = analyze_recoding(
        retina,
        thalamus,
        stimulus,
        pixel=pixel,
        window_pixels=window_pixels,
        history_ms=history_ms,
        folds=folds,
        rings=rings,
        delay_ms=delay_ms,
        seed=seed,
    )
    explained = {}
    if models:
        from lgnjax.fitting.recoding import explain_recoding

        explained = explain_recoding(result, window_ms=window_ms, seed=seed)
    if json:
        summaries = {name: each.summary() for name, each in explained.items()}
        print_json(result.summary() | {"models": summaries or None})
    else:
        print(recoding_text(result, explained))
    if figure:
        save_figure(recoding_figure(result, explained), figure)
