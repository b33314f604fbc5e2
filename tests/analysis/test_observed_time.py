"""Time in which a train was not observed counts in no analysis, fit or sweep."""

import json
from pathlib import Path

import numpy as np
import pytest

import lgnjax
from lgnjax import InputError, SpikeTrain, Stimulus, Trials
from lgnjax.data.recording import Recording
from lgnjax.experiments.input_files import InputFiles
from lgnjax.fitting.likelihood.predictor import cell_of
from lgnjax.fitting.simulator.segments import cut
from lgnjax.models.adaptive import Adaptive
from lgnjax.models.history import Pair

OBSERVED = [[0, 40], [128, 160]]
REGULAR = SpikeTrain(np.arange(0.025, 160, 0.05), 0, 160).during(OBSERVED)
TRIALS = Trials(np.arange(80) * 2.0, np.arange(80) * 2.0 + 2, np.arange(80) % 8 * 45)
HALF = np.arange(0, 200, 10)[:, None] + [0, 5]


def pair():
    """A cell that relays half the spikes at random, and is observed for half of the time."""
    rng = np.random.default_rng(0)
    pre = np.cumsum(0.01 + rng.exponential(0.03, 4900))
    return SpikeTrain(pre), SpikeTrain(pre[rng.random(pre.size) < 0.5] + 0.003).during(HALF)


def flicker():
    """A stimulus, and a cell that follows its pixel (1, 1) after two frames."""
    rng = np.random.default_rng(0)
    frames = rng.choice([-1, 1], (12000, 3, 3))
    frame = np.repeat(np.arange(12000), rng.poisson(0.5 + 0.45 * np.roll(frames[:, 1, 1], 2)))
    train = SpikeTrain((frame + rng.random(frame.size)) / 50, 0, 240)
    return Stimulus(frames, np.arange(12000) / 50, name="noise"), train


def sweep(monkeypatch, tmp_path, experiment, train, model, other=None, **keys):
    (file := tmp_path / "recording.csv").write_text("stands for the objects")
    monkeypatch.setattr(InputFiles, "read_trains", lambda _: [train])
    for reader in ("read_trials", "read_stimulus"):
        monkeypatch.setattr(InputFiles, reader, lambda _: other)
    definition = {"experiment": experiment, "input": {"file": str(file)}, "model": model}
    return lgnjax.run(definition | keys)


def test_tuning_leaves_out_and_counts_trials():
    facts = lgnjax.analyze_tuning(REGULAR.during([1, 160]), TRIALS).summary()
    assert (facts["n_trials"], facts["n_unobserved_trials"]) == (35, 45)
    assert facts["curve"]["rate_hz"] == pytest.approx([20] * 8)
    with pytest.raises(InputError, match="wholly within"):
        lgnjax.analyze_tuning(REGULAR.during([0.5, 1.5]), TRIALS)


def test_a_trial_that_outlasts_the_last_spike_of_a_recording_is_kept():
    times_s = np.arange(0.025, 160, 0.05)
    train = Recording({"a": SpikeTrain(times_s, observed_s=[0, times_s[-1]])}).train()
    assert lgnjax.analyze_tuning(train, TRIALS).n_trials.sum() == 80


def test_a_gap_is_no_silence_before_a_burst():
    times_s = [0.1, 0.5, 0.502, 10.001, 10.003, 10.5, 10.502]
    facts = lgnjax.analyze_bursts(SpikeTrain(times_s, observed_s=[[0, 1], [10, 11]])).summary()
    assert (facts["n_bursts"], facts["rate_hz"], facts["burst_rate_hz"]) == (2, 3.5, 1)


def test_relay_uses_the_common_time():
    pre, post = pair()
    relay = lgnjax.analyze_relay(pre, post)
    pieces = [pre.times_s[(pre.times_s >= a) & (pre.times_s <= b)] for a, b in post.observed_s]
    assert relay.efficacy == pytest.approx(0.5, abs=0.03)
    assert relay.n_left_out == len(pre) - sum(map(len, pieces))
    close = SpikeTrain(pre.times_s, observed_s=[[0, 50], [50.00001, 300]])
    whole, broken = (lgnjax.analyze_relay(x, pre.times_s[::2] + 0.003) for x in (pre, close))
    assert whole.by_interval.n_spikes.sum() - broken.by_interval.n_spikes.sum() == 1


def test_a_fit_finds_no_information_in_the_gaps():
    fit = lgnjax.fit_pair(*pair(), "glm", folds=2)
    assert fit.bits_per_spike < 0.005
    assert "both trains were observed" in " ".join(fit.notes)


@pytest.mark.parametrize("model", ["glm", "adaptive"])
def test_no_history_reaches_across_a_gap(model):
    def last_chance(pre_s, post_s):
        both = Pair(np.array(pre_s), np.array(post_s), (1, 3), 2, np.array([[0, 1], [1.002, 2]]))
        cell = cell_of(model)
        values = {name: each.start or 0.1 for name, each in cell.likelihood.space.items()}
        return float(cell.from_values(values).relay_probability(cell.likelihood.features(both))[-1])

    assert last_chance([0.995, 1.003], [0.997]) == pytest.approx(last_chance([0.1, 1.003], [0.1]))


