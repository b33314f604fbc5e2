"""The verdicts of the manual's ``lgnjax reproduce --quick``."""

import json

import pytest

DIFFER = [
    "Smooth excitation lowers the total information",
    "Smooth excitation lowers the total over many signals too",
    "Perfect agreement in 36 cells bounds the accuracy for interneurons",
    "ROC area for the excitatory sequence at -67 mV, without bursts.",
    "That help fades at higher potentials",
    "Percentage of spikes in bursts at -65 mV, under a movie.",
    "Percentage of spikes in bursts at -63 mV, under a movie.",
    "Percentage of spikes in bursts at -60 mV, under a movie.",
    "Sharpening index of an ON cell at 0.07 µS.",
]


@pytest.mark.manual
def test_the_verdicts_are_those_that_the_manual_gives(cli):
    outcome = cli("reproduce", "--quick", "--json")
    assert outcome.status == 0
    scorecard = json.loads(outcome.stdout)
    differ = [
        x["claim"].partition(":")[0] for x in scorecard["claims"] if x["verdict"] == "differs"
    ]
    assert differ == DIFFER
    counts = scorecard["counts"]
    assert (counts["agrees"], counts["not_testable"]) == (39, 18)
