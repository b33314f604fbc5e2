"""``lgnjax analyze information``."""

from typing import Any

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json
from lgnjax.errors import InputError


def information(
    file: options.RecordingFile,
    train: options.Train = None,
    trials_file: options.TrialsFile = None,
    figure: options.FigureFile = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Measure the information that a train's spikes carry about a repeated stimulus."""
    from lgnjax.analysis.trial_information import analyze_information
    from lgnjax.io import read_recording, read_trials
    from lgnjax.io.files import AbsentError
    from lgnjax.report.analyses.information import information_figure, information_text
    from lgnjax.report.style import save_figure

    options.check_figure(figure, file, trials_file, force=force)
    clock: dict[str, Any] = {"time_unit": time_unit, "sample_rate_hz": sample_rate_hz}
    spikes = read_recording(file, **clock, start_s=start_s, stop_s=stop_s).train(train)
    try:
        trials = read_trials(trials_file or file, **clock)
    except AbsentError as error:
        hint = "" if trials_file else "Trials in another file go in --trials-file. "
        raise InputError(f"{hint}{error}") from None
    result = analyze_information(spikes, trials)
    if json:
        print_json(result.summary())
    else:
        print(information_text(result))
    if figure:
        save_figure(information_figure(result), figure)
