"""Parameters that were given a value, but can have no effect on a cell's spikes."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache

from lgnjax.errors import warn
from lgnjax.models.base import Model
from lgnjax.models.reach import TracedStep

_NOISE, _HOLD = "noise", "noise_hold_ms"


@dataclass(frozen=True)
class Wiring:
    """All that decides which of a model's parameters can act."""

    structure: Hashable
    dt_ms: float
    silent: tuple[str, ...]
    """The channels that nothing feeds."""
    zero: tuple[str, ...]
    """The parameters that are zero."""
    model: Model = field(compare=False)

    @classmethod
    def of(
        cls, model: Model, dt_ms: float, fed: Collection[str], varied: Collection[str] = ()
    ) -> "Wiring":
        """The `varied` parameters also take other values than those of `model`."""
        silent = tuple(x for x in model.inputs if x not in fed and x != _NOISE)
        zero = tuple(k for k, x in model.traced_values().items() if x == 0 and k not in varied)
        return cls(model.structure(), dt_ms, silent, zero, model)


@lru_cache(maxsize=1024)
def why_idle(name: str, wiring: Wiring) -> str | None:
    """Why a parameter cannot change a spike, as a clause; None if it can, or if that is unknown."""
    with suppress(Exception):  # the engine reports a mistake in the model, with its line
        if _acts(name, wiring, ()):
            return None
        unset = [key for key, x in wiring.model.values().items() if x is None]
        causes = {x: f"nothing feeds the model's channel {x!r}" for x in wiring.silent}
        causes |= {x: f"model.{x} is 0" for x in wiring.zero if x != name}
        causes |= {x: f"model.{x} is not set" for x in unset if x != name}
        with suppress(Exception):  # an unset parameter need not take a number
            if _acts(name, wiring, causes):
                for cause in reversed(list(causes)):
                    if _acts(name, wiring, causes.keys() - {cause}):
                        del causes[cause]
                return " and ".join(causes.values())
        return f"the spikes of {type(wiring.model).__name__} do not depend on it"
    return None


def warn_of_idle(reasons: Mapping[str, str], remedy: str) -> None:
    """One warning for each reason, which names its parameters."""
    for reason in dict.fromkeys(reasons.values()):
        *others, last = (f"model.{name}" for name, x in reasons.items() if x == reason)
        subject = f"{', '.join(others)} and {last} have" if others else f"{last} has"
        warn(f"{subject} no effect, because {reason}. {remedy}")


def check_varied(model: Model, varied: Collection[str], dt_ms: float, fed: Collection[str]) -> None:
    """Warn of each parameter that differs among models like this one, but cannot act."""
    wiring = Wiring.of(model, dt_ms, fed, varied)
    reasons = {name: x for name in varied if (x := why_idle(name, wiring))}
    warn_of_idle(reasons, "Give all the models one value, or remove the cause.")


def why_always_idle(name: str, wirings: Iterable[Wiring]) -> str | None:
    reasons: dict[str, None] = {}
    for wiring in wirings:
        if (reason := why_idle(name, wiring)) is None:
            return None
        reasons[reason] = None
    return ", or ".join(reasons) or None


def _acts(name: str, wiring: Wiring, lifted: Collection[str]) -> bool:
    """Whether `name` can change a spike, once the `lifted` are no longer silent, zero or unset."""
    unset = [key for key, x in wiring.model.values().items() if x is None and key in lifted]
    model = wiring.model.with_arrays(**dict.fromkeys(unset, 1.0))
    step, zero = _traced(model, wiring.dt_ms), {*wiring.silent, *wiring.zero}.difference(lifted)
    if name in step.parameters:
        return step.reaches_spike(name, zero)
    if name == _HOLD and _NOISE in step.channels:  # the engine reads this one
        return step.reaches_spike(_NOISE, zero)
    usual = model.with_arrays(**{name: model.defaults()[name]})  # it is built into the step
    return not step.is_same_as(_traced(usual, wiring.dt_ms))


def _traced(model: Model, dt_ms: float) -> TracedStep:
    return _traced_once(Wiring(model.structure(), dt_ms, (), (), model))


@lru_cache(maxsize=64)
def _traced_once(wiring: Wiring) -> TracedStep:
    return TracedStep(wiring.model, wiring.dt_ms)
