"""``lgnjax analyze frequency``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json
from lgnjax.errors import InputError

if TYPE_CHECKING:
    from lgnjax.models.base import Model


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    analyze.command()(frequency)


def frequency(
    file: options.RecordingFile,
    pre: options.PreTrain,
    post: options.PostTrain,
    stimulus_file: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A table of time_s and luminance, frames or a video, where the recording holds "
            "no stimulus.",
        ),
    ] = None,
    frame_rate_hz: options.FrameRateHz = None,
    pixel: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="ROW COL", help="One pixel, instead of the retinal field's centre."),
    ] = None,
    fit: Annotated[
        Path | None,
        typer.Option(metavar="FILE.json", help="A saved fit, to run on the retinal train."),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of that fit's noise.")] = 0,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Measure temporal-frequency tuning: the preferred frequency and cut-offs of a pair."""
    from lgnjax.analysis.frequency import analyze_frequency
    from lgnjax.io import read_recording, read_stimulus
    from lgnjax.io.files import AbsentError
    from lgnjax.report.analyses.frequency import frequency_figure, frequency_text
    from lgnjax.report.style import save_figure

    options.check_figure(figure, file, stimulus_file, force=force)
    cell = _saved_cell(fit) if fit else None
    recording = read_recording(
        file, time_unit=time_unit, sample_rate_hz=sample_rate_hz, start_s=start_s, stop_s=stop_s
    )
    retina, thalamus, model = recording.train(pre), recording.train(post), None
    try:
        stimulus = read_stimulus(
            stimulus_file or file,
            frame_rate_hz=frame_rate_hz,
            time_unit=time_unit,
            sample_rate_hz=sample_rate_hz,
        )
    except AbsentError as error:
        hint = "" if stimulus_file else " A stimulus in another file goes in --stimulus-file."
        raise InputError(f"{error}{hint}") from None
    if cell is not None:
        from lgnjax.engine.simulation import simulate

        ((model,),) = simulate(cell, retina, seed=seed).spikes or []
    result = analyze_frequency(retina, thalamus, stimulus, model=model, pixel=pixel)
    if json:
        print_json(result.summary())
    else:
        print(frequency_text(result))
    if figure:
        save_figure(frequency_figure(result), figure)


def _saved_cell(path: Path) -> "Model":
    from lgnjax.fitting.saved import load_fit
    from lgnjax.models.registry import find_model

    saved = load_fit(path)
    return find_model(saved.model).from_values(saved.parameters)
