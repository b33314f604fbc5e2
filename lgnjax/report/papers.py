"""The papers that lgnjax follows, and what it takes from each."""

from collections.abc import Iterable
from typing import NamedTuple


class Paper(NamedTuple):
    name: str
    reference: str


SUMMATION = Paper(
    "Carandini et al. 2007",
    "Carandini M, Horton JC, Sincich LC (2007). Thalamic filtering of retinal spike trains by "
    "postsynaptic summation. Journal of Vision 7(14):20.",
)
INTERNEURONS = Paper(
    "Wang et al. 2011",
    "Wang X, Vaingankar V, Soto Sanchez C, Sommer FT, Hirsch JA (2011). Thalamic interneurons and "
    "relay cells use complementary synaptic mechanisms for visual processing. Nature Neuroscience "
    "14(2):224–231.",
)
BURSTS = Paper(
    "Lesica et al. 2006",
    "Lesica NA, Weng C, Jin J, Yeh CI, Alonso JM, Stanley GB (2006). Dynamic encoding of natural "
    "luminance sequences by LGN bursts. PLoS Biology 4(7):e209.",
)
SHARPENING = Paper(
    "Martiniuc & Knoll 2010",
    "Martiniuc AV, Knoll A (2010). Sharpening of directional selectivity from neural output of "
    "rabbit retina. Journal of Computational Neuroscience, published online 19 August 2010.",
)
RECODING = Paper(
    "Wang et al. 2010",
    "Wang X, Hirsch JA, Sommer FT (2010). Recoding of sensory information across the "
    "retinothalamic synapse. Journal of Neuroscience.",
)
RELAY_STATUS = Paper(
    "Alexander et al. 2022",
    "Alexander, Alitto, Fisher, Rathbun, Weyand, Usrey (2022). eNeuro 9(4):ENEURO.0088-22.2022.",
)

BURST_PERCENTAGES = {-65: 45, -63: 23, -60: 13}
"""By resting potential in mV, from figure 2A of Lesica et al. 2006."""

_Phrases = dict[str, tuple[str, *tuple[Paper, ...]]]
"""By name: the words for a methods paragraph, and the papers that the thing follows."""

_MODELS: _Phrases = {
    "summation": ("a postsynaptic summation model", SUMMATION),
    "adaptive": ("a summation model with added adaptation", SUMMATION),
    "bursting": ("a summation model with added adaptation and a T-like burst state", SUMMATION),
    "relay": (
        "a conductance-based integrate-and-fire cell with a T-current",
        INTERNEURONS,
        BURSTS,
    ),
    "eif": ("an exponential integrate-and-fire cell", INTERNEURONS),
    "ifb": ("an integrate-and-fire-or-burst cell", BURSTS),
    "conductance": ("a conductance-based integrate-and-fire cell", SHARPENING),
    "interval": ("a filter that passes short intervals", SHARPENING),
    "null": ("a relay of randomly chosen spikes", RECODING),
    "isi": ("a relay that depends on the preceding interval", RECODING),
    "isi2": ("a relay that depends on the two preceding intervals", RECODING),
}
_EXPERIMENTS: _Phrases = {
    "circuit": ("the rate, bursts and information of the retinal and the thalamic spikes",),
    "transmission": ("which retinal spikes are relayed", SUMMATION),
    "frequency": ("temporal-frequency tuning before and after the relay", SUMMATION),
    "information": ("the information in the firing rate about a pink-noise signal", INTERNEURONS),
    "currents": ("the deflection index of push-pull synaptic currents", INTERNEURONS),
    "detection": ("how well luminance sequences are detected in noise", BURSTS),
    "movie": ("the luminance sequences that trigger bursts in a movie", BURSTS),
    "sharpening": ("the sharpening of direction selectivity", SHARPENING),
    "recoding": ("the stimulus features that are gained across the synapse", RECODING),
}


def model_phrase(name: str) -> str:
    return _phrase(_MODELS, name, f"the model {name}")


def experiment_phrase(name: str) -> str:
    return _phrase(_EXPERIMENTS, name, f"the results of the experiment {name}")


def cited_in(text: str) -> list[str]:
    """The references of the papers that `text` names."""
    papers: Iterable[Paper] = (RELAY_STATUS, SUMMATION, BURSTS, SHARPENING, RECODING, INTERNEURONS)
    return [paper.reference for paper in papers if paper.name in text]


def _phrase(known: _Phrases, name: str, otherwise: str) -> str:
    if name not in known:
        return otherwise
    words, *papers = known[name]
    return f"{words} (after {' and '.join(x.name for x in papers)})" if papers else words
