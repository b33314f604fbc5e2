"""Running many jobs, in this process or on a Dask cluster."""

import itertools
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

from lgnjax.engine.devices import check_device, find_machine
from lgnjax.engine.integrate import Execution
from lgnjax.errors import InputError

if TYPE_CHECKING:
    from distributed import Client

Tag = TypeVar("Tag")


class Job(NamedTuple):
    run: Callable[[Any, Execution], Any]
    """Called with `shared`. It is pickled, if it runs on a cluster."""
    shared: Any = None
    """An input that many jobs may have in common."""
    size: int = 0
    """The progress that it reports as it runs."""
    classes: tuple[type, ...] = ()
    """Those that may be a user's own, and of which a worker must have the same code."""


class Executor(AbstractContextManager["Executor"]):
    """Leaving its ``with`` block stops the jobs that are left."""

    lanes: int
    """The cells that fill one of the GPUs on which the jobs run; zero for a CPU."""

    def n_gpus(self) -> int:
        """Among how many the work is to be shared out."""
        return self._slots()

    def completed(
        self, jobs: Iterable[tuple[Tag, Job]], meanwhile: Callable[[], None] | None = None
    ) -> Iterator[tuple[Tag, Any]]:
        """Each job's tag and result, as it ends. Few are in flight: two for each slot.

        `meanwhile` is called once, when the first jobs are under way.
        """
        jobs, ended = iter(jobs), queue.SimpleQueue[Any]()
        flying: dict[Any, tuple[Tag, Job]] = {}
        while True:
            for tag, job in itertools.islice(jobs, max(0, 2 * self._slots() - len(flying))):
                flying[future := self._submit(job)] = tag, job
                future.add_done_callback(ended.put)
            if not flying:
                return
            if meanwhile:
                self._wait_until_under_way()
                meanwhile()
                meanwhile = None
            try:
                future = ended.get(timeout=1)  # meanwhile, workers may join
            except queue.Empty:
                continue
            tag, job = flying.pop(future)
            yield tag, self._result(future, job)

    def _wait_until_under_way(self) -> None:
        pass

    def _slots(self) -> int:
        raise NotImplementedError

    def _submit(self, job: Job) -> Any:
        raise NotImplementedError

    def _result(self, future: Any, job: Job) -> Any:
        return future.result()


class Threads(Executor):
    """A thread for each core or GPU of this machine."""

    def __init__(self, device: str | None, advance: Callable[[int], None]) -> None:
        self._advance, self._stopped = advance, threading.Event()
        self._under_way = threading.Event()
        self._execution = Execution(find_machine(device), self._on_progress)
        self._threads = ThreadPoolExecutor(self._slots(), thread_name_prefix="lgnjax-task")
        self.lanes = self._execution.machine.gpu_lanes

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._threads.shutdown(cancel_futures=True)

    def _wait_until_under_way(self) -> None:
        """Compiling needs the interpreter, and simulating hardly does."""
        self._under_way.wait(timeout=1)

    def _slots(self) -> int:
        return self._execution.machine.n_slots

    def _submit(self, job: Job) -> Any:
        future = self._threads.submit(job.run, job.shared, self._execution)
        future.add_done_callback(lambda _: self._under_way.set())
        return future

    def _on_progress(self, amount: int) -> None:
        if self._stopped.is_set():
            raise CancelledError
        self._under_way.set()
        self._advance(amount)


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
        from lgnjax.sweep.cluster import open_cluster
    except ModuleNotFoundError as error:
        raise InputError(
            f"A cluster needs Dask, but {error.name} is not installed. Run "
            'pip install ".[dask]" in lgnjax\'s folder.'
        ) from None
    return lambda advance, say: open_cluster(device, workers, client, advance, say)
