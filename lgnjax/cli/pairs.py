"""The commands for a recorded pair, and ``lgnjax analyze relay`` itself."""

from typing import Annotated

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json
from lgnjax.cli.fit import fit
from lgnjax.cli.predict import predict


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    analyze.command()(relay)
    app.command()(fit)
    app.command()(predict)


def relay(
    file: options.RecordingFile,
    pre: options.PreTrain,
    post: options.PostTrain,
    window_ms: options.Window = None,
    silence_ms: Annotated[
        float, typer.Option(metavar="MS", help="The silence before a pair of retinal spikes.")
    ] = 20.0,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Measure a pair's connection: lag, efficacy, contribution, and efficacy against interval."""
    from lgnjax.analysis.relay import analyze_relay
    from lgnjax.io import read_recording
    from lgnjax.report.analyses.relay import relay_figure, relay_text
    from lgnjax.report.style import save_figure

    options.check_figure(figure, file, force=force)
    recording = read_recording(
        file, time_unit=time_unit, sample_rate_hz=sample_rate_hz, start_s=start_s, stop_s=stop_s
    )
    result = analyze_relay(
        recording.train(pre), recording.train(post), window_ms=window_ms, silence_ms=silence_ms
    )
    if json:
        print_json(result.summary())
    else:
        print(relay_text(result))
    if figure:
        save_figure(relay_figure(result), figure)
