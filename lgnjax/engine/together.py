"""Running several calls so that the jobs which they give to the engine share their launches.

An experiment simulates one batch through one part of its trials, which is too narrow for a GPU.
Here each call runs as it is written until it asks for a job, and waits while the others catch up.
Each call has a thread, and they take turns, so that the jobs always come in the same order.
"""

import queue
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from typing import TypeVar

from lgnjax.engine.devices import Machine
from lgnjax.engine.integrate import Execution
from lgnjax.engine.launches import Job, run_jobs

T = TypeVar("T")
Request = tuple[Job, Future[None]]

_PATIENCE_S = 30.0
"""After a turn this long, no call waits any more: one may need a lock that another holds."""


def together(calls: Sequence[Callable[[Execution], T]], execution: Execution) -> list[T]:
    """Each call's result, which is the same as if it had run alone."""
    if len(calls) == 1:
        return [calls[0](execution)]
    turns = queue.SimpleQueue[list[Request]]()  # a call waits for its job, or ends with none

    def run(call: Callable[[Execution], T], result: Future[T]) -> None:
        own_thread = threading.get_ident()

        def wait_for_others(jobs: Sequence[Job], machine: Machine) -> None:
            if threading.get_ident() != own_thread:
                return run_jobs(jobs, machine)
            turns.put([(jobs[0], done := Future[None]())])
            return done.result()

        try:
            result.set_result(call(replace(execution, run_jobs=wait_for_others)))
        except BaseException as error:
            result.set_exception(error)
        turns.put([])

    results = [Future[T]() for _ in calls]
    unstarted, answers = deque(zip(calls, results, strict=True)), deque[Callable[[], None]]()
    waiting: list[Request] = []
    n_running, patience_s = 0, _PATIENCE_S
    while unstarted or n_running or waiting or answers:
        if n_running:
            try:
                waiting += turns.get(timeout=patience_s if waiting or answers else None)
                n_running -= 1
                continue
            except queue.Empty:
                patience_s = 0
        if answers:
            answers.popleft()()
            n_running += 1
        elif unstarted and not n_running:
            call, result = unstarted.popleft()
            in_context = partial(copy_context().run, run, call, result)  # for its warnings
            try:
                threading.Thread(None, in_context, "lgnjax-part", daemon=True).start()
                n_running += 1
            except RuntimeError as error:  # the system allows no more; the others must still end
                result.set_exception(error)
        else:
            answers.extend(_answers(waiting, execution.machine))
            waiting = []
    return [result.result() for result in results]


def _answers(requests: Sequence[Request], machine: Machine) -> list[Callable[[], None]]:
    """Run the jobs, and give what lets each of their calls continue."""
    try:
        run_jobs([job for job, _ in requests], machine)
    except BaseException as error:  # each call must end, so each is told
        return [partial(done.set_exception, error) for _, done in requests]
    return [partial(done.set_result, None) for _, done in requests]
