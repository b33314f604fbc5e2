"""How a relay recodes the stimulus (Wang, Hirsch & Sommer 2010)."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from lgnjax.analysis.jackknife import unbiased
from lgnjax.analysis.recoding import istac
from lgnjax.analysis.recoding.ensembles import LEAST_EVENTS, LEVEL, held_out_p
from lgnjax.analysis.recoding.istac import Moments, find_subspace, unexplained
from lgnjax.analysis.recoding.joint import FEATURES, JointSpace, average_p, averages
from lgnjax.analysis.recoding.lagged import Lagged, peak_pixel, require_spikes, window_around
from lgnjax.analysis.recoding.result import Code, RecodingAnalysis, headline_bits
from lgnjax.analysis.recoding.separable import Separable
from lgnjax.analysis.spot import checked_pixel
from lgnjax.data.parameters import Count, Parameters, Seed
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain, as_train, common_s, together
from lgnjax.data.units import converting_units
from lgnjax.errors import InputError, warn

Folds = Annotated[int, Field(ge=2, le=20)]
HistoryMs = Annotated[float, Field(gt=0, le=2000)]

LEAST_SPIKES = 2 * LEAST_EVENTS
_WHITE = 0.2  # the most correlation between neighbours


class _Settings(Parameters):
    window_pixels: Count
    history_ms: HistoryMs
    folds: Folds
    delay_ms: float
    seed: Seed


@converting_units
def analyze_recoding(
    pre: SpikeTrain | ArrayLike,
    post: SpikeTrain | ArrayLike,
    stimulus: Stimulus,
    *,
    pixel: tuple[int, int] | None = None,
    window_pixels: int = 5,
    history_ms: float = 250.0,
    folds: int = 5,
    rings: bool = False,
    delay_ms: float = 0.0,
    seed: int = 0,
) -> RecodingAnalysis:
    """Find the features that a relay keeps, gains and loses (Wang, Hirsch & Sommer 2010).

    **Features.** A feature is a pattern of light over pixels and past frames. The *presynaptic* and
    *postsynaptic* features are the two cells' spike-triggered averages (STAs), and the *joint
    space* is their plane. In that plane, the *gained* feature is orthogonal to the presynaptic one,
    and the *lost* feature to the postsynaptic one. The *irrelevant* feature is a random control,
    orthogonal to the plane. A cell whose STA is flat has iSTAC's first feature instead. Spikes are
    counted in frames, and each spike counts once. A frame whose history reaches into a pause is
    left out.

    **Held-out frames.** Blocks of 500 frames are dealt to the folds in turn, and each frame is
    projected on features that were fitted without its fold. That layout is a calibration: it was
    chosen to match the bits of an independent implementation.

    **Information** is the divergence of the frames at spikes (mean μ, covariance Λ) from all frames
    (μ₀, Λ₀), both taken as Gaussian in N dimensions::

        I = [tr(Λ₀⁻¹Λ) − ln(|Λ| / |Λ₀|) + (μ − μ₀)ᵀ Λ₀⁻¹ (μ − μ₀) − N] / (2 ln 2)

    It is also measured from histograms, with bins of 0.25 SD on a line and 0.5 SD in the plane.

    **Synergy** is the information that two spikes τ apart carry about the stimuli at both times,
    less twice the information of one spike. The two stimuli overlap, so their joint distribution is
    measured. Each τ needs 50 pairs of spikes.

    **Shapes.** Each feature is approximated by a picture times a time course. An extent is the mean
    distance, weighted by power, from the picture's centre or from the spike.

    **Dimensions** are counted by iSTAC (Pillow & Simoncelli 2006), from the STA and the
    spike-triggered covariance, whose eigenvalues are first shrunk for sampling noise. Up to four
    features are added, while each predicts held-out spikes beyond those before it. This step is
    skipped above 2000 pixels × lags.

    **Errors.** Standard errors come from a jackknife over 20 consecutive parts, or for shapes over
    the folds. The jackknife also removes the bias, so a value can be just below zero. Tests of
    significance are one-sided, on held-out spikes and at a level of 0.001, in place of the paper's
    bootstrap. A retinal train with no receptive field is an error. A thalamic train with none gives
    a warning, as does a stimulus that is not white.

    Read the results with these limits in mind:

    - A delay alone gains a feature, since a shifted filter is a different filter. The paper's
      latencies were under 0.5 ms, and those of pairs recorded with two electrodes are 2 to 3 ms.
    - A stimulus that repeats gives too many bits, because the other folds have seen the same
      frames. The tests of significance therefore hold out all repeats together. So does
      `unseen_bits`, which is the figure to quote. A sweep on a recording gives only the higher
      figure.
    - Synergy need not come from spike history. For a Poisson cell with an exponential nonlinearity,
      it equals the overlap of the filter with itself shifted by τ. Its standard error is too small
      where a few frames hold most pairs.
    - Noise lengthens the extents of a weak feature. Two orthogonal features with one picture must
      have orthogonal time courses. With few pixels, even the irrelevant feature overlaps a shifted
      filter.
    - In an m-sequence, the product of two pixels is a third pixel. The covariance then holds echoes
      of the STA, which can hide a weak second dimension.

    Args:
        pre: The retinal train, or its spike times in seconds.
        post: The thalamic train, or its spike times in seconds.
        stimulus: White noise, on the same clock.
        pixel: The row and column of the window's centre. The default is the retinal field's peak.
        window_pixels: The side of the square window that is analysed.
        history_ms: How far a feature reaches back from the spike.
        folds: The number of folds, from 2 to 20.
        rings: Whether the frames are one row of concentric rings, the innermost first. All the
            rings are then used.
        delay_ms: A delay to take off the thalamic spike times, such as the lag from
            `analyze_relay`.
        seed: The seed of the irrelevant feature.

    Returns:
        The features, and the information in each cell's spikes and pairs of spikes.

    Example:
        This relay passes a retinal spike only if another came in the frame before.

        >>> import lgnjax
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> light, onsets_s = rng.normal(size=20_000), np.arange(20_000) / 50
        >>> fires = light + rng.normal(size=20_000) > 1
        >>> retina_s = onsets_s[fires] + 0.005
        >>> lgn_s = onsets_s[fires & np.roll(fires, 1)] + 0.007
        >>> stimulus = lgnjax.Stimulus(light[:, None, None], onsets_s)
        >>> found = lgnjax.analyze_recoding(retina_s, lgn_s, stimulus, history_ms=100)
        >>> found.gained_significant, round(found.post_bits_per_spike / found.pre_bits_per_spike)
        (True, 2)
    """
    settings = _Settings(
        window_pixels=window_pixels,
        history_ms=history_ms,
        folds=folds,
        delay_ms=delay_ms,
        seed=seed,
    )
    pre, post = together(as_train(pre), as_train(post))
    if not isinstance(stimulus, Stimulus):
        raise InputError("The stimulus must be a lgnjax.Stimulus(frames, onsets_s).")
    require_spikes(stimulus, pre, "retinal", LEAST_SPIKES)
    require_spikes(stimulus, post, "thalamic", LEAST_SPIKES)
    if np.array_equal(pre.times_s, post.times_s):
        raise InputError("The retinal and the thalamic train are the same. Name two trains.")
    peak, window = find_window(stimulus, pre, settings.window_pixels, pixel, rings)
    lagged = Lagged(stimulus, window, history_ms, common_s(pre, post))
    cells = {
        "pre": _Cell(lagged, pre, "retinal", settings.folds),
        "post": _Cell(
            lagged, SpikeTrain(post.times_s - delay_ms / 1000), "thalamic", settings.folds
        ),
    }
    if not cells["pre"].has_field:
        raise no_retinal_field(peak)

    def space_for(parts: NDArray) -> JointSpace:
        retinal, thalamic = (cell.features(parts) for cell in cells.values())
        return JointSpace(lagged, parts, retinal, thalamic, settings.seed)

    space = unseen = space_for(lagged.folds(settings.folds))
    unseen_bits = {}
    if lagged.repeats:
        unseen = space_for(lagged.stimulus_folds(settings.folds))
        bits = {name: unseen.bits(cell.counts).items() for name, cell in cells.items()}
        unseen_bits = headline_bits({k: {s: unbiased(x) for s, x in v} for k, v in bits.items()})
    pictures = dict(zip(FEATURES, lagged.picture(space.features.swapaxes(0, 1)), strict=True))
    del pictures["irrelevant"]
    return RecodingAnalysis(
        trains={"pre": pre, "post": post},
        peak=peak,
        space=space,
        codes={name: Code.of(space, cell.counts) for name, cell in cells.items()},
        subspaces={name: cell.subspace for name, cell in cells.items() if cell.subspace},
        shapes={name: Separable.of(x, lagged.frame_ms, rings) for name, x in pictures.items()},
        post_has_field=cells["post"].has_field,
        gained_p=cells["post"].gained_p(unseen),
        unseen_bits=unseen_bits,
        rings=rings,
        notes=_notes(lagged, list(cells.values())),
    )


def find_window(
    stimulus: Stimulus,
    pre: SpikeTrain,
    side: int,
    pixel: tuple[int, int] | None = None,
    rings: bool = False,
) -> tuple[tuple[int, int], tuple[slice, slice]]:
    """The retinal field's peak, or else `pixel`, and the rows and columns to analyse."""
    n_rows, n_cols = stimulus.frames.shape[1:]
    if rings and min(n_rows, n_cols) > 1:
        raise InputError(
            f"The frames are {n_rows} x {n_cols}, but rings take one value each, in one row. "
            "Give the frames as [time, 1, ring], or analyse them as a checkerboard."
        )
    pixel = peak_pixel(stimulus, pre) if pixel is None else checked_pixel(stimulus, pixel)
    return pixel, window_around(stimulus, pixel, max(n_rows, n_cols) if rings else side)


