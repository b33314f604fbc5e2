"""The fused kernel for a GPU, with no GPU: assembled by ptxas, and run by an interpreter."""

import json
import re
import runpy
import subprocess
import sysconfig
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

from lgnjax import EIF, InputError, Poisson, Signal, Spikes, SpikeTrain
from lgnjax.engine import xla
from lgnjax.engine.devices import Machine, gpu_policy
from lgnjax.engine.fused import trial_run
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.recorders import Counts, Psth, SpikeTimes, Variable, Voltage
from lgnjax.engine.together import together
from lgnjax.models.registry import MODELS, find_model

INTERPRETER = runpy.run_path(str(Path(__file__).with_name("ptx_interpreter.py")))
PTXAS = next(Path(sysconfig.get_path("purelib")).glob("nvidia/*/bin/ptxas"), None)
N_STEPS, N_TRIALS = 555, 25


@pytest.fixture
def gpu():
    """The CPU, with the kernels and the tiles of a GPU."""
    machine = Machine(jax.devices("cpu")[:1], gpu_policy(1 << 30))
    machine.platform = "gpu"
    return machine


@pytest.fixture
def interpreted(monkeypatch):
    """Hands XLA's launches of PTX to the interpreter. It lists the PTX, and can `edit` it."""

    class Launched(list):
        edit = staticmethod(lambda ptx: ptx)

    def ffi_call(target, results):
        def call(*operands, kernel_data, grid_x, block_x, **_):
            def run(*given):
                made = [np.full(x.shape, 0xABABABAB, "u4").view(x.dtype) for x in results]
                ptx = launched.edit(kernel_data)
                INTERPRETER["launch"](ptx, [*map(np.array, given), *made], grid_x, block_x)
                return made

            launched.append(kernel_data)
            launched.n_cells = np.prod(results[0].shape[1:])
            return jax.pure_callback(run, results, *operands)

        return call

    launched = Launched()
    monkeypatch.setattr(jax.ffi, "ffi_call", ffi_call)
    monkeypatch.setattr(trial_run, "_passed", set())
    monkeypatch.setattr(xla, "_compiled", xla._compiled.__wrapped__)
    return launched


def job(model, seed, execution):
    """Three points, and a source of another kind for each channel."""
    random = np.random.default_rng(seed)
    sources = [
        Poisson(np.full(N_STEPS, 300), 0.1),
        Signal(random.poisson(0.1, (5, 200)), 0.1, hold_ms=0.3),
        Spikes([SpikeTrain(random.uniform(0, 0.05, 9))], 0.1),
    ]
    channels = [name for name in model.inputs if name != "noise"]
    models = [
        model.from_values({name: scale * x for name, x in model.traced_values().items()})
        for scale in (1, 0.99, 0.98 - seed / 50)
    ]
    recorders = times, psth, voltage = SpikeTimes(), Psth(), Voltage()
    settings = {"trials": range(N_TRIALS), "n_steps": N_STEPS, "dt_ms": 0.1, "seed": seed}
    inputs = dict(zip(channels, sources, strict=False))
    finite = integrate(models, inputs, recorders, execution=execution, **settings)
    return {"spikes": times.spikes(), "psth": psth.counts, "v": voltage.values, "finite": finite}


@pytest.mark.parametrize("name", MODELS)
def test_the_ptx_gives_the_spikes_of_the_cpu_and_assembles_without_spills(
    name, gpu, interpreted, tmp_path, monkeypatch
):
    """Two jobs share a launch of 2 × 3 × 32 threads, so the second block of 128 is ragged."""
    monkeypatch.setattr(trial_run, "_check", lambda *_: None)
    model = find_model(name)()
    calls = [lambda execution, seed=seed: job(model, seed, execution) for seed in (0, 1)]
    found = together(calls, Execution(gpu, kernel="fused"))
    assert len(interpreted) == 1
    assert interpreted.n_cells == 192
    assert len(found[0]["spikes"][0]) > 20
    np.testing.assert_equal(found, [call(Execution()) for call in calls])

    if PTXAS is None:
        pytest.skip("NVIDIA has no ptxas for this system")
    (file := tmp_path / "kernel.ptx").write_text(interpreted[0])
    for target in ("sm_80", "sm_90"):
        command = [PTXAS, "-v", f"-arch={target}", file, "-o", tmp_path / "kernel.cubin"]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
        assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in said


def test_the_ptx_records_several_state_variables(gpu, interpreted, monkeypatch):
    def record(execution):
        variables = [Variable(name) for name in ("v", "g_e", "voltage")]
        models = [find_model("eif")(g_exc_us_cm2=x) for x in (100, 200)]
        sources = {"excitation": Poisson(np.full(N_STEPS, 300), 0.1)}
        settings = {"trials": range(3), "n_steps": N_STEPS, "dt_ms": 0.1, "seed": 0}
        integrate(models, sources, variables, execution=execution, **settings)
        return [x.values for x in variables]

    monkeypatch.setattr(trial_run, "_check", lambda *_: None)
    np.testing.assert_equal(record(Execution(gpu, kernel="fused")), record(Execution()))
    assert len(interpreted) == 1


