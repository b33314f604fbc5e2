"""Fitting many pairs, wherever a sweep can run."""

import inspect
from collections.abc import Callable, Generator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from numpy.typing import ArrayLike

from lgnjax.data.trains import SpikeTrain
from lgnjax.engine.integrate import Execution
from lgnjax.errors import InputError, unknown, warn
from lgnjax.fitting.loop import Progress
from lgnjax.fitting.pairs import ModelChoice, choose_loss, fit_pair, parameter_names
from lgnjax.fitting.result import Fit
from lgnjax.sweep.executors.base import Job
from lgnjax.sweep.executors.choose import choose_executor
from lgnjax.sweep.progress import notes, show_progress

if TYPE_CHECKING:
    from distributed import Client

Pair = tuple[SpikeTrain | ArrayLike, SpikeTrain | ArrayLike]
Tag = TypeVar("Tag")
Done = TypeVar("Done")
_DEFAULTS = {
    name: argument.default
    for name, argument in inspect.signature(fit_pair).parameters.items()
    if argument.kind is argument.KEYWORD_ONLY and name != "progress"
}


class Recipe(NamedTuple):
    model: ModelChoice
    options: Mapping[str, Any]
    """Of `fit_pair`."""


def recipes_for(models: Sequence[str], options: Mapping[str, Any]) -> list[Recipe]:
    """Each model gets all the options, but only its own parameters in fixed, start and free."""
    for name in options.keys() - _DEFAULTS.keys():
        raise unknown("option", name, _DEFAULTS)
    options = _DEFAULTS | dict(options)
    known = {
        model: parameter_names(model, choose_loss(model, options["loss"], options["staged"]))
        for model in models
    }
    fixed, start, free = options["fixed"] or {}, options["start"] or {}, options["free"]
    free = [free] if isinstance(free, str) else free
    every = dict.fromkeys(name for names in known.values() for name in names)
    for name in (*free, *fixed, *start):
        if name not in every:
            raise unknown("parameter", name, every)

    def own(names: Sequence[str]) -> dict[str, Any]:
        return {
            "fixed": {name: x for name, x in fixed.items() if name in names},
            "start": {name: x for name, x in start.items() if name in names},
            "free": [name for name in free if name in names],
        }

    return [Recipe(model, options | own(names)) for model, names in known.items()]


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

    A pair that cannot be fitted is left out, with a warning that says why. Nothing is saved;
    `fit_files` fits recordings in files, saves each fit, and can resume.

    Args:
        pairs: The retinal and the thalamic train of each pair, by a name of your choice.
        model: The model, as for `fit_pair`.
        workers: Fit on this many new Dask workers. By default the fits share this machine's cores.
        client: A Dask client, or its scheduler's address, to fit on a cluster.
        progress: Show the progress on stderr.
        **options: The keyword arguments of `fit_pair`, such as `folds`.

    Returns:
        Each pair's `Fit`, by the pair's name. `plot` draws them together.

    Example:
        >>> import lgnjax
        >>> pair = lgnjax.example_pair(duration_s=60.0)
        >>> trains = pair.train("retina"), pair.train("lgn")
        >>> halves = {"early": [[0, 30]], "late": [[30, 60]]}
        >>> pairs = {name: [x.during(span) for x in trains] for name, span in halves.items()}
        >>> list(lgnjax.fit_pairs(pairs, "null", folds=2))
        ['early', 'late']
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
