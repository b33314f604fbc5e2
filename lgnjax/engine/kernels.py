"""Which kernel runs a job: the scan, or the fused loop. On a CPU they give the same bits."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lgnjax.engine.cell import Cell, Start
from lgnjax.engine.devices import Machine
from lgnjax.engine.fused.host import HostRun, differing
from lgnjax.engine.fused.step import Step, lowered
from lgnjax.engine.fused.trial_run import CudaRun
from lgnjax.engine.recorders import Region
from lgnjax.engine.scan import scan_loop
from lgnjax.engine.tiles import Tile
from lgnjax.engine.xla_run import XlaRun
from lgnjax.errors import RunError, unknown, warn

KERNELS = ("auto", "scan", "fused")


class Run(Protocol):
    """A stack of tiles on its way through time. What it gives has the tiles as its first axis."""

    n_ahead: int
    """Chunks that may be launched before an earlier one's results have been read."""

    def advance(self, feeds: Sequence[Mapping[str, Any]], regions: Sequence[Region]) -> list[Any]:
        """Go through a chunk, and give what each recorder takes from it.

        Each tile's region says how much of it is real. Other steps and trials have no spikes.
        """

    def finite(self) -> NDArray[np.bool_]:
        """``[tile, point, trial]``: whether the state is finite, and no window ended in NaN."""


class Kernel(NamedTuple):
    name: str
    can_stack: bool
    begin: Callable[[Tile, Sequence[Start], Any], Run]
    """Takes the tile, the points of each in the stack, and the device."""


def check_kernel(name: str) -> None:
    if name not in KERNELS:
        raise unknown("kernel", str(name), KERNELS)


def choose_kernel(name: str, machine: Machine, cell: Cell, start: Start, n_points: int) -> Kernel:
    check_kernel(name)
    on_cpu = machine.platform == "cpu"
    scan = Kernel("scan", True, partial(XlaRun, scan_loop))
    if name == "scan" or (name == "auto" and not on_cpu):
        return scan
    if isinstance(step := lowered(cell), Step):
        if on_cpu:
            return Kernel("fused", False, partial(HostRun, step, differing(step, start, n_points)))
        return Kernel("fused", True, CudaRun)
    problem = f"The step of {cell.name} uses {step}, which the fused kernel cannot compile"
    if name == "fused":
        raise RunError(f"{problem}. Choose the kernel auto or scan, or write the step without it.")
    warn(f"{problem}, so the slower scan runs it.")
    return scan
