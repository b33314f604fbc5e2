"""What definitions mean, and which are refused. Nothing here simulates."""

import re

import pytest

from lgnjax import InputError, LgnjaxWarning, dry_run, list_sweeps, new_sweep
from lgnjax.sweep.definition import parse_overrides
from lgnjax.sweep.plan import Plan


def models(plan):
    found = {}
    for block in plan.blocks():
        found |= dict(zip(block.points.tolist(), block.tasks[0].models, strict=True))
    return [found[point] for point in range(plan.n_points)]


def identities(*arguments):
    return Plan(*arguments).identity.keys().tolist()


@pytest.mark.parametrize("name", list_sweeps())
def test_a_copy_of_a_bundled_sweep_is_valid_and_the_same(name, tmp_path):
    copy = new_sweep(name, tmp_path / "copy.toml")
    assert Plan(copy).identity.of_sweep() == Plan(name).identity.of_sweep()
    with pytest.raises(InputError, match="exists already"):
        new_sweep(name, copy)


def test_information_has_the_papers_size():
    size = dry_run("information")
    assert (size["points"], size["trials"], size["steps"]) == (3, 32768, 200_000)
    assert size["neuron_steps"] == 3 * 32768 * 200_000


@pytest.mark.parametrize(
    ("axis", "values"),
    [
        ({"start": 0.1, "stop": 0.7, "num": 4}, [0.1, 0.3, 0.5, 0.7]),
        ({"start": 100, "stop": 1, "num": 3, "log": True}, [100, 10, 1]),
        ([2, 0.5], [2, 0.5]),
    ],
)
def test_axes(small, axis, values):
    assert Plan(small, {"grid.model.v_epsp": axis}).coordinates == {"v_epsp": values}


def test_presets_values_cases_and_grid_combine(small):
    small["model"] = {"preset": "121R15-5", "v_reset": 3}
    small["cases"] = {"plain": {}, "strong": {"model": {"v_reset": 5}}}
    found = [(m.tau_epsp_ms, m.v_reset, m.v_epsp) for m in models(Plan(small))]
    assert found == [(5.8, reset, epsp) for reset in (3, 5) for epsp in (0.5, 0.7, 0.9)]


def test_a_fixed_override_takes_its_key_out_of_the_grid(small):
    assert [model.v_epsp for model in models(Plan(small, {"model.v_epsp": 2}))] == [2]


def test_an_override_that_a_case_hides_is_reported():
    with pytest.warns(LgnjaxWarning, match="'smooth_excitation' keeps its own model.tau_e_ms"):
        plan = Plan("information", {"model.tau_e_ms": 3})
    assert [model.tau_e_ms for model in models(plan)] == [3, 10, 3]


def test_set_reads_toml_or_else_text():
    texts = ["a=4", "b = [1, 2.5]", "model.preset=121R7-1", "input.train=007", "input.file=1.5"]
    assert list(parse_overrides(texts).values()) == [4, [1, 2.5], "121R7-1", "007", "1.5"]


def test_point_identities_follow_the_content_and_not_the_spelling(small):
    spelled_out = {"duration_s": 2, "seed": 0, "model.name": "summation", "model.v_reset": 2.31}
    assert identities(small, spelled_out) == identities(small)
    changes = [{}, {"seed": 1}, {"trials": 9000}, {"model.v_reset": 2}, {"dt_ms": 0.2}]
    found = [identity for change in changes for identity in identities(small, change)]
    assert len(set(found)) == len(found) > len(changes)


def huge(num):
    return {"start": 1, "stop": 2, "num": num}


@pytest.mark.parametrize(
    ("sweep", "overrides", "message"),
    [
        ("information", {"model.delta_t_mv": 0}, "model.delta_t_mv is 0, but it must be greater"),
        ("information", {"model.tau_i_ms": -1}, "model.tau_i_ms is -1, but it must be greater"),
        ("information", {"grid.model.tau_i_ms": [1, -1]}, "tau_i_ms is -1"),
        ("information", {"model.tau_i_ms": 0.01}, "shorter than the step"),
        ("information", {"trails": 1}, "Did you mean 'trials'?"),
        ("information", {"tau_i_ms": 1}, "Did you mean 'model.tau_i_ms'?"),
        ("information", {"model.gain": 1}, "It goes above any [table]"),
        ("information", {"trials": 1.5}, "trials is 1.5"),
        ("information", {"gain": [1, 2]}, "To sweep it, set grid.gain"),
        ("information", {"grid.gain": huge(10**6), "grid.seed": huge(10**6)}, "× 3 cases"),
        ("information", {"grid.gain": huge(10**12)}, "grid.gain.num"),
        ("information", {"grid.model.v_t_mv": huge(10**5), "trials": 10**6}, "neuron-steps"),
        ("information", {"duration_s": 1e9}, "Shorten it"),
        ("information", {"grid.n_interneurons": [1, 2]}, "by the grid and by the case"),
        ("information", {"cases": {}, "model": {}, "model.name": "null"}, "and inhibition"),
        ("transmission", {"grid.seed": []}, "Give a list"),
        ("transmission", {"grid.seed": [1, 1]}, "twice"),
        ("transmission", {"grid.seed": {"start": 1, "stop": 2}}, "num is missing"),
        ("transmission", {"grid.dt_ms": huge(3) | {"start": 0, "log": True}}, "neither zero"),
        ("transmission", {"model.name": "sumation"}, "Did you mean 'summation'?"),
        ("transmission", {"model.name": "no_such_lab:Cell"}, "could not be imported"),
        ("transmission", {"model.preset": "121R15"}, "Did you mean '121R15-5'?"),
        ("transmission", {"input.train": "retina"}, "has no file"),
        ("transmission", {"input.file": "absent.mat"}, "absent.mat"),
        ("transmission", {"input_rate_hz": 600}, "cannot fire at 600 Hz"),
        ({"experiment": "transmission", "cases": {"0.5": {}}}, {}, "has a dot"),
        ({}, {}, "names no experiment"),
        ("informatoin", {}, "Did you mean 'information'?"),
    ],
)
def test_refusals(sweep, overrides, message):
    with pytest.raises(InputError, match=re.escape(message)):
        dry_run(sweep, overrides=overrides)
