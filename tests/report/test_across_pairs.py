import numpy as np
import pytest
from scipy.stats import linregress

from lgnjax.report.across_pairs import bursts_figure, recoding_figure, summation_figure


def drawn(*names):
    """Four pairs with random measures, and the same by name."""
    table = dict(zip(names, np.random.default_rng(0).uniform(1, 2, (len(names), 4)), strict=True))
    return [{name: x[k] for name, x in table.items()} for k in range(4)], table


@pytest.mark.parametrize("draw", [summation_figure, bursts_figure, recoding_figure])
def test_pairs_without_the_measures_give_no_figure(draw):
    assert draw([]) is None
    assert draw([{"efficacy": 0.3}]) is None


def test_the_summation_figure(panels):
    shown = {
        "Noise": ("peak_efficacy", "v_noise"),
        "Preferred": ("pre_preferred_hz", "post_preferred_hz"),
        "depression": ("depression", "depression_gain_percent"),
    }
    pairs, table = drawn(*(name for names in shown.values() for name in names))
    panel = panels(summation_figure([*pairs, {}]))
    for title, names in shown.items():
        panel(title).has_curve(*([*table[name], np.nan] for name in names))
    line = linregress(table["peak_efficacy"], table["v_noise"])
    ends = np.sort(table["peak_efficacy"])[[0, -1]]
    panel(f"r = {line.rvalue:.2f}, n = 4".replace("-", "−")).has_curve(
        ends, line.intercept + line.slope * ends
    )


def test_the_bursts_figure(panels):
    pairs, table = drawn("burst_percentage", "ei_ratio", "normalized_ei_ratio")
    for k, pair in enumerate(pairs):
        pair |= {"lag_ms": [-500, 0], "bta": [-1, k], "normalized_bta": [k, -1]}
        pair |= {"bta_sd": [0, 0], "normalized_bta_sd": [0, 0]}
    panel, order = panels(bursts_figure(pairs)), np.argsort(table["burst_percentage"])
    for kind, name in (("Raw", "ei_ratio"), ("Normalised", "normalized_ei_ratio")):
        panel(f"{kind} E/I").has_curve(table["burst_percentage"][order], table[name][order])
    for k in order[[0, 2, 3]]:
        label, area = f"{table['burst_percentage'][k]:.1f}% in bursts", (1 + k) / 2
        panel("Raw burst").has_curve([-500, 0], np.array([-1, k]) / area, label=label)
        panel("Normalised burst").has_curve([-500, 0], np.array([k, -1]) / area, label=label)


def test_the_recoding_figure(panels):
    shown = [
        ("Spatial", "presynaptic_extent_pixels", "gained_extent_pixels"),
        ("Temporal", "presynaptic_extent_ms", "gained_extent_ms"),
        ("Information", "pre_bits", "post_bits"),
        ("up to 30 ms", "pre_synergy_percent", "post_synergy_percent"),
    ]
    for model in ("null", "isi"):
        shown.append(("Models: synergy", "post_synergy_percent", f"{model}_synergy_percent"))
        for space in ("joint", "presynaptic", "gained"):
            shown.append((f"about the {space}", f"post_{space}_bits", f"{model}_{space}_bits"))
    curves = {
        "Retinal synergy, joint": "pre_synergy_curve",
        "Thalamic synergy": "post_synergy_curve",
        "Retinal synergy, presynaptic": "pre_presynaptic_synergy_curve",
        "Retinal synergy, gained": "pre_gained_synergy_curve",
    }
    pairs, table = drawn(*dict.fromkeys(name for _, *names in shown for name in names))
    for k, pair in enumerate(pairs):
        pair["interspike_ms"] = times_ms = np.linspace(5 + k, 100, 8)
        pair |= {name: j + k * times_ms for j, name in enumerate(curves.values())}
    panel = panels(recoding_figure(pairs))
    for title, x, y in shown:
        panel(title).has_curve(table[x], table[y])
    for j, (title, name) in enumerate(curves.items()):
        panel(title).has_curve(pairs[2]["interspike_ms"], pairs[2][name])
        common_ms = np.arange(15, 100, 10)
        panel(title).has_curve(common_ms, j + 1.5 * common_ms, label="mean over pairs")
