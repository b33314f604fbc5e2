"""The driver's side of a Dask cluster. It is imported only when a cluster is asked for."""

import logging
import threading
import time
import uuid
import warnings
import weakref
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import cloudpickle
import dask
from dask.system import CPU_COUNT
from distributed import Client, Future, KilledWorker, LocalCluster

from lgnjax.data.versions import installed
from lgnjax.errors import InputError
from lgnjax.sweep.code import module_digests
from lgnjax.sweep.executors import worker
from lgnjax.sweep.executors.base import Executor, Job
from lgnjax.sweep.progress import notes

_COUNT_EVERY_S = 2.0
_SHORT_LOG = {"distributed.admin.low-level-log-length": 10}  # Dask keeps 1000 messages, whole
_RESUME = "Then run the same command again, without --force."


class Cluster(Executor):
    """Jobs travel as bytes, so that the scheduler needs neither JAX nor a user's own modules."""

    def __init__(self, client: Client, device: str | None, advance: Callable[[int], None]) -> None:
        self._client, self._device, self._advance = client, device, advance
        self._inputs: dict[int, tuple[Any, str]] = {}
        self._futures: weakref.WeakSet[Future] = weakref.WeakSet()
        self._warned: set[tuple[type[Warning], str]] = set()
        self._n_threads, self._counted = 0, -float("inf")

    def __exit__(self, *_: object) -> None:
        with suppress(Exception):  # the scheduler may be gone
            self._client.cancel(list(self._futures))
            for _, name in self._inputs.values():
                self._client.unpublish_dataset(name)

    def probe(self) -> None:
        """Wait for a worker, and have it find its device."""
        ((_, self.gpu_cells),) = self.completed([(None, Job(worker.gpu_cells))])

    def count_threads(self) -> int:
        if time.monotonic() > self._counted + _COUNT_EVERY_S:
            with self._explained():
                self._n_threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._n_threads

    def n_gpus(self) -> int:
        """The number of GPUs that share the work: one per worker, whatever its threads."""
        with self._explained():
            return max(1, len(self._client.nthreads()))

    def _slots(self) -> int:
        return max(1, self.count_threads())

    def _submit(self, job: Job) -> Future:
        with self._explained():
            shared = None if job.shared is None else self._published(job.shared)
            pickled = cloudpickle.dumps((job.run, [(x, module_digests(x)) for x in job.classes]))
            packed = zlib.compress(pickled, 1)  # a batch's models are much alike
            arguments = packed, shared, self._device, worker.HERE, installed("lgnjax")
            future = self._client.submit(worker.run, *arguments, key=_new_name())
        self._futures.add(future)
        return future

    def _published(self, shared: Any) -> str:
        """The scheduler holds an input, and each worker fetches it once.

        Scattered, it would die with a worker. As a task's result, its copies would be dropped and
        sent again whenever a worker ran short of tasks.
        """
        if id(shared) not in self._inputs:
            self._client.publish_dataset(cloudpickle.dumps(shared), name=(name := _new_name()))
            self._inputs[id(shared)] = shared, name
        return self._inputs[id(shared)][1]

    def _result(self, future: Future, job: Job) -> Any:
        with self._explained():
            result, raised = future.result()
        future.release()
        for category, message in raised:
            if (category, message) not in self._warned:
                self._warned.add((category, message))
                warnings.warn(message, category, stacklevel=2)
        if isinstance(result, worker.Refusal):
            raise InputError(result.message)
        self._advance(job.size)
        return result

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker:
            raise InputError(
                "One task was on several workers when they died, perhaps for lack of memory. See "
                f"their logs, and give them more memory or time. {_RESUME}"
            ) from None
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise InputError(
                f"The Dask cluster stopped working ({type(error).__name__}: {error}). Check that "
                f"its scheduler is running. {_RESUME}"
            ) from None


@contextmanager
def open_cluster(
    device: str | None,
    workers: int | None,
    client: Client | str | None,
    advance: Callable[[int], None],
    say: Callable[[str], None],
) -> Iterator[Executor]:
    """Start `workers` on this machine, or use `client`. Only what is made here is closed."""
    with ExitStack() as stack:
        if workers is not None:
            client = stack.enter_context(local_client(workers))
        elif isinstance(client, str):
            client = stack.enter_context(_connect(client))
        if not isinstance(client, Client):
            raise InputError(
                f"client is {client!r}. Give a distributed.Client, such as Client(cluster), or "
                "the address of a scheduler."
            )
        cluster = Cluster(client, device, advance)
        stack.enter_context(cluster)
        stack.enter_context(_watched(client, say))
        cluster.probe()
        yield cluster


@contextmanager
def _watched(client: Client, say: Callable[[str], None]) -> Iterator[None]:
    """Say when the cluster is without workers, once for each spell, even with no progress shown.

    This takes a thread, as the driver may be waiting inside Dask for a result that died with the
    last worker. It is no warning, which Python would show for the first spell alone.
    """
    ended, insist = threading.Event(), notes(True)

    def watch() -> None:
        had_workers: bool | None = None
        while not ended.is_set():
            with suppress(Exception):  # the driver itself explains a scheduler that is gone
                has_workers = bool(client.nthreads())
                if ended.is_set():
                    return
                if not has_workers and had_workers is None:
                    insist("The cluster has no workers yet. Waiting for the first.")
                elif not has_workers and had_workers:
                    insist("The cluster has no workers left. Waiting for another.")
                elif has_workers and had_workers is False:
                    say("A worker has joined.")
                had_workers = has_workers
            ended.wait(_COUNT_EVERY_S)

    threading.Thread(target=watch, name="lgnjax-workers", daemon=True).start()
    try:
        yield
    finally:
        ended.set()


@contextmanager
def local_client(n_workers: int) -> Iterator[Client]:
    settings = {"distributed.worker.multiprocessing-method": "spawn"}  # JAX cannot survive a fork
    with (
        dask.config.set(settings | _SHORT_LOG),
        LocalCluster(
            n_workers=n_workers,
            threads_per_worker=max(1, CPU_COUNT // n_workers),
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # its HTTP port, even so
            memory_limit=0,  # a task's memory is bounded, and a paused worker would never resume
            env={"XLA_PYTHON_CLIENT_PREALLOCATE": "false"},  # the workers share any GPUs
            preload=[worker.__name__],
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def _new_name() -> str:
    return f"lgnjax-{uuid.uuid4().hex}"


def _connect(address: str) -> Client:
    try:
        with dask.config.set(_SHORT_LOG):
            return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {error}. Start one with dask "
            "scheduler, and give the address that it prints, as tcp://HOST:PORT."
        ) from None
