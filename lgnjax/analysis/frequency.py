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
        """Fit the curve, and again without each stretch of the recording for the SDs."""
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
    """The tuning of ``"pre"``, ``"post"`` and, if it was given, ``"model"``."""

    tunings: dict[str, GainCurve]
    n_spikes: dict[str, int]  # during the stimulus
    pixels: NDArray[np.int64]
    duration_s: float
    unobserved_s: float = 0.0  # in gaps, which `duration_s` leaves out
    stimulus_name: str = ""

    def __repr__(self) -> str:
        peaks = (f"{name} {t.measures['preferred_hz']:.3g} Hz" for name, t in self.tunings.items())
        return f"FrequencyTuning({', '.join(peaks)})"

    def summary(self) -> dict[str, Any]:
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

    Args:
        pre, post: The retinal and the thalamic train, or their spike times in seconds.
        stimulus: On the same clock. A full-field time course is frames of one pixel. Of larger
            frames, the mean over the centre of the retinal receptive field is used.
        model: A model's response to `pre`, such as `simulate_fit` returns.
        pixel: The row and column to use, in place of that centre.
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
