"""``lgnjax inspect`` and ``lgnjax fetch``."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json, stderr


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    app.command()(inspect)
    app.command()(fetch)


def inspect(
    file: options.RecordingFile,
    time_unit: options.TimeUnit = None,
    sample_rate_hz: options.SampleRateHz = None,
    frame_rate_hz: options.FrameRateHz = None,
    channel: options.Channel = None,
    trace_unit: options.TraceUnit = None,
    start_s: options.StartS = None,
    stop_s: options.StopS = None,
    json: JsonFlag = False,
) -> None:
    """Show the trains, trials, stimulus and trace in a file, and how its unit was decided."""
    from lgnjax.io import inspect_file

    summary = inspect_file(
        file,
        time_unit=time_unit,
        sample_rate_hz=sample_rate_hz,
        frame_rate_hz=frame_rate_hz,
        channel=channel,
        trace_unit=trace_unit,
        start_s=start_s,
        stop_s=stop_s,
    )
    if json:
        print_json(summary)
        return
    for key, text in _facts(summary).items():
        print(f"{key:<10}{text}")
    if summary["trains"]:
        print("", *_train_rows(summary), sep="\n")


def _facts(summary: dict[str, Any]) -> dict[str, str]:
    facts = {"file": summary["file"], "format": summary["format"]}
    if summary["trains"]:
        facts["unit"] = "{time_unit} ({unit_source})".format(**summary)
        facts["span"] = "{start_s:.10g} to {stop_s:.10g} s".format(**summary)
    if trials := summary["trials"]:
        names = [c if isinstance(c, str) else f"{c:g}" for c in trials["conditions"]]
        facts["trials"] = (
            "{n_trials} of {median_duration_s:g} s, from {start_s:g} to {stop_s:g} s".format(
                **trials
            )
            + f"; conditions {', '.join(names[:16])}{', ...' * (len(names) > 16)}"
        )
    if stimulus := summary["stimulus"]:
        facts["stimulus"] = (
            "{n_frames} frames of {n_rows} x {n_cols} at {frame_rate_hz:.5g} Hz, "
            "from {first_s:g} to {last_s:g} s".format(**stimulus)
        ) + _source(stimulus["name"])
    if trace := summary["trace"]:
        facts["trace"] = (
            "{n_sweeps} x {n_samples} samples at {rate_hz:g} Hz, "
            "mean {mean:.4g} {unit} (unit {unit_source})".format(**trace)
        ) + _source(trace["name"])
        if len(trace["channels"]) > 1:
            facts["channels"] = ", ".join(
                f"{index}: {name}{' (shown)' * (index == trace['channel'])}"
                for index, name in enumerate(trace["channels"])
            )
    return facts


def _source(name: str) -> str:
    return f", in {name}" if name else ""


def _cell(value: float | None, style: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, style)


def _train_rows(summary: dict[str, Any]) -> list[str]:
    """Plain columns, so that no name is ever cut or wrapped."""
    trains, span = summary["trains"], [[summary["start_s"], summary["stop_s"]]]
    formats = {"n_spikes": "d", "first_s": ".4f", "last_s": ".4f", "rate_hz": ".3f"}
    if any(intervals != span for intervals in summary["observed_s"].values()):
        formats["observed_s"] = ".4f"
        trains = {
            name: trains[name] | {"observed_s": sum(stop - start for start, stop in intervals)}
            for name, intervals in summary["observed_s"].items()
        }
    rows = [["train", *formats]] + [
        [name, *(_cell(train[key], style) for key, style in formats.items())]
        for name, train in trains.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]


def fetch(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME...", help="Recordings, or 'pairs', 'awake' or 'all'."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to put the recordings.")
    ] = Path("data"),
    mirror: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="A copy with the folders pairs and awake, to use instead."
        ),
    ] = None,
) -> None:
    """Download public example recordings. Without a name, list them."""
    from lgnjax.io import examples

    wanted = dict.fromkeys(found for name in names or ["all"] for found in examples.matching(name))
    for example in wanted:
        print(examples.fetch(example, output, mirror=mirror)[0] if names else example, flush=True)
    for group in dict.fromkeys(example.partition("/")[0] for example in wanted):
        print(f"{group}: {examples.SOURCES[group].credit}")
    if not names:
        stderr.print("To download: lgnjax fetch NAME")
