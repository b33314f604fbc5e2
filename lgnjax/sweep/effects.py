"""The warning for a parameter that a sweep sets or varies, but that can have no effect."""

from collections.abc import Collection

from lgnjax.data.parameters import Parameters
from lgnjax.errors import warn
from lgnjax.experiments.base import Experiment
from lgnjax.models.idle import Wiring, warn_of_idle, why_always_idle
from lgnjax.sweep.resolve import Resolved
from lgnjax.sweep.variants import Variant


def check_effects(sweep: Resolved) -> None:
    """Warn of each key that has no effect wherever it is away from its default."""
    _check_experiment(sweep)
    _check_model(sweep)


def _check_experiment(sweep: Resolved) -> None:
    defaults = sweep.variants[0].experiment.defaults()
    reasons, effective = dict[str, str](), set[str]()
    for variant in sweep.variants:
        experiment, recording = variant.experiment, sweep.recordings[variant.files]
        if type(experiment).idle_parameters is Experiment.idle_parameters:
            return  # which spares a large sweep the making of each variant's model
        changed = [key for key, x in experiment.values().items() if x != defaults[key]]
        idle = experiment.idle_parameters(variant.unchecked_model(), recording)
        reasons |= {key: idle[key] for key in changed if key in idle}
        effective.update(key for key in changed if key not in idle)
    by_reason: dict[str, list[str]] = {}
    for key in reasons.keys() - effective:
        by_reason.setdefault(reasons[key], []).append(key)
    for reason, keys in sorted(by_reason.items()):
        verb = "has" if len(keys) == 1 else "have"
        warn(f"{', '.join(sorted(keys))} {verb} no effect: {reason}. Remove the key, or the cause.")


def _check_model(sweep: Resolved) -> None:
    """Values from a preset or a saved fit are not the user's to remove, and are left alone."""
    definition = sweep.definition
    tables = [definition.values, *definition.cases.values(), *(x.values for x in sweep.axes)]
    written = dict.fromkeys(k[6:] for table in tables for k in table if k.startswith("model."))
    varied = {k[6:] for axis in sweep.axes if axis.is_traced for k in axis.values}
    defaults = {kind: kind.defaults() for kind in {x.model_class for x in sweep.variants}}

    wirings: dict[str, dict[Wiring, None]] = {}
    replaced_by, undecided = {}, set[str]()
    for variant in sweep.variants:
        values, usual = variant.model_values, defaults[variant.model_class]
        names = [x for x in written if x in values and (x in varied or values[x] != usual[x])]
        if not names:
            continue
        # A __post_init__ can pass a value on to another parameter, which the step does not show.
        is_plain = variant.model_class.__post_init__ is Parameters.__post_init__
        if not is_plain or (fed := _fed_channels(variant, sweep)) is None:
            undecided.update(names)
            continue
        replaced, dt_ms = variant.experiment.replaced_parameters(), variant.experiment.dt_ms
        wiring = Wiring.of(variant.unchecked_model(), dt_ms, fed, {*varied, *replaced})
        for name in names:
            if name in replaced:
                replaced_by[name] = f"{replaced[name]} takes its place"
            else:
                wirings.setdefault(name, {})[wiring] = None

    reasons = replaced_by | {name: why_always_idle(name, each) for name, each in wirings.items()}
    warn_of_idle(
        {name: x for name, x in reasons.items() if x and name not in undecided},
        "Remove the key, or the cause.",
    )


def _fed_channels(variant: Variant, sweep: Resolved) -> Collection[str] | None:
    """A subclass with a `simulate` of its own may feed other channels than its parent declares."""
    for kind in type(variant.experiment).__mro__:
        if "fed_channels" in vars(kind):
            recording = sweep.recordings[variant.files]
            return variant.experiment.fed_channels(variant.unchecked_model(), recording)
        if "simulate" in vars(kind):
            break
    return None
