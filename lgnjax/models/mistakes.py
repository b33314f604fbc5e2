"""A mistake in a user's model, told with its line and not as a traceback through the engine."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import jax

from lgnjax.data.lines import describe_line, last_line_of_user, place_of
from lgnjax.data.registry import is_bundled
from lgnjax.errors import InputError, RunError

_TRACED = "Float parameters, the state and the drive are JAX arrays here."
_REMEDIES: dict[type[Exception], str] = {
    jax.errors.TracerBoolConversionError: (
        f"{_TRACED} Use jnp.where in place of if, & and | in place of and and or, and "
        "jnp.maximum and jnp.minimum in place of max and min."
    ),
    jax.errors.TracerArrayConversionError: f"{_TRACED} Use jax.numpy in place of numpy.",
    jax.errors.TracerIntegerConversionError: (
        f"{_TRACED} A size or a Python index needs a parameter that is annotated as int."
    ),
    jax.errors.ConcretizationTypeError: (
        f"{_TRACED} Use jax.numpy in place of math, float and int. A size needs a parameter that "
        "is annotated as int."
    ),
}


@contextmanager
def blamed_on(model: type, method: Any = None) -> Iterator[None]:
    """Turn whatever the model's code raises into a `RunError` that names the line.

    If no line of the user's is at fault, the definition of `method` is named.
    """
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        own = {place_of(base)[0] for base in model.__mro__ if not is_bundled(base)}
        said = str(error).partition("\n")[0].rstrip(".")
        remedy = next((text for kind, text in _REMEDIES.items() if isinstance(error, kind)), None)
        if isinstance(error, KeyError):
            remedy = "If that is a channel of the drive, name it in the model's inputs."
        if not remedy and isinstance(error, TypeError) and "float32" in said:
            remedy = "All the state is kept as float32, so test a flag with > 0."
        problem = f"{type(error).__name__}: {said}. {remedy or 'Correct that line.'}"
        raise _mistake(
            model, last_line_of_user(error, own) or place_of(method or model), problem
        ) from error


def mistake(model: type, method: Any, problem: str) -> RunError:
    """The error for a `method` (or a class) that runs, but gives the wrong thing."""
    return _mistake(model, place_of(method), problem)


def _mistake(model: type, place: tuple[str, int], problem: str) -> RunError:
    return RunError(
        f"The model {model.__name__} has a mistake in {describe_line(*place)}. {problem}"
    )
