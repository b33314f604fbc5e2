"""An experiment's keys may lie in tables, such as ``stimulus.kind``."""

import json

import pytest

from lgnjax import InputError
from lgnjax.sweep.plan import Plan

TOML = """
experiment = "circuit"
[stimulus]
kind = "grating"
[inhibition]
[grid]
stimulus.frequency_hz = [2, 8]
[sample]
points = 2
retina.n_cells = { start = 1, stop = 2 }
[cases.plain]
[cases.off]
retina.polarity = "off"
"""


def test_they_work_in_every_place_and_the_stored_definition_runs_again(tmp_path):
    (path := tmp_path / "tables.toml").write_text(TOML)
    plan = Plan(path, {"retina.gain": 2})
    found = [
        (
            x.stimulus.kind,
            x.retina.gain,
            x.retina.polarity,
            x.stimulus.frequency_hz,
            x.retina.n_cells,
        )
        for x in (variant.experiment for variant in plan.sweep.variants)
    ]
    assert sorted(found) == [
        ("grating", 2, sign, hz, n) for sign in ("off", "on") for hz in (2, 8) for n in (1, 2)
    ]
    assert list(plan.coordinates) == ["case", "frequency_hz", "sample"]
    assert len(set(plan.identity.keys())) == 8
    stored = json.loads(json.dumps(plan.sweep.filled_in))
    assert (stored["retina"]["gain"], stored["inhibition"]["n_interneurons"]) == (2, 4)
    assert Plan(stored).identity.of_sweep() == plan.identity.of_sweep()


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"stimulus": "grating"}, r"must be a table, written \[stimulus\].*stimulus.kind"),
        ({"gain": 2}, "Did you mean 'retina.gain'"),
        ({"retina.gian": 2}, "Did you mean 'retina.gain'"),
        ({"stimulus.file": "a.mp4"}, "Did you mean 'input.file'"),
        ({"stimulus.kind": "bars"}, "stimulus.kind is 'bars', but it must be 'pink'"),
        ({"retina.gain": [1, 2]}, "set grid.retina.gain"),
        ({"retina.dead_time_ms": 40}, "cannot fire at 30 Hz"),
    ],
)
def test_a_mistake_is_named_by_its_dotted_key(overrides, message):
    with pytest.raises(InputError, match=message):
        Plan("circuit", overrides)
