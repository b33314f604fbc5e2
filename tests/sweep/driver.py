"""``python driver.py FAULT ARGUMENTS...`` is the lgnjax command, with a fault at a set moment."""

import atexit
import itertools
import os
import resource
import signal
import sys
from pathlib import Path


def before(owner, name, action, skip=0):
    """Call `action` with the arguments of one call of a method, after `skip` others."""
    method, count = getattr(owner, name), itertools.count()

    def wrapped(*arguments, **options):
        if next(count) == skip:
            action(*arguments)
        return method(*arguments, **options)

    setattr(owner, name, wrapped)


def after(owner, name, action):
    method = getattr(owner, name)
    setattr(owner, name, lambda *arguments: action(method(*arguments)))


def kill(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def kill_in_a_write(*_):
    from lgnjax.sweep.storage.archive import _Scratch

    before(_Scratch, "write", kill, skip=5)


def pause(*_):
    print("paused", flush=True)
    sys.stdin.readline()


def fill_the_disk(*_):
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))


def report_devices():
    from lgnjax.engine.launches import Stack

    run = Stack.run

    def reported(stack, device):
        Path(f"device-{device.id}").touch()
        run(stack, device)

    Stack.run = reported
    atexit.register(lambda: print("imported dask:", "dask" in sys.modules, file=sys.stderr))


if __name__ == "__main__":
    from lgnjax.cli.app import main
    from lgnjax.sweep.storage import store
    from lgnjax.sweep.storage.checkpoint import Checkpoint

    {
        "kill between tasks": lambda: before(Checkpoint, "save_part", kill, skip=3),
        "kill in a task's write": lambda: before(Checkpoint, "save_part", kill_in_a_write, skip=2),
        "kill after a batch's results": lambda: after(Checkpoint, "save_results", kill),
        "kill in the result's write": lambda: before(store, "save_result", kill_in_a_write),
        "kill after the result": lambda: before(Checkpoint, "clear", kill, skip=1),
        "pause": lambda: before(Checkpoint, "save_part", pause, skip=2),
        "full disk": lambda: before(store, "save_result", fill_the_disk),
        "report devices": report_devices,
    }[sys.argv[1]]()
    main(sys.argv[2:])
