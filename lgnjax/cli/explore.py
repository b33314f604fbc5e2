"""The commands that explore the ranges of a sweep's [sample]: sensitivity and optimize."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, how_to_resume, print_json, stderr, stopping
from lgnjax.cli.startup import import_quickly, tune_interpreter
from lgnjax.cli.sweeps import Assignments, Sweep
from lgnjax.errors import InputError

if TYPE_CHECKING:
    from lgnjax.sweep.studies.optimum import Optimum
    from lgnjax.sweep.studies.sobol_indices import Sensitivity

Found = TypeVar("Found", "Sensitivity", "Optimum")

Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="OUT.h5",
        help="The file for the simulated points. By default named after the sweep.",
    ),
]
Force = Annotated[
    bool, typer.Option("--force", help="Start anew, and replace whatever is at the outputs.")
]


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    for command in (sensitivity, optimize):
        app.command()(command)


def sensitivity(
    sweep: Sweep,
    variable: Annotated[str, typer.Option(metavar="NAME", help="The variable to explain.")],
    assignments: Assignments = None,
    output: Output = None,
    figure: options.FigureFile = None,
    json: JsonFlag = False,
    device: options.Device = None,
    kernel: options.Kernel = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: Force = False,
) -> None:
    """Find which sampled parameters a variable depends on: Sobol indices, with intervals."""
    import_quickly("lgnjax.sweep.runner")
    from lgnjax.report.exploring import sensitivity_text
    from lgnjax.sweep.studies.sobol_indices import sensitivity

    how = {"device": device, "kernel": kernel, "workers": workers, "client": scheduler}
    how |= {"variable": variable}
    _explore(sensitivity, sensitivity_text, sweep, assignments, output, figure, json, force, how)


def optimize(
    sweep: Sweep,
    maximize: Annotated[
        str | None, typer.Option(metavar="NAME", help="A variable to raise.")
    ] = None,
    minimize: Annotated[
        str | None, typer.Option(metavar="NAME", help="A variable to lower.")
    ] = None,
    require: Annotated[
        list[str] | None, typer.Option(metavar="CONDITION", help="A limit, as in 'rate_hz<=12'.")
    ] = None,
    rounds: Annotated[int, typer.Option(metavar="N", help="Batches after the first sample.")] = 8,
    assignments: Assignments = None,
    output: Output = None,
    figure: options.FigureFile = None,
    json: JsonFlag = False,
    device: options.Device = None,
    kernel: options.Kernel = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: Force = False,
) -> None:
    """Search the sampled ranges for a variable's best value, and score the winner on new trials."""
    import_quickly("lgnjax.sweep.runner")
    from lgnjax.report.exploring import optimum_text
    from lgnjax.sweep.studies.optimum import optimize

    how = {"device": device, "kernel": kernel, "workers": workers, "client": scheduler}
    goal = {"maximize": maximize, "minimize": minimize, "require": require or (), "rounds": rounds}
    _explore(optimize, optimum_text, sweep, assignments, output, figure, json, force, how | goal)


def _explore(
    function: Callable[..., Found],
    as_text: Callable[[Found], str],
    sweep: str,
    assignments: list[str] | None,
    output: Path | None,
    figure: Path | None,
    as_json: bool,
    force: bool,
    arguments: dict[str, Any],
) -> None:
    from lgnjax.report.figures import plot
    from lgnjax.report.style import save_figure
    from lgnjax.sweep.definition import parse_overrides
    from lgnjax.sweep.studies.study import Space

    overrides = parse_overrides(assignments or [])
    space = Space(sweep, overrides)
    output = output or space.file_name(function.__name__)
    if output.suffix.lower() in (".csv", ".json", ".pdf", ".png", ".svg", ".toml"):
        raise InputError(f"-o is {output}, but it names the simulated points. End it with .h5.")
    options.check_figure(figure, *(Path(x) for x in space.plan.sweep.inputs if x), force=force)
    tune_interpreter()
    with stopping(how_to_resume(force)):
        found = function(
            sweep, output=output, overrides=overrides, force=force, progress=True, **arguments
        )
    if as_json:
        print_json(found.summary())
    else:
        print(as_text(found))
    stderr.print(f"Points: {output}")
    if figure:
        save_figure(plot(found), figure)
        stderr.print(f"Figure: {figure}")