def test_the_simulator_scores_and_hears_only_observed_time():
    pre, post = pair()
    segments = cut(lgnjax.Summation(), pre, post, 0.1, 1e9)
    assert segments.duration_s.sum() == pytest.approx(post.observed_duration_s, abs=0.01)
    assert (segments.target * segments.scored).sum() == pytest.approx(len(post), abs=1)
    after_gap = np.isclose(segments.span_s[:, 0], 10).argmax()
    warm_up = ~segments.scored[:, after_gap].repeat(10)
    assert warm_up.any()
    assert not segments.drive["excitation"][warm_up, after_gap].any()


def test_a_fitted_cell_answers_on_the_recordings_clock():
    fit = lgnjax.fit_pair(*pair(), "null", folds=2)
    response = lgnjax.simulate_fit(fit, REGULAR)
    assert response.rate_hz == pytest.approx(10, abs=1)
    assert np.isin(np.round(response.times_s - 1e-4, 6), REGULAR.times_s.round(6)).all()


def test_frequency_and_recoding_leave_out_the_gaps():
    stimulus, pre = flicker()
    post = SpikeTrain(pre.times_s[::2] + 0.001).during([[0, 60], [180, 240]])
    facts = lgnjax.analyze_frequency(pre, post, stimulus).summary()
    whole = lgnjax.analyze_frequency(pre, pre.times_s[::2], stimulus).summary()
    assert (facts["unobserved_s"], facts["stimulus"]) == (120, "noise")
    assert facts["post"]["rate_hz"] == pytest.approx(12.5, rel=0.05)
    gains = [np.median(each["post"]["gain_hz"]) for each in (facts, whole)]
    assert gains[0] == pytest.approx(gains[1], rel=0.15)
    facts = lgnjax.analyze_recoding(pre, post, stimulus, history_ms=100).summary()
    assert facts["n_frames"] == pytest.approx(2 * (3000 - 4), abs=6)
    assert facts["n_frames"] + facts["n_unobserved_frames"] == 12000 - 4


def test_spontaneous_spikes_in_a_gap_are_not_counted(monkeypatch, tmp_path):
    values = {"reliability": 0.0, "background_hz": 50.0}
    model = {"name": "adaptive"} | values
    result = sweep(monkeypatch, tmp_path, "transmission", pair()[1], model)
    assert result.rate_hz.item() == pytest.approx(50, rel=0.05)
    cell = Adaptive(**values)
    run = lgnjax.simulate(cell, REGULAR, record="psth")
    assert run.counts.item() / 72 == pytest.approx(np.nanmean(run.psth_hz), rel=1e-3)
    assert run.counts.item() / 72 == pytest.approx(50, rel=0.05)


@pytest.mark.parametrize("experiment", ["transmission", "frequency", "recoding"])
def test_a_sweep_gives_the_rate_while_observed(monkeypatch, tmp_path, experiment):
    stimulus, train = flicker()
    train, model = train.during([[0, 60], [180, 240]]), {"name": "null", "efficacy": 1.0}
    result = sweep(monkeypatch, tmp_path, experiment, train, model, stimulus)
    assert result.rate_hz.item() == pytest.approx(train.rate_hz, rel=0.005)


def test_sharpening_leaves_out_trials(monkeypatch, tmp_path):
    model = {"name": "null", "efficacy": 1.0}
    with pytest.warns(lgnjax.LgnjaxWarning, match="44 of the 80 trials"):
        result = sweep(monkeypatch, tmp_path, "sharpening", REGULAR, model, TRIALS)
    assert result.rate_post_hz.values.ravel() == pytest.approx([20] * 8)


def test_a_sweep_takes_a_start_and_a_stop(tmp_path):
    np.savetxt(file := tmp_path / "a.csv", REGULAR.times_s, header="time_s", comments="")
    files = {"file": str(file), "start_s": 128.0, "stop_s": 160.0}
    model = {"name": "null", "efficacy": 1.0}
    result = lgnjax.run({"experiment": "transmission", "input": files, "model": model})
    assert result.rate_hz.item() == 20


def test_light_in_a_gap_does_not_enter_the_triggered_average():
    stimulus, train = flicker()
    train = train.during([[0, 60], [180, 240]])
    frames = stimulus.frames.copy()
    frames[3000:9000] = 50
    usual, glaring = (
        lgnjax.analyze_bursts(train, stimulus=each, silence_ms=20, interval_ms=10).summary()
        for each in (stimulus, Stimulus(frames, stimulus.onsets_s))
    )
    assert usual["pixels"].tolist() == glaring["pixels"].tolist() == [[1, 1]]
    assert usual["normalized_bta"] == pytest.approx(glaring["normalized_bta"], abs=1e-6)
    assert usual["stimulus"] == "noise"


def test_commands_take_a_start_and_a_stop(cli):
    pre, post = pair()
    rows = [f"{name},{t}" for name, x in (("a", pre), ("b", post)) for t in x.times_s]
    Path("pair.csv").write_text("\n".join(["train,time_s", *rows]))
    span = "--start-s", 10, "--stop-s", 15, "--json"
    n_pre = np.count_nonzero((pre.times_s >= 10) & (pre.times_s <= 15))
    facts = json.loads(cli("analyze", "bursts", "pair.csv", "--train", "a", *span).stdout)
    assert facts["rate_hz"] == n_pre / 5
    for command in (["analyze", "relay"], ["fit", "--model", "null", "--folds", 2]):
        outcome = cli(*command, "pair.csv", "--pre", "a", "--post", "b", *span)
        assert json.loads(outcome.stdout)["n_pre"] == n_pre
