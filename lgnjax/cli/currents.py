"""``lgnjax analyze currents``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json
from lgnjax.errors import InputError, unknown, warn

if TYPE_CHECKING:
    from collections.abc import Iterable

    from lgnjax.analysis.currents.analyze import CurrentsAnalysis
    from lgnjax.io import Trace, Trials


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    analyze.command()(currents)


def currents(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="One trace per cell: ABF, NWB, NumPy, MATLAB or a table of time_s,current_pa.",
        ),
    ],
    exclude_s: Annotated[
        list[str] | None,
        typer.Option(metavar="START:STOP", help="A window to leave out of each sweep; repeatable."),
    ] = None,
    keep_artefacts: Annotated[
        bool,
        typer.Option("--keep-artefacts", help="Do not look for test pulses, artefacts and hum."),
    ] = False,
    filter_ms: Annotated[
        float, typer.Option(metavar="MS", help="The SD of the Gaussian filter.")
    ] = 0.5,
    threshold_sd: Annotated[
        float, typer.Option(metavar="N", help="An event's least height, in SDs of the noise.")
    ] = 4.5,
    stimulus_s: Annotated[
        str | None,
        typer.Option(metavar="T1,T2,...", help="The times of stimuli within each sweep."),
    ] = None,
    trials_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Stimuli as a table of start_s, stop_s and condition."),
    ] = None,
    window_ms: Annotated[
        str, typer.Option(metavar="START:STOP", help="Where to give rates, around a stimulus.")
    ] = "-100:500",
    stimulus_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Frames or a video: fit a linear-nonlinear model."),
    ] = None,
    frame_rate_hz: options.FrameRateHz = None,
    memory_ms: Annotated[
        float, typer.Option(metavar="MS", help="How far back that model's field reaches.")
    ] = 250.0,
    known_classes: Annotated[
        str | None,
        typer.Option(
            metavar="C1,C2,...",
            help="relay or interneuron for each file, as from anatomy: test the agreement.",
        ),
    ] = None,
    events: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save the trains epsc, ipsc and spike to .csv or .nwb."),
    ] = None,
    figure: options.FigureFile = None,
    channel: options.Channel = None,
    trace_unit: options.TraceUnit = None,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Sort the events of intracellular traces, and tell relay cells from interneurons."""
    from lgnjax import io
    from lgnjax.analysis.currents.analyze import analyze_currents
    from lgnjax.report.analyses.currents_text import currents_text

    inputs = [*files, trials_file, stimulus_file]
    options.check_figure(figure, *inputs, force=force)
    options.check_output(events, "--events", ".csv", ".nwb", inputs=inputs, force=force)
    if len(files) > 1 and (events or stimulus_file):
        flag = "--events" if events else "--stimulus-file"
        raise InputError(f"{flag} is for one cell, but there are {len(files)} files. Give one.")
    known = _known(known_classes, len(files))
    clock: dict[str, Any] = {"time_unit": time_unit, "sample_rate_hz": sample_rate_hz}
    settings: dict[str, Any] = {
        "exclude_s": [_window(text, "--exclude-s") for text in exclude_s or []],
        "keep_artefacts": keep_artefacts,
        "filter_ms": filter_ms,
        "threshold_sd": threshold_sd,
        "stimulus_s": _numbers(stimulus_s, ",", "--stimulus-s") if stimulus_s else (),
        "window_ms": _window(window_ms, "--window-ms"),
    }
    trials = io.read_trials(trials_file, **clock) if trials_file else None

    def analyze(file: Path) -> "CurrentsAnalysis":
        trace = io.read_trace(file, channel=channel, trace_unit=trace_unit, **clock)
        if trials is not None and not _is_nwb(trials_file):
            trace = _on_clock_of(trials, trace)
        try:
            return analyze_currents(trace, trials=trials, **settings)
        except InputError as error:
            raise InputError(f"{file}: {error}") from None

    if len(files) > 1:
        _several(files, map(analyze, files), known, figure, json)
        return
    stimulus = None
    if stimulus_file:
        stimulus = io.read_stimulus(stimulus_file, frame_rate_hz=frame_rate_hz, **clock)
    result, model = analyze(files[0]), None
    facts = _facts(result)
    if stimulus is not None:
        from lgnjax.fitting.linear_nonlinear import fit_linear_nonlinear

        if _is_nwb(stimulus_file):  # the fit counts from the start of a sweep
            onsets_s = stimulus.onsets_s - min(result.trace.starts_s, default=0.0)
            stimulus = io.Stimulus(stimulus.frames, onsets_s, name=stimulus.name)
        model = fit_linear_nonlinear(result, stimulus, memory_ms=memory_ms)
        facts["linear_nonlinear"] = model.summary()
    if json:
        print_json(facts)
    else:
        print(currents_text(facts))
    if events:
        io.write_spikes(events, result.trains())
    if figure:
        from lgnjax.report.analyses.currents_figures import currents_figure
        from lgnjax.report.style import save_figure

        save_figure(currents_figure(result, model), figure)


