import json
from pathlib import Path

import numpy as np
import pytest

from lgnjax import InputError, run
from lgnjax.sweep.plan import Plan
from lgnjax.sweep.studies.study import Space

FIT = Path(__file__).parents[1] / "released/be09aeb/fits/summation.json"
FITTED = json.loads(FIT.read_text("utf-8"))["parameters"]["v_epsp"]
SWEEP = {"experiment": "transmission", "duration_s": 0.5}
SPAN = {"start": 0.5, "stop": 2, "relative": True}
GRID = {"grid": {"model.v_epsp": SPAN | {"num": 4}}}


@pytest.mark.parametrize(
    ("model", "base"),
    [({"fit": FIT}, FITTED), ({"preset": "121R15-5"}, 0.93), ({}, 0.77), ({"v_epsp": 0.4}, 0.4)],
)
def test_a_grid_holds_multiples_of_the_keys_own_value(model, base):
    values = Plan(SWEEP | GRID | {"model": model}).coordinates["v_epsp"]
    assert values == pytest.approx([base / 2, base, 1.5 * base, 2 * base])
    assert values[1] == base


def test_the_stored_definition_gives_the_same_result_again():
    result = run(SWEEP | GRID | {"model": {"fit": FIT}})
    assert run(json.loads(result.attrs["definition"])).equals(result)
    assert result.spike_count[1] == run(SWEEP | {"model": {"fit": FIT}}).spike_count


def test_a_sample_and_a_study_span_the_multiples():
    sweep = SWEEP | {"model": {"name": "relay"}, "sample": {"model.v_t_mv": SPAN}}
    values = Plan(sweep).sweep.sampled["v_t_mv"]
    assert (min(values), max(values)) == pytest.approx((-120, -30), abs=1)
    assert Space(sweep, None).points_at(np.array([[0.0], [1.0]])) == [(-120,), (-30,)]


def test_whole_numbers_stay_whole():
    plan = Plan(SWEEP | {"trials": 5, "grid": {"trials": SPAN | {"start": 0.6, "num": 2}}})
    assert plan.coordinates["trials"] == [3, 10]


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"model": {"v_epsp": 0}}, "no factor can scale"),
        ({"cases": {"a": {}, "b": {"model.name": "adaptive"}}}, "0.77 for one model or case"),
        ({"grid": GRID["grid"] | {"model.preset": ["121R15-5", "121R7-1"]}}, "0.93 for one"),
        ({"grid": {"model.v_epsb": SPAN | {"num": 2}}}, "Did you mean 'model.v_epsp'"),
        ({"grid": {"trails": SPAN | {"num": 2}}}, "Did you mean 'trials'"),
        ({"grid": {"model.v_epsp": SPAN | {"num": 2, "relative": "fit"}}}, "relative"),
    ],
)
def test_a_range_without_one_base_is_refused(more, reason):
    with pytest.raises(InputError, match=reason):
        Plan(SWEEP | GRID | more)


@pytest.mark.parametrize(("table", "span"), [("grid", SPAN | {"num": 2}), ("sample", SPAN)])
def test_a_product_out_of_bounds_is_called_one(table, span):
    with pytest.raises(InputError, match=r"reliability is 1\.\d+, .* factor of its relative range"):
        Plan(SWEEP | {"model": {"name": "adaptive"}, table: {"model.reliability": span}})
