"""``lgnjax predict``."""

from pathlib import Path
from typing import Annotated

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json, progress_bar, stderr


def predict(
    fit: Annotated[Path, typer.Argument(metavar="FIT", help="A fit that `lgnjax fit -o` saved.")],
    file: options.RecordingFile,
    pre: options.PreTrain,
    post: Annotated[
        str | None,
        typer.Option(
            "--post",
            metavar="TRAIN",
            help=f"The thalamic train, to score and compare with. {options.SELECTOR_HELP}",
        ),
    ] = None,
    adapt: Annotated[
        bool,
        typer.Option(
            "--adapt", help="First refit at most two parameters of excitability; score held out."
        ),
    ] = False,
    folds: Annotated[
        int | None,
        typer.Option(
            metavar="K", help="Folds of the score: 10, or 5 for a fit through the simulator."
        ),
    ] = None,
    window_ms: options.Window = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the noise and folds.")] = 0,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="SPIKES.csv",
            help="Write the cell's spikes to a .csv or .nwb file, as the train lgn on the "
            "recording's clock. A CSV's last time ends in a checksum, from the 25th decimal, by "
            "which a later run replaces the file; an edited file needs --force.",
        ),
    ] = None,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Run a fitted cell on a retinal train, and compare it with the recorded cell."""
    from lgnjax.errors import reworded
    from lgnjax.fitting import predict as fitting
    from lgnjax.fitting.pauses import with_pauses_left_out
    from lgnjax.fitting.saved import load_fit
    from lgnjax.io import read_recording
    from lgnjax.io.export import write_prediction
    from lgnjax.report.fits.prediction import prediction_figure, prediction_text
    from lgnjax.report.style import save_figure

    options.check_figure(figure, fit, file, force=force)
    options.check_output(output, "--output", ".csv", ".nwb", inputs=[fit, file], force=force)
    saved = load_fit(fit)
    with reworded(with_pauses_left_out):
        recording = read_recording(
            file, time_unit=time_unit, sample_rate_hz=sample_rate_hz, start_s=start_s, stop_s=stop_s
        )
        trains = recording.train(pre), None if post is None else recording.train(post)
    with progress_bar("adapting" if adapt else "predicting") as progress:
        result = fitting.predict(
            saved,
            *trains,
            adapt=adapt,
            seed=seed,
            folds=folds,
            window_ms=window_ms,
            progress=progress,
        )
    if output:
        write_prediction(output, result.spikes)
        stderr.print(f"Saved {len(result.spikes)} spikes in {output}, as the train lgn.")
    if figure:
        save_figure(prediction_figure(result), figure)
    if json:
        print_json(result.summary())
    else:
        print(prediction_text(result))
