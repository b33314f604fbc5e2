import warnings
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import iv

import lgnjax
from lgnjax import InputError, LgnjaxWarning
from lgnjax.experiments.base import FIRST_TRIAL, Batch
from lgnjax.experiments.circuit import Circuit
from lgnjax.experiments.recorded_retina import RecordedRetina
from lgnjax.models.base import Model
from lgnjax.models.registry import MODELS, find_model

SMALL = {"trials": 256, "duration_s": 1.0}


class State(NamedTuple):
    v: float


class Copy(Model):
    """Fires in each step that has an input spike on one of its channels."""

    channel: str = "excitation"
    inputs = ("excitation", "inhibition")

    def initial_state(self):
        return State(jnp.zeros(()))

    def dynamics(self, dt_ms):
        return lambda state, drive: State(drive[self.channel])

    def spike(self, state):
        return state.v > 0


COPY = {"model.name": f"{__name__}:Copy"}


def run(**overrides):
    return lgnjax.run("circuit", overrides=overrides)


def test_with_eif_and_poisson_cells_it_agrees_with_information():
    size = {"trials": 2048, "duration_s": 2.0}
    ours = run(**size, **{"model.name": "eif", "retina.dead_time_ms": 0})
    with pytest.warns(LgnjaxWarning, match="Bins narrower"):
        theirs = lgnjax.run({"experiment": "information"} | size)
    for name in "rate_hz", "total_information_bits_per_s", "information_bits_per_spike":
        sd = np.hypot(ours[f"{name}_sd"], theirs[f"{name}_sd"])
        assert abs(ours[name] - theirs[name]) < 3 * sd < 0.1 * theirs[name]


def test_a_cell_that_copies_its_input_measures_as_the_retina_does():
    result = run(**SMALL, **COPY, **{"stimulus.kind": "white", "settling_s": 0.1})
    names = [name for name in result.data_vars if f"pre_{name}" in result]
    assert len(names) == 12
    for name in names:
        assert result[name].max() > 0
        np.testing.assert_allclose(result[name], result[f"pre_{name}"], err_msg=name)
    assert result.efficacy == result.transfer_ratio == 1


def test_an_exponential_cell_under_a_sinusoid_meets_the_closed_forms():
    grating = {"kind": "grating", "contrast": 0.5, "frequency_hz": 3.0}
    result = run(
        trials=1024,
        duration_s=1.1,
        settling_s=0.1,
        stimulus=grating,
        retina={"field": "none", "n_cells": 2},
    )
    depth = iv(1, 1.5) / iv(0, 1.5)
    wanted = {
        "pre_first_harmonic_hz": 2 * result.pre_rate_hz * depth,
        "pre_information_bits_per_spike": (1.5 * depth - np.log(iv(0, 1.5))) / np.log(2),
    }
    for name, value in wanted.items():
        assert abs(result[name] - value) < 4 * result[f"{name}_sd"] < 0.08 * value


def test_locked_inhibition_follows_the_spikes_and_push_pull_opposes_the_drive():
    listener = SMALL | COPY | {"model.channel": "inhibition", "stimulus.kind": "grating"}
    locked = run(**listener, inhibition={"mode": "locked", "delay_ms": 4.0})
    np.testing.assert_array_equal(locked.raster[:, 2:], locked.pre_raster[:, :-2])
    for polarity in "on", "off":
        pulled = run(**listener, retina={"polarity": polarity})
        assert pulled.rate_hz == pytest.approx(4 * 30, rel=0.03)
        assert np.corrcoef(pulled.psth_hz, pulled.drive)[0, 1] < -0.8
        assert np.corrcoef(pulled.pre_psth_hz, pulled.drive)[0, 1] > 0.7


@pytest.fixture
def recorded(tmp_path):
    rng = np.random.default_rng(0)
    times_s = np.cumsum(rng.choice([0.003, 0.01, 0.15], 1500) * rng.uniform(0.8, 1.2, 1500)).round(
        4
    )
    (path := tmp_path / "spikes.csv").write_text(
        "train,time_s\n" + "".join(f"retina,{x}\n" for x in times_s)
    )
    return times_s, {"input.file": str(path)}


def test_a_recorded_train_gives_what_transmission_and_the_burst_analysis_give(recorded):
    times_s, given = recorded
    with pytest.warns(LgnjaxWarning, match="Without repeats"):
        result = run(**given)
    other = lgnjax.run({"experiment": "transmission", "model.name": "relay"} | given)
    assert 0.1 < result.efficacy == pytest.approx(other.efficacy.item(), abs=1.1 / len(times_s))
    assert result.pre_rate_hz == pytest.approx(len(times_s) / times_s[-1], rel=1e-5)
    bursts = lgnjax.analyze_bursts(times_s)
    assert result.pre_burst_percentage == pytest.approx(bursts.burst_percentage, abs=0.15)
    assert np.isnan(result.total_information_bits_per_s)
    assert result.rate_hz_sd > 0