@pytest.mark.parametrize("name", MODELS)
def test_the_launch_has_an_array_for_each_parameter_and_a_thread_for_each_cell(
    name, gpu, monkeypatch
):
    def lower(function, static, device, *arguments):
        traced = jax.jit(lambda *x: function(*static, *x)).trace(*arguments)
        raise LookupError(traced.jaxpr.eqns, traced.lower(lowering_platforms=("cuda",)).as_text())

    monkeypatch.setattr(trial_run, "_check", lambda *_: None)
    monkeypatch.setattr(xla, "launch", lower)
    with pytest.raises(LookupError) as caught:
        job(find_model(name)(), 0, Execution(gpu, kernel="fused"))
    equations, text = caught.value.args
    (call,) = (x for x in equations if x.primitive.name == "ffi_call")
    settings = dict(call.params["attributes"])
    assert text.count("__gpu$xla.gpu.ptx") == 1
    assert f".entry {settings['name']}(" in settings["kernel_data"]
    assert INTERPRETER["n_parameters"](settings["kernel_data"]) == len(call.invars + call.outvars)
    assert not re.search(r"\.param \.(?![ub]64)", settings["kernel_data"])
    assert (
        0 < settings["grid_x"] * settings["block_x"] - np.prod(call.outvars[0].aval.shape[1:]) < 128
    )


def test_the_kernel_is_checked_against_the_scan_once(gpu, interpreted):
    for seed in (0, 1):
        job(EIF(), seed, Execution(gpu, kernel="fused"))
    assert len(interpreted) == 3  # the check, and the two jobs
    assert len(set(interpreted)) == 1
    job(EIF(), 0, execution := Execution(gpu))
    assert execution.kernels_used == {"scan"}


def test_a_kernel_that_computes_wrongly_is_stopped(gpu, interpreted):
    interpreted.edit = lambda ptx: ptx.replace("div.rn.ftz.f32", "mul.rn.ftz.f32")
    with pytest.raises(InputError, match=r"disagree for 100% of the cells.*Choose the kernel scan"):
        job(EIF(), 0, Execution(gpu, kernel="fused"))


def test_a_kernel_that_does_not_run_is_stopped_by_an_address_out_of_bounds(gpu, interpreted):
    """The kernel's first branch, which is taken out, ends the ragged block's spare threads."""
    interpreted.edit = lambda ptx: re.sub(r"@!?%p\d+ bra", "// ", ptx, count=1)
    with pytest.raises(
        InputError, match=r"(?s)does not run on.*out of bounds.*Choose the kernel scan"
    ):
        job(EIF(), 0, Execution(gpu, kernel="fused"))


def test_denormals_that_only_the_scan_keeps_are_no_disagreement(gpu, interpreted, monkeypatch):
    outcome = trial_run._outcome

    def with_decayed_state(loop, *arguments):
        left = 1e-44 if loop is trial_run.scan_loop else 0
        return np.pad(outcome(loop, *arguments), ((0, 0), (0, 1)), constant_values=left)

    monkeypatch.setattr(trial_run, "_outcome", with_decayed_state)
    assert job(EIF(), 0, Execution(gpu, kernel="fused"))["finite"].all()


@pytest.fixture
def bench(cli, gpu, interpreted, monkeypatch):
    from lgnjax import bench

    find_machine = bench.find_machine
    monkeypatch.setattr(bench, "find_machine", lambda x: gpu if x == "gpu" else find_machine(x))
    monkeypatch.setattr(bench, "_STEPS", (300, 300))
    monkeypatch.setattr(bench, "_CHECK_SIZE", (64, 300))
    monkeypatch.setattr(bench, "_REPEATS", 1)
    monkeypatch.setattr(bench, "_GRADIENT_STEPS", 40)
    monkeypatch.setattr(bench, "_INPUT_HZ", 300.0)
    monkeypatch.setenv("JAX_ENABLE_COMPILATION_CACHE", "true")
    return partial(cli, "bench", "--device", "gpu", "--model", "eif", "--batch-size", 64)


def test_bench_checks_both_kernels_against_the_cpu(bench):
    outcome = bench("--json")
    assert outcome.status == 0
    result = json.loads(outcome.stdout)["models"]["eif"]
    assert [row["kernel"] for row in result["batches"]] == ["scan", "fused"]
    assert [row["verdict"] for row in result["checks"]] == ["agrees", "agrees"]
    assert all(row["rate_hz"] == row["cpu_rate_hz"] > 10 for row in result["checks"])


def test_bench_tells_a_rate_that_differs(bench, monkeypatch):
    monkeypatch.setattr(Counts, "reduce", staticmethod(lambda x, _: (x[0] > 0).astype("u4")))
    outcome = bench("--kernel", "scan")
    assert outcome.status == 1
    assert re.search(r"eif +scan .* differs", outcome.stdout)


@pytest.mark.parametrize("n_good", [0, 2])
def test_bench_still_reports_after_a_fault_that_disables_the_gpu(bench, monkeypatch, n_good):
    """The fault comes in the kernel's check, or in its first timing."""
    launch, fused = xla.launch, []

    def faulty(function, static, *arguments):
        fused.extend([1] * (static[0] is trial_run.cuda_loop))
        if len(fused) > n_good:
            raise jax.errors.JaxRuntimeError("INTERNAL: CUDA_ERROR_ILLEGAL_ADDRESS")
        return launch(function, static, *arguments)

    monkeypatch.setattr(xla, "launch", faulty)
    outcome = bench("--figure", "bench.png")
    assert outcome.status == 1
    assert re.search(r"eif +scan +64 ", outcome.stdout)
    assert re.search(r"eif +scan .* agrees\n.*eif +fused .* failed", outcome.stdout)
    assert "CUDA_ERROR_ILLEGAL_ADDRESS" in outcome.stdout
    assert "llvmlite" in outcome.stdout
