import json

import pytest
import xarray as xr

from lgnjax.data.parameters import Parameters
from lgnjax.experiments.input_files import InputFiles
from lgnjax.experiments.registry import EXPERIMENTS, find_experiment
from lgnjax.models.registry import FITTABLE
from lgnjax.report.labels import axis_label, labelled, parameter_label, setting_label
from lgnjax.report.vocabulary import look_up


def keys_of(kind, prefix=""):
    for name, default in kind.defaults().items():
        if isinstance(default, Parameters):
            yield from keys_of(type(default), f"{name}.")
        else:
            yield prefix + name


@pytest.mark.parametrize("owner", [*FITTABLE, *EXPERIMENTS, "input"])
def test_every_bundled_parameter_has_a_label_of_its_own(owner):
    if owner in FITTABLE:
        module, _, name = FITTABLE[owner].partition(":")
        keys = list(keys_of(getattr(pytest.importorskip(module), name), "model."))
    else:
        kind = find_experiment(owner) if owner in EXPERIMENTS else InputFiles
        keys = list(keys_of(kind, "input." * (kind is InputFiles)))
    assert [key for key in keys if not look_up(key, owner)] == [], "add it to vocabulary.py"
    labels = {parameter_label(key, owner) for key in keys}
    assert len(labels) == len(keys)
    assert "_" not in "".join(labels)


@pytest.mark.parametrize(
    ("key", "owner", "text"),
    [
        ("model.tau_epsp_ms", "", "EPSP time constant (ms)"),
        ("g_leak_ms_cm2", "ifb", "leak conductance (mS/cm²)"),
        ("v_t_mv", "eif", "spike threshold (mV)"),
        ("v_t_mv", "ifb", "T-current threshold (mV)"),
        ("stimulus.cycles_per_deg", "circuit", "spatial frequency (cycles/°)"),
        ("efficacy_12ms", "isi", "efficacy at 12 ms"),
        ("model.tau_ms", "my_lab:Cell", "tau (ms)"),
        ("my_own_speed_deg_s", "", "my own speed (°/s)"),
    ],
)
def test_a_parameter_is_words_and_a_unit(key, owner, text):
    assert parameter_label(key, owner) == text


@pytest.mark.parametrize(
    ("about", "text"),
    [
        ({"units": "spikes", "long_name": "input spikes"}, "input spikes"),
        ({"units": "bit", "long_name": "information a spike"}, "information per spike (bit)"),
    ],
)
def test_an_axis_names_its_unit_once_and_in_todays_words(about, text):
    assert axis_label(xr.DataArray(0, name="n", attrs=about)) == text


@pytest.mark.parametrize(
    ("key", "values", "texts"),
    [
        ("model.v_t_mv", [-60.0], ["T-current threshold = −60 mV"]),
        ("case", ["smooth_excitation", "on_off"], ["smooth excitation", "ON-OFF"]),
        ("inhibition.mode", ["push_pull"], ["inhibition: push-pull"]),
        ("input.train", ["unit_7"], ["train: unit_7"]),
        ("input.file", ["/a/b/one_1.csv", r"C:\b\two.csv"], ["one_1.csv", "two.csv"]),
        ("input.file", ["/d/x/raw/p.mat", "/d/y/raw/p.mat"], ["x/…/p.mat", "y/…/p.mat"]),
    ],
)
def test_the_settings_of_a_result_are_words(key, values, texts):
    name = key.rpartition(".")[2]
    about = {
        "experiment": "circuit",
        "models": json.dumps([{"name": "relay"}]),
        "definition": json.dumps({"grid": {key: values}}),
    }
    result = xr.Dataset(coords={name: values}, attrs=about)
    assert [setting_label(x) for x in labelled(result)[name]] == texts
    assert result[name].attrs == {}
