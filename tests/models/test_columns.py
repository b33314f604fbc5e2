import numpy as np
import pytest

from lgnjax import IFB, InputError
from lgnjax.models.columns import ModelColumns

RESET, THRESHOLD, REST = (x.ravel() for x in np.mgrid[-60:-40:4j, -55:-35:5j, -70:-60:50j])
MODELS = ModelColumns(
    IFB(), {"v_reset_mv": RESET, "v_threshold_mv": THRESHOLD, "v_rest_mv": REST}, 1000
)


def test_it_is_a_sequence_of_models():
    assert MODELS[60] == IFB(v_reset_mv=-60, v_threshold_mv=-50, v_rest_mv=REST[60])
    assert list(MODELS[3:6]) == [MODELS[n] for n in (3, 4, -995)]
    assert ModelColumns.of(list(MODELS[:50])).columns.keys() == {"v_rest_mv"}


def test_a_check_runs_once_for_each_combination_of_what_it_reads():
    calls = []
    refused = MODELS.refusals(lambda model: calls.append(model) or model.check())
    assert list(refused) == np.flatnonzero(RESET >= THRESHOLD).tolist()
    assert refused[750].startswith("model.v_reset_mv is -40,")
    assert len(calls) < 50


@pytest.mark.parametrize(
    "is_bad",
    [
        lambda model: model.v_reset_mv > -45 and model.v_rest_mv > -61,  # read only by some
        lambda model: vars(model)["v_reset_mv"] > -45 and model.values()["v_rest_mv"] > -61,
    ],
)
def test_no_way_of_reading_a_parameter_escapes(is_bad):
    def check(model):
        if is_bad(model):
            raise InputError("bad")

    assert list(MODELS.refusals(check)) == np.flatnonzero((RESET > -45) & (REST > -61)).tolist()