def no_retinal_field(peak: tuple[int, int]) -> InputError:
    return InputError(
        f"The retinal train has no receptive field: around row {peak[0]}, column {peak[1]}, the "
        "stimulus does not predict its held-out spikes. Check that the spikes and the frames come "
        "from the same run, and have one clock and unit. If the cell answers light and dark alike, "
        "its field's centre cannot be found and must be given as the pixel."
    )


class _Cell:
    """A cell's feature is its STA or, where only the covariance shows a field, iSTAC's first."""

    def __init__(self, lagged: Lagged, train: SpikeTrain, whose: str, n_folds: int) -> None:
        self.lagged, self.counts, self.whose = lagged, lagged.counts(train), whose
        if self.counts.sum() < LEAST_EVENTS:
            raise InputError(
                f"Only {self.counts.sum():g} {whose} spikes fall in frames that can be used. "
                "Check the frames' onsets, and any delay_ms."
            )
        self.subspace = None
        if lagged.n_values <= istac.MOST_VALUES:
            self._triggered = Moments(lagged, self.counts)
            self.subspace = find_subspace(self._triggered, n_folds)
        has_average = average_p(lagged, self.counts, n_folds) < LEVEL
        self.has_field = has_average or bool(self.subspace and self.subspace.n_dimensions)
        self.by_covariance = self.has_field and not has_average

    def features(self, folds: NDArray) -> NDArray[np.float64]:
        if not self.by_covariance:
            return averages(self.lagged, self.counts, folds)
        left_out = [None, *(folds == fold for fold in range(folds.max() + 1))]
        features = np.array([self._triggered.axes(rows).features[0] for rows in left_out])
        return features * np.where(features @ features[0] < 0, -1, 1)[:, None]

    def gained_p(self, space: JointSpace) -> float:
        if not self.by_covariance:
            return space.gained_p(self.counts)
        power, surprise = space.x[:, 1] ** 2, unexplained(self.counts, space.x[:, 0])
        p = held_out_p(power, surprise, self.lagged.groups)
        return 2 * min(p, 1 - p)


def _notes(lagged: Lagged, cells: list[_Cell]) -> list[str]:
    """What a reader of the result should know. What makes it unsound is also a warning."""
    notes = []
    if not cells[1].has_field:
        notes.append(
            "The thalamic train has no receptive field within the retinal cell's window, so its "
            "features are noise. Check the train's name, or widen the window."
        )
    if (correlation := lagged.correlation()) > _WHITE:
        notes.append(
            f"The stimulus is not white: neighbouring frames or pixels correlate by "
            f"{correlation:.2f}. The features are blurred, and the bits are a looser lower bound."
        )
    for note in notes:
        warn(note)
    notes += [
        f"The {cell.whose} STA is flat, so that cell's feature is the first from iSTAC."
        for cell in cells
        if cell.by_covariance
    ]
    if cells[0].subspace is None:
        notes.append(
            f"A feature has {lagged.n_values} values, and STC and iSTAC take at most "
            f"{istac.MOST_VALUES}. Lower window_pixels or history_ms to count the dimensions."
        )
    return notes
