"""A recorded pair's temporal-frequency tuning, as text and as a figure."""

from matplotlib.figure import Figure

from lgnjax.analysis.frequency import MEASURES, FrequencyTuning
from lgnjax.report.curves import draw_gain, label_gain
from lgnjax.report.legend import add_legend
from lgnjax.report.style import COLOURS, RETINA, new_figure
from lgnjax.report.text import STANDARD_ERROR_NOTE, columns, rounded

_HEADINGS = ("peak gain (Hz)", "preferred (Hz)", "low cut-off (Hz)", "high cut-off (Hz)")
_TRAINS = {
    "pre": ("retinal", RETINA),
    "post": ("thalamic", COLOURS[0]),
    "model": ("model", COLOURS[4]),
}


def frequency_figure(result: FrequencyTuning) -> Figure:
    facts = result.summary()
    with new_figure(6, 4) as figure:
        axes = figure.subplots()
        for name in result.tunings:
            draw_gain(axes, facts["frequency_hz"], facts[name], *_TRAINS[name])
        label_gain(axes)
        add_legend(figure)
        return figure


def frequency_text(result: FrequencyTuning) -> str:
    facts = result.summary()
    lowest, highest = facts["frequency_hz"][[0, -1]]
    (row, col), n_pixels = result.pixels[0], len(result.pixels)
    around = f"the mean of {n_pixels} pixels around " if n_pixels > 1 else ""
    where = f", {around}row {row}, column {col}" if result.pixels.any() else ""
    lines = [f"{result.duration_s:.4g} s of stimulus{where}; {lowest:.3g} to {highest:.3g} Hz.", ""]
    rows = [["", "spikes", "rate (Hz)", *_HEADINGS]]
    notes = [f"{STANDARD_ERROR_NOTE} A gain is in spikes per second per unit of the stimulus."]
    if result.stimulus_name:
        notes.append(f"The stimulus is {result.stimulus_name}.")
    if result.unobserved_s:
        notes.append(f"{result.unobserved_s:g} s in which a train was not observed are left out.")
    for name, tuning in result.tunings.items():
        train, label = facts[name], _TRAINS[name][0]
        cells = [rounded(train[key], train[f"{key}_sd"], nan="-") for key in MEASURES]
        rows.append([label, str(train["n_spikes"]), f"{train['rate_hz']:.1f}", *cells])
        if not tuning.responds:
            notes.append(f"The {label} train shows no significant linear response to the stimulus.")
        elif "-" in cells:
            notes.append(f"A dash for the {label} train is a frequency outside the measured range.")
    return "\n".join([*lines, columns(rows), "", *notes])
