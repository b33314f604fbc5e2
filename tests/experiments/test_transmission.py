from dataclasses import replace

import jax
import numpy as np
import pytest

from lgnjax import Adaptive, LgnjaxWarning, SpikeTrain, Summation, analyze_relay, run, simulate
from lgnjax.engine.devices import CPU, Machine
from lgnjax.experiments.base import Batch
from lgnjax.experiments.transmission import Transmission

TICKS = np.unique([*np.random.default_rng(0).integers(20000, size=120), 20000])


@pytest.fixture
def definition(tmp_path):
    rows = "".join(f"retina,{tick / 10000}\n" for tick in TICKS)
    (tmp_path / "spikes.csv").write_text(f"train,time_s\n{rows}")
    return {"experiment": "transmission", "input": {"file": tmp_path / "spikes.csv"}}


@pytest.mark.parametrize(
    "name", ["19960918_002_msequence-000.mat", "20150429_214_msequence-000.mat"]
)
def test_real_trains_give_the_expected_spikes(recordings, expected, name):
    recording = {"file": recordings / "pairs" / name, "train": "retina"}
    result = run({"experiment": "transmission", "input": recording, "model": {"v_noise": 0}})
    row = expected.loc[f"pairs/{name}"]
    assert result.spike_count.item() == pytest.approx(row.summation_spikes, rel=0.02)
    assert result.transfer_ratio == result.spike_count / row.n_pre


def test_counts_and_efficacy_match_a_plain_loop(definition):
    result = run(definition | {"trials": 3, "relay_window_ms": 5, "model": {"v_reset": 0.5}})
    train = SpikeTrain(TICKS / 10000, 0, 2.005)
    outputs = simulate(Summation(v_reset=0.5), train, trials=3).spikes[0]
    relayed = np.zeros((3, len(TICKS)), bool)
    for trial, output in enumerate(outputs):
        for tick in np.rint(output.times_s * 10000):
            before = np.flatnonzero(tick >= TICKS)
            if len(before) and tick - TICKS[before[-1]] <= 50:
                relayed[trial, before[-1]] = True
    counts = [len(output) for output in outputs]
    assert 0 < relayed.sum() < sum(counts)
    assert result.spike_count.item() == pytest.approx(np.mean(counts))
    assert result.spike_count_sd.item() == pytest.approx(np.std(counts, ddof=1) / np.sqrt(3))
    assert result.efficacy.item() == pytest.approx(relayed.mean())
    bins = np.digitize(np.diff(TICKS), result.interval_ms * 10) - 1
    for index, value in enumerate(result.efficacy_by_interval.values):
        chosen = relayed[:, 1:][:, bins == index]
        assert value == pytest.approx(chosen.mean() if chosen.size else np.nan, nan_ok=True)


def test_an_empty_train_gives_rate_zero():
    with pytest.warns(LgnjaxWarning, match="no spikes"):
        result = run({"experiment": "transmission", "duration_s": 2, "input_rate_hz": 0})
    assert (result.spike_count, result.rate_hz, result.status) == (0, 0, "ok")
    assert np.isnan(result.transfer_ratio)


def test_duration_cuts_a_recording_and_cannot_extend_it(definition):
    assert run(definition | {"duration_s": 2}).input_count == len(TICKS)
    assert run(definition | {"duration_s": 1.9999}).input_count == np.sum(TICKS < 19999)
    with pytest.warns(LgnjaxWarning, match="lasts only 2 s"):
        run(definition | {"duration_s": 50})


def test_efficacy_does_not_depend_on_where_chunks_end(definition, monkeypatch):
    definition |= {"relay_window_ms": 120, "model": {"v_reset": 0.1}}  # several spikes an input
    whole = run(definition)
    machine = Machine(jax.devices(), replace(CPU, chunk_bytes=1))
    monkeypatch.setattr("lgnjax.sweep.executors.threads.find_machine", lambda *_: machine)
    np.testing.assert_array_equal(run(definition).efficacy_by_interval, whole.efficacy_by_interval)


def test_background_spikes_are_not_credited_to_the_retina(definition):
    """The reference is the recorded pair's measure, in the one step after each input."""
    cell = {"background_hz": 20.0, "v_epsp": 0.5}
    result = run(definition | {"model": {"name": "adaptive", **cell}})
    train = SpikeTrain(TICKS / 10000, 0, 2.03)
    output = simulate(Adaptive(**cell), train).spikes[0][0]
    measured = analyze_relay(train, output, window_ms=(0.05, 0.15))
    assert result.efficacy.item() == pytest.approx(measured.efficacy)
    assert result.transfer_ratio > result.efficacy + 0.2 > 0.2


def test_inputs_in_one_step_or_adjacent_steps_are_each_credited(tmp_path):
    ticks = [100, 101, 500, 500.5, 501, 900, 901, 902]
    (tmp_path / "close.csv").write_text("time_s\n" + "".join(f"{x / 10000}\n" for x in ticks))
    definition = {"experiment": "transmission", "input": {"file": tmp_path / "close.csv"}}
    result = run(definition | {"model": {"name": "null", "efficacy": 1.0}})
    assert (result.spike_count, result.efficacy) == (len(ticks), 1)


DEAF = {"experiment": "transmission", "duration_s": 10, "model": {"v_epsp": 0, "v_noise": 0.4}}


def test_a_cell_that_fires_by_noise_alone_relays_nothing():
    result = run(DEAF | {"trials": 64})
    assert result.transfer_ratio > 0.1
    assert result.efficacy < 0.01


def test_more_trials_give_the_efficacy_of_a_fresh_run(tmp_path):
    noisy = DEAF | {"duration_s": 2, "model": {"v_noise": 0.4}}
    run(noisy | {"trials": 5}, tmp_path / "out.h5")
    raised, fresh = run(noisy | {"trials": 9}, tmp_path / "out.h5"), run(noisy | {"trials": 9})
    for name in ("efficacy", "efficacy_sd", "efficacy_by_interval"):
        np.testing.assert_array_equal(raised[name], fresh[name])


def test_stored_trials_that_credited_the_background_are_left_out():
    experiment, cell = Transmission(trials=2, duration_s=5.0), Adaptive(background_hz=20.0)
    part = experiment.simulate(Batch(experiment, [cell], range(1)))
    old = {"spike_count": part["spike_count"], "relayed": part["relayed"] * 2}
    mixed, sound = (experiment.analyze([first, part], None) for first in (old, part))
    assert mixed.efficacy == sound.efficacy > 0
    assert not experiment.reusable(range(1), old)
