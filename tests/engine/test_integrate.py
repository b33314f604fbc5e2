import dataclasses

import jax
import numpy as np
import pytest

from lgnjax import EIF, InputError, LgnjaxWarning, SpikeTrain, Summation, simulate
from lgnjax.engine.devices import CPU, Machine, gpu_policy
from lgnjax.engine.integrate import Execution, integrate
from lgnjax.engine.poisson import Poisson
from lgnjax.engine.recorders import SpikeTimes

N_STEPS, TRIALS = 2100, range(600)
RATE_HZ = 100 * (1 + np.sin(np.arange(N_STEPS) / 100))
JOBS = {
    "eif": ([EIF(g_exc_us_cm2=g) for g in (150, 200, 250)], ["excitation", "inhibition"]),
    "summation": ([Summation(v_epsp=v) for v in (0.5, 0.7, 0.9)], ["excitation"]),
}


def fired(models, channels, trials=TRIALS, n_steps=N_STEPS, policy=CPU, n_slots=2, **execution):
    times = SpikeTimes()
    integrate(
        models,
        dict.fromkeys(channels, Poisson(RATE_HZ, 0.1)),
        [times],
        trials=trials,
        n_steps=n_steps,
        dt_ms=0.1,
        seed=3,
        execution=Execution(Machine(jax.devices("cpu")[:1] * n_slots, policy), **execution),
    )
    dense = np.zeros((len(models), len(trials), n_steps), bool)
    dense[times.spikes()] = True
    return dense


@pytest.fixture(scope="module", params=JOBS)
def job(request):
    models, channels = JOBS[request.param]
    reference = fired(models, channels)
    assert reference.sum() > 2000
    return models, channels, reference


@pytest.mark.parametrize(
    ("policy", "n_slots"),
    [(dataclasses.replace(CPU, cells=80, chunk_bytes=1), 3), (gpu_policy(1 << 30), 1)],
    ids=["narrow", "as for a GPU"],
)
@pytest.mark.parametrize("kernel", ["fused", "scan"])
def test_tiles_change_no_spike(job, policy, n_slots, kernel):
    models, channels, reference = job
    found = fired(models, channels, policy=policy, n_slots=n_slots, kernel=kernel)
    assert np.array_equal(found, reference)


def test_other_points_trials_and_later_steps_change_no_spike(job):
    models, channels, reference = job
    alone = fired(models[1:2], channels, range(507, 518), 1500)
    assert np.array_equal(alone, reference[1:2, 507:518, :1500])


def test_many_points_with_an_odd_number_of_trials_change_no_spike(job):
    models, channels, reference = job
    crowd = fired(models * 32, channels, range(495, 530), 1500)  # points lie along the vectors
    assert np.array_equal(crowd, np.tile(reference[:, 495:530, :1500], (32, 1, 1)))


def test_progress_adds_up_and_can_stop_a_job():
    done = []
    fired(*JOBS["eif"], on_progress=done.append)
    assert sum(done) == 3 * len(TRIALS) * N_STEPS
    with pytest.raises(ZeroDivisionError):
        fired(*JOBS["eif"], on_progress=lambda _: 1 / 0)


def test_output_is_on_the_clock_of_the_input(probe):
    times_s = 3600 + np.array([0, 1, 499]) / 10000
    result = simulate(probe(), SpikeTrain(times_s, 3600, 3600.05))
    np.testing.assert_allclose(result.spikes[0][0].times_s, times_s, rtol=0, atol=1e-9)
    assert result.voltage is None


@pytest.mark.parametrize("stop_s", [0, 0.05])
def test_an_empty_train_gives_rate_zero(probe, stop_s):
    assert simulate(probe(), SpikeTrain([], 0, stop_s)).spikes[0][0].rate_hz == 0


def test_a_diverged_model_is_flagged_alone(probe):
    with pytest.warns(LgnjaxWarning, match="1 of 3 models diverged"):
        result = simulate([probe(), probe(weight=1e39), probe()], SpikeTrain([0.01], 0, 0.05))
    assert result.finite.tolist() == [True, False, True]
    assert result.counts[[0, 2], 0].tolist() == [1, 1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"models": []}, "needs a model"),
        ({"models": [EIF(), Summation()]}, "of one class"),
        ({"inputs": [0.1, 0.2]}, "not a spike train"),
        ({"inputs": {"inhibition": SpikeTrain([1])}}, "no input 'inhibition'"),
        ({"inputs": {}}, "needs duration_s"),
        ({"record": ["volts"]}, "Did you mean 'voltage'"),
        ({"trials": 0}, "trials is 0"),
        ({"device": "tpu"}, "Unknown device"),
    ],
)
def test_simulate_refuses(change, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"models": Summation(), "inputs": SpikeTrain([1])} | change)
