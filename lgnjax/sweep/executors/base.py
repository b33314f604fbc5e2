"""A job, and what every way of running many jobs has in common."""

import itertools
import queue
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple, TypeVar

from lgnjax.engine.integrate import Execution

Tag = TypeVar("Tag")


class Job(NamedTuple):
    run: Callable[[Any, Execution], Any]
    """Called with `shared`. It is pickled, if it runs on a cluster."""
    shared: Any = None
    """An input that many jobs may have in common."""
    size: int = 0
    """The progress that it reports as it runs."""
    classes: tuple[type, ...] = ()
    """The job's model and experiment classes. A worker must have the same code for them."""


class Executor(AbstractContextManager["Executor"]):
    """Leaving its ``with`` block stops the jobs that are left."""

    gpu_cells: int
    """The cells that fill one of the GPUs on which the jobs run; zero for a CPU."""

    def n_gpus(self) -> int:
        """The number of GPUs that share the work."""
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
