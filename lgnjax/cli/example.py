"""``lgnjax example``."""

from pathlib import Path
from typing import Annotated

import typer

from lgnjax.cli import options
from lgnjax.cli.console import JsonFlag, print_json


def pair(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Where to write: .csv or .nwb.")
    ] = Path("pair.csv"),
    duration_s: Annotated[float, typer.Option(metavar="S", help="The length in seconds.")] = 600.0,
    seed: Annotated[int, typer.Option(metavar="N", help="For the stimulus and the spikes.")] = 0,
    force: options.Force = False,
    json: JsonFlag = False,
) -> None:
    """Write a generated retinal and thalamic train, from a cell whose parameters are known."""
    from textwrap import wrap

    from lgnjax.example import CELL, LAG_MS, example_pair
    from lgnjax.io.export import write_generated

    options.check_output(output, "--output", ".csv", ".nwb", inputs=[], force=force)
    trains = example_pair(duration_s, seed=seed).trains
    values = " ".join(f"{name}={value:g}" for name, value in CELL.values().items())
    cell = [f"The cell is the model adaptive, with a lag of {LAG_MS:g} ms:", *wrap(values, 88)]
    write_generated(output, trains, [f"The seed is {seed}.", *cell])
    counts = {name: len(train) for name, train in trains.items()}
    if json:
        truth = {"model": "adaptive", "parameters": CELL.values(), "lag_ms": LAG_MS}
        settings = {"file": str(output), "generated": True, "duration_s": duration_s, "seed": seed}
        print_json({**settings, **truth, "trains": {x: {"n_spikes": n} for x, n in counts.items()}})
    else:
        spikes = " and ".join(f"{name} ({n:,} spikes)" for name, n in counts.items())
        print(f"Wrote {output}: a generated pair, not a recording.")
        print(f"The trains are {spikes}, over {duration_s:g} s.", *cell, sep="\n")


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    example = typer.Typer(no_args_is_help=True, help="Write generated data to learn on.")
    example.command()(pair)
    app.add_typer(example, name="example")
