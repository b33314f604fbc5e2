"""Which luminance sequences of a movie trigger bursts (Lesica et al. 2006)."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lgnjax.analysis.bursts import Criterion, burst_positions, burst_statistics
from lgnjax.analysis.repeats import BIN_MS, response_snr
from lgnjax.analysis.triggered import LAGS_MS, Light
from lgnjax.data.once import made_once
from lgnjax.data.parameters import Count, NonNegative, Positive
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.time import count_steps, to_steps
from lgnjax.deferred import xr
from lgnjax.engine.recorders import SpikeTimes
from lgnjax.engine.signal import Signal
from lgnjax.engine.streams import Stream
from lgnjax.errors import InputError, warn
from lgnjax.experiments.base import Arrays, Batch, Size, variable
from lgnjax.experiments.current_driven import CurrentDriven
from lgnjax.experiments.input_files import InputFiles
from lgnjax.models.base import Model
from lgnjax.stimuli.movies import SIDE, natural_movie, prepared_movie, square_side
from lgnjax.stimuli.receptive_field import SAMPLE_MS

_GENERATED_S, _SHORTEST_S, _STEADY_S = 120.0, 0.5, 30.0
_REACH = 3.0  # SDs of the wider Gaussian that are within the frame
_SHOWN_MS, _SHOWN_TRIALS, _SHOWN_FRAMES = 2000, 24, 4
_ESTIMATES = {
    "burst_percentage": ("%", "burst percentage"),
    "rate_hz": ("Hz", "firing rate"),
    "burst_rate_hz": ("Hz", "rate of bursts"),
    "spikes_per_burst": ("spikes", "size of a burst"),
    "response_snr": ("1", "signal-to-noise ratio of the response"),
    "ei_ratio": ("1", "E/I ratio"),
    "normalized_ei_ratio": ("1", "E/I ratio of the normalised average"),
    "bta": ("contrast", "burst-triggered average", "lag_ms"),
    "normalized_bta": ("contrast", "normalised burst-triggered average", "lag_ms"),
}
_filtering = threading.Lock()


class _Scene(NamedTuple):
    """A movie as the cells see it."""

    drive: NDArray[np.float32]  # [cell, sample], for an ON cell
    light: Light  # on each centre
    shown_light: NDArray[np.float64]  # [ms], on the middle cell's centre
    shown_frames: NDArray[np.float32]
    centre: NDArray[np.bool_]  # its pixels


class Movie(CurrentDriven, Criterion):
    """Which luminance sequences of a movie trigger bursts (Lesica et al. 2006).

    Identical cells, spread over the frame, each watch one movie `trials` times, starting from rest.
    The light passes through each cell's receptive field and injects a current. The default model is
    `ifb`.

    The generated movie is Gaussian, at 60 Hz, with the space-time spectrum of Dong & Atick 1995. It
    has no edges or objects. `input.file` takes a video or an array instead, with
    `input.frame_rate_hz` if the file states no rate. The file's central square is made grey,
    resampled to 64 × 64 pixels, and interpolated linearly to 50 Hz or more. Each frame is then
    scaled to the contrast; a full-field stimulus is scaled as a whole. The run warns if the movie
    is under 30 s, which makes the averages rough, and if a point has no bursts.

    The receptive field is a centre Gaussian minus a surround Gaussian. Each has a delay and a
    biphasic time course of its own::

        field(x, y, t) = G_c(x, y) g_c(t − δ_c) − G_s(x, y) g_s(t − δ_s)
        g(t) = aⁿ t exp(−a t) − β bⁿ t exp(−b t)

    The integral of the field's absolute value is 1. With n = 2, the area of g is zero at β = 1. The
    paper prints n = 1, whose area has the sign of an OFF cell.

    The result has these variables, pooled over the cells. `analyze_bursts` describes the measures.
    Each estimate has its standard error in a variable that ends in ``_sd``.

    - `rate_hz`, `burst_rate_hz`, `n_bursts`: spikes per second, bursts per second, and the number
      of bursts.
    - `burst_percentage`, `spikes_per_burst`: the share of spikes in bursts, and the mean size of a
      burst.
    - `response_snr`: the signal-to-noise ratio of the response.
    - `bta`, `normalized_bta`: the burst-triggered average of the light on the centre, along
      `lag_ms`, before and after spectral normalisation. The centre is the pixels within
      `centre_sigma_deg`.
    - `ei_ratio`, `normalized_ei_ratio`: the ratio of the areas above and below the mean in each
      average.
    - `raster`, `light`, `frames`, `centre`: the first 2 s of one cell, with four frames. In the
      raster, 1 is a tonic spike and 2 is a spike in a burst.

    Attributes:
        seed: The seed of all random draws.
        dt_ms: The time step, in ms.
        trials: The number of times that each cell watches the movie.
        duration_s: How much of the movie to use, in s. By default the whole file, or 120 s of a
            generated movie.
        cells_per_side: The cells lie on a square grid with this many per side.
        polarity: "on", or "off" to invert the field.
        gain_ua_cm2: The current is this gain, in µA/cm², times the filtered contrast.
        rms_contrast: The root-mean-square contrast of a frame.
        pixel_deg: The size of a pixel, in degrees.
        crop_pixels: The side of the central square, in the file's pixels. By default the shorter
            side of a frame.
        speed_deg_s: How fast the generated movie changes, in degrees per second.
        silence_ms: A burst follows a silence longer than this, in ms.
        interval_ms: The intervals within a burst are shorter than this, in ms.
        time_course: The form of the field's time course, "balanced" (n = 2) or "printed" (n = 1).
        centre_sigma_deg: The SD of the centre's Gaussian, in degrees.
        centre_tau_ms: The centre's 1 / a, in ms.
        centre_rebound_ms: The centre's 1 / b, in ms.
        centre_delay_ms: The centre's delay, in ms.
        surround_sigma_deg: The SD of the surround's Gaussian, in degrees.
        surround_tau_ms: The surround's 1 / a, in ms.
        surround_rebound_ms: The surround's 1 / b, in ms.
        surround_delay_ms: The surround's delay, in ms.
        rebound_weight: β. Its default is a calibration: at the paper's 1, the field passes no
            steady light and does not give the paper's averages.
    """

    trials: Count = 24
    duration_s: Annotated[float, Field(ge=_SHORTEST_S)] | None = None
    cells_per_side: Annotated[int, Field(ge=1, le=16)] = 3
    polarity: Literal["on", "off"] = "on"
    gain_ua_cm2: NonNegative = 10.0
    rms_contrast: NonNegative = 0.45
    pixel_deg: Positive = 0.2
    crop_pixels: Count | None = None
    speed_deg_s: Positive = 5.0
    rebound_weight: NonNegative = 0.9

    headline = ("burst_percentage", "ei_ratio", "rate_hz", "response_snr")
    generated_only = ("speed_deg_s",)

    def check(self) -> None:
        CurrentDriven.check(self)
        Criterion.check(self)
        if self._leeway_deg() < 0:
            raise InputError(
                f"The receptive field does not fit in {SIDE} pixels of {self.pixel_deg:g}°. "
                "Raise pixel_deg, or lower centre_sigma_deg and surround_sigma_deg."
            )

    @classmethod
    def read(cls, files: InputFiles) -> Stimulus:
        files.allow_only("frame_rate_hz")
        return files.read_stimulus()

    def fed_channels(self, model: Model, recording: Stimulus | None) -> Sequence[str]:
        return ["current"]

    def size(self, recording: Stimulus | None) -> Size:
        if recording is not None:
            square_side(recording, self.crop_pixels)
        elif self.crop_pixels is not None:
            raise InputError("crop_pixels crops a movie of your own. Set input.file, or remove it.")
        if (duration_s := self._duration_s(recording)) < _SHORTEST_S:
            raise InputError(
                f"The movie lasts {duration_s:.3g} s, and a burst-triggered average needs "
                f"{_SHORTEST_S:g} s. Give a longer one, or check input.frame_rate_hz."
            )
        n_trials = self.trials * self.cells_per_side**2
        return Size(n_trials, self.steps_in(duration_s), 140_000, int(1000 * n_trials * duration_s))

    def parts(self, n_trials: int) -> list[range]:
        return [range(n_trials)]

    def simulate(self, batch: Batch) -> Arrays:
        with _filtering:
            scene = _scene(self, batch.recording)
        current = Signal(self._sign() * self.gain_ua_cm2 * scene.drive, self.dt_ms, SAMPLE_MS)
        times = SpikeTimes()
        batch.integrate({"current": current}, [times])
        point, trial, step = times.spikes()
        edges = point.searchsorted(np.arange(1, len(batch.models)))
        points = [
            self._measure(scene, *spikes)
            for spikes in zip(np.split(trial, edges), np.split(step, edges), strict=True)
        ]
        shown = {"light": scene.shown_light, "frames": scene.shown_frames, "centre": scene.centre}
        return {name: np.array([(x | shown)[name] for x in points]) for name in points[0] | shown}

    def analyze(self, parts: Sequence[Arrays], recording: Stimulus | None) -> xr.Dataset:
        (arrays,) = parts
        duration_s = self._duration_s(recording)
        if (self.duration_s or 0) > duration_s + 1e-6:
            warn(
                f"duration_s is {self.duration_s:g}, but the movie lasts only {duration_s:g} s. "
                "The trial ends with the movie."
            )
        if duration_s < _STEADY_S:
            warn(
                f"In {duration_s:.3g} s of movie, few distinct events trigger the bursts, so their "
                f"average and its E/I ratio are rough. {_STEADY_S:g} s or more is better."
            )
        if not arrays["n_bursts"].all():
            warn(
                "Some points have no bursts: n_bursts is 0 there, and the burst-triggered average "
                "and E/I ratio are NaN. Bursts need model.g_t_ms_cm2 above 0, and enough gain."
            )
        results = {}
        for name, (units, description, *dimensions) in _ESTIMATES.items():
            value, sd = arrays[name].swapaxes(0, 1)
            results[name] = variable(value, units, description, *dimensions)
            results[f"{name}_sd"] = variable(
                sd, units, f"standard error of {description}", *dimensions
            )
        legend = "0 no spike, 1 tonic spike, 2 spike of a burst"
        results |= {
            "n_bursts": variable(arrays["n_bursts"], "bursts", "bursts of all cells and trials"),
            "raster": variable(arrays["raster"], "1", legend, "raster_trial", "time_ms"),
            "light": variable(arrays["light"], "contrast", "light on the centre", "time_ms"),
            "frames": variable(arrays["frames"], "contrast", "frames", "frame_ms", "row", "col"),
            "centre": variable(arrays["centre"], "1", "pixels of the centre", "row", "col"),
        }
        coordinates = {
            "lag_ms": LAGS_MS,
            "raster_trial": np.arange(arrays["raster"].shape[1]),
            "time_ms": _shown_ms(duration_s),
            "frame_ms": _frames_ms(duration_s),
        }
        return xr.Dataset(results, coordinates)

    def _measure(self, scene: _Scene, trial: NDArray, step: NDArray) -> Arrays:
        """One point's results. The engine's trial ``i`` is the cell ``i % n_cells``."""
        n_cells, duration_s = len(scene.drive), scene.light.stop_s
        repeat, cell = np.divmod(trial, n_cells)
        times_s = step * (self.dt_ms / 1000)
        at_rest_since_s = -np.inf
        positions = burst_positions(
            times_s, self.silence_ms, self.interval_ms, trial, at_rest_since_s
        )
        first = positions == 1
        estimates = burst_statistics(times_s, positions, 0, duration_s, n_cells * self.trials)
        estimates |= scene.light.average(times_s[first], cell[first], self._sign()).estimates

        shape = n_cells, self.trials, count_steps(0, duration_s, BIN_MS)
        bins = np.ravel_multi_index((cell, repeat, self.bins_of(step, BIN_MS)), shape)
        counts = np.bincount(bins, minlength=np.prod(shape)).reshape(shape)

        raster = np.zeros((min(self.trials, _SHOWN_TRIALS), len(scene.shown_light)), np.uint8)
        ms = self.bins_of(step, 1)
        shown = (cell == n_cells // 2) & (repeat < len(raster)) & (ms < raster.shape[1])
        np.maximum.at(raster, (repeat[shown], ms[shown]), np.uint8(1) + (positions[shown] > 0))
        results = {"response_snr": response_snr(counts), "n_bursts": first.sum(), "raster": raster}
        return {name: np.asarray(x) for name, x in (estimates | results).items()}

    def _sign(self) -> int:
        return 1 if self.polarity == "on" else -1

    def _leeway_deg(self) -> float:
        """How far from the middle of the frame a cell can be."""
        sigma_deg = max(self.centre_sigma_deg, self.surround_sigma_deg)
        return (SIDE / 2 - 1) * self.pixel_deg - _REACH * sigma_deg

    def _duration_s(self, movie: Stimulus | None) -> float:
        if movie is None:
            return self.duration_s or _GENERATED_S
        whole_s = float(np.ptp(movie.onsets_s)) + 1 / movie.frame_rate_hz
        return min(self.duration_s or np.inf, whole_s)


def _shown_ms(duration_s: float) -> NDArray[np.int64]:
    return np.arange(min(_SHOWN_MS, int(to_steps(duration_s, 1))))


def _frames_ms(duration_s: float) -> NDArray[np.int64]:
    return (2 * np.arange(_SHOWN_FRAMES) + 1) * len(_shown_ms(duration_s)) // (2 * _SHOWN_FRAMES)


def _scene(settings: Movie, movie: Stimulus | None) -> _Scene:
    """The movie is filtered once for all the settings that differ only in what comes after."""
    later = ("trials", "dt_ms", "polarity", "gain_ua_cm2", *Criterion.names())
    return _filtered(settings.with_arrays(**{name: getattr(Movie, name) for name in later}), movie)


@made_once(2)
def _filtered(settings: Movie, movie: Stimulus | None) -> _Scene:
    duration_s, contrast = settings._duration_s(movie), settings.rms_contrast
    if movie is None:
        rng = Stream(settings.seed, "movie").generator()
        clips = natural_movie(duration_s, settings.speed_deg_s / settings.pixel_deg, contrast, rng)
    else:
        clips = prepared_movie(movie, duration_s, settings.crop_pixels, contrast)
    weights = _weights(settings)
    by_pixel = weights.reshape(-1, SIDE**2).T.astype(np.float32)
    frames_s = _frames_ms(duration_s) / 1000
    shown_frames = np.zeros((_SHOWN_FRAMES, SIDE, SIDE), np.float32)
    onsets, sums = [], []
    for clip in clips:
        onsets.append(clip.onsets_s)
        sums.append(clip.frames.reshape(-1, SIDE**2) @ by_pixel)
        latest = clip.onsets_s.searchsorted(frames_s, side="right") - 1
        shown_frames[latest >= 0] = clip.frames[latest[latest >= 0]]
    edges_s = np.r_[np.concatenate(onsets), duration_s]
    centre, surround, spot = np.concatenate(sums).T.reshape(3, -1, len(edges_s) - 1).astype(float)

    def frame_at(times_ms: NDArray) -> NDArray[np.intp]:
        return edges_s[:-1].searchsorted(times_ms / 1000, side="right") - 1

    frame = frame_at((np.arange(count_steps(0, duration_s, SAMPLE_MS)) + 0.5) * SAMPLE_MS)
    middle = len(spot) // 2
    return _Scene(
        drive=settings.respond(centre[:, frame], surround[:, frame]).astype(np.float32),
        light=Light(spot, edges_s, 0.0, duration_s),
        shown_light=spot[middle, frame_at(_shown_ms(duration_s))],
        shown_frames=shown_frames,
        centre=weights[2, middle] > 0,
    )


def _weights(settings: Movie) -> NDArray[np.float64]:
    """``[(centre, surround, spot), cell, row, col]``. Each cell is in the middle of a pixel.

    The spot is the mean of the pixels that lie within the centre's SD.
    """
    n, pixel_deg = settings.cells_per_side, settings.pixel_deg
    places = np.linspace(-1, 1, n) * settings._leeway_deg() / pixel_deg * (n > 1)
    offsets = [(np.arange(SIDE) - SIDE // 2 - int(place)) * pixel_deg for place in places]
    cells = []
    for y_deg in offsets:
        for x_deg in offsets:
            spot = np.hypot(x_deg, y_deg[:, None]) <= settings.centre_sigma_deg
            cells.append([*settings.weights(x_deg, y_deg, pixel_deg), spot / spot.sum()])
    return np.swapaxes(cells, 0, 1)
