"""How much of a pair's recoding each model of transmission explains (Wang et al. 2010)."""

from dataclasses import dataclass
from typing import Any

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import unbiased
from lgnjax.analysis.recoding.ensembles import LEVEL, share
from lgnjax.analysis.recoding.joint import JointSpace, averages
from lgnjax.analysis.recoding.result import Code, RecodingAnalysis
from lgnjax.analysis.relay import analyze_relay
from lgnjax.data.trains import SpikeTrain
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError
from lgnjax.fitting.forward import simulate_fit
from lgnjax.fitting.pairs import fit_pair

MODELS = ("null", "isi", "summation")


@dataclass(frozen=True, eq=False, repr=False)
class Explanation:
    """A stand-in for the thalamic train, measured in the recorded pair's joint space.

    A share is NaN where the recorded cell shows nothing significant to explain.

    Attributes:
        code: The stand-in's information and synergy, as `RecodingAnalysis` gives them for a cell.
        increase_explained: The share of the rise in bits per spike, from retina to thalamus.
        gained_explained: The share of the thalamic bits about the gained feature.
        own_gained_bits: The bits per spike about the feature that the stand-in itself gains.
        own_gained_p: The p-value of that feature.
    """

    code: Code
    increase_explained: Estimate
    gained_explained: Estimate
    own_gained_bits: Estimate
    own_gained_p: float

    def summary(self) -> dict[str, Any]:
        """The measures as plain values. A name that ends in ``_sd`` is a standard error."""
        return {
            "n_spikes": int(self.code.counts.sum()),
            **self.code.bits["joint"].named("bits_per_spike"),
            **self.code.bits["gained"].named("gained_bits_per_spike"),
            **self.increase_explained.named("increase_explained"),
            **self.gained_explained.named("gained_explained"),
            **self.own_gained_bits.named("own_gained_bits_per_spike"),
            "own_gained_p": self.own_gained_p,
            "own_gained_significant": self.own_gained_p < LEVEL,
            **self.code.summary(),
        }


@converting_units
def explain_recoding(
    recoding: RecodingAnalysis, *, window_ms: tuple[float, float] | None = None, seed: int = 0
) -> dict[str, Explanation]:
    """Fit ``null``, ``isi`` and ``summation`` to a pair, and analyse what each makes of its input.

    The fits see spike times alone, never the stimulus. The entry ``relayed`` is the retinal spikes
    that really were relayed: what a perfect choice among them would explain.

    Args:
        recoding: What `analyze_recoding` returned.
        window_ms: The lags at which a spike counts as relayed, instead of the correlogram's.
        seed: The seed of the models' noise.

    Returns:
        An `Explanation` for each of ``null``, ``isi``, ``summation`` and ``relayed``.

    Example:
        This relay passes a retinal spike only if another came in the frame before. A rule of
        intervals explains that better than a random choice of spikes does.

        >>> import lgnjax
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> light, onsets_s = rng.normal(size=8000), np.arange(8000) / 50
        >>> fires = light + rng.normal(size=8000) > 1
        >>> retina_s = onsets_s + rng.uniform(0.002, 0.012, 8000)
        >>> lgn_s = retina_s[fires & np.roll(fires, 1)] + 0.002
        >>> stimulus = lgnjax.Stimulus(light[:, None, None], onsets_s)
        >>> found = lgnjax.analyze_recoding(retina_s[fires], lgn_s, stimulus, history_ms=100)
        >>> models = lgnjax.explain_recoding(found)
        >>> bool(models["isi"].gained_explained.value > 0.5 > models["null"].gained_explained.value)
        True
    """
    pre, post = recoding.trains.values()
    relay = analyze_relay(pre, post, window_ms=window_ms)
    if relay.relayed is None:
        raise InputError(
            f"{relay.verdict} So no model of its relay can be fitted. Leave the models out, or "
            "give the lags that count as relayed (--window-ms)."
        )
    trains = {
        name: simulate_fit(fit_pair(pre, post, name, folds=2, window_ms=window_ms), seed=seed)
        for name in MODELS
    }
    trains["relayed"] = SpikeTrain(pre.times_s[relay.relayed])
    return {name: _explanation(recoding, train) for name, train in trains.items()}


def _explanation(recoding: RecodingAnalysis, train: SpikeTrain) -> Explanation:
    space, lagged = recoding.space, recoding.space.lagged
    counts, (retinal, thalamic) = lagged.counts(train), (x.counts for x in recoding.codes.values())
    pre, post, model = (space.bits(each) for each in (retinal, thalamic, counts))
    folds = lagged.stimulus_folds(len(space.features) - 1)
    own = JointSpace(
        lagged, folds, averages(lagged, retinal, folds), averages(lagged, counts, folds)
    )
    return Explanation(
        Code.of(space, counts),
        unbiased(share(model["joint"] - pre["joint"], post["joint"] - pre["joint"])),
        unbiased(share(model["gained"], post["gained"])),
        unbiased(own.bits(counts)["gained"]),
        own.gained_p(counts),
    )
