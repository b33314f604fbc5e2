"""The verdicts of the manual's ``lgnjax reproduce --quick``."""

import json
from itertools import compress

import pytest

DIFFER = [
    "Smooth excitation lowers the total over many signals too",
    "Perfect agreement in 36 cells bounds the accuracy for interneurons",
    "ROC area for the excitatory sequence at -67 mV, without bursts.",
    "The help with the biphasic sequence fades at higher potentials",
    "Percentage of spikes in bursts at -65 mV, under a movie.",
    "Percentage of spikes in bursts at -63 mV, under a movie.",
    "Percentage of spikes in bursts at -60 mV, under a movie.",
    "A dead time of 5 ms lowers the highest index",
    "The more a cell bursts, the more it is sharpened",
    "ON-OFF cells are sharpened more than ON cells",
    "ON-OFF cells are sharpened more than their Poisson trains",
    "The bursts of ON cells are less tuned than their spikes",
    "The bursts of Poisson trains are less tuned than their spikes",
    "The output that the bursts of ON-OFF cells cause at 0.06 µS is better tuned than all out",
    "A stronger synapse lowers the burst efficacy of ON-OFF cells",
    "A Poisson train with a dead time of 5 ms still bursts",
    "Two inputs sharpen at weaker synapses than one",
    "With two inputs of 0.08 µS the transfer ratio is implausibly high",
]
HOLD_ONLY_AT = {
    "Smooth excitation lowers the density in the millisecond range": [1.0, 1.25],
    "Smooth excitation lowers the total information": [1.25],
    "Another threshold gives all three percentages": [-39.0],
    "Bursts per second of a Poisson train with a dead time of 2 ms.": [25.0, 30.0, 40.0],
}
COUNTS = {
    "agrees": 69,
    "differs": 18,
    "not_testable": 45,
    "agrees_independent": 7,
    "agrees_calibrated": 36,
    "agrees_chosen_value": 16,
    "agrees_by_construction": 10,
    "differs_independent": 4,
    "differs_calibrated": 7,
    "differs_chosen_value": 5,
    "differs_by_construction": 2,
}


def start(claim):
    return claim["claim"].partition(":")[0][:88]


@pytest.mark.manual
def test_the_verdicts_are_those_that_the_manual_gives(cli):
    outcome = cli("reproduce", "--quick", "--json")
    assert outcome.status == 0
    scorecard = json.loads(outcome.stdout)
    assert [start(x) for x in scorecard["claims"] if x["verdict"] == "differs"] == DIFFER
    partly = {
        start(x): list(compress(x["range"]["values"], x["range"]["holds"]))
        for x in scorecard["claims"]
        if x["range"] and not all(x["range"]["holds"])
    }
    assert partly == HOLD_ONLY_AT
    assert scorecard["counts"] == COUNTS
