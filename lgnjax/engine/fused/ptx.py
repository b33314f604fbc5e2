"""Compiling a function to PTX, and launching that from within a jitted function.

The launch is XLA's own custom call. It needs no C++, but it is no public API and checks nothing.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir

from lgnjax.engine.compiler.lowering import INDEX, Builder, Value
from lgnjax.engine.compiler.native import optimized

BLOCK = 128
"""Threads."""

_NAME = "advance"
_GLOBAL = 1  # the address space of the device's memory


def compile_kernel(n_arrays: int, write: Callable[[Builder, list[Value], Value], None]) -> str:
    """The PTX whose body is ``write(code, arrays, thread)``. The driver compiles it for any GPU."""
    kind = ir.FunctionType(ir.VoidType(), [ir.PointerType(addrspace=_GLOBAL)] * n_arrays)
    function = ir.Function(ir.Module(), kind, _NAME)
    function.calling_convention = "ptx_kernel"
    for array in function.args:
        array.add_attribute("noalias")
    code = Builder(function)

    def register(name: str) -> Value:
        kind = ir.FunctionType(ir.IntType(32), [])
        read = code.module.declare_intrinsic(f"llvm.nvvm.read.ptx.sreg.{name}.x", (), kind)
        return code.zext(code.call(read, []), INDEX)

    write(code, list(function.args), code.index(register("ctaid"), BLOCK, register("tid")))
    code.ret_void()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    target = llvm.Target.from_triple("nvptx64-nvidia-cuda")
    machine = target.create_target_machine("sm_60", "+ptx70", opt=3)
    return str(machine.emit_assembly(optimized(function.module, machine)))


def launch(ptx: str, n_threads: int, operands: Sequence[Any], results: Sequence[Any]) -> Any:
    """The kernel's parameters are the operands and then the results, whose shapes these are."""
    sizes = {"grid_x": -(-n_threads // BLOCK), "block_x": BLOCK, "shared_mem_bytes": 0}
    sizes |= dict.fromkeys(("grid_y", "grid_z", "block_y", "block_z"), 1)
    settings: dict[str, Any] = {name: np.int32(size) for name, size in sizes.items()}
    call = jax.ffi.ffi_call("__gpu$xla.gpu.ptx", results)
    return call(*operands, name=_NAME, kernel_type="ptx", kernel_data=ptx, **settings)