def test_recorded_trials_of_one_condition_are_repeats(tmp_path):
    starts_s = 5 + 1.3 * np.arange(200)
    patterns = [
        np.arange(40) * 0.0125,
        np.array([0.3, 0.9]),
    ]  # the first half of a trial; two spikes
    spikes = [f"cell,{x + t}\n" for n, x in enumerate(starts_s) for t in patterns[n % 2] + 1e-5]
    trials = [f"{x},{x + 1},{n % 2}\n" for n, x in enumerate(starts_s)]
    (tmp_path / "spikes.csv").write_text("train,time_s\n" + "".join(spikes))
    (tmp_path / "trials.csv").write_text("start_s,stop_s,condition\n" + "".join(trials))
    files = {"file": tmp_path / "spikes.csv", "trials_file": tmp_path / "trials.csv"}
    with pytest.warns(LgnjaxWarning, match="too few spikes"):
        result = run(input=files, grid={"retina.condition": [0, 1]}, **COPY)
    np.testing.assert_allclose(result.pre_rate_hz, [40, 2])
    assert (result.pre_raster == result.pre_raster[:, 0]).all()
    assert result.information_bits_per_spike[0] > 1
    with pytest.warns(LgnjaxWarning, match="Without repeats"):
        assert run(input=files, **COPY).rate_hz == pytest.approx(21)
    with pytest.raises(InputError, match=r"Unknown retina\.condition '2\.0'"):
        run(input=files, retina={"condition": 2})


def test_a_users_movie_drives_the_retina(tmp_path, cli):
    frames = np.random.default_rng(0).uniform(0.4, 0.6, (60, 32, 32))
    frames[30:, 15:17, 15:17] = 1  # a spot comes on at 0.5 s
    np.save(tmp_path / "spot.npy", frames)
    settings = ["input.file=spot.npy", "input.frame_rate_hz=60", "trials=256"]
    command = ["run", "circuit", "-o", "out.h5", *(f"--set={x}" for x in settings)]
    assert 'Set stimulus.kind = "movie"' in cli(*command).stderr
    assert cli(*command, "--set", "stimulus.kind=movie").status == 0
    result = lgnjax.open_result(tmp_path / "out.h5")
    assert result.time_s[-1] == pytest.approx(0.998)
    assert 0.52 < result.pre_psth_hz.idxmax() < 0.58


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (
            {"stimulus.frequency_hz": 8},
            "stimulus.frequency_hz has no effect: stimulus.kind is pink",
        ),
        ({"grid.retina.centre_tau_ms": [10, 5]}, "retina.centre_tau_ms has no .* retina.field"),
        ({"inhibition.mode": "none", "model.g_inh_us_cm2": 50}, "g_inh_us_cm2 .*no effect"),
        ({"inhibition.delay_ms": 3}, "delay_ms has no effect: inhibition.mode is push_pull"),
        ({"inhibition.mode": "locked", "model.name": "summation"}, "takes no inhibition"),
    ],
)
def test_a_key_without_effect_gets_a_warning(overrides, message):
    with pytest.warns(LgnjaxWarning, match=message):
        lgnjax.dry_run("circuit", overrides=overrides)


def test_a_key_with_an_effect_at_some_point_gets_none():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        overrides = {"stimulus.frequency_hz": 8, "grid.stimulus.kind": ["pink", "grating"]}
        assert lgnjax.dry_run("circuit", overrides=overrides)["points"] == 2


def test_what_cannot_be_done_is_refused(recorded):
    for overrides, message in [
        (recorded[1] | {"inhibition.mode": "push_pull"}, "follow the stimulus"),
        (recorded[1] | {"stimulus.kind": "movie"}, "reads as a spike train"),
        ({"stimulus.kind": "grating", "stimulus.frequency_hz": 0.05}, "Raise duration_s"),
        ({"stimulus.kind": "white", "stimulus.pixel_deg": 0.01}, "Raise stimulus.pixel_deg"),
        ({"settling_s": 10}, "after settling_s"),
    ]:
        with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match=message):
            lgnjax.dry_run("circuit", overrides=overrides)


def test_any_keys_can_share_a_grid():
    """A grid's dimension is the last part of its key, and must be no other's name."""
    names = [key.rpartition(".")[2] for key in Circuit.names()]
    assert len(set(names)) == len(names)
    taken = {name for model in MODELS for name in find_model(model).names()}
    taken |= set(run(**SMALL, stimulus={"kind": "grating"}).variables)
    assert not taken & set(names)


def test_several_recorded_trains_converge_and_their_gaps_are_not_silence():
    observed_s = [[10, 12], [100, 101]]
    times_s = np.r_[10.05 + np.arange(19) / 10, 100.05 + np.arange(5) / 10]
    trains = [lgnjax.SpikeTrain(x, observed_s=observed_s) for x in (times_s, times_s[::2] + 0.02)]
    experiment, recording = Circuit(), RecordedRetina(trains, None, True)
    arrays = experiment.simulate(Batch(experiment, [Copy()], range(2), recording))
    with pytest.warns(LgnjaxWarning, match="Without repeats"):
        result = experiment.analyze([arrays | {FIRST_TRIAL: np.zeros(1, int)}], recording)
    np.testing.assert_allclose([result.rate_hz, result.pre_rate_hz], [[36 / 3], [18 / 3]])


@pytest.mark.filterwarnings("ignore:.*too few spikes", "ignore:.*no effect")
@pytest.mark.parametrize(
    ("model", "efficacy"),
    [
        ({"name": "adaptive", "reliability": 0.01, "background_hz": 20.0}, 0.0),
        ({"name": "summation", "v_epsp": 0.0, "v_noise": 0.45, "v_reset": 1.5}, 0.0),
        ({"name": "null", "efficacy": 0.3}, 0.3),
    ],
)
def test_background_spikes_are_not_credited_to_the_retina(model, efficacy):
    result = run(model=model, trials=128, duration_s=4)
    assert result.transfer_ratio > 0.15
    assert result.efficacy == pytest.approx(efficacy, abs=0.03)
