"""The commands that write HTML pages: report and reproduce."""

from pathlib import Path
from typing import Annotated

import typer

from lgnjax.cli.console import JsonFlag, how_to_resume, print_json, stderr, stopping
from lgnjax.cli.options import Force


def register(app: typer.Typer, analyze: typer.Typer) -> None:
    for command in (report, reproduce):
        app.command()(command)


def report(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A sweep's OUT.h5, or a saved fit's FILE.json.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PAGE.html", help="By default beside RESULT."),
    ] = None,
    force: Force = False,
) -> None:
    """Write a result as one HTML page, and its figures as PNG, SVG and PDF."""
    from lgnjax.report.document import write_report

    print(write_report(result, output, force=force))


def reproduce(
    quick: Annotated[
        bool, typer.Option("--quick", help="Use fewer trials and coarser grids.")
    ] = False,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Also test the real pairs of lgnjax fetch all."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For the page and results.")
    ] = Path("scorecard"),
    force: Annotated[
        bool,
        typer.Option("--force", help="Compute everything anew, and replace what is in FOLDER."),
    ] = False,
    json: JsonFlag = False,
) -> None:
    """Run the five papers' simulations, and score their claims."""
    from lgnjax.scorecard import run
    from lgnjax.scorecard.text import scorecard_text

    with stopping(how_to_resume(force)):
        scorecard = run.reproduce(output, quick=quick, data=data, force=force, progress=True)
    if json:
        print_json(scorecard)
    else:
        print(scorecard_text(scorecard))
    stderr.print(f"Page: {scorecard['page']}")
