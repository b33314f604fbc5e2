"""The recoding by a recorded pair, as text and as a figure."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lgnjax.analysis.estimate import Estimate
from lgnjax.analysis.recoding.ensembles import LEVEL
from lgnjax.analysis.recoding.istac import MOST_DIMENSIONS
from lgnjax.analysis.recoding.joint import DIRECTIONS_DEG, SHORT_MS
from lgnjax.analysis.recoding.result import RecodingAnalysis
from lgnjax.report.curves import draw_band, draw_polar, label_polar
from lgnjax.report.style import COLOURS, new_figure
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, rounded

if TYPE_CHECKING:
    from lgnjax.fitting.recoding import Explanation

_CELLS = {"pre": ("retinal", COLOURS[3]), "post": ("thalamic", COLOURS[4])}
_MODEL_COLOURS = (COLOURS[6], COLOURS[1], COLOURS[2], COLOURS[0])
_SHOWN = ("presynaptic", "gained", "postsynaptic", "lost")
_MOST_DOTS = 1500


def recoding_text(result: RecodingAnalysis, models: Mapping[str, "Explanation"]) -> str:
    facts = result.summary()
    found = (
        "A feature is gained" if result.gained_significant else "No gained feature is significant"
    )
    lines = [
        f"{found} (p = {result.gained_p:.2g}, against a level of {LEVEL:g}).",
        "{n_frames} frames of {frame_ms:.3g} ms; rows {window_rows[0]} to {window_rows[1]}, "
        "columns {window_cols[0]} to {window_cols[1]}, around row {peak_row}, column {peak_col}; "
        "{n_lags} lags.".format(**facts),
        "",
        columns(_cell_rows(result)),
        "",
        columns(
            [["feature", "separable share", "spatial extent (pixels)", "temporal extent (ms)"]]
            + [[k, *map(_text, shape.measures.values())] for k, shape in result.shapes.items()]
        ),
    ]
    likeness = result.shapes["presynaptic"].likeness(result.shapes["gained"])
    space, time = map(_text, likeness.values())
    lines.append(f"r² of presynaptic and gained: {space} in space, {time} in time")
    if not result.gained_significant:
        lines.append(
            "The gained and lost features may be only noise: do not interpret their shapes."
        )
    if models:
        lines += ["", columns(_model_rows(models))]
    lines += ["", f"Information is measured on held-out frames. {STANDARD_ERROR_NOTE}"]
    if facts["stimulus"]:
        lines.append(f"The stimulus is {facts['stimulus']}.")
    if n_frames := facts["n_unobserved_frames"]:
        lines.append(f"{n_frames} frames are left out, as the cells were not observed throughout.")
    if models:
        lines.append(
            "Models are measured in the pair's joint space.\nThe column 'relayed' is for the "
            "retinal spikes that the recorded cell relayed."
        )
    if result.unseen_bits:
        pre, post, _, gained = map(_text, result.unseen_bits.values())
        lines.append(
            "The stimulus repeats, so the bits above are too high: the features were fitted to the "
            f"same frames.\nWith all repeats held out: retinal {pre}, thalamic {post}, gained "
            f"{gained} bits per spike."
        )
    return "\n".join(lines + result.notes)


def _cell_rows(result: RecodingAnalysis) -> list[list[str]]:
    def dimensions(cell: str) -> str:
        n = result.subspaces[cell].n_dimensions if result.subspaces else "-"
        return f"{n} or more" if n == MOST_DIMENSIONS else str(n)

    codes = result.codes.values()
    return [
        ["", *(label for label, _ in _CELLS.values())],
        ["spikes", *(f"{code.counts.sum():.0f}" for code in codes)],
        ["dimensions (iSTAC)", *map(dimensions, _CELLS)],
        ["bits per spike, joint space", *(_text(code.bits["joint"]) for code in codes)],
        ["  by histogram", *(_text(code.histogram_bits["joint"]) for code in codes)],
        *([f"  {name} feature", *(_text(code.bits[name]) for code in codes)] for name in _SHOWN),
        [
            f"synergy to {SHORT_MS:g} ms, joint (%)",
            *(_text(x.short_synergy_percent) for x in codes),
        ],
        *(
            [f"  {name} feature (bits)", *(_text(x.short_synergy_bits[name]) for x in codes)]
            for name in ("presynaptic", "gained", "irrelevant")
        ),
    ]


def _model_rows(models: Mapping[str, "Explanation"]) -> list[list[str]]:
    def percent(share: Estimate) -> str:
        return _text(Estimate(100 * share.value, 100 * share.sd))

    each = models.values()
    return [
        ["model", *models],
        ["spikes", *(f"{x.code.counts.sum():.0f}" for x in each)],
        ["bits per spike, joint space", *(_text(x.code.bits["joint"]) for x in each)],
        ["  % of the increase", *(percent(x.increase_explained) for x in each)],
        ["bits per spike, gained feature", *(_text(x.code.bits["gained"]) for x in each)],
        ["  % of the thalamic", *(percent(x.gained_explained) for x in each)],
        [
            f"synergy to {SHORT_MS:g} ms, joint (%)",
            *(_text(x.code.short_synergy_percent) for x in each),
        ],
        ["gains a feature of its own", *("yes" if x.own_gained_p < LEVEL else "no" for x in each)],
    ]


def _text(estimate: Estimate) -> str:
    value, sd = estimate
    if not np.isfinite(value + sd):
        return "-"
    return rounded(value, sd)


def recoding_figure(
    result: RecodingAnalysis, models: Mapping[str, "Explanation"] | None = None
) -> Figure:
    """Receptive fields, the ensembles in the joint space, the polar plot, and synergy."""
    layout: Any = [
        [*_SHOWN, "course", "course"],
        ["dots", "dots", "polar", "polar", "marginal", "marginal"],
        [
            "joint",
            "joint",
            "presynaptic pairs",
            "presynaptic pairs",
            "gained pairs",
            "gained pairs",
        ],
    ]
    with new_figure(13, 10.4) as figure:
        polar: Any = {"polar": {"projection": "polar"}}
        axes = figure.subplot_mosaic(layout, height_ratios=(3, 5, 4), per_subplot_kw=polar)
        _fields(axes, result)
        _ensembles(axes["dots"], axes["marginal"], result)
        _polar(axes["polar"], result)
        _synergy(axes, result)
        for (name, model), colour in zip((models or {}).items(), _MODEL_COLOURS, strict=False):
            style: Any = {"color": colour, "lw": 1, "ls": "--"}
            draw_polar(axes["polar"], DIRECTIONS_DEG, model.code.polar_bits.value, **style)
            label = "relayed retinal spikes" if name == "relayed" else f"{name} model"
            synergy = model.code.synergy_percent.value
            axes["joint"].plot(result.space.interspike_ms, synergy, label=label, **style)
        label_polar(axes["polar"], result.space.postsynaptic_deg)
        keyed = [*axes["dots"].lines, *axes["gained pairs"].lines, *axes["joint"].lines]
        handles = {x.get_label(): x for x in keyed if not str(x.get_label()).startswith("_")}
        figure.legend(handles=list(handles.values()), loc="outside lower center", ncols=8)
        return figure


def _fields(axes: Mapping[Any, Axes], result: RecodingAnalysis) -> None:
    lagged = result.space.lagged
    rows, cols = lagged.window
    extent = (cols.start - 0.5, cols.stop - 0.5, rows.stop - 0.5, rows.start - 0.5)
    styles = zip(_SHOWN, ("pre", "post", "post", "pre"), ("-", "--", "-", "--"), strict=True)
    for name, cell, line in styles:
        shape, panel = result.shapes[name], axes[name]
        reach = np.abs(shape.spatial[0]).max()
        image = panel.imshow(shape.spatial[0], "gray", vmin=-reach, vmax=reach, extent=extent)
        share = shape.measures["variance_explained"].value
        real = result.gained_significant or name not in ("gained", "lost")
        remark = f"{share:.0%} separable" if real else "not significant"
        panel.set_title(f"{name.capitalize()}\n{remark}")
        panel.set(xlabel="ring" if result.rings else "column")
        panel.locator_params(integer=True, min_n_ticks=1)
        panel.spines[:].set_visible(True)
        if len(shape.spatial[0]) == 1:  # rings, bars or a full field
            panel.set(yticks=[], aspect="auto", box_aspect=1)
        lags_ms = np.arange(lagged.n_lags) * lagged.frame_ms
        axes["course"].plot(lags_ms, shape.temporal[0], line, color=_CELLS[cell][1], label=name)
    bar = panel.inset_axes((1.06, 0, 0.06, 1), label="<colorbar>")
    panel.figure.colorbar(image, bar, label="weight / peak").set_ticks(
        [-reach, 0, reach], labels=["−1", "0", "1"]
    )
    axes["presynaptic"].set_ylabel("" if result.rings else "row")
    axes["course"].axhline(0, color="0.8", lw=0.8, zorder=0)
    axes["course"].set(title="Time courses", xlabel="time before the spike (ms)", ylabel="weight")
    low, high = axes["course"].get_ylim()
    axes["course"].set_ylim(low, high + 0.25 * (high - low))  # room for the legend
    axes["course"].legend(fontsize=8, ncols=2, loc="upper right")


def _ensembles(dots: Axes, marginal: Axes, result: RecodingAnalysis) -> None:
    x, random = result.space.x[:, :2], np.random.default_rng(0)
    ensembles: list[tuple[str, str, Any]] = [("all frames", "0.45", np.ones(len(x)))]
    ensembles += [(*_CELLS[cell], code.counts) for cell, code in result.codes.items()]
    angles = np.linspace(0, 2 * np.pi, 100)
    for label, colour, weights in ensembles:
        some = random.choice(len(x), min(_MOST_DOTS, int(weights.sum())), p=weights / weights.sum())
        dots.plot(*x[some].T, ".", color=colour, ms=2, alpha=0.35, mew=0, rasterized=True)
        mean, covariance = weights @ x / weights.sum(), np.cov(x.T, aweights=weights)
        ring = 2 * np.linalg.cholesky(covariance) @ [np.cos(angles), np.sin(angles)]
        dots.plot(*(mean[:, None] + ring), color=colour, label=label)
        for feature, line in enumerate(("-", "--")):
            density, edges = np.histogram(x[:, feature], 40, (-5, 5), True, weights)
            marginal.plot((edges[1:] + edges[:-1]) / 2, density, line, color=colour)
    dots.set(
        xlabel="presynaptic feature (SDs of the stimulus)",
        ylabel="gained feature (SDs of the stimulus)",
        aspect="equal",
    )
    dots.set(title="Spike-triggered ensembles, with 2 SD ellipses", xlim=(-5, 5), ylim=(-5, 5))
    marginal.set(xlabel="projection (SDs of the stimulus)", ylabel="probability density")
    marginal.set_title("Presynaptic (solid) and gained (dashed) feature")


def _polar(axes: Axes, result: RecodingAnalysis) -> None:
    for cell, code in result.codes.items():
        colour, whole = _CELLS[cell][1], np.full(DIRECTIONS_DEG.size, code.bits["joint"].value)
        draw_polar(axes, DIRECTIONS_DEG, whole, color=colour, lw=3, alpha=0.25)
        draw_polar(axes, DIRECTIONS_DEG, code.polar_bits.value, color=colour)
        histogram = code.polar_histogram_bits.value
        draw_polar(axes, DIRECTIONS_DEG, histogram, color=colour, ls="", marker=".", ms=2.5)
    axes.set_xlabel("lines: Gaussian; dots: histogram; circles: joint space", fontsize=8)


def _synergy(axes: Mapping[Any, Axes], result: RecodingAnalysis) -> None:
    times_ms = result.space.interspike_ms
    for cell, code in result.codes.items():
        label, colour = _CELLS[cell]
        draw_band(axes["joint"], times_ms, *code.synergy_percent, color=colour, label=label)
        for name in ("presynaptic", "gained"):
            draw_band(axes[f"{name} pairs"], times_ms, *code.synergy_bits[name], color=colour)
    control = result.codes["pre"].synergy_bits["irrelevant"]
    style: Any = {"color": _CELLS["pre"][1], "ls": ":", "label": "retinal, irrelevant feature"}
    draw_band(axes["gained pairs"], times_ms, *control, **style)
    axes["joint"].set(title="Synergy in the joint space, ± standard error", ylabel="synergy (%)")
    for name in ("presynaptic", "gained"):
        axes[f"{name} pairs"].set(title=f"For the {name} feature", ylabel="synergy (bits)")
    for name in ("joint", "presynaptic pairs", "gained pairs"):
        axes[name].axhline(0, color="0.8", lw=0.8, zorder=0)
        axes[name].set(xlabel="interspike time (ms)", xlim=(0, None))
