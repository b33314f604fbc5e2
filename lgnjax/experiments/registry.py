"""The experiments by name."""

from lgnjax.data.registry import find_class
from lgnjax.experiments.base import Experiment

EXPERIMENTS = {
    "circuit": "lgnjax.experiments.circuit:Circuit",
    "currents": "lgnjax.experiments.currents:Currents",
    "detection": "lgnjax.experiments.detection:Detection",
    "frequency": "lgnjax.experiments.frequency:Frequency",
    "information": "lgnjax.experiments.information:Information",
    "movie": "lgnjax.experiments.movie:Movie",
    "recoding": "lgnjax.experiments.recoding:Recoding",
    "sharpening": "lgnjax.experiments.sharpening:Sharpening",
    "transmission": "lgnjax.experiments.transmission:Transmission",
}


def find_experiment(name: str) -> type[Experiment]:
    return find_class("experiment", name, EXPERIMENTS, Experiment)
