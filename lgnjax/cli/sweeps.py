"""The commands for sweeps: list, new, run and show."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lgnjax.cli import options
from lgnjax.cli.console import how_to_resume, stderr, stopping
from lgnjax.cli.startup import import_quickly, import_while_simulating, tune_interpreter
from lgnjax.errors import InputError, warn
from lgnjax.sweep.catalog import list_sweeps, new_sweep

if TYPE_CHECKING:
    import xarray as xr

Sweep = Annotated[
    str, typer.Argument(metavar="NAME|FILE.toml", help="A bundled sweep, or a definition.")
]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a key, as in trials=4096."),
]


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    app.command("list")(list_)
    for command in (new, run, show):
        app.command()(command)


def list_() -> None:
    """List the bundled sweeps."""
    sweeps = list_sweeps()
    for name, description in sweeps.items():
        print(f"{name:{max(map(len, sweeps))}}  {description}")


def new(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled sweep.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.toml", help="The copy. By default NAME.toml."),
    ] = None,
) -> None:
    """Copy a bundled sweep, to edit it."""
    path = new_sweep(name, output)
    print(f"Wrote {path}. Edit it, then: lgnjax run {path}")


def run(
    sweep: Sweep,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="OUT.h5", help="The result. By default NAME.h5."),
    ] = None,
    assignments: Assignments = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the sweep and print its size; run nothing.")
    ] = False,
    device: options.Device = None,
    kernel: options.Kernel = "auto",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    force: Annotated[
        bool, typer.Option("--force", help="Start anew, and replace whatever is at OUT.h5.")
    ] = False,
) -> None:
    """Run a sweep; store its result, and a figure beside it.

    The same command resumes a run that was stopped or killed.

    A sweep with more points or more trials reuses what is stored.
    """
    import_quickly("lgnjax.sweep.runner")
    from lgnjax.sweep import runner
    from lgnjax.sweep.definition import parse_overrides
    from lgnjax.sweep.plan import Plan

    overrides = parse_overrides(assignments or [])
    if dry_run:
        plan = Plan(sweep, overrides)
        _print_size(plan.summary(), plan.sweep.sampled)
        return
    output = output or Path(f"{Path(sweep).stem}.h5")
    if output.suffix.lower() in (".csv", ".png", ".toml"):
        raise InputError(f"-o is {output}, but it names the result. End it with .h5.")
    tune_interpreter()
    import_while_simulating(
        "xarray", "h5netcdf", "lgnjax.report.figures", "matplotlib.backends.backend_agg"
    )
    with stopping(how_to_resume(force)):
        result = runner.run(
            sweep,
            output,
            overrides=overrides,
            force=force,
            device=device,
            workers=workers,
            client=scheduler,
            progress=True,
            kernel=kernel,
        )
    from lgnjax.report.tables import format_table

    print(format_table(result))
    stderr.print(f"Result: {output}")
    _save_figure(result, output.with_suffix(".png"), sweep, force)


def show(
    path: Annotated[Path, typer.Argument(metavar="OUT.h5", help="A sweep's result.")],
    as_csv: Annotated[
        bool,
        typer.Option(
            "--csv",
            help="Print CSV, with every point and every variable that has one value per point.",
        ),
    ] = False,
    variables: Annotated[
        list[str] | None,
        typer.Option(
            "--variable", metavar="NAME", help="Print this in place of the main variables."
        ),
    ] = None,
) -> None:
    """Print a sweep's result, or what an unfinished run has so far, and the run's warnings."""
    import_quickly("xarray")
    from lgnjax.report.tables import describe, format_table, write_csv
    from lgnjax.sweep.results import stored_warnings
    from lgnjax.sweep.storage.store import open_result

    result = open_result(path)
    if as_csv:
        write_csv(result, sys.stdout, variables or ())
    else:
        print(describe(result), format_table(result, variables or (), most_rows=60), sep="\n\n")
    sys.stdout.flush()  # so that the warnings come last, where they are seen
    for message in stored_warnings(result.attrs):
        warn(message)


def _save_figure(result: "xr.Dataset", path: Path, sweep: str, force: bool) -> None:
    from lgnjax.io.guard import check_output
    from lgnjax.report.figures import plot
    from lgnjax.report.style import save_figure

    written = json.loads(result.attrs["input_sha256"])
    try:
        check_output(path, [sweep, *(Path(sweep).parent / x for x in written)], force=force)
    except InputError as error:
        warn(f"No figure was saved. {error}")
        return
    save_figure(plot(result), path)
    stderr.print(f"Figure: {path}")


def _print_size(size: dict[str, Any], sampled: dict[str, list[Any]]) -> None:
    dimensions = " × ".join(f"{length} {name}" for name, length in size["dimensions"].items())
    print(f"experiment    {size['experiment']}")
    print(f"points        {size['points']:,}" + (f" ({dimensions})" if dimensions else ""))
    for name, values in sampled.items():
        is_numeric = all(isinstance(x, int | float) for x in values)
        span = f" from {min(values):.4g} to {max(values):.4g}" if is_numeric else ""
        print(f"sampled       {name}{span}")
    print(f"trials        {size['trials']:,} per point")
    print(f"steps         {size['steps']:,} per trial")
    print(f"neuron-steps  {size['neuron_steps']:.3g}")
    print(f"tasks         {size['tasks']:,}")
    print(f"result        about {max(size['result_bytes'] / 1e6, 0.1):,.1f} MB")
    print(f"memory        about {size['memory_bytes'] / 1e6:,.0f} MB")
