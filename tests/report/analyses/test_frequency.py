import numpy as np

from lgnjax import analyze_frequency
from lgnjax.report.analyses.frequency import frequency_figure


def test_each_train_has_its_own_gain_and_fitted_curve(panels, watching_pair):
    result = analyze_frequency(*watching_pair, model=watching_pair[0][::2])
    (panel,) = panels(frequency_figure(result))
    for name, label in (("pre", "retinal"), ("post", "thalamic"), ("model", "model")):
        gain, fitted = result.tunings[name].gain, result.tunings[name].fitted
        dots = panel.has_curve(gain.frequency_hz, gain.value, gain.sd, label=label)
        known = np.isfinite(fitted)
        panel.has_curve(gain.frequency_hz[known], fitted[known], colour=dots.get_color())
