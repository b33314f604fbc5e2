"""The one entry for fitting a recorded pair, whatever the model and the loss."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lgnjax.analysis.relay import RelayAnalysis, analyze_relay
from lgnjax.data.intervals import Relaid, endless, intersection
from lgnjax.data.trains import SpikeTrain, common_s, with_gaps_of
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, unknown
from lgnjax.fitting.agreement import relay_agreement
from lgnjax.fitting.bounds import Bounded, Space, adjusted
from lgnjax.fitting.caveats import storing_warnings
from lgnjax.fitting.forward import DT_MS, engine_class
from lgnjax.fitting.free_parameters import model_space
from lgnjax.fitting.likelihood import fit as likelihood
from lgnjax.fitting.likelihood import predictor
from lgnjax.fitting.likelihood.predictor import ModelChoice as ModelChoice
from lgnjax.fitting.loop import Progress
from lgnjax.fitting.names import CONDUCTION, LOSS
from lgnjax.fitting.result import Fit
from lgnjax.fitting.settings import Settings
from lgnjax.fitting.simulator import fit as simulator
from lgnjax.fitting.simulator.distance import LOSSES
from lgnjax.fitting.staged import fit_staged
from lgnjax.models.registry import FITTABLE, name_of
from lgnjax.models.summation import Summation

_AFTER_LAST_S = 0.025
_NOTED_ONSET_MS = 1.0
_WIDE_WINDOW = 0.05  # the share of relayed spikes whose thalamic spike a later one also claims


@converting_units
@storing_warnings
def fit_pair(
    pre: SpikeTrain | ArrayLike,
    post: SpikeTrain | ArrayLike,
    model: ModelChoice = "adaptive",
    *,
    loss: str | None = None,
    folds: int | None = None,
    seed: int = 0,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    free: Sequence[str] = (),
    extra_starts: int = 0,
    depression: bool = False,
    window_ms: tuple[float, float] | None = None,
    shuffle: bool = False,
    smoothing_ms: float = simulator.SMOOTHING_MS,
    fit_s: float = simulator.FIT_S,
    staged: bool = False,
    stability: int = 0,
    profiles: bool = False,
    progress: Progress | None = None,
) -> Fit:
    """Fit `model` to a retinal and a thalamic train, and score it on held-out data.

    The fit uses only the time in which both trains were observed, and leaves out every pause of
    more than 20 s in which neither cell fires. `fit_model` describes the search through the
    simulator.

    Args:
        pre: The retinal train, or its spike times in seconds.
        post: The thalamic train, or its spike times in seconds.
        model: A name, such as ``isi``, ``summation``, ``glm``, ``adaptive`` or ``eif``;
            ``"module:Class"``; a class; or a cell, whose values replace the defaults.
        loss: ``relay_likelihood``, for any model that defines `Model.relay_probability`; or,
            through the simulator, ``rate`` or ``van_rossum``. The default is the likelihood where
            there is one, and ``rate`` otherwise. The default is also ``rate`` for ``summation``,
            ``adaptive`` and the interval models, unless they are given by their short names.
        folds: The folds of the cross-validation: by default 10 for the likelihood, and 5 for the
            other losses.
        seed: The seed of the folds, the starts, the noise and `shuffle`.
        fixed: Parameters to hold at a value. Through the simulator, `fixed`, `start` and `free`
            may also name ``conduction_ms``, the delay from the retina. That delay is otherwise
            zero, so that a real delay is folded into the fitted rise time. The delay belongs to
            the pair, and a saved cell runs in a sweep without it.
        start: Parameters whose search is to start at a value.
        free: Parameters to fit besides the model's usual ones.
        extra_starts: Search from this many more starts, scattered at random around the first.
        depression: Give ``summation`` synaptic depression and recovery.
        window_ms: The lags at which a spike counts as relayed, instead of the correlogram's.
        shuffle: Run a control that should score zero or less. The control permutes the relay
            status, or, through the simulator, rotates the thalamic train in time. It cannot show
            that an outcome leaks into its own prediction, because permuted labels are independent
            of everything. Two other controls can, and every bundled likelihood is tested by
            both: later spikes change no earlier prediction, and a randomly thinned retinal train
            scores zero.
        smoothing_ms: The SD of the Gaussian of ``rate``, or the time constant of ``van_rossum``.
        fit_s: The most seconds that one search through the simulator uses.
        staged: Fit ``summation`` as Carandini et al. 2007 did. Trials of 10 s are fitted alone,
            without noise, while ``tau_reset_ms``, ``v_epsp``, ``tau_epsp_ms`` and ``v_reset``
            are fixed at their medians in turn. Then ``v_noise`` is matched to the curve of
            efficacy against interval. One in every `folds` trials is held out. The procedure
            underestimates the noise and overestimates the EPSP, so ``v_noise`` is reported as
            undetermined.
        stability: Also fit this many consecutive parts of the recording, each alone, and flag the
            parameters that vary.
        profiles: Also trace the loss along each free parameter, with the others held.
        progress: A function that is called with the steps done and the most that there can be.

    Returns:
        A `Fit`, with the parameters, their 95% intervals and the held-out score.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(duration_s=60.0)
        >>> fit = lgnjax.fit_pair(pair.train("retina"), pair.train("lgn"), "isi", folds=2)
        >>> fit.loss, fit.bits_per_spike > 0
        ('relay_likelihood', True)
    """
    loss = choose_loss(model, loss, staged)
    if folds is None:
        folds = likelihood.FOLDS if loss == LOSS else simulator.FOLDS
    settings = Settings(folds=folds, seed=seed, extra_starts=extra_starts, stability=stability)
    fixed, start = dict(fixed or {}), dict(start or {})
    free = [free] if isinstance(free, str) else list(free)
    if both := [name for name in (*free, *start) if name in fixed]:
        raise InputError(f"{both[0]} is both fixed and to be fitted. Choose one.")
    cell = predictor.cell_of(model)
    if depression:
        added = {k: x for k, x in cell.depression_parameters.items() if k not in fixed}
        free += added
        start = added | start if loss in LOSSES else start
    relay = analyze_relay(pre, post, window_ms=window_ms)
    shared: dict[str, Any] = {"fixed": fixed, "start": start, "free": free}
    shared |= {"profiles": profiles, "progress": progress}

    if loss == LOSS:
        fit = likelihood.fit_relay(relay, cell, settings, shuffle=shuffle, **shared)
        assert fit.held_out is not None
        status = fit.held_out.relayed, fit.held_out.probability
        agreement = relay_agreement(relay.pre, None if shuffle else relay.post, *status)
        fit = replace(fit, agreement=agreement)
    else:
        pre, post = _overlap(relay, np.random.default_rng(seed) if shuffle else None)
        conduction = take_conduction(fixed, start, free)
        measure: dict[str, Any] = {
            "loss": loss,
            "smoothing_ms": smoothing_ms,
            "fit_s": fit_s,
            "dt_ms": DT_MS,
        }
        if staged:
            fit = fit_staged(pre, post, settings, conduction=conduction, **measure, **shared)
        else:
            cell, space = model_space(cell, fixed, start, free)
            problem = simulator.Problem.of(cell, space, pre, post, settings, **measure)
            fit = simulator.cross_validated(problem, {**space, **conduction}, profiles, progress)
    details = {name: relay.summary()[name] for name in ("n_pre", "lag_ms", "window_ms", "efficacy")}
    details |= {"seed": seed, "shuffled": shuffle}
    return replace(
        fit, pre=relay.pre, details=details | fit.details, notes=(*fit.notes, *_notes(fit, relay))
    )


def choose_loss(model: ModelChoice, loss: str | None, staged: bool) -> str:
    """The loss by which `model` will be fitted, or the reason why it cannot be."""
    cell = predictor.cell_of(model)
    has_likelihood = predictor.has_likelihood(cell)
    if loss is None:
        is_default = cell.likelihood.is_default_for_cells or model in list(FITTABLE)
        loss = LOSS if has_likelihood and is_default and not staged else LOSSES[0]
    if loss not in (LOSS, *LOSSES):
        raise unknown("loss", loss, (LOSS, *LOSSES))
    if staged and (type(cell) is not Summation or loss == LOSS):
        raise InputError("The staged fit is for the model summation, by rate or van_rossum.")
    if staged and cell != Summation():
        raise InputError("The staged fit takes no cell's values. Give them as start or fixed.")
    if loss == LOSS and not has_likelihood:
        raise InputError(
            f"{name_of(cell)} has no relay likelihood, which is the method relay_probability. "
            "Use the loss rate or van_rossum."
        )
    if loss != LOSS and isinstance(model, str):
        engine_class(model)
    return loss


def parameter_names(model: str, loss: str) -> tuple[str, ...]:
    """What `fixed`, `start` and `free` may name."""
    if loss == LOSS:
        return predictor.parameter_names(predictor.cell_of(model))
    return (*engine_class(model).names(), CONDUCTION)


def take_conduction(fixed: dict[str, float], start: dict[str, float], free: list[str]) -> Space:
    """The delay from the retina, if the user names it. No cell has it, so it leaves their choices.

    The correlogram's lag is that delay plus the cell's own latency, and so is no default for it.
    """
    if CONDUCTION not in (*fixed, *start, *free):
        return {}
    free[:] = [name for name in free if name != CONDUCTION]
    asked = [{CONDUCTION: x.pop(CONDUCTION)} if CONDUCTION in x else {} for x in (fixed, start)]
    return adjusted({CONDUCTION: Bounded(1.0, 0.0, 25.0, scale=2.0)}, *asked)


def _overlap(
    relay: RelayAnalysis, shuffler: np.random.Generator | None
) -> tuple[SpikeTrain, SpikeTrain]:
    """Both trains from the first to the last retinal spike: outside, nothing drives the model."""
    pre_s, post_s = relay.pre.times_s, relay.post.times_s
    start_s, stop_s = pre_s[0], pre_s[-1] + _AFTER_LAST_S
    post_s = post_s[(post_s >= start_s) & (post_s < stop_s)]
    if not relay.correlogram.counts.any():
        raise InputError(f"{relay.verdict} There is nothing to fit.")
    observed_s = intersection(
        endless(common_s(relay.pre, relay.post)), np.array([[start_s, stop_s]])
    )
    if shuffler is not None:
        closed = Relaid(observed_s)
        span_s = closed.intervals[-1, 1] - start_s
        turned_s = (closed(post_s) - start_s + span_s * shuffler.uniform(0.3, 0.7)) % span_s
        post_s = closed.back(start_s + turned_s)
    pre, post = (with_gaps_of(observed_s, SpikeTrain(x, start_s, stop_s)) for x in (pre_s, post_s))
    return pre, post


def _notes(fit: Fit, relay: RelayAnalysis) -> list[str]:
    notes = [] if relay.connected else [f"{relay.verdict} The pair was fitted all the same."]
    facts = relay.summary()
    if facts["n_left_out"] or facts["n_observed_intervals"] > 1:
        notes.append(
            "Only the {observed_duration_s:g} s in which both trains were observed are used, in "
            "{n_observed_intervals} interval(s); {n_left_out} spikes are left out.".format(**facts)
        )
    if fit.held_out and relay.window_ms:
        share = fit.held_out.shared.sum() / fit.held_out.relayed.sum()
        if share > _WIDE_WINDOW:
            notes.append(
                f"The window is {np.ptp(relay.window_ms):.3g} ms wide, so {share:.0%} of the "
                "relayed spikes share their thalamic spike with the next one. That inflates the "
                "efficacy and the fitted EPSP. --loss rate needs no window."
            )
    is_late = relay.window_ms and relay.window_ms[0] >= _NOTED_ONSET_MS
    if fit.rate_score and is_late and CONDUCTION not in fit.estimates:
        notes.append(
            f"The lag of {relay.lag_ms:g} ms counts as the cell's own latency. If part of the lag "
            f"is conduction from the retina, give that as --fix {CONDUCTION}=MS."
        )
    if "staged" in fit.details and fit.estimates["v_noise"].status != "fixed":
        notes.append(
            "The stages run without noise, and make up for it with a larger EPSP, so v_noise "
            "comes out low, and the intervals do not allow for that. --loss rate without --staged "
            "fits all five together."
        )
    if "v_reset" in fit.undetermined:
        size = "near zero and " if fit.parameters["v_reset"] < 0.1 else ""
        names = " or ".join(x for x in ("v_reset", "tau_reset_ms") if x in fit.estimates)
        notes.append(
            f"The after-hyperpolarisation is {size}poorly determined by this recording: "
            f"do not interpret {names}."
        )
    return notes
