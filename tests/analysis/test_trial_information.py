"""`analyze_information` against processes whose information is known."""

import json

import numpy as np
import pytest

from lgnjax import InputError, LgnjaxWarning, SpikeTrain, Summation, Trials, simulate
from lgnjax.analysis.trial_information import analyze_information

SINE_BITS_PER_SPIKE = 1 / np.log(2) - 1  # of a rate that goes as 1 + sin


def poisson(n_trials, depth=1.0, rate_hz=40, duration_s=2.0, seed=0):
    """Trials with the rate ``rate_hz (1 + depth sin(2π 4 t))``."""
    rng, trials = np.random.default_rng(seed), []
    for _ in range(n_trials):
        t = np.sort(rng.uniform(0, duration_s, rng.poisson(2 * rate_hz * duration_s)))
        trials.append(t[rng.uniform(0, 2, len(t)) < 1 + depth * np.sin(8 * np.pi * t)])
    return trials


def recorded(trials, conditions=None):
    starts_s = 1 + 2.5 * np.arange(len(trials))
    times_s = np.concatenate([x + start for x, start in zip(trials, starts_s, strict=True)])
    return SpikeTrain(times_s), Trials(starts_s, starts_s + 2, conditions)


def total(result):
    return result.total_information_bits_per_s, result.total_information_bits_per_s_sd


def test_a_sinusoidal_rate_as_a_list_and_as_a_recording():
    trials = poisson(400)
    found = analyze_information([SpikeTrain(x + 7, 7, 9) for x in trials])
    value, sd = total(found)
    assert value == pytest.approx(40 * SINE_BITS_PER_SPIKE, abs=3 * sd)
    assert sd < 0.03 * value
    assert found.information_bits_per_spike == pytest.approx(SINE_BITS_PER_SPIKE, rel=0.05)
    assert found.rate_hz == sum(map(len, trials)) / 800
    assert np.isnan(found.information_bits_per_s[found.bin_ms < found.finest_sampled_ms]).all()
    assert total(analyze_information(*recorded(trials))) == pytest.approx((value, sd))
    assert total(analyze_information(trials))[0] == pytest.approx(value, rel=0.01)


@pytest.mark.filterwarnings("ignore:Bins under")
@pytest.mark.parametrize("burst", [1, 3])
def test_a_constant_rate_gives_zero_with_few_trials_even_in_bursts(burst):
    def bursting(seed):
        trials = poisson(40, 0, 40 / burst, 5.0, seed)
        times_s = [(x[:, None] + 0.002 * np.arange(burst)).ravel() % 5 for x in trials]
        return [SpikeTrain(x, 0, 5) for x in times_s]

    values, sds = np.transpose([total(analyze_information(bursting(seed))) for seed in range(30)])
    assert abs(values.mean()) < 0.3  # without any correction it is 2 to 4 bit/s
    assert sds.mean() > values.std()  # a jackknife errs on the safe side at zero


def test_the_sd_is_near_the_scatter_between_experiments():
    with pytest.warns(LgnjaxWarning, match="Bins under 5 ms"):
        values, sds = np.transpose(
            [total(analyze_information(poisson(60, seed=n))) for n in range(60)]
        )
    assert sds.mean() == pytest.approx(values.std(), rel=0.4)


def test_few_trials_are_never_taken_in_silence():
    with pytest.warns(LgnjaxWarning, match="extrapolated from bins of 10 to 50 ms"):
        analyze_information(poisson(30))
    with pytest.warns(LgnjaxWarning, match=r"too few spikes for a total.* 1\d trials"):
        assert np.isnan(total(analyze_information(poisson(4, rate_hz=30)))[0])
    with pytest.warns(LgnjaxWarning, match="no spikes"):
        assert total(analyze_information([SpikeTrain([], 0, 1)] * 3))[0] == 0


@pytest.mark.parametrize(("tick_s", "phase"), [(0.001, 0), (0.001, 0.5), (1 / 1500, 0)])
def test_a_coarse_clock_is_no_information(tick_s, phase):
    trials = [((np.floor(x / tick_s) + phase) * tick_s).round(6) for x in poisson(2500, 0)]
    found = analyze_information([SpikeTrain(x, 0, 2) for x in trials])
    assert found.bin_ms[0] == pytest.approx(1000 * tick_s, rel=1e-3)
    assert abs(total(found)[0]) < 0.1


def test_conditions_are_kept_apart():
    pairs = zip(poisson(300), poisson(300, 0, 80, seed=1), strict=True)
    found = analyze_information(*recorded([x for pair in pairs for x in pair], ["a", "b"] * 300))
    modulated = 40 * SINE_BITS_PER_SPIKE
    assert total(found.conditions["a"])[0] == pytest.approx(modulated, rel=0.06)
    assert total(found.conditions["b"])[0] == pytest.approx(0, abs=0.6)
    assert total(found)[0] == pytest.approx(modulated / 2, rel=0.06)


def test_only_wholly_observed_trials_count():
    trials = poisson(300)
    train, table = recorded(trials)
    gapped = train.during([[0, 2], [4, 1000]])  # cuts the first two trials
    ended = SpikeTrain(train.times_s[train.times_s < 747], 0, 747)  # and the last two
    listed = [SpikeTrain(x, 0, 2) for x in trials]
    listed[:2] = listed[0].during([[0, 1]]), listed[1].during([[0, 1], [1.5, 2]])
    for given, used in [
        ((gapped, table), trials[2:]),
        ((ended, table), trials[:-2]),
        ((listed,), trials[2:]),
    ]:
        with pytest.warns(LgnjaxWarning, match="2 of 300 trials are left out"):
            found = analyze_information(*given)
        assert total(found) == pytest.approx(total(analyze_information(*recorded(used))))


def test_simulated_trials_without_noise_get_a_warning():
    spikes = simulate(Summation(v_noise=0), SpikeTrain(poisson(1)[0], 0, 2), trials=8).spikes
    with pytest.warns(LgnjaxWarning, match="same spikes"):
        analyze_information(spikes[0])
    with pytest.raises(InputError, match=r"spikes\[0\]"):
        analyze_information(spikes)


def test_what_is_no_set_of_repeats_is_refused():
    trials = poisson(5)
    train, table = recorded(trials, range(5))
    for given, message in [
        ((train,), "needs repeats"),
        ((trials, table), "needs repeats"),
        ((train, table), "same condition"),
        (([x + 3 * n for n, x in enumerate(trials)],), "recording's clock"),
    ]:
        with pytest.raises(InputError, match=message):
            analyze_information(*given)


def test_the_command(cli, tmp_path):
    train, trials = recorded(poisson(300))
    (tmp_path / "a.csv").write_text("train,time_s\n" + "".join(f"lgn,{x}\n" for x in train.times_s))
    rows = "".join(f"{x},{x + 2}\n" for x in trials.start_s)
    (tmp_path / "t.csv").write_text("start_s,stop_s\n" + rows)
    command = ["analyze", "information", "a.csv", "--train", "lgn"]
    assert "--trials-file" in cli(*command).stderr
    command += ["--trials-file", "t.csv"]
    facts = json.loads(cli(*command, "--json", "--stop-s", 700).stdout)
    assert (facts["n_trials"], facts["n_trials_left_out"]) == (279, 21)
    assert facts["information_bits_per_spike"] == pytest.approx(SINE_BITS_PER_SPIKE, rel=0.05)
    assert "300 trials of 2 s" in cli(*command, "--figure", "a.png").stdout
    assert (tmp_path / "a.png").stat().st_size
