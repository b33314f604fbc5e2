"""``lgnjax analyze bursts``."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json
from lgnjax.errors import InputError, warn


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    analyze.command()(bursts)


def bursts(
    file: options.RecordingFile,
    train: options.Train = None,
    silence_ms: Annotated[
        float, typer.Option(metavar="MS", help="A burst follows a longer silence than this.")
    ] = 100.0,
    interval_ms: Annotated[
        float, typer.Option(metavar="MS", help="The intervals in a burst are shorter than this.")
    ] = 4.0,
    stimulus_file: options.StimulusFile = None,
    frame_rate_hz: options.FrameRateHz = None,
    pixel: Annotated[
        tuple[int, int] | None,
        typer.Option(metavar="ROW COL", help="One pixel, instead of the field's centre."),
    ] = None,
    polarity: Annotated[
        str | None,
        typer.Option(
            metavar="on|off", help="The sign of the field's centre. By default the spikes tell it."
        ),
    ] = None,
    trials_file: options.TrialsFile = None,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Count a train's bursts, with their triggered average and the signal-to-noise ratio."""
    from lgnjax import io
    from lgnjax.analysis.bursts import analyze_bursts
    from lgnjax.report.analyses.bursts import bursts_figure, bursts_text
    from lgnjax.report.style import save_figure

    options.check_figure(figure, file, stimulus_file, trials_file, force=force)
    clock: dict[str, Any] = {"time_unit": time_unit, "sample_rate_hz": sample_rate_hz}
    spikes = io.read_recording(file, **clock, start_s=start_s, stop_s=stop_s).train(train)
    asked = any(x is not None for x in (stimulus_file, frame_rate_hz, pixel, polarity))
    stimulus = _read(
        io.read_stimulus, stimulus_file or file, asked, frame_rate_hz=frame_rate_hz, **clock
    )
    result = analyze_bursts(
        spikes,
        silence_ms=silence_ms,
        interval_ms=interval_ms,
        stimulus=stimulus,
        pixel=pixel,
        polarity=polarity,  # type: ignore[arg-type]
        trials=_read(io.read_trials, trials_file or file, bool(trials_file), **clock),
    )
    if json:
        print_json(result.summary())
    else:
        print(bursts_text(result))
    if figure:
        save_figure(bursts_figure(result), figure)


def _read(reader: Callable[..., Any], path: Path, asked: bool, **settings: Any) -> Any:
    """Read a stimulus or trials. Unless the user `asked` for them, a fault is only a warning."""
    from lgnjax.io.files import AbsentError

    try:
        return reader(path, **settings)
    except InputError as error:
        if asked:
            raise
        if not isinstance(error, AbsentError):
            warn(f"A part of the recording is not used. {error}")
        return None
