"""Running jobs in this process."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import Any, Self

from lgnjax.engine.devices import find_machine
from lgnjax.engine.integrate import Execution
from lgnjax.sweep.executors.base import Executor, Job


class Threads(Executor):
    """A thread for each core or GPU of this machine."""

    def __init__(self, device: str | None, advance: Callable[[int], None]) -> None:
        self._advance, self._stopped = advance, threading.Event()
        self._under_way = threading.Event()
        self._execution = Execution(find_machine(device), self._on_progress)
        self._threads = ThreadPoolExecutor(self._slots(), thread_name_prefix="lgnjax-task")
        self.gpu_cells = self._execution.machine.gpu_cells

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped.set()
        self._threads.shutdown(cancel_futures=True)

    def _wait_until_under_way(self) -> None:
        """Wait until compiling is over, since compiling holds the interpreter's lock."""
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
