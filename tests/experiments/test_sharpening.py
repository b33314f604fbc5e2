import numpy as np
import pytest

import lgnjax
from lgnjax import Conductance, InputError, LgnjaxWarning, SpikeTrain, dry_run, run, simulate
from lgnjax.analysis.bursts import burst_positions

G_EXC = [0.0, 0.06, 0.1]
DIRECTIONS = np.array([10, 130, 250, 10, 250, 130, 10, 130, 10, 250, 250])
DURATIONS = np.array([1, 0.5, 1.5, 2, 1, 0.7, 1, 1, 0.3, 1, 2])
STOPS = np.cumsum(DURATIONS + np.array([0.1, 0, 0, 0, 40, 0, 0.01, 0, 3, 0, 0]))
STARTS = STOPS - DURATIONS
SILENT = "ignore:Where the cell never fires"


def recorded_times():
    """On a 0.1 ms clock, with spikes between the trials too."""
    rng = np.random.default_rng(0)
    extra = [
        rng.uniform(start, stop, int(60 * (stop - start)))
        for start, stop in zip(STARTS[DIRECTIONS == 10], STOPS[DIRECTIONS == 10], strict=True)
    ]
    times = np.concatenate([rng.uniform(0, STOPS[-1], 1200), *extra, STARTS - 0.003, STARTS])
    return np.unique(times.round(4))


TIMES = recorded_times()


def write_trials(path, directions=DIRECTIONS, stops=STOPS):
    table = np.c_[stops - DURATIONS, stops, directions]
    np.savetxt(path, table, "%.4f", ",", header="start_s,stop_s,condition", comments="")
    return str(path)


