"""Temporal-frequency tuning: preferred frequency and cut-offs (Carandini et al. 2007)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import least_squares
from scipy.special import gammaincc

from lgnjax.analysis.deconvolution import Gain
from lgnjax.analysis.jackknife import jackknife_sd
from lgnjax.analysis.spot import spot_of
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.trains import SpikeTrain, as_train, together

MEASURES = ("peak_gain_hz", "preferred_hz", "low_cutoff_hz", "high_cutoff_hz")
_SIGNIFICANCE = 1e-9  # strict, since the latency and the pixels were chosen on the same data
_WIDTHS = (0.2, 30.0)  # from the peak to a cut-off, in natural logarithms of frequency


def split_gaussian(frequency_hz: ArrayLike, parameters: ArrayLike) -> NDArray[np.float64]:
    """A Gaussian in log frequency, with a width of its own on each side of its peak.

    `parameters` are the height, the logarithm of the preferred frequency, and the distances in
    that logarithm to the points below and above where the curve is at 1/e of its height.
    """
    height, centre, below, above = np.asarray(parameters)
    distance = np.log(frequency_hz) - centre
    return height * np.exp(-((distance / np.where(distance < 0, below, above)) ** 2))


@dataclass(frozen=True, eq=False)
class GainCurve:
    """One train's tuning. A measure is NaN without a response, or outside the measured band."""

    gain: Gain
    parameters: NDArray[np.float64]  # of `split_gaussian`
    measures: dict[str, float]  # `MEASURES`, each with its ``_sd``

    @classmethod
    def of(cls, gain: Gain) -> "GainCurve":
        """Fit the curve, and again without each stretch of the recording for standard errors."""
        parameters, values, sds = np.full((3, 4), np.nan)
        if gain.value.any() and gammaincc(gain.value.size, gain.surprise) < _SIGNIFICANCE:
            parameters = _fit(gain, gain.value)
            logs = np.array([_logs(_fit(gain, each, parameters)) for each in gain.left_out])
            values = np.exp(_logs(parameters))
            lowest, highest = gain.frequency_hz[[0, -1]]
            values[1:][(values[1:] < 1.01 * lowest) | (values[1:] > 0.99 * highest)] = np.nan
            sds = values * jackknife_sd(logs)
        measures: dict[str, float] = {}
        for name, value, sd in zip(MEASURES, values.tolist(), sds.tolist(), strict=True):
            measures |= {name: value, f"{name}_sd": sd}
        return cls(gain, parameters, measures)

    @property
    def responds(self) -> bool:
        return bool(np.isfinite(self.parameters).all())

    @property
    def fitted(self) -> NDArray[np.float64]:
        return split_gaussian(self.gain.frequency_hz, self.parameters)


def _logs(parameters: NDArray) -> NDArray[np.float64]:
    height, centre, below, above = parameters
    return np.array([np.log(height), centre, centre - below, centre + above])


def _fit(gain: Gain, values: NDArray, start: NDArray | None = None) -> NDArray[np.float64]:
    """Weighted by the stimulus's power, so that trains under one stimulus are fitted alike."""
    log_hz, weight = np.log(gain.frequency_hz), np.sqrt(gain.power / gain.power.max())
    unit = np.array([gain.value.max(), 1, 1, 1])
    low = [1e-9, log_hz[0], _WIDTHS[0], _WIDTHS[0]]
    high = [np.inf, log_hz[-1], _WIDTHS[1], _WIDTHS[1]]

    def misfit(point: NDArray) -> NDArray[np.float64]:
        return weight * (split_gaussian(gain.frequency_hz, point) - values / unit[0])

    def slopes(point: NDArray) -> NDArray[np.float64]:
        left = log_hz < point[1]
        width = np.where(left, point[2], point[3])
        z, curve = (log_hz - point[1]) / width, weight * split_gaussian(gain.frequency_hz, point)
        shift = 2 * curve * z / width
        return np.column_stack([curve / point[0], shift, shift * z * left, shift * z * ~left])

    starts = [np.array([0.8, centre, 2, 1]) for centre in np.linspace(low[1], high[1], 6)[2:5]]
    fits = [
        least_squares(misfit, np.clip(point, low, high), slopes, (low, high), ftol=1e-6)
        for point in (starts if start is None else [start / unit])
    ]
    return min(fits, key=lambda fit: fit.cost).x * unit


