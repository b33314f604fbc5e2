import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lgnjax import InputError, LgnjaxWarning, SpikeTrain, Trials, analyze_tuning
from lgnjax.analysis.direction.selectivity import are_directions

EIGHT = np.arange(8) * 45.0


def cell(counts, conditions=EIGHT, repeats=2):
    """Abutting trials of 1 s, with evenly spaced spikes of which the first is on the edge."""
    counts = np.tile(counts, repeats)
    start_s = np.arange(counts.size)
    times_s = np.concatenate([k + np.arange(n) / max(n, 1) for k, n in enumerate(counts)])
    return SpikeTrain(times_s), Trials(start_s, start_s + 1, np.tile(conditions, repeats))


def test_flat_tuning_has_no_selectivity_and_no_preference():
    tuning = analyze_tuning(*cell([5] * 8))
    assert tuning.dsi.value == 0
    assert np.isnan(tuning.preferred_deg.value)


@pytest.mark.filterwarnings("ignore::lgnjax.LgnjaxWarning")
@pytest.mark.parametrize("repeats", [1, 3])
def test_a_response_to_one_direction_has_a_dsi_of_one(repeats):
    tuning = analyze_tuning(*cell([0, 9, 0, 0, 0, 0, 0, 0], repeats=repeats))
    assert (tuning.dsi.value, tuning.preferred_deg.value) == pytest.approx((1, 45))
    assert np.isnan(tuning.dsi.sd) == (repeats == 1)


@given(st.integers(-360, 45))
def test_rotation_turns_the_preference_and_leaves_the_dsi(turn):
    tuning = analyze_tuning(*cell([3, 2, 1, 2], EIGHT[::2] + turn))
    assert tuning.dsi.value == pytest.approx(2 / 8)
    assert tuning.preferred_deg.value == pytest.approx(turn % 360)


def test_unequal_repeats_and_durations_do_not_make_a_flat_cell_selective():
    stop_s = np.cumsum([1, 4, 2, 1, 3, 1, 2, 2, 5, 1])
    conditions = [0, 360, 0, 90, 90, 180, -180, 270, -90, np.nan]
    trials = Trials(np.r_[0, stop_s[:-1]], stop_s, conditions)
    tuning = analyze_tuning(SpikeTrain(np.arange(220) / 10), trials)
    assert tuning.n_trials.tolist() == [3, 2, 2, 2]
    assert tuning.n_blank_trials == 1
    assert tuning.rate_hz.value == pytest.approx([10] * 4)
    assert tuning.dsi.value == 0


def test_the_bootstrap_gives_the_spread_between_experiments():
    rng, rates = np.random.default_rng(0), np.tile(20 * (1 + 0.8 * np.cos(np.radians(EIGHT))), 4)
    runs = [analyze_tuning(*cell(rng.poisson(rates), np.tile(EIGHT, 4), 1)) for _ in range(200)]
    value, sd, low, high = np.transpose([run.dsi for run in runs])
    assert value.mean() == pytest.approx(0.4, abs=0.01)
    assert sd.mean() == pytest.approx(value.std(), rel=0.15)
    assert 0.88 < np.mean((low < 0.4) & (high > 0.4)) < 0.99
    assert max(run.preferred_deg.sd for run in runs) < 15  # although the angles straddle 0


def test_bursts_follow_the_papers_criterion():
    train, trials = cell([1, 1, 1, 1], EIGHT[::2])
    burst, too_slow, too_soon = [1.051, 1.0559, 1.058], [2.3, 2.305], [3.05, 3.052]
    tuning = analyze_tuning(SpikeTrain([*train.times_s, *burst, *too_slow, *too_soon]), trials)
    assert tuning.burst_rate_hz.value.tolist() == [0, 0.5, 0, 0]
    assert tuning.dsi_burst.value == pytest.approx(1)


@pytest.mark.parametrize("decimals", [1, 2, 12])
def test_radians_are_refused(decimals):
    with pytest.raises(InputError, match="radians"):
        analyze_tuning(*cell([5] * 8, np.radians(EIGHT).round(decimals)))


