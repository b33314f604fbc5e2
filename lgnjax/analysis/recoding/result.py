"""What the recoding analysis returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.jackknife import unbiased
from lgnjax.analysis.recoding.ensembles import LEVEL
from lgnjax.analysis.recoding.istac import Subspace
from lgnjax.analysis.recoding.joint import DIRECTIONS_DEG, FEATURES, JointSpace
from lgnjax.analysis.recoding.separable import Separable
from lgnjax.data.trains import SpikeTrain


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """One train's information about the joint space and its features, on held-out frames."""

    counts: NDArray[np.float64]
    bits: dict[str, Estimate]
    histogram_bits: dict[str, Estimate]
    polar_bits: Estimate
    polar_histogram_bits: Estimate
    pair_bits: dict[str, Estimate]
    synergy_bits: dict[str, Estimate]
    short_synergy_bits: dict[str, Estimate]
    synergy_percent: Estimate
    short_synergy_percent: Estimate

    @classmethod
    def of(cls, space: JointSpace, counts: NDArray) -> "Code":
        def each(statistics: dict[str, NDArray]) -> dict[str, Estimate]:
            return {name: unbiased(statistic) for name, statistic in statistics.items()}

        pairs = space.pairs(counts)
        percent = pairs["joint"].synergy_percent
        return cls(
            counts,
            each(space.bits(counts)),
            each(space.histogram_bits(counts)),
            unbiased(space.polar_bits(counts)),
            unbiased(space.polar_histogram_bits(counts)),
            each({name: x.bits for name, x in pairs.items()}),
            each({name: x.synergy_bits for name, x in pairs.items()}),
            each({name: space.short(x.synergy_bits) for name, x in pairs.items()}),
            unbiased(percent),
            unbiased(space.short(percent)),
        )

    def summary(self) -> dict[str, Any]:
        facts: dict[str, Any] = {}
        for name, field in vars(self).items():
            if isinstance(field, Estimate):
                facts |= field.named(name)
            elif isinstance(field, dict):
                facts[name] = {key: x.value for key, x in field.items()}
                facts[f"{name}_sd"] = {key: x.sd for key, x in field.items()}
        return facts


@dataclass(frozen=True, eq=False, repr=False)
class RecodingAnalysis:
    """What `analyze_recoding` found. What belongs to a cell has the key ``"pre"`` or ``"post"``.

    Information is in bits per spike, and is an `Estimate` whose `sd` is a standard error.

    Attributes:
        trains: Each cell's train, in the time in which both cells were observed.
        peak: The row and column of the window's centre.
        space: The joint space, with the times `interspike_ms` between paired spikes and the angle
            `postsynaptic_deg` from the presynaptic to the postsynaptic feature.
        codes: Each cell's information. `bits` and `histogram_bits` have an estimate for ``"joint"``
            and for each feature. `polar_bits` is by direction in the plane. `pair_bits`,
            `synergy_bits` and `synergy_percent` are by the time between two spikes, and
            `short_synergy_bits` and `short_synergy_percent` are means up to 30 ms.
        subspaces: Each cell's `sta` and `stc_eigenvalues`, and iSTAC's `features` and
            `n_dimensions`. This is empty if the window is too large for iSTAC.
        shapes: Each feature as a picture (`spatial`) and a time course (`temporal`), whose first
            row is from all the data. Its `measures` are ``variance_explained``,
            ``spatial_extent_pixels`` and ``temporal_extent_ms``.
        post_has_field: Whether the thalamic cell has a receptive field in the window.
        gained_p: The p value for a gained feature.
        unseen_bits: For a stimulus that repeats, the main results with all the repeats of a frame
            held out together. Otherwise this is empty.
        rings: Whether the frames were read as concentric rings.
        notes: Sentences that a reader of the result should know.
    """

    trains: dict[str, SpikeTrain]
    peak: tuple[int, int]
    space: JointSpace
    codes: dict[str, Code]
    subspaces: dict[str, Subspace]
    shapes: dict[str, Separable]
    post_has_field: bool
    gained_p: float
    unseen_bits: dict[str, Estimate]
    rings: bool
    notes: list[str]

    def __repr__(self) -> str:
        pre, post = self.pre_bits_per_spike, self.post_bits_per_spike
        return f"RecodingAnalysis({pre:.2f} to {post:.2f} bits per spike)"

    @property
    def pre_bits_per_spike(self) -> float:
        """The information of a retinal spike about the joint space, on held-out frames."""
        return float(self.codes["pre"].bits["joint"].value)

    @property
    def post_bits_per_spike(self) -> float:
        """The information of a thalamic spike about the joint space, on held-out frames."""
        return float(self.codes["post"].bits["joint"].value)

    @property
    def gained_significant(self) -> bool:
        """Whether `gained_p` is below 0.001."""
        return self.gained_p < LEVEL

    @property
    def features(self) -> dict[str, NDArray[np.float64]]:
        """Each feature by name, from all the data, as ``[lag, row, col]`` of unit length."""
        return dict(zip(FEATURES, self.space.lagged.picture(self.space.features[0]), strict=True))

    def summary(self) -> dict[str, Any]:
        """The object that ``lgnjax analyze recoding --json`` prints.

        It starts with ``pre_bits_per_spike`` and ``post_bits_per_spike``, the same with
        ``_gained_``, and ``gained_p``. Shapes are under ``features``, curves under ``pre`` and
        ``post``, and `unseen_bits` under ``unseen_stimulus``. A key that ends in ``_sd`` is a
        standard error. The command's ``--models`` adds ``models``.
        """
        lagged = self.space.lagged
        facts: dict[str, Any] = {}
        for name, estimate in headline_bits({k: x.bits for k, x in self.codes.items()}).items():
            facts |= estimate.named(name)
        facts |= {"gained_p": self.gained_p, "gained_significant": self.gained_significant}
        facts["post_has_receptive_field"] = self.post_has_field
        for name, estimate in self.shapes["presynaptic"].likeness(self.shapes["gained"]).items():
            facts |= estimate.named(name)
        unseen = {k: v for name, x in self.unseen_bits.items() for k, v in x.named(name).items()}
        facts |= {
            "peak_row": self.peak[0],
            "peak_col": self.peak[1],
            "window_rows": [lagged.window[0].start, lagged.window[0].stop - 1],
            "window_cols": [lagged.window[1].start, lagged.window[1].stop - 1],
            "n_frames": len(lagged),
            "n_unobserved_frames": lagged.n_unobserved,
            "stimulus": lagged.stimulus_name or None,
            "frame_ms": lagged.frame_ms,
            "n_lags": lagged.n_lags,
            "folds": len(self.space.features) - 1,
            "unseen_stimulus": unseen or None,
            "notes": self.notes,
            "postsynaptic_deg": self.space.postsynaptic_deg,
            "direction_deg": DIRECTIONS_DEG,
            "interspike_ms": self.space.interspike_ms,
            "features": {name: shape.summary() for name, shape in self.shapes.items()},
        }
        for cell, code in self.codes.items():
            n_used, subspace = int(code.counts.sum()), self.subspaces.get(cell)
            facts[cell] = {"n_spikes": n_used, "n_left_out": len(self.trains[cell]) - n_used}
            facts[cell] |= {"istac": subspace and subspace.summary()} | code.summary()
        return facts


def headline_bits(bits: dict[str, dict[str, Estimate]]) -> dict[str, Estimate]:
    return {
        f"{cell}_{word}bits_per_spike": bits[cell][subspace]
        for subspace, word in (("joint", ""), ("gained", "gained_"))
        for cell in bits
    }
