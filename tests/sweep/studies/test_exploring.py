"""Sensitivity and optimisation, on a user's experiment whose answers have closed forms."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.stats import sobol_indices

import lgnjax
from lgnjax import InputError, LgnjaxWarning, open_result, run
from lgnjax.sweep.executors.threads import Threads
from lgnjax.sweep.storage.checkpoint import Checkpoint
from lgnjax.sweep.studies.optimum import optimize
from lgnjax.sweep.studies.sobol_indices import _indices, sensitivity

pytestmark = pytest.mark.filterwarnings("ignore:New seeds did not change")


class Formulas(lgnjax.Experiment):
    a: float = 7.0
    count: int = 3
    noise: float = 0.0

    def check_model(self, model):
        if model.v_epsp > 10:
            raise lgnjax.InputError("v_epsp is above 10.")

    def size(self, recording):
        return lgnjax.Size(1, 1)

    def simulate(self, batch):
        return {"x": np.array([[m.v_epsp, m.v_reset, m.v_noise] for m in batch.models])}

    def analyze(self, parts, recording):
        x, y, z = parts[0]["x"].T
        # Noise of its own at each point, which is the hardest kind for a search.
        keys = parts[0]["x"].view(np.uint64).tolist()
        draws = np.array([np.random.default_rng([self.seed, *key]).normal() for key in keys])
        hill = 5 - (x - 2) ** 2 - (y - 3) ** 2 - (self.count - 3) ** 2 + self.noise * draws
        found = {
            "ishigami": np.sin(x - np.pi) * (1 + 0.1 * (z - np.pi) ** 4) + self.a * np.sin(y) ** 2,
            "hill": hill,
            "hill_sd": np.full(len(x), self.noise),
            "bare_hill": hill,
            "load": x + y + self.a - 7,
            "holed": np.where(z > 6, np.nan, x + 2 * y),
            "z": z,
            "luck": draws,
            "constant": np.full(len(x), 0.1),
        }
        variables = {name: lgnjax.variable(values, "1", name) for name, values in found.items()}
        variables["pair"] = lgnjax.variable(np.c_[x, 2 * y], "1", "pair", "lag_ms")
        return xr.Dataset(variables, {"lag_ms": [0.5, 2.0]})


def ranges(*names, start=0.0, stop=2 * np.pi, **more):
    table = {f"model.{name}": {"start": start, "stop": stop} for name in names}
    return {"experiment": f"{__name__}:Formulas", "sample": table | more}


KEYS = "model.v_epsp", "model.v_reset", "model.v_noise"
THREE = ranges("v_epsp", "v_reset", "v_noise", points=512)
PLANE = ranges("v_epsp", "v_reset")
TWO = ranges("v_epsp", "v_reset", points=128)


def ishigami(a, b=0.1):
    """The partial variances of the first order and in total, and the whole variance."""
    v1, v2, v13 = (1 + b * np.pi**4 / 5) ** 2 / 2, a**2 / 8, 8 * b**2 * np.pi**8 / 225
    return np.array([[v1, v2, 0], [v1 + v13, v2, v13]]), v1 + v2 + v13


def as_array(first_order, total):
    return np.array([[x[key] for key in KEYS if key in x] for x in (first_order, total)])


def test_ishigami():
    found, (partial, variance) = sensitivity(THREE, "ishigami"), ishigami(7)
    wanted = partial / variance
    np.testing.assert_allclose(as_array(found.first_order, found.total), wanted, atol=0.04)
    low, high = np.moveaxis(as_array(found.first_order_interval, found.total_interval), -1, 0)
    assert ((low < wanted) & (wanted < high) & (high - low < 0.35)).all()
    assert (found.evaluations, found.notices) == (512 * 5, [])


def test_cases_are_pooled_by_their_variance():
    with pytest.warns(LgnjaxWarning, match=r"pooled over case.*'ishigami\[case=high\]'"):
        found = sensitivity(THREE | {"cases": {"low": {"a": 1}, "high": {"a": 14}}}, "ishigami")
    partials, variances = zip(ishigami(1), ishigami(14), strict=True)
    pooled = sum(partials) / sum(variances)
    np.testing.assert_allclose(as_array(found.first_order, found.total), pooled, atol=0.04)
    low = found.parts[0]
    assert low["at"] == {"case": "low"}
    wanted = partials[0] / variances[0]
    np.testing.assert_allclose(as_array(low["first_order"], low["total"]), wanted, atol=0.08)


def test_a_variable_with_a_dimension_of_its_own():
    with pytest.warns(LgnjaxWarning, match="pooled over lag_ms"):
        assert list(sensitivity(TWO, "pair").total.values()) == pytest.approx([0.2, 0.8], abs=0.03)
    alone = sensitivity(TWO, "pair[lag_ms=2]")
    assert list(alone.total.values()) == pytest.approx([0, 1], abs=0.03)


def test_any_number_of_points_gives_scipys_estimator():
    runs = np.random.default_rng(0).normal(3, 2, (16, 4, 2))
    a, b, *mixed = runs.transpose(1, 2, 0)
    wanted = sobol_indices(func={"f_A": a, "f_B": b, "f_AB": np.array(mixed)}, n=16)
    found = _indices(np.tile(runs, (3, 1, 1)))[0]
    np.testing.assert_allclose(found, [wanted.first_order, wanted.total_order])


def test_one_key_of_whole_numbers():
    found = sensitivity(ranges(points=100, count={"start": 1, "stop": 4}), "hill")
    assert (found.total["count"], found.evaluations) == (pytest.approx(1, abs=0.1), 4)


def test_points_without_a_value_are_counted_and_left_out():
    with pytest.warns(LgnjaxWarning, match=r"NaN at 4\.\d% of the points.*biased"):
        found = sensitivity(THREE, "holed")
    assert found.points + found.points_left_out == 512
    assert found.points_left_out == pytest.approx(512 * (1 - (3 / np.pi) ** 2), abs=4)
    assert [found.total[key] for key in KEYS] == pytest.approx([0.2, 0.8, 0], abs=0.04)
    with (
        pytest.warns(LgnjaxWarning, match="status 'invalid'.*above 10"),
        pytest.raises(InputError, match=r"too few.*Narrow"),
    ):
        sensitivity(ranges("v_epsp", stop=40, points=32), "load")


def test_a_flat_or_noisy_variable_is_named():
    with pytest.warns(LgnjaxWarning, match="is flat"):
        assert set(sensitivity(TWO, "constant").total.values()) == {0}
    with pytest.warns(LgnjaxWarning, match="noise can raise"):
        sensitivity(TWO | {"noise": 10}, "hill")


def test_stored_points_serve_more_points_fewer_points_and_other_variables(tmp_path, simulated):
    def indices(name, points, *output):
        simulated.clear()
        return sensitivity(TWO, name, *output, overrides={"sample.points": points}), sum(simulated)

    wanted, out = indices("load", 16)[0], tmp_path / "out.h5"
    assert indices("hill", 16, out)[1] == indices("hill", 32, out)[1] == 64
    assert indices("load", 16, out) == (wanted, 0)
    with pytest.raises(InputError, match=r"a was 7.0, and is 1"):
        sensitivity(TWO | {"a": 1}, "load", out)


@pytest.mark.parametrize(
    ("more", "variable", "said"),
    [
        ({"sample": {}}, "hill", r"has no \[sample\]"),
        ({"sample": {"a": [1, 2]}}, "hill", "lists its points"),
        (ranges("v_epsp", points=4), "hill", "8 or more"),
        ({"cases": {"x": {"model.v_epsp": 1}}}, "hill", "add --set 'cases={}'"),
        ({}, "hil", "Did you mean 'hill'"),
        ({}, "pair[lag_ms]", "does not name a variable"),
        ({}, "pair[lag=2]", "Choose from: lag_ms"),
        ({}, "pair[lag_ms=1]", "Choose from: 0.5, 2.0"),
    ],
)
def test_bad_input_for_sensitivity(more, variable, said):
    with pytest.raises(InputError, match=said):
        sensitivity(ranges("v_epsp", points=8) | more, variable)


def place(found):
    return list(found.parameters.values())


def test_the_top_of_a_hill_with_a_key_of_whole_numbers():
    found = optimize(ranges("v_epsp", "v_reset", count={"start": 1, "stop": 9}), maximize="hill")
    assert place(found) == pytest.approx([3, 2, 3], abs=0.03)
    assert isinstance(found.parameters["count"], int)
    assert (found.value, found.value_sd) == (pytest.approx(5, abs=0.01), 0)
    assert (found.on_bound, found.flat) == ({}, False)
    assert "New seeds did not change" in found.notices[0]


def test_a_requirement_holds_in_every_case():
    cases = {"cases": {"light": {"a": 5}, "heavy": {"a": 7}}}
    with pytest.warns(LgnjaxWarning, match="mean of hill over case.*'cases={}'"):
        found = optimize(PLANE | cases, maximize="hill", require="load<=3")
    assert place(found) == pytest.approx([1, 2], abs=0.1)
    assert 2.98 < found.requirements["load<=3"]["value"] == pytest.approx(sum(place(found)))
    assert found.requirements["load<=3"]["met"]


def test_a_minimum_on_two_bounds():
    with pytest.warns(LgnjaxWarning, match="on a bound"):
        found = optimize(ranges("v_epsp", "v_reset", start=1, stop=4.5), minimize="hill")
    assert found.on_bound == {"model.v_epsp": "stop", "model.v_reset": "start"}
    assert found.value == pytest.approx(5 - 2.5**2 - 2**2, abs=0.05)


@pytest.mark.parametrize("name", ["hill", "bare_hill"])
def test_the_value_is_from_new_seeds_and_the_search_ignores_noise(name):
    found = optimize(noisy := PLANE | {"noise": 0.5}, maximize=name)
    assert np.sum((np.array(place(found)) - [2, 3]) ** 2) < 0.5
    assert len(set(found.seeds) - {0}) == 8
    again = run(noisy | {"grid": {"seed": [0, *found.seeds]}}, overrides=found.parameters)[name]
    assert found.search_value == again[0]
    assert found.value == pytest.approx(again[1:].mean().item())
    assert found.value_sd == pytest.approx(again[1:].std(ddof=1).item() / np.sqrt(8))


@pytest.mark.parametrize(("name", "truth"), [("luck", 0), ("constant", 0.1)])
def test_a_flat_metric_is_named_and_its_luck_is_not_reported(name, truth):
    with pytest.warns(LgnjaxWarning, match="is flat"):
        found = optimize(PLANE, maximize=name, rounds=2)
    assert found.flat
    assert abs(found.value - truth) <= 3 * found.value_sd


def test_invalid_points_are_avoided_and_counted_once():
    with pytest.warns(LgnjaxWarning, match="status 'invalid'|were passed over") as raised:
        found = optimize(ranges("v_epsp", stop=20), maximize="load")
    assert 9.7 < found.parameters["model.v_epsp"] <= 10
    assert sum("'invalid'" in str(x.message) for x in raised) == 1
    assert f"{found.searched.value.isnull().sum().item()} of the search's" in found.notices[-1]


def test_new_seeds_do_not_shrink_the_error_of_a_recording(tmp_path):
    times_s = np.random.default_rng(0).exponential(0.03, 60).cumsum()
    (file := tmp_path / "retina.csv").write_text("time_s\n" + "\n".join(map(str, times_s)))
    sweep = ranges("v_epsp", start=0.4, stop=0.9) | {"experiment": "transmission"}
    given = {"input.file": file, "model.v_noise": 0.01}
    with warnings.catch_warnings(action="ignore"):
        found = optimize(sweep, maximize="efficacy", rounds=0, overrides=given)
    binomial = np.sqrt(found.value * (1 - found.value) / 60)
    assert found.value_sd == pytest.approx(binomial, rel=0.05)


def test_a_stopped_search_goes_on_with_one_executor(tmp_path, simulated, monkeypatch):
    started, start, save = [], Threads.__enter__, Checkpoint.save_results
    monkeypatch.setattr(Threads, "__enter__", lambda x: started.append(x) or start(x))
    goal = {"definition": PLANE | {"noise": 0.1}, "maximize": "hill", "rounds": 3}
    wanted, out = optimize(**goal), tmp_path / "out.h5"
    assert (len(started), sum(simulated)) == (1, wanted.evaluations)

    def save_or_stop(*arguments):
        if len(simulated) == 3:
            raise KeyboardInterrupt
        save(*arguments)

    simulated.clear()
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Checkpoint, "save_results", save_or_stop)
        optimize(output=out, **goal)
    assert optimize(output=out, **goal) == optimize(output=out, **goal) == wanted
    assert sum(simulated) == wanted.evaluations == open_result(out).sizes["sample"]
    assert optimize(output=out, force=True, **goal) == wanted
    assert sum(simulated) == 2 * wanted.evaluations


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"minimize": "hill"}, "either --maximize or --minimize"),
        ({"rounds": -1}, "0 or more"),
        ({"require": "load=3"}, "like 'rate_hz<=12'"),
        ({"require": "load<=nan"}, "like 'rate_hz<=12'"),
        ({"require": "lod<=3"}, "Did you mean 'load'"),
        ({"require": ["load>20"]}, r"meets load>20. The nearest has load = 12.57"),
        ({"require": "constant<0.1"}, "No point that was tried"),
        (
            {"definition": THREE, "maximize": "holed", "require": "z>6"},
            "meet z>6, but holed is NaN at each",
        ),
        ({"maximize": "pair"}, r"as in 'pair\[lag_ms=2.0\]'"),
        ({"maximize": "holed", "overrides": {"model.v_noise": 7}}, "NaN at each of the first 16"),
        ({"overrides": {"grid.seed": [1, 2]}}, "Add --set seed=0"),
    ],
)
def test_bad_input_for_a_search(arguments, said):
    with pytest.raises(InputError, match=said):
        optimize(**{"definition": PLANE, "maximize": "hill", "rounds": 3} | arguments)


@pytest.mark.filterwarnings("ignore:Bins narrower", "ignore:The error of")
def test_long_time_courses_and_their_trials_are_not_kept(tmp_path, simulated):
    sweep = ranges("v_t_mv", start=-56, stop=-52, points=8)
    sweep |= {"experiment": "information", "duration_s": 1, "trials": 8}
    found = sensitivity(sweep, "rate_hz", out := tmp_path / "out.h5")
    stored = open_result(out)
    assert "information_bits_per_s" in stored
    assert not {"psth_hz", "raster", "time_s"} & set(stored.variables)
    assert out.stat().st_size < 16 * 10_000  # a byte for each step of each point
    whole = run(sweep | {"sample": {"model.v_t_mv": stored.v_t_mv.values.tolist()}})
    xr.testing.assert_equal(stored, whole[list(stored)])
    assert sensitivity(sweep, "rate_hz") == found
    with pytest.raises(InputError, match="psth_hz has over 2,000 values"):
        sensitivity(sweep, "psth_hz[time_s=0.5]")
    with pytest.raises(InputError, match="keep no trials"):
        sensitivity(sweep | {"trials": 16}, "rate_hz", out)


@pytest.mark.filterwarnings("ignore::lgnjax.errors.LgnjaxWarning")
def test_a_result_names_its_experiment_and_its_only_model():
    sample = {"points": 8, "model.g_exc_us_cm2": {"start": 200, "stop": 900}}
    sweep = {"experiment": "transmission", "duration_s": 2, "sample": sample}
    best = optimize(sweep | {"model": {"name": "eif"}}, maximize="rate_hz", rounds=0)
    indices = sensitivity(sweep | {"grid": {"model.name": ["eif", "relay"]}}, "rate_hz")
    for found, model in (best, "eif"), (indices, ""):
        assert (found.experiment, found.model) == ("transmission", model)
        assert "model" not in found.summary()
