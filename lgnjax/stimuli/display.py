"""What a retina is shown, and the drive that each of its cells takes from that."""

from collections.abc import Iterator
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from lgnjax.data.parameters import Count, Fraction, NonNegative, Parameters, Positive
from lgnjax.data.stimulus import Stimulus
from lgnjax.data.time import count_steps
from lgnjax.errors import InputError
from lgnjax.stimuli.movies import SIDE, Clip, natural_movie, prepared_movie, white_movie
from lgnjax.stimuli.pink import pink_noise
from lgnjax.stimuli.receptive_field import SAMPLE_MS
from lgnjax.stimuli.retina import Retina
from lgnjax.stimuli.trains import Floats

KEYS_OF_KIND = {
    "pink": ("corner_hz", "cutoff_hz"),
    "white": ("refresh_hz", "pixel_deg"),
    "grating": ("frequency_hz", "cycles_per_deg", "contrast"),
    "movie": ("speed_deg_s", "pixel_deg", "crop_pixels"),
}
_BEST_DRIVE = 3.0  # the amplitude under the best grating at full contrast
_REACH = 3.0  # SDs of the wider Gaussian that are within the frame


class Display(Parameters):
    """The circuit's stimulus. Each kind uses only some of these keys.

    Attributes:
        kind: Full-field "pink" noise, Gaussian "white" noise on 64 × 64 pixels, a drifting
            "grating", or a "movie" on 64 × 64 pixels.
        corner_hz: The power of pink noise is flat below this frequency, and falls as 1/f above.
        cutoff_hz: Pink noise has no power above this frequency.
        refresh_hz: The frame rate of white noise.
        frequency_hz: The temporal frequency of the grating.
        cycles_per_deg: The spatial frequency of the grating.
        contrast: The contrast of the grating, from 0 to 1.
        speed_deg_s: How fast a generated movie changes, in degrees per second.
        pixel_deg: The size of a pixel, in degrees.
        crop_pixels: The side of the central square of a movie file, in that file's pixels.
    """

    kind: Literal["pink", "white", "grating", "movie"] = "pink"
    corner_hz: NonNegative = 0.5
    cutoff_hz: Positive = 5000.0
    refresh_hz: Annotated[float, Field(gt=0, le=1000 / SAMPLE_MS)] = 60.0
    frequency_hz: Annotated[float, Field(gt=0, le=200)] = 4.0
    cycles_per_deg: NonNegative = 0.2
    contrast: Fraction = 0.5
    speed_deg_s: Positive = 5.0
    pixel_deg: Positive = 0.2
    crop_pixels: Count | None = None

    def is_filtered_by(self, retina: Retina) -> bool:
        return self.kind != "pink" if retina.field == "auto" else retina.field != "none"

    def check_fit(self, retina: Retina) -> None:
        sigma_deg = max(retina.centre_sigma_deg, retina.surround_sigma_deg)
        reach_deg = np.abs(retina.places_deg()).max() + _REACH * sigma_deg
        if self.kind in ("white", "movie") and reach_deg > SIDE / 2 * self.pixel_deg:
            raise InputError(
                f"The receptive fields reach {reach_deg:g}° from the middle, beyond a frame of "
                f"{SIDE} pixels of {self.pixel_deg:g}°. Raise stimulus.pixel_deg."
            )

    def drives(
        self,
        retina: Retina,
        n_steps: int,
        dt_ms: float,
        rng: np.random.Generator,
        movie: Stimulus | None = None,
    ) -> NDArray[np.float32]:
        """``[cell, step]``, with each cell's sign.

        Under noise and movies a drive has zero mean and unit variance, as if the retina had
        adapted. Under gratings the scale is fixed, so that the field's tuning shows.
        """
        signs, duration_s = retina.signs()[:, None], n_steps * dt_ms / 1000
        steps_s = np.arange(n_steps) * (dt_ms / 1000)
        if self.kind == "grating":
            return signs * self._grating(retina, steps_s).astype(np.float32)
        edges_s = np.arange(count_steps(0, duration_s, SAMPLE_MS) + 1) * (SAMPLE_MS / 1000)
        samples_s = edges_s[:-1] + SAMPLE_MS / 2000
        if self.kind == "pink":
            signal = pink_noise(n_steps, dt_ms, self.corner_hz, self.cutoff_hz, rng)
            if not self.is_filtered_by(retina):
                return signs * signal
            sums = np.interp(
                edges_s, np.r_[steps_s, duration_s], np.r_[0, signal.cumsum(dtype=float)]
            )
            centre = surround = np.diff(sums)[None]
        else:
            centre, surround = self._light(retina, self._clips(duration_s, rng, movie), samples_s)
        sampled = retina.respond(centre, surround) if self.is_filtered_by(retina) else centre
        drives = np.array([np.interp(steps_s, samples_s, each) for each in sampled])
        drives -= drives.mean(axis=1, keepdims=True)
        sd = drives.std(axis=1, keepdims=True)
        return signs * (drives / np.where(sd > 1e-7, sd, np.inf)).astype(np.float32)

    def _grating(self, retina: Retina, times_s: Floats) -> Floats:
        """The steady response to a sinusoid that drifts along x."""
        gain = np.ones((1, 1), complex)
        if self.is_filtered_by(retina):
            sigma_deg = retina.centre_sigma_deg
            every = retina.transfer(np.linspace(0, 1 / sigma_deg, 201), np.arange(0, 200, 0.25))
            gain = retina.transfer([self.cycles_per_deg], [self.frequency_hz]) / abs(every).max()
        cycles = self.frequency_hz * times_s - self.cycles_per_deg * retina.places_deg()[:, :1]
        amplitude = _BEST_DRIVE * self.contrast * abs(gain)
        return amplitude * np.sin(2 * np.pi * cycles + np.angle(gain))  # type: ignore[no-any-return]

    def _clips(
        self, duration_s: float, rng: np.random.Generator, movie: Stimulus | None
    ) -> Iterator[Clip]:
        if self.kind == "white":
            return white_movie(duration_s, self.refresh_hz, rng)
        if movie is None:
            return natural_movie(duration_s, self.speed_deg_s / self.pixel_deg, 1.0, rng)
        return prepared_movie(movie, duration_s, self.crop_pixels, 1.0, exact=True)

    def _light(self, retina: Retina, clips: Iterator[Clip], times_s: Floats) -> Floats:
        """``[(centre, surround), cell, time]``: the light on each Gaussian."""
        pixels_deg = (np.arange(SIDE) - (SIDE - 1) / 2) * self.pixel_deg
        weights = np.stack(
            [
                retina.weights(pixels_deg - x_deg, pixels_deg - y_deg, self.pixel_deg)
                for x_deg, y_deg in retina.places_deg()
            ],
            axis=1,
        )
        onsets_s, sums = [], []
        for clip in clips:
            onsets_s.append(clip.onsets_s)
            # einsum adds in one order, whatever the number of threads; a matrix product need not.
            sums.append(np.einsum("gcyx,fyx->gcf", weights, clip.frames))
        frame = np.concatenate(onsets_s).searchsorted(times_s, side="right") - 1
        return np.concatenate(sums, axis=2)[:, :, frame]
