"""The figure for anything that lgnjax returns."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from io import BytesIO
from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from lgnjax.analysis.bursts import Bursts
from lgnjax.analysis.currents.analyze import CurrentsAnalysis
from lgnjax.analysis.direction.tuning import TuningAnalysis
from lgnjax.analysis.frequency import FrequencyTuning
from lgnjax.analysis.recoding.result import RecodingAnalysis
from lgnjax.analysis.relay import RelayAnalysis
from lgnjax.analysis.trial_information import InformationAnalysis
from lgnjax.engine.simulation import Simulation
from lgnjax.errors import InputError
from lgnjax.fitting.linear_nonlinear import LinearNonlinear
from lgnjax.fitting.prediction import Prediction
from lgnjax.fitting.recoding import Explanation
from lgnjax.fitting.result import Fit
from lgnjax.report import exploring, figures
from lgnjax.report.analyses import currents_figures
from lgnjax.report.analyses.bursts import bursts_figure
from lgnjax.report.analyses.frequency import frequency_figure
from lgnjax.report.analyses.information import information_figure
from lgnjax.report.analyses.recoding import recoding_figure
from lgnjax.report.analyses.relay import relay_figure
from lgnjax.report.analyses.tuning import tuning_figure
from lgnjax.report.fits.figures import fits_figure
from lgnjax.report.fits.population import is_population, population_figure
from lgnjax.report.fits.prediction import prediction_figure
from lgnjax.report.simulation import simulation_figure
from lgnjax.report.style import new_figure
from lgnjax.sweep.studies.optimum import Optimum
from lgnjax.sweep.studies.sobol_indices import Sensitivity


def plot(result: object) -> Figure:
    """Draw any result of lgnjax.

    A sweep gets its experiment's own figure, or else a panel for each main variable. A panel shows
    at most two swept dimensions, and says where it cuts any others. A sweep with a ``[sample]``
    shows its main variables against each sampled parameter. A simulation shows at most its first
    10 s, seven of its models and 20 trials.

    Names in Chinese, Japanese or Korean use an installed font that has their characters. If there
    is none, the figure gives one warning.

    Args:
        result: A sweep's result, a simulation, a fit or several, a prediction, or what
            `fit_pairs`, `fit_files`, `sensitivity`, `optimize` or an analysis returns.

    Returns:
        A Matplotlib figure. A notebook shows it, and ``figure.savefig(path)`` saves it. The text in
        an SVG or PDF file stays editable.

    Example:
        >>> import lgnjax
        >>> result = lgnjax.run("transmission", overrides={"duration_s": 10})
        >>> figure = lgnjax.plot(result)
        >>> figure.axes[0].get_xlabel()
        'EPSP amplitude (× threshold)'
        >>> figure.savefig("transmission.pdf")
    """
    figure = _figure(result)
    # Until pyplot has drawn something, Jupyter shows a figure only if it has this method.
    vars(figure)["_repr_png_"] = partial(_as_png, figure)
    return figure


def _as_png(figure: Figure) -> bytes:
    figure.savefig(picture := BytesIO(), format="png")
    return picture.getvalue()


def _figure(result: object) -> Figure:
    for kind, draw in _FIGURES.items():
        if isinstance(result, kind):
            return draw(result)
    if is_population(result):
        return population_figure(result)
    several = list(result.values()) if isinstance(result, Mapping) else result
    if isinstance(several, Sequence) and several:
        if all(isinstance(x, Fit) for x in several):
            return fits_figure(several)
        if isinstance(result, Mapping) and all(isinstance(x, Explanation) for x in several):
            return _explanations_figure(result)
    raise InputError(
        f"plot cannot draw this {type(result).__name__}. Give it what lgnjax.run, open_result, "
        "simulate, fit_pair, fit_model or one of the analyze_ functions returns."
    )


def _linear_nonlinear_figure(model: LinearNonlinear) -> Figure:
    with new_figure(12, 3) as figure:
        axes = figure.subplot_mosaic([["field", "sigmoid", "prediction"]])
        currents_figures.draw_linear_nonlinear(axes, model)
        return figure


def _explanations_figure(models: Mapping[str, Explanation]) -> Figure:
    shares = {
        "Rise in bits per spike": [x.increase_explained for x in models.values()],
        "Bits about the gained feature": [x.gained_explained for x in models.values()],
    }
    with new_figure(8, 1.5 + 0.4 * len(models)) as figure:
        for axes, (title, own) in zip(figure.subplots(1, 2), shares.items(), strict=True):
            axes.barh(list(models), [x.value for x in own], xerr=[x.sd for x in own], color="0.6")
            axes.set(title=title, xlabel="share explained ± standard error")
        return figure


_FIGURES: dict[type, Callable[[Any], Figure]] = {
    xr.Dataset: figures.plot,
    Simulation: simulation_figure,
    Fit: lambda fit: fits_figure([fit]),
    Prediction: prediction_figure,
    LinearNonlinear: _linear_nonlinear_figure,
    Explanation: lambda model: _explanations_figure({"model": model}),
    Bursts: bursts_figure,
    CurrentsAnalysis: currents_figures.currents_figure,
    FrequencyTuning: frequency_figure,
    InformationAnalysis: information_figure,
    RecodingAnalysis: recoding_figure,
    RelayAnalysis: relay_figure,
    TuningAnalysis: tuning_figure,
    Sensitivity: exploring.draw,
    Optimum: exploring.draw,
}
