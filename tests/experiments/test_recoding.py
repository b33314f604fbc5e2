import json

import numpy as np
import pytest

import lgnjax
from lgnjax import InputError, LgnjaxWarning
from lgnjax.experiments.recoding import Recoding, _generated

SETTINGS = {"dt_ms": 1.0, "pattern": "rings"}
PAIR = ("analyze", "recoding", "pair.csv", "--pre", "retina", "--post", "lgn")


def run(**tables):
    return lgnjax.run({"experiment": "recoding", **SETTINGS, **tables})


@pytest.fixture(scope="module")
def thinned():
    with pytest.warns(LgnjaxWarning, match="too few spikes"):
        return run(model={"name": "null"}, grid={"model": {"efficacy": [0.0, 0.3, 1.0]}})


@pytest.fixture(scope="module")
def by_interval():
    """The stimulus, the retinal train, and what the interval model makes of it."""
    from lgnjax.models.binary import Isi

    stimulus, retina = _generated(Recoding(**SETTINGS))
    return stimulus, retina, lgnjax.simulate(Isi(), retina, dt_ms=1.0).spikes[0][0]


@pytest.fixture
def files(by_interval, tmp_path):
    stimulus, retina, lgn = by_interval
    rows = [f"{name},{t:.4f}" for name, x in (("retina", retina), ("lgn", lgn)) for t in x.times_s]
    (tmp_path / "pair.csv").write_text("\n".join(["train,time_s", *rows]))
    np.savez(tmp_path / "noise.npz", frames=stimulus.frames, onsets_s=stimulus.onsets_s)
    return tmp_path


def test_thinning_keeps_the_code(thinned):
    some = thinned.sel(efficacy=0.3)
    assert some["gained_p"] > 0.001
    assert abs(some["bits_per_spike"] - some["pre_bits_per_spike"]) < 3 * some["bits_per_spike_sd"]
    assert np.isnan(some["gained_temporal_extent_ms"])
    np.testing.assert_allclose(thinned["rate_hz"], [0, 9, 30], rtol=0.06)
    assert np.isnan(thinned["bits_per_spike"][0])


def test_a_point_is_analysed_as_a_recorded_pair_is(by_interval):
    stimulus, retina, lgn = by_interval
    point = run(model={"name": "isi"})
    pair = lgnjax.analyze_recoding(retina, lgn.times_s + 5e-4, stimulus, rings=True)
    assert point["gained_p"] < 0.001
    assert point["bits_per_spike"] > point["pre_bits_per_spike"] + 0.2
    assert point["bits_per_spike"].item() == pytest.approx(pair.post_bits_per_spike, rel=1e-3)
    np.testing.assert_allclose(
        point["synergy_percent"], pair.codes["post"].synergy_percent.value, atol=0.5
    )


def test_a_point_does_not_depend_on_the_grid_and_trials_add_spikes(thinned):
    alone = run(model={"name": "null", "efficacy": 0.3})
    for name in ("bits_per_spike", "synergy_percent"):
        np.testing.assert_array_equal(alone[name], thinned[name].sel(efficacy=0.3))
    several = run(model={"name": "null", "efficacy": 0.3}, trials=4)
    assert several["rate_hz"].item() == pytest.approx(9, rel=0.04)
    assert several["bits_per_spike_sd"] < alone["bits_per_spike_sd"]


def test_a_recorded_input_gives_what_the_generated_one_did(thinned, files):
    recorded = {"file": str(files / "pair.csv"), "train": "retina"}
    recorded["stimulus_file"] = str(files / "noise.npz")
    definition = {"experiment": "recoding", **SETTINGS, "input": recorded}
    result = lgnjax.run(definition | {"model": {"name": "null"}})
    expected = thinned["pre_bits_per_spike"].sel(efficacy=0.3).item()
    assert result["pre_bits_per_spike"].item() == pytest.approx(expected, rel=0.02)


def test_the_figure_shows_the_points_that_have_results(thinned):
    course = lgnjax.plot(thinned).axes[3]
    assert course.get_legend_handles_labels()[1] == ["retinal", "efficacy = 0.3", "efficacy = 1"]


@pytest.mark.parametrize(
    ("change", "message"),
    [({"duration_s": 5.0}, "360 frames"), ({"input_gain": 0.0}, "no receptive field")],
)
def test_an_input_that_cannot_be_analysed(change, message):
    with pytest.raises(InputError, match=message):
        run(**change)


def test_the_bundled_sweep_is_valid():
    assert lgnjax.dry_run("recoding")["points"] == 18


def test_the_command_prints_and_draws(cli, files):
    text = cli(*PAIR, "--stimulus-file", "noise.npz", "--rings", "--figure", "pair.png")
    assert (text.status, text.stderr) == (0, "")
    assert text.stdout.startswith("A feature is gained")
    assert (files / "pair.png").read_bytes().startswith(b"\x89PNG")
    assert "--stimulus-file" in cli(*PAIR).stderr


def test_the_interval_model_explains_a_cell_that_is_one(cli, files, monkeypatch):
    # Fitting summation and running it forward is slow, and is tested with the fits.
    monkeypatch.setattr("lgnjax.fitting.recoding.MODELS", ("null", "isi"))
    monkeypatch.setattr("lgnjax.fitting.forward.DT_MS", 0.5)
    facts = json.loads(cli(*PAIR, "--stimulus-file", "noise.npz", "--models", "--json").stdout)
    models = facts["models"]
    assert list(models) == ["null", "isi", "relayed"]
    assert facts["post_bits_per_spike"] > facts["pre_bits_per_spike"]
    for name, share in (("null", 0), ("isi", 1)):
        model = models[name]
        assert abs(model["increase_explained"] - share) < 3 * model["increase_explained_sd"] < 0.5
        assert model["own_gained_significant"] == bool(share)


def test_a_file_with_no_frame_times_is_told_so(cli, recordings):
    outcome = cli(*PAIR[:2], recordings / "pairs/19960918_002_msequence-000.mat", *PAIR[3:])
    assert outcome.status == 2
    assert "frame times" in outcome.stderr
