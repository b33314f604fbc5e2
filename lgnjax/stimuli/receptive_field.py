"""The centre-surround receptive field of Lesica et al. 2006."""

from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from lgnjax.data.parameters import NonNegative, Parameters, Positive
from lgnjax.errors import InputError

SAMPLE_MS = 1.0
"""The sampling interval of the light that goes in, and of the drive that comes out."""
_LONGEST_MS = 1000.0


class ReceptiveField(Parameters):
    """The ON-centre field of Lesica et al. 2006.

    The receptive field is a centre Gaussian minus a surround Gaussian. Each has a delay and a
    biphasic time course of its own::

        field(x, y, t) = G_c(x, y) g_c(t − δ_c) − G_s(x, y) g_s(t − δ_s)
        g(t) = aⁿ t exp(−a t) − β bⁿ t exp(−b t)

    The integral of the field's absolute value is 1. With n = 2, the area of g is zero at β = 1. The
    paper prints n = 1, whose area has the sign of an OFF cell.

    Attributes:
        time_course: The form of the field's time course, "balanced" (n = 2) or "printed" (n = 1).
        centre_sigma_deg: The SD of the centre's Gaussian, in degrees.
        centre_tau_ms: The centre's 1 / a, in ms.
        centre_rebound_ms: The centre's 1 / b, in ms.
        centre_delay_ms: The centre's delay, in ms.
        surround_sigma_deg: The SD of the surround's Gaussian, in degrees.
        surround_tau_ms: The surround's 1 / a, in ms.
        surround_rebound_ms: The surround's 1 / b, in ms.
        surround_delay_ms: The surround's delay, in ms.
        rebound_weight: β, the weight of the second lobe of each time course.
    """

    time_course: Literal["balanced", "printed"] = "balanced"
    centre_sigma_deg: Positive = 0.5
    centre_tau_ms: Positive = 10.0
    centre_rebound_ms: Positive = 11.0
    centre_delay_ms: NonNegative = 24.0
    surround_sigma_deg: Positive = 0.65
    surround_tau_ms: Positive = 12.0
    surround_rebound_ms: Positive = 13.0
    surround_delay_ms: NonNegative = 32.0
    rebound_weight: NonNegative = 1.0

    def check(self) -> None:
        for name in ReceptiveField.names():
            least = 0 if "delay" in name else SAMPLE_MS
            if name.endswith("_ms") and not least <= getattr(self, name) <= _LONGEST_MS:
                raise InputError(
                    f"{name} is {getattr(self, name):g}. Set it from {least:g} to {_LONGEST_MS:g}."
                )
        if not np.isfinite(self.kernels()).all():
            raise InputError(
                "The receptive field cancels itself everywhere. Give centre_rebound_ms a value "
                "other than centre_tau_ms, or the surround a size other than the centre's."
            )

    def weights(self, x_deg: NDArray, y_deg: NDArray, pixel_deg: float) -> NDArray[np.float64]:
        """``[(centre, surround), row, col]``: each Gaussian's mass in pixels at these offsets."""
        sigma = np.array([[self.centre_sigma_deg], [self.surround_sigma_deg]])
        across, down = (
            scipy.special.ndtr((offsets + pixel_deg / 2) / sigma)
            - scipy.special.ndtr((offsets - pixel_deg / 2) / sigma)
            for offsets in (x_deg, y_deg)
        )
        return down[:, :, None] * across[:, None, :]

    def kernels(self) -> NDArray[np.float64]:
        """``[(centre, surround), lag]``: the temporal kernel of the light on each Gaussian."""
        tau = np.array([[self.centre_tau_ms], [self.surround_tau_ms]])
        rebound = np.array([[self.centre_rebound_ms], [self.surround_rebound_ms]])
        delay = np.array([[self.centre_delay_ms], [self.surround_delay_ms]])
        length_ms = (delay + 16 * np.maximum(tau, rebound)).max()
        edges = np.maximum(np.arange(-SAMPLE_MS / 2, length_ms, SAMPLE_MS) - delay, 0)

        def lobe(tau_ms: NDArray) -> NDArray[np.float64]:
            mass = -np.diff((1 + edges / tau_ms) * np.exp(-edges / tau_ms))
            return mass if self.time_course == "balanced" else mass * tau_ms

        courses = (lobe(tau) - self.rebound_weight * lobe(rebound)) * [[1], [-1]]
        sigma = np.array([self.centre_sigma_deg, self.surround_sigma_deg])
        radii = np.r_[0, np.geomspace(sigma.min() / 20, 6 * sigma.max(), 200)]
        rings = -np.diff(np.exp(-((radii[:, None] / sigma) ** 2) / 2), axis=0)
        total = np.abs(rings @ courses).sum()
        return courses / (total if total > 1e-9 else np.nan)

    def transfer(self, cycles_per_deg: ArrayLike, frequency_hz: ArrayLike) -> NDArray:
        """``[spatial, temporal]``: the complex gain for drifting gratings of these frequencies."""
        sigma, kernels = [self.centre_sigma_deg, self.surround_sigma_deg], self.kernels()
        spatial = np.exp(-2 * (np.pi * np.asarray(cycles_per_deg)[:, None] * sigma) ** 2)
        cycles = (
            np.arange(kernels.shape[1])[:, None] * (SAMPLE_MS / 1000) * np.asarray(frequency_hz)
        )
        return np.einsum(
            "kg,gf->kf", spatial, np.einsum("gt,tf->gf", kernels, np.exp(-2j * np.pi * cycles))
        )  # type: ignore[no-any-return]

    def respond(self, centre: NDArray, surround: NDArray) -> NDArray[np.float64]:
        """The drive, from the light on each Gaussian as ``[row, sample]``.

        The light is taken as constant before the first sample, so the start causes no transient.
        """
        from scipy.signal import oaconvolve  # slow to import, and only this front end needs it

        n_samples = centre.shape[1]
        on_centre, on_surround = (
            oaconvolve(light - light[:, :1], kernel[None], axes=1)[:, :n_samples]
            + light[:, :1] * kernel.sum()
            for light, kernel in zip((centre, surround), self.kernels(), strict=True)
        )
        return on_centre + on_surround