@pytest.mark.parametrize(
    "conditions",
    [
        [0, 25, 50, 75, 100],
        [0, 0.25, 0.5, 0.75, 1],
        [1, 2, 3, 4, 5, 6],
        [0.5, 1, 2, 4],
        [10, 20, 40, 80, 160, 320],
        [0, 45, 90, 135],
        ["on", "off"],
    ],
)
def test_other_conditions_are_not_taken_for_directions(conditions):
    assert not are_directions(np.array(conditions))


def test_unbalanced_directions_come_with_the_dsi_of_flat_tuning():
    with pytest.warns(LgnjaxWarning, match="flat tuning has a DSi of 0.14"):
        assert analyze_tuning(*cell([5] * 7, EIGHT[1:])).dsi.value == pytest.approx(1 / 7)


@pytest.mark.parametrize("start_s", [-30, 25, 5000])
def test_a_trial_outside_the_recording_is_refused(start_s):
    train, t = cell([5] * 8)
    trials = Trials([*t.start_s, start_s], [*t.stop_s, start_s + 1], [*t.condition, 0])
    with pytest.raises(InputError, match=f"from {start_s} to .* outside the recording"):
        analyze_tuning(train, trials)


def test_a_recording_that_stops_early_is_refused():
    train, trials = cell([5] * 8)
    with pytest.raises(InputError, match="outside the recording"):
        analyze_tuning(SpikeTrain(train.times_s[:50]), trials)


def test_a_cell_that_is_lost_while_the_recording_goes_on_is_pointed_out():
    train, trials = cell([5] * 8)
    with pytest.warns(LgnjaxWarning, match="4 trials, the first from 12 to 13 s, lie outside"):
        analyze_tuning(SpikeTrain(train.times_s[:50], 0, 16), trials)


@pytest.mark.parametrize("code", [-1, 999])
def test_a_code_for_blank_trials_is_not_taken_for_a_direction(code):
    with pytest.raises(InputError, match=f"but for {code}. .* write blank"):
        analyze_tuning(*cell([5] * 9, [*EIGHT, code]), directions=True)


def test_a_swapped_criterion_is_refused():
    with pytest.raises(InputError, match="swapped"):
        analyze_tuning(*cell([5] * 8), silence_ms=5, interval_ms=50)


def test_the_command_reads_tables_and_draws(cli, tmp_path):
    train, t = cell([9, 4, 1, 4], EIGHT[::2])
    (tmp_path / "s.csv").write_text("train,time_s\n" + "".join(f"a,{x}\n" for x in train.times_s))
    rows = "".join(f"{a},{a + 1},{c}\n" for a, c in zip(t.start_s, t.condition, strict=True))
    (tmp_path / "t.csv").write_text(f"start_s,stop_s,condition\n{rows}8,9,blank\n")
    command = "analyze", "tuning", "s.csv", "--train", "a"
    assert "--trials-file" in cli(*command).stderr
    result = json.loads(cli(*command, "--trials-file", "t.csv", "--json").stdout)
    assert (result["dsi"], result["n_blank_trials"]) == (pytest.approx(8 / 18), 1)
    assert "0.444" in cli(*command, "--trials-file", "t.csv", "--figure", "f.png").stdout
    assert (tmp_path / "f.png").exists()


@pytest.mark.parametrize("name", ["20060316_105_contrast-000", "20150429_214_area-001"])
def test_real_contrast_and_size_runs_give_a_curve_and_no_dsi(cli, recordings, name):
    import h5py

    file = recordings / "pairs" / f"{name}.mat"
    result = json.loads(cli("analyze", "tuning", file, "--train", "retina", "--json").stdout)
    assert result["dsi"] is None
    with h5py.File(file) as data:
        times, onsets, values = (data[key][()].ravel() for key in ("retina", "stimulus", "values"))
        duration = data["parameters/stimulus_duration"][()].item()
    rates = np.array([np.sum((times >= t) & (times < t + duration)) for t in onsets]) / duration
    means = [rates[values == value].mean() for value in np.unique(values)]
    assert result["curve"]["rate_hz"] == pytest.approx(means, rel=1e-3)
