"""``lgnjax bench``."""

import os
from typing import Annotated

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json, progress_bar, stderr


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    app.command()(bench)


def bench(
    models: Annotated[
        list[str] | None,
        typer.Option(
            "--model",
            metavar="MODEL",
            help="Repeatable. By default summation, eif, ifb and conductance.",
        ),
    ] = None,
    batch_sizes: Annotated[
        list[int] | None,
        typer.Option("--batch-size", metavar="N", help="Trials side by side. Repeatable."),
    ] = None,
    device: options.Device = None,
    kernel: options.Kernel = "auto",
    figure: options.FigureFile = None,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Measure this device: speed against batch size, compile time, memory and a gradient step.

    On a GPU, both kernels are timed, and their firing rates are checked against the CPU's.
    """
    options.check_figure(figure, force=force)
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"  # or compiling would seem to be free
    from lgnjax.bench import MODELS, benchmark
    from lgnjax.report.bench import bench_figure, bench_text
    from lgnjax.report.style import save_figure

    with progress_bar("measuring") as progress:
        result = benchmark(
            models or MODELS, batch_sizes, device=device, progress=progress, kernel=kernel
        )
    if json:
        print_json(result)
    else:
        print(bench_text(result))
    if figure:
        save_figure(bench_figure(result), figure)
    checks = [row for model in result["models"].values() for row in model.get("checks", [])]
    if any(row["verdict"] != "agrees" for row in checks):
        stderr.print(
            "A kernel failed on the GPU, or differs from the CPU. Please report the output above."
        )
        raise typer.Exit(1)