@pytest.fixture(scope="module")
def definition(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recording")
    rows = [f"a,{t:.4f}\nlate,{t + 0.007:.4f}\n" for t in TIMES]
    (folder / "spikes.csv").write_text("train,time_s\n" + "".join(rows))
    files = {"file": str(folder / "spikes.csv"), "trials_file": write_trials(folder / "trials.csv")}
    grid = {"model.g_exc_us": G_EXC}
    return {"experiment": "sharpening", "input": files | {"train": "a"}, "grid": grid}


@pytest.fixture(scope="module")
def recorded(definition):
    with pytest.warns(LgnjaxWarning, match="never fires"):
        return run(definition)


def by_direction(times_s):
    counts = np.diff(times_s.searchsorted([STARTS - 1e-7, STOPS - 1e-7]), axis=0)[0]
    return np.array([counts[d == DIRECTIONS].sum() for d in (10, 130, 250)])


def dsi(counts):
    rates = counts / [DURATIONS[d == DIRECTIONS].sum() for d in (10, 130, 250)]
    return abs(rates @ np.exp(1j * np.radians([10, 130, 250]))) / rates.sum()


def test_trials_side_by_side_equal_one_run_through_the_recording(recorded):
    cells = [Conductance(g_exc_us=g) for g in G_EXC[1:]]
    whole = simulate(cells, SpikeTrain(TIMES, 0, STOPS[-1]))
    pre, in_bursts = by_direction(TIMES), TIMES[burst_positions(TIMES, 50, 5) > 0]
    for g, (train,) in zip(G_EXC[1:], whole.spikes, strict=True):
        lags = (train.times_s[:, None] - in_bursts).round(6)
        caused = by_direction(train.times_s[((lags > 0) & (lags < 0.005)).any(axis=1)])
        post, point = by_direction(train.times_s), recorded.sel(g_exc_us=g)
        assert caused[0] > 0
        expected = {
            "dsi_pre": dsi(pre),
            "dsi_post": dsi(post),
            "sharpening_index": dsi(post) / dsi(pre),
            "transfer_ratio": max(post / pre),
            "burst_efficacy": caused[0] / post[0],
            "dsi_burst_post": dsi(caused),
        }
        assert {name: point[name].item() for name in expected} == pytest.approx(expected)
        assert point.sharpening_index_low < point.sharpening_index < point.sharpening_index_high
    assert not recorded.synthetic.any()


def test_a_silent_output_is_a_flagged_nan(recorded):
    point = recorded.sel(g_exc_us=0)
    assert (point.status, point.plausible, point.transfer_ratio) == ("silent", False, 0)
    assert np.isnan([point.dsi_post, point.sharpening_index]).all()
    assert point.dsi_pre > 0


def test_a_point_does_not_depend_on_the_rest_of_the_grid(definition, recorded):
    other = run(definition, overrides={"grid.model.g_exc_us": [0.1, 0.12, 0.2]})
    assert other.sel(g_exc_us=0.1).equals(recorded.sel(g_exc_us=0.1))


@pytest.mark.filterwarnings(SILENT)
def test_a_recording_takes_the_place_of_the_bundled_cases(definition, recorded):
    given = {"input": definition["input"], "grid.model.g_exc_us": G_EXC}
    with pytest.warns(LgnjaxWarning, match="left out: cases.on_off, cases.on, cases.poisson"):
        assert run("sharpening", overrides=given).equals(recorded)


@pytest.mark.filterwarnings("ignore:input.file gives a recording")
@pytest.mark.parametrize(
    ("name", "dimensions"),
    [
        ("interval", ["tau_ms"]),
        ("two-inputs", ["g_exc_us", "g_exc_2_us"]),
        ("dead-time", ["poisson_dead_time_ms", "g_exc_us"]),
    ],
)
def test_the_other_bundled_sweeps_take_a_recording(definition, name, dimensions):
    given = {"input": definition["input"] | {"other_trains": ["late"]}}
    assert list(dry_run(f"sharpening-{name}", overrides=given)["dimensions"]) == dimensions


def test_an_aligned_copy_of_the_input_adds_its_weight(definition, recorded):
    two = {"input.other_trains": ["late"], "align": True, "model.g_exc_2_us": 0.04}
    result = run(definition, overrides=two | {"model.g_exc_us": 0.06})
    single = recorded.sel(g_exc_us=0.1)
    assert result.lag_2_ms == pytest.approx(7, abs=0.06)
    assert result.rate_post_hz.values == pytest.approx(single.rate_post_hz.values, rel=0.05)
    assert result.transfer_ratio == pytest.approx(single.transfer_ratio.item() / 2, rel=0.05)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"directions": np.radians(DIRECTIONS)}, "radians"),
        ({"directions": DIRECTIONS // 120 + 1}, "codes"),
        ({"directions": DIRECTIONS * 0}, "one direction"),
        ({"stops": STOPS + 20}, "outside the recording"),
    ],
)
def test_unusable_trials_are_refused_before_anything_runs(definition, tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        dry_run(
            definition, overrides={"input.trials_file": write_trials(tmp_path / "t.csv", **table)}
        )


def test_a_swapped_burst_criterion_is_refused(definition):
    with pytest.raises(InputError, match="swapped"):
        dry_run(definition, overrides={"burst_silence_ms": 5, "burst_interval_ms": 50})


@pytest.mark.filterwarnings("ignore:.*no effect")
def test_a_weight_for_an_absent_cell_is_refused(definition):
    with pytest.raises(InputError, match="other_trains"):
        run(definition, overrides={"model.g_exc_2_us": 0.04})


@pytest.fixture(scope="module")
def generated():
    with pytest.warns(LgnjaxWarning, match="never fires"):
        return run("sharpening")


def test_bursty_cells_sharpen_over_the_widest_range(generated):
    sharpens = generated.plausible & (generated.sharpening_index_low > 1)
    assert sharpens.sel(case="on_off", g_exc_us=slice(0.05, 0.1)).all()
    assert generated.sharpening_index.sel(case="on_off", g_exc_us=0.12) == pytest.approx(1, abs=0.1)
    on_off, *others = sharpens.sum("g_exc_us").values
    assert 0 < min(others) <= max(others) < on_off
    assert generated.synthetic.all()


@pytest.mark.filterwarnings(SILENT)
def test_poisson_twins_keep_the_tuning_curve_and_lose_the_bursts(generated):
    result = run(
        "sharpening-dead-time", overrides={"grid.model.g_exc_us": generated.g_exc_us.values}
    )
    result, cell = result.isel(g_exc_us=0), generated.sel(case="on_off").isel(g_exc_us=0)
    assert (abs(result.rate_pre_hz - cell.rate_pre_hz) < 4 * np.sqrt(cell.rate_pre_hz / 49)).all()
    assert result.burst_rate_hz.values == pytest.approx([0.54, 0, 0], abs=0.25)
    assert not result.burst_tuning_hz[1:].any()


def test_the_figure_says_where_its_input_came_from(recorded, generated):
    assert lgnjax.plot(recorded).get_suptitle() == "Recorded input"
    assert lgnjax.plot(generated).get_suptitle() == "Synthetic input"
