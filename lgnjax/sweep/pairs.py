"""Fitting many pairs, wherever a sweep can run."""

from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import ArrayLike

from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.integrate import Execution
from lgnjax.errors import InputError, warn
from lgnjax.fitting.pairs import ModelChoice, choose_loss, fit_pair
from lgnjax.fitting.result import Fit
from lgnjax.sweep.executors.base import Job
from lgnjax.sweep.executors.choose import choose_executor
from lgnjax.sweep.progress import notes, show_progress

if TYPE_CHECKING:
    from distributed import Client

Pair = tuple[SpikeTrain | ArrayLike, SpikeTrain | ArrayLike]


class Recipe(NamedTuple):
    model: ModelChoice
    options: Mapping[str, Any]
    """Of `fit_pair`."""


def fit_pairs(
    pairs: Mapping[str, Pair],
    model: ModelChoice = "adaptive",
    *,
    workers: int | None = None,
    client: "Client | str | None" = None,
    progress: bool = False,
    **options: Any,
) -> dict[str, Fit]:
    """Fit `model` to each pair, as `fit_pair` would, side by side.

    A pair that cannot be fitted is left out, with a warning that says why.

    Args:
        pairs: The retinal and the thalamic train of each pair, by a name of your choice.
        model, options: As for `fit_pair`.
        workers, client, progress: As for `run`.
    """
    outcomes = fit_each(pairs, [Recipe(model, options)], workers, client, progress)
    return {name: fit for name, (fit,) in outcomes.items() if isinstance(fit, Fit)}


def fit_each(
    pairs: Mapping[str, Pair],
    recipes: list[Recipe],
    workers: int | None,
    client: "Client | str | None",
    progress: bool,
) -> dict[str, list[Fit | InputError]]:
    """Each pair's fit by each recipe, or the reason why there is none. One at least succeeds."""
    if not (isinstance(pairs, Mapping) and pairs and all(len(x) == 2 for x in pairs.values())):
        raise InputError("pairs must be a dict such as {'cell 1': (pre, post)}, and not empty.")
    for model, options in recipes:
        choose_loss(model, options.get("loss"), options.get("staged", False))
    start_executor = choose_executor(None, workers, client)
    jobs = {
        (name, n): Job(partial(_fit, pair, recipe), size=1)
        for name, pair in pairs.items()
        for n, recipe in enumerate(recipes)
    }
    with (
        show_progress("fitting", len(jobs), progress) as advance,
        start_executor(advance, notes(progress)) as executor,
    ):
        ended = dict(executor.completed(jobs.items()))
    errors = [(name, x) for name, n in jobs if isinstance(x := ended[name, n], InputError)]
    if len(errors) == len(jobs):
        name, error = errors[0]
        raise InputError(f"No pair could be fitted. {name}: {error}") if len(pairs) > 1 else error
    for name, error in errors:
        warn(f"{name} could not be fitted. {error}")
    return {name: [ended[name, n] for n in range(len(recipes))] for name in pairs}


def _fit(pair: Pair, recipe: Recipe, _: None, execution: Execution) -> Fit | InputError:
    def stop_if_asked(*_: int) -> None:
        execution.on_progress(0)

    outcome: Fit | InputError
    try:
        outcome = fit_pair(*pair, recipe.model, **recipe.options, progress=stop_if_asked)
    except InputError as error:
        outcome = InputError(str(error))
    execution.on_progress(1)
    return outcome
