"""The ``lgnjax`` command."""

import errno
import functools
import io
import sys
import warnings
from contextlib import suppress
from typing import Annotated, Any, NoReturn

import typer

from lgnjax import __version__
from lgnjax.cli import (
    bench,
    bursts,
    currents,
    example,
    explore,
    frequency,
    pairs,
    recoding,
    recordings,
    reports,
    sweeps,
    tuning,
)
from lgnjax.cli.console import stderr
from lgnjax.cli.startup import heal_cache, keep_compiled_code
from lgnjax.errors import InputError, LgnjaxWarning

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
analyze = typer.Typer(no_args_is_help=True, help="Analyse a recording.")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"lgnjax {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Simulate, sweep and fit the synapse from retina to thalamus."""


for _commands in (
    sweeps,
    explore,
    reports,
    recordings,
    pairs,
    frequency,
    bursts,
    tuning,
    recoding,
    currents,
    bench,
    example,
):
    _commands.register(app, analyze)
app.add_typer(analyze, name="analyze")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input exits with status 2 and no traceback."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack τ or 網
    with warnings.catch_warnings():
        warnings.simplefilter("default", LgnjaxWarning)
        warnings.showwarning = _show_warning
        _say_once.cache_clear()
        if "jax" not in sys.modules:
            keep_compiled_code()
        try:
            try:
                app(arguments, prog_name="lgnjax")
            finally:
                with suppress(BrokenPipeError):
                    sys.stdout.flush()
        except InputError as error:
            _fail(str(error))
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise
            with suppress(OSError):
                sys.stdout.close()  # or Python tries its rest again as it exits
            _fail(f"There is no room for {error.filename or 'the output'}. Free some space.")


def _fail(message: str) -> NoReturn:
    stderr.print(f"error: {message}")
    sys.exit(2)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    if not heal_cache(str(message)):
        _say_once(f"warning: {message}")


@functools.cache  # Python's own record of shown warnings is lost whenever a library sets a filter
def _say_once(text: str) -> None:
    stderr.print(text)
