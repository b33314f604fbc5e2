"""Launching a function through XLA, compiled once for its shapes whichever thread asks."""

import functools
from collections.abc import Callable, Hashable
from typing import Any

import jax

from lgnjax.data.once import made_once

CPU_OPTIONS: dict[str, Any] = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",  # every core has its own work
}


def launch(
    function: Callable[..., Any], static: tuple[Hashable, ...], device: Any, *arguments: Any
) -> Any:
    """``function(*static, *arguments)`` on `device`."""
    leaves, tree = jax.tree.flatten(arguments)
    run = _compiled(function, static, device, tree, tuple((x.shape, x.dtype) for x in leaves))
    return run(*arguments)


def put(arrays: Any, device: Any) -> Any:
    """For arguments that many launches share."""
    return jax.device_put(arrays, device)


def lowered(
    function: Callable[..., Any], static: tuple[Any, ...], device: Any, tree: Any, shapes: Any
) -> Any:
    """For arguments with this structure, whose leaves have these shapes and types."""
    sharding = jax.sharding.make_single_device_sharding(device)
    leaves = [jax.ShapeDtypeStruct(*x, sharding=sharding) for x in shapes]
    return jax.jit(functools.partial(function, *static)).lower(*jax.tree.unflatten(tree, leaves))


@made_once(128)
def _compiled(function: Callable[..., Any], static: Any, device: Any, *arguments: Any) -> Any:
    program = lowered(function, static, device, *arguments)
    try:
        return program.compile(CPU_OPTIONS if device.platform == "cpu" else None)
    except jax.errors.JaxRuntimeError as error:
        if "compile option" not in str(error):
            raise
        return program.compile()  # this XLA has dropped one of the tuning options
