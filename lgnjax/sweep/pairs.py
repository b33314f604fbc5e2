"""Fitting many pairs, wherever a sweep can run."""

from collections.abc import Callable, Generator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.integrate import Execution
from lgnjax.errors import InputError, warn
from lgnjax.fitting.loop import Progress
from lgnjax.fitting.pairs import ModelChoice, choose_loss, fit_pair
from lgnjax.fitting.result import Fit
from lgnjax.sweep.executors.base import Job
from lgnjax.sweep.executors.choose import choose_executor
from lgnjax.sweep.progress import notes, show_progress

if TYPE_CHECKING:
    from distributed import Client

Pair = tuple[SpikeTrain | ArrayLike, SpikeTrain | ArrayLike]
Tag = TypeVar("Tag")
Done = TypeVar("Done")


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
    work = {
        (name, n): partial(fit_by, pair, recipe)
        for name, pair in pairs.items()
        for n, recipe in enumerate(recipes)
    }
    for model, options in recipes:
        choose_loss(model, options.get("loss"), options.get("staged", False))
    ended = dict(as_they_end(work, workers, client, progress))
    outcomes = {name: [ended[name, n] for n in range(len(recipes))] for name in pairs}
    report_failures([(name, each) for name in pairs for each in outcomes[name]])
    return outcomes


def fit_by(pair: Pair, recipe: Recipe, progress: Progress) -> Fit:
    return fit_pair(*pair, recipe.model, **recipe.options, progress=progress)


def as_they_end(
    work: Mapping[Tag, Callable[[Progress], Done]],
    workers: int | None,
    client: "Client | str | None",
    progress: bool,
) -> Generator[tuple[Tag, Done | InputError], None, None]:
    """Run fits side by side, and yield each one's result or its refusal."""
    start_executor = choose_executor(None, workers, client)
    if not work:
        return
    jobs = ((tag, Job(partial(_attempt, each), size=1)) for tag, each in work.items())
    with (
        show_progress("fitting", len(work), progress) as advance,
        start_executor(advance, notes(progress)) as executor,
    ):
        yield from executor.completed(jobs)


def report_failures(outcomes: Sequence[tuple[str, object]]) -> None:
    """Warn of each pair whose outcome is an error. If all are errors, raise the first."""
    errors = [(name, each) for name, each in outcomes if isinstance(each, InputError)]
    if len(errors) == len(outcomes):
        name, error = errors[0]
        is_alone = len({name for name, _ in outcomes}) == 1
        raise error if is_alone else InputError(f"No pair could be fitted. {name}: {error}")
    for name, error in errors:
        warn(f"{name} could not be fitted. {error}")


def _attempt(work: Callable[[Progress], Done], _: None, execution: Execution) -> Done | InputError:
    def stop_if_asked(*_: int) -> None:
        execution.on_progress(0)

    outcome: Done | InputError
    try:
        outcome = work(stop_if_asked)
    except InputError as error:
        outcome = InputError(str(error))
    execution.on_progress(1)
    return outcome
