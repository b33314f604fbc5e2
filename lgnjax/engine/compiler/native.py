"""Functions that LLVM compiles for this machine's processor, and that take NumPy arrays."""

import ctypes
import functools
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import jax
import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numpy.typing import NDArray

from lgnjax.engine.compiler.lowering import INDEX, Builder, Value

Function = Callable[[list[NDArray[Any]], list[int]], None]
"""Takes contiguous arrays, of which none that is written overlaps another, and whole numbers."""


def compile_function(
    n_arrays: int, n_numbers: int, write: Callable[[Builder, list[Value], list[Value]], None]
) -> Function:
    """The function whose body is ``write(code, arrays, numbers)``. It lets other threads run."""
    kind = ir.FunctionType(ir.VoidType(), [ir.PointerType()] * n_arrays + [INDEX] * n_numbers)
    function = ir.Function(ir.Module(), kind, "run")
    for array in function.args[:n_arrays]:
        array.add_attribute("noalias")
    code = Builder(function)
    with _flushing_denormals(code):
        write(code, list(function.args[:n_arrays]), list(function.args[n_arrays:]))
    code.ret_void()

    machine = _machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(_machine_code(function.module, machine)))
    engine.finalize_object()
    signature = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arrays, *[ctypes.c_int64] * n_numbers)
    run = signature(engine.get_function_address("run"))

    def call(arrays: list[NDArray[Any]], numbers: list[int], _: Any = engine) -> None:
        assert all(x.flags.c_contiguous for x in arrays)
        run(*(x.ctypes.data for x in arrays), *numbers)  # the code lives as long as the engine

    return call


def _machine_code(module: ir.Module, machine: Any) -> bytes:
    """It is kept wherever JAX keeps its own, under a digest of all that it depends on."""
    settings: Any = jax.config
    folder = settings.jax_enable_compilation_cache and settings.jax_compilation_cache_dir
    if not folder or "://" in folder:
        return bytes(machine.emit_object(optimized(module, machine)))
    source = module, llvm.llvm_version_info, machine.triple, llvm.get_host_cpu_name(), _features()
    path = Path(folder, f"loop-{hashlib.sha256(' '.join(map(str, source)).encode()).hexdigest()}")
    with suppress(OSError):  # a cache that is damaged, full or read-only costs only time
        stored = path.read_bytes()
        if hashlib.sha256(stored[32:]).digest() == stored[:32]:
            return stored[32:]
    made = bytes(machine.emit_object(optimized(module, machine)))
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(made).digest() + made)
    return made


def optimized(module: ir.Module, machine: Any) -> Any:
    """The loops are written as they should run, so they are neither unrolled nor vectorised."""
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    parsed = llvm.parse_assembly(str(module))
    parsed.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(parsed, passes)
    return parsed


@functools.cache
def vector_lanes() -> int:
    """How many float32 fit into one of the processor's registers."""
    features = _features().split(",")
    return 16 if "+avx512f" in features else 8 if "+avx" in features else 4


def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(llvm.get_host_cpu_name(), _features(), opt=2, jit=True)


@functools.cache
def _features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:  # LLVM then goes by the processor's name
        return ""


@contextmanager
def _flushing_denormals(code: Builder) -> Iterator[None]:
    """As in XLA, they count as zero: a decaying trace would end in them, and they can be slow."""
    processor = llvm.get_process_triple().partition("-")[0]
    void = ir.VoidType()

    def call(name: str, result: Any, *operands: Value) -> Value:
        kind = ir.FunctionType(result, [x.type for x in operands])
        return code.call(code.module.declare_intrinsic(f"llvm.{name}", (), kind), operands)

    if processor == "x86_64":
        before, flushing = (code.array(np.int32, 1) for _ in range(2))
        call("x86.sse.stmxcsr", void, before)
        mode = code.read(before, np.int32, INDEX(0))
        code.write(flushing, np.int32, INDEX(0), code.or_(mode, code.literal(0x8040, np.int32)))
        call("x86.sse.ldmxcsr", void, flushing)
        yield
        call("x86.sse.ldmxcsr", void, before)
    elif processor in ("aarch64", "arm64"):
        before = call("aarch64.get.fpcr", INDEX)
        call("aarch64.set.fpcr", void, code.or_(before, INDEX(1 << 24)))
        yield
        call("aarch64.set.fpcr", void, before)
    else:
        yield
