"""Running several calls so that the jobs which they give to the engine share their launches.

An experiment simulates one batch through one part of its trials, which is too narrow for a GPU.
Here each call runs as it is written until it asks for a job, and waits while the others catch up.
The calls take turns, so each needs a thread, but none need be safe for threads.
"""

import queue
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from typing import TypeVar

from lgnjax.engine.devices import Machine
from lgnjax.engine.integrate import Execution
from lgnjax.engine.launches import Job, run_jobs

T = TypeVar("T")


def together(calls: Sequence[Callable[[Execution], T]], execution: Execution) -> list[T]:
    """Each call's result, which is the same as if it had run alone."""
    if len(calls) == 1:
        return [calls[0](execution)]
    turns = queue.SimpleQueue[tuple[Job, Future[None]] | None]()  # a call waits, or has ended

    def run(call: Callable[[Execution], T]) -> T:
        own_thread = threading.get_ident()

        def wait_for_others(jobs: Sequence[Job], machine: Machine) -> None:
            if threading.get_ident() != own_thread:
                return run_jobs(jobs, machine)
            turns.put((jobs[0], done := Future[None]()))
            return done.result()

        try:
            return call(replace(execution, run_jobs=wait_for_others))
        finally:
            turns.put(None)

    with ThreadPoolExecutor(len(calls), thread_name_prefix="lgnjax-part") as threads:
        results, asked = [], []
        for call in calls:
            results.append(threads.submit(run, call))
            asked.append(turns.get())
        while waiting := [x for x in asked if x]:
            failure = None
            try:
                run_jobs([job for job, _ in waiting], execution.machine)
            except BaseException as error:  # each call must end, so each is told
                failure = error
            asked = []
            for _, done in waiting:
                if failure is None:
                    done.set_result(None)
                else:
                    done.set_exception(failure)
                asked.append(turns.get())
    return [result.result() for result in results]
