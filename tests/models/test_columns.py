import dataclasses
import functools
import sys
import types

import numpy as np
import pytest

from lgnjax import IFB, InputError, LgnjaxWarning, Summation, run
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
    assert len(calls) < 100


def test_a_parameter_that_only_some_models_read_is_noticed():
    def check(model):
        if model.v_reset_mv > -45 and model.v_rest_mv > -61:
            raise InputError("bad")

    assert list(MODELS.refusals(check)) == np.flatnonzero((RESET > -45) & (REST > -61)).tolist()


class Cached(Summation):
    @functools.cached_property
    def charge(self):
        return self.v_epsp * self.tau_epsp_ms

    def check(self):
        if self.charge > 7:
            raise InputError("Too much charge.")


class Derived(Summation):
    area: float = dataclasses.field(init=False, default=0.0)

    def __post_init__(self):
        object.__setattr__(self, "area", self.v_epsp * self.tau_epsp_ms)
        if self.area > 7:
            raise InputError("Too much charge.")

    @staticmethod
    def spike(state):
        return state.epsp > 1.5


@pytest.mark.parametrize("model", [Cached, Derived])
def test_a_users_check_is_asked_at_every_point(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "columns_lab", types.SimpleNamespace(Cell=model))
    with pytest.warns(LgnjaxWarning, match="Too much charge"):
        result = run("transmission", overrides={"duration_s": 1, "model.name": "columns_lab:Cell"})
    assert result.status.values.tolist() == ["ok"] * 4 + ["invalid"]
