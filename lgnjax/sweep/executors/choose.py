"""Choosing between this process and a Dask cluster."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from lgnjax.engine.devices import check_device, find_machine
from lgnjax.errors import InputError
from lgnjax.sweep.executors.base import Executor
from lgnjax.sweep.executors.threads import Threads

if TYPE_CHECKING:
    from distributed import Client


def choose_executor(
    device: str | None, workers: int | None, client: "Client | str | None"
) -> Callable[[Callable[[int], None], Callable[[str], None]], AbstractContextManager[Executor]]:
    """Check the choice, and return what starts it, given where progress and notes are to go."""
    if workers is None and client is None:
        find_machine(device)
        return lambda advance, _: Threads(device, advance)
    check_device(device)
    if workers is not None and client is not None:
        raise InputError(
            "--workers starts a cluster, and --scheduler (client, in Python) joins one. Give "
            "only one of them."
        )
    if workers is not None and not (isinstance(workers, int) and workers >= 1):
        raise InputError(f"workers is {workers!r}, but it must be a whole number, 1 or more.")
    try:
        from lgnjax.sweep.executors.cluster import open_cluster
    except ModuleNotFoundError as error:
        raise InputError(
            f"A cluster needs Dask, but {error.name} is not installed. Run "
            'pip install ".[dask]" in lgnjax\'s folder.'
        ) from None
    return lambda advance, say: open_cluster(device, workers, client, advance, say)