def _facts(result: "CurrentsAnalysis") -> dict[str, Any]:
    return {"channel": result.trace.name, **result.summary()}


def _is_nwb(path: Path | None) -> bool:
    from lgnjax.io.files import locate

    return path is not None and locate(path)[0].suffix.lower() == ".nwb"


def _on_clock_of(trials: "Trials", trace: "Trace") -> "Trace":
    """The trace, without its place in the session unless more of the trials then fall in it."""
    import numpy as np

    from lgnjax.data.traces import Trace, through_sweeps

    start_s = through_sweeps(trials.start_s, trace)
    if start_s is None:
        return trace
    fitting = (trials.start_s >= 0) & (trials.start_s < trace.values.size / trace.rate_hz)
    on_session_clock = np.isfinite(start_s).sum() > fitting.sum()
    warn(
        f"The trace begins at {min(trace.starts_s):g} s of its session, and the trials do not say "
        "which clock they are on. They are counted from the start of the "
        f"{'session' if on_session_clock else 'trace, through the sweeps laid end to end'}."
    )
    if on_session_clock:
        return trace
    return Trace(trace.values, trace.rate_hz, trace.unit, name=trace.name)


def _several(
    files: list[Path],
    results: "Iterable[CurrentsAnalysis]",
    known: list[str],
    figure: Path | None,
    json: bool,
) -> None:
    from lgnjax.analysis.currents.analyze import compare_currents
    from lgnjax.analysis.currents.cell_class import class_agreement
    from lgnjax.report.analyses.currents_text import population_text

    cells = [{"file": str(file), **_facts(x)} for file, x in zip(files, results, strict=True)]
    classes = [cell["cell_class"] for cell in cells]
    facts: dict[str, Any] = {"cells": cells, "population": compare_currents(cells)}
    if known:
        facts["agreement"] = class_agreement(known, classes)
    if json:
        print_json(facts)
    else:
        print(population_text(facts))
    if figure:
        from lgnjax.report.analyses.currents_figures import population_figure
        from lgnjax.report.style import save_figure

        save_figure(population_figure(classes, facts["population"]), figure)


def _known(text: str | None, n_files: int) -> list[str]:
    names, classes = [x.strip() for x in text.split(",")] if text else [], ("relay", "interneuron")
    for name in names:
        if name not in classes:
            raise unknown("class", name, classes)
    if names and (len(names) != n_files or len(set(names)) < 2):
        raise InputError(
            f"--known-classes is {text!r}, for {n_files} files. Give one class per file; a test "
            "of agreement takes cells of both classes."
        )
    return names


def _numbers(text: str, separator: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.split(separator)]
    except ValueError:
        raise InputError(f"{flag} is {text!r}. Give numbers, as in 0.15{separator}0.4.") from None


def _window(text: str, flag: str) -> tuple[float, ...]:
    if len(numbers := _numbers(text, ":", flag)) != 2:
        raise InputError(f"{flag} is {text!r}. Give a start and a stop, as in 0.15:0.4.")
    return tuple(numbers)
