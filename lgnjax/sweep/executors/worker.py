"""What runs on a Dask worker. The scheduler imports this too, so JAX is imported late."""

import functools
import pickle
import signal
import threading
import uuid
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from lgnjax.data.versions import installed
from lgnjax.errors import InputError, LgnjaxWarning
from lgnjax.sweep.code import module_digests

if TYPE_CHECKING:
    from lgnjax.engine.devices import Machine
    from lgnjax.engine.integrate import Execution

HERE = uuid.uuid4().hex
"""Tells a worker whether it is a thread of the driver's own process."""

Raised = list[tuple[type[Warning], str]]


class Refusal(NamedTuple):
    """An `InputError`, returned so that Dask does not log it as a crash."""

    message: str


def dask_setup(_: Any) -> None:
    """Dask calls this in our local workers. Ctrl-C reaches them too, but the driver stops them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def gpu_cells(_: None, execution: "Execution") -> int:
    return execution.machine.gpu_cells


def run(
    job: bytes, shared: str | None, device: str | None, driver: str, release: str
) -> tuple[Any, Raised]:
    """A job's result, and the warnings that the driver is to repeat."""
    from lgnjax.engine.integrate import Execution

    raised: Raised = []
    with ExitStack() as stack:
        if driver != HERE:
            stack.enter_context(_WARNINGS.collected(raised))
        try:
            with _starting:
                execution = Execution(_machine(device))
                function, value = _unpickled(job, shared, release)
            result = function(value, execution)
        except InputError as error:
            result = Refusal(f"On a worker: {error}")
    return result, raised


def _machine(device: str | None) -> "Machine":
    """This worker's share of its node.

    dask-cuda starts a worker for each GPU, and shows it all of them with its own first. However
    it starts them, it has them preload one module. JAX takes memory on every GPU that it may use
    when its backend starts, even for work on the CPU, and ignores the option after that.
    """
    import jax
    from distributed import get_worker

    from lgnjax.engine.devices import find_machine

    worker, n_gpus = get_worker(), None
    if any(preload.name == "dask_cuda.initialize" for preload in worker.preloads):
        jax.config.update("jax_cuda_visible_devices", "0")  # counted within CUDA_VISIBLE_DEVICES
        n_gpus = 1
    return find_machine(device, worker.state.nthreads, n_gpus)


def _unpickled(job: bytes, shared: str | None, release: str) -> tuple[Any, Any]:
    """The job's function and input, if this worker would run the same code as the driver."""
    if (own := installed("lgnjax")) != release:
        raise InputError(f"lgnjax is {own}, but {release} on the driver. Install the same on both.")
    try:
        function, classes = pickle.loads(zlib.decompress(job))
        for cls, wanted in classes:
            for name, found in module_digests(cls).items():
                if found != wanted.get(name, found):
                    raise InputError(
                        f"The module {name} differs from the driver's. Give every worker the "
                        "same file, and restart those that loaded it before an edit."
                    )
        return function, shared and _fetch(shared)
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"{error}. Install the same lgnjax, and any module of your own, for every worker."
        ) from None


@functools.lru_cache(maxsize=4)  # the jobs of one input follow each other
def _fetch(name: str) -> Any:
    from distributed import get_client

    return pickle.loads(get_client().get_dataset(name))


class _Warnings:
    """Python records warnings for a whole process, so jobs that overlap share one record."""

    def __init__(self) -> None:
        self._lock, self._n_jobs, self._stack = threading.Lock(), 0, ExitStack()

    @contextmanager
    def collected(self, raised: Raised) -> Iterator[None]:
        with self._lock:
            if not self._n_jobs:
                self._record = self._stack.enter_context(warnings.catch_warnings(record=True))
                warnings.simplefilter("always", LgnjaxWarning)
            self._n_jobs += 1
        try:
            yield
        finally:
            with self._lock:
                while self._record:
                    warning = self._record.pop(0)
                    raised.append((warning.category, str(warning.message)))
                self._n_jobs -= 1
                if not self._n_jobs:
                    self._stack.close()


_WARNINGS = _Warnings()
_starting = threading.Lock()