@dataclass(frozen=True, eq=False, repr=False)
class FrequencyTuning:
    """What `analyze_frequency` found, for ``"pre"``, ``"post"`` and, if given, ``"model"``.

    Attributes:
        tunings: Each train's curve. Its `gain` has `frequency_hz`, the `value` in spikes per second
            per unit of the stimulus, and the standard error `sd`. Its `fitted` is the fitted curve.
            Its `measures` are the fit's height ``peak_gain_hz``, the frequency ``preferred_hz`` of
            that peak, and ``low_cutoff_hz`` and ``high_cutoff_hz``, where the fit falls to 1/e of
            its height. Each has a standard error, whose name ends in ``_sd``.
        n_spikes: Each train's number of spikes during the stimulus.
        pixels: The row and column of each pixel whose light was averaged, the peak first.
        duration_s: The time that was analysed.
        unobserved_s: The time in gaps of the recording, which `duration_s` leaves out.
        stimulus_name: The series or variable that the frames were read from.
    """

    tunings: dict[str, GainCurve]
    n_spikes: dict[str, int]
    pixels: NDArray[np.int64]
    duration_s: float
    unobserved_s: float = 0.0
    stimulus_name: str = ""

    def __repr__(self) -> str:
        peaks = (f"{name} {t.measures['preferred_hz']:.3g} Hz" for name, t in self.tunings.items())
        return f"FrequencyTuning({', '.join(peaks)})"

    def summary(self) -> dict[str, Any]:
        """The object that ``lgnjax analyze frequency --json`` prints, with a key for each train."""
        result: dict[str, Any] = {"duration_s": self.duration_s, "pixels": self.pixels}
        result |= {"unobserved_s": self.unobserved_s, "stimulus": self.stimulus_name or None}
        for name, tuning in self.tunings.items():
            result["frequency_hz"] = tuning.gain.frequency_hz
            result[name] = {
                "n_spikes": self.n_spikes[name],
                "rate_hz": self.n_spikes[name] / self.duration_s,
                "responds": tuning.responds,
                **tuning.measures,
                "gain_hz": tuning.gain.value,
                "gain_hz_sd": tuning.gain.sd,
                "fitted_gain_hz": tuning.fitted,
            }
        return result


def analyze_frequency(
    pre: SpikeTrain | ArrayLike,
    post: SpikeTrain | ArrayLike,
    stimulus: Stimulus,
    *,
    model: SpikeTrain | ArrayLike | None = None,
    pixel: tuple[int, int] | None = None,
) -> FrequencyTuning:
    """Measure temporal-frequency tuning by deconvolution, as Carandini et al. 2007 did.

    With S and R the Fourier transforms of the stimulus and of the firing rate::

        gain(f) = |Σ S*(f) R(f)| / Σ S*(f) S(f)

    The sums run over Hann-windowed segments of 5 s. (The paper averaged each trial's ratio, which a
    trial with little power can upset.) Frequencies are pooled into quarter-octave bands, from 0.2
    Hz to 80 Hz or to three quarters of the frame rate. The response's latency is undone before
    pooling, and the bias that noise adds to a magnitude is removed.

    The tuning curve is a Gaussian in log frequency, with a width of its own on each side. Its fit
    is weighted by the stimulus's power. A frequency outside the measured bands is NaN, and so is
    the whole fit for a train with no significant linear response.

    Standard errors come from a jackknife over ten successive stretches. They leave out three
    biases:

    - The curve is empirical, and its peak can miss that of the true filter (12.1 Hz for 9.3 Hz, in
      the generated cell of the ``frequency`` sweep). Compare fits with fits.
    - A frame is taken to be lit until the next one. A CRT only flashes, so gains near the frame
      rate come out too high.
    - An m-sequence shows neighbouring pixels the same sequence, shifted in time. That puts a ripple
      on the gain below a few hertz, and so on the low cut-off.

    Args:
        pre: The retinal train, or its spike times in seconds.
        post: The thalamic train, or its spike times in seconds.
        stimulus: At least 30 s of frames, on the same clock. A full-field stimulus has frames of
            one pixel. Larger frames are averaged over the centre of the retinal receptive field:
            the peak of the spike-triggered average, and the connected pixels with at least a third
            of its weight.
        model: A model's response to `pre`, such as `simulate_fit` returns.
        pixel: The row and column of one pixel, to use in place of that centre.

    Returns:
        Each train's gain by frequency, with its preferred frequency and cut-offs.

    Example:
        >>> import lgnjax
        >>> import numpy as np
        >>> rng = np.random.default_rng(0)
        >>> light, onsets_s = rng.normal(size=12_000), np.arange(12_000) / 100
        >>> drive = np.convolve(light, [0, 1, 2, 1, 0, -1, -2, -1])[:12_000]
        >>> retina_s = onsets_s[drive > 2]
        >>> stimulus = lgnjax.Stimulus(light[:, None, None], onsets_s)
        >>> found = lgnjax.analyze_frequency(retina_s, retina_s[::2] + 0.003, stimulus)
        >>> 8 < found.tunings["pre"].measures["preferred_hz"] < 16
        True
    """
    trains = {
        name: as_train(train)
        for name, train in {"pre": pre, "post": post, "model": model}.items()
        if train is not None
    }
    trains = dict(zip(trains, together(*trains.values()), strict=True))
    pixels, deconvolution = spot_of(stimulus, trains["pre"], pixel)
    counts = {name: deconvolution.counts(train) for name, train in trains.items()}
    return FrequencyTuning(
        {
            name: GainCurve.of(deconvolution.gain(deconvolution.cross(n)))
            for name, n in counts.items()
        },
        {name: int(n.sum()) for name, n in counts.items()},
        pixels,
        deconvolution.duration_s,
        round(deconvolution.span_s - deconvolution.duration_s, 6),
        stimulus.name,
    )
