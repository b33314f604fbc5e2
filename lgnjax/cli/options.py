"""The arguments and flags of every command that reads a user's file."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from lgnjax.errors import InputError

SELECTOR_HELP = "A name, or a merge such as '1,2' or '>0'."

RecordingFile = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A recording: text, xlsx, NumPy, MATLAB, HDF5, NWB, a sorter's folder, or a file "
        "that Neo reads (.abf, .nex, .plx, .smr, Blackrock, Neuralynx, ...).",
    ),
]
TimeUnit = Annotated[
    str | None,
    typer.Option(
        "--time-unit",
        metavar="UNIT",
        help="The unit of the file's times: s, ms, us, ns, min, h or samples.",
    ),
]
SampleRateHz = Annotated[
    float | None,
    typer.Option(
        "--sample-rate-hz",
        metavar="HZ",
        help="The sample rate, for times in samples or for a trace without times.",
    ),
]
StartS = Annotated[
    float | None,
    typer.Option("--start-s", metavar="S", help="Use only the time from here on, in seconds."),
]
StopS = Annotated[
    float | None,
    typer.Option("--stop-s", metavar="S", help="Use only the time up to here, in seconds."),
]
Train = Annotated[
    str | None, typer.Option("--train", metavar="TRAIN", help=f"The train. {SELECTOR_HELP}")
]
PreTrain = Annotated[
    str, typer.Option("--pre", metavar="TRAIN", help=f"The retinal train. {SELECTOR_HELP}")
]
PostTrain = Annotated[
    str, typer.Option("--post", metavar="TRAIN", help=f"The thalamic train. {SELECTOR_HELP}")
]
TrialsFile = Annotated[
    Path | None,
    typer.Option(
        "--trials-file",
        metavar="FILE",
        help="A table of start_s, stop_s and condition, where the recording holds no trials.",
    ),
]
StimulusFile = Annotated[
    Path | None,
    typer.Option(
        "--stimulus-file",
        metavar="FILE",
        help="Frames or a video, where the recording holds no stimulus.",
    ),
]
FrameRateHz = Annotated[
    float | None,
    typer.Option("--frame-rate-hz", metavar="HZ", help="The rate of frames that have no onsets."),
]
Channel = Annotated[
    str | None,
    typer.Option(
        "--channel", metavar="CHANNEL", help="The trace's channel: a name, or a number from 0."
    ),
]
TraceUnit = Annotated[
    str | None,
    typer.Option(
        "--trace-unit", metavar="UNIT", help="The unit of the trace's values, such as pA or nA."
    ),
]
Window = Annotated[
    tuple[float, float] | None,
    typer.Option(
        "--window-ms",
        metavar="LOW HIGH",
        help="The lags at which a spike counts as relayed. By default from the correlogram.",
    ),
]
Device = Annotated[
    str | None, typer.Option(metavar="cpu|gpu", help="By default the GPUs, if there are any.")
]
Kernel = Annotated[
    str,
    typer.Option(
        metavar="auto|scan|fused",
        help="The time loop: fused into one function, or JAX's scan. auto is fused on a CPU.",
    ),
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Run on N new Dask workers, on this machine.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")
]
FigureFile = Annotated[
    Path | None, typer.Option("--figure", metavar="FILE", help="Draw to a .png, .pdf or .svg.")
]
Force = Annotated[
    bool, typer.Option("--force", help="Replace an output file, even if lgnjax did not write it.")
]


def check_output(
    path: Path | None, flag: str, *suffixes: str, inputs: Iterable[Path | None], force: bool
) -> None:
    """Refuse before the work what would fail, or destroy a file, after it."""
    if path is None:
        return
    from lgnjax.io import guard

    if path.suffix.lower() not in suffixes:
        raise InputError(f"{flag} is {path}, but its name must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"{flag} is {path}, but the folder {path.parent} does not exist.")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path} cannot be written: permission denied.")
    guard.check_output(path, inputs, force=force, flag=flag)


def check_figure(path: Path | None, *inputs: Path | None, force: bool) -> None:
    check_output(path, "--figure", ".png", ".pdf", ".svg", inputs=inputs, force=force)
