"""A batch simulator for the synapse from retina to thalamus.

The names in ``__all__`` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Each name loads on first use, so that importing lgnjax does not import JAX.
_EXPORTS = {
    "InputError": "errors",
    "LgnjaxWarning": "errors",
    "SpikeTrain": "data.trains",
    "Model": "models.base",
    "EIF": "models.eif",
    "Summation": "models.summation",
    "IFB": "models.ifb",
    "Conductance": "models.conductance",
    "simulate": "engine.simulation",
    "fires": "models.base",
    "Experiment": "experiments.base",
    "Size": "experiments.base",
    "variable": "experiments.base",
    "Spikes": "engine.sources",
    "Poisson": "engine.poisson",
    "Signal": "engine.signal",
    "Counts": "engine.recorders",
    "Psth": "engine.recorders",
    "SpikeTimes": "engine.recorders",
    "list_sweeps": "sweep.catalog",
    "new_sweep": "sweep.catalog",
    "run": "sweep.runner",
    "dry_run": "sweep.runner",
    "open_result": "sweep.storage.store",
    "plot": "report.figures",
    "write_report": "report.document",
    "reproduce": "scorecard.run",
    "benchmark": "bench",
    "read_recording": "io",
    "read_trials": "io",
    "read_stimulus": "io",
    "read_trace": "io",
    "inspect_file": "io",
    "write_spikes": "io",
    "to_neo": "io",
    "to_pynapple": "io",
    "fetch": "io",
    "Trials": "data.trials",
    "Stimulus": "data.stimulus",
    "Trace": "data.traces",
    "analyze_relay": "analysis.relay",
    "analyze_bursts": "analysis.bursts",
    "analyze_tuning": "analysis.direction.tuning",
    "analyze_recoding": "analysis.recoding.analyze",
    "analyze_currents": "analysis.currents.analyze",
    "compare_currents": "analysis.currents.analyze",
    "class_agreement": "analysis.currents.cell_class",
    "analyze_frequency": "analysis.frequency",
    "extracellular_trace": "analysis.extracellular",
    "fit_linear_nonlinear": "fitting.linear_nonlinear",
    "explain_recoding": "fitting.recoding",
    "fit_pair": "fitting.pairs",
    "fit_pairs": "sweep.pairs",
    "fit_model": "fitting.simulator.fit",
    "save_fit": "fitting.saved",
    "simulate_fit": "fitting.forward",
}

__all__ = sorted(_EXPORTS)


def __getattr__(name: str) -> Any:
    if name not in _EXPORTS:
        raise AttributeError(f"module 'lgnjax' has no attribute {name!r}")
    return getattr(import_module(f"lgnjax.{_EXPORTS[name]}"), name)


def __dir__() -> list[str]:
    return __all__
