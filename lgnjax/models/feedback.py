"""Relay probabilities that depend on the probabilities of the earlier spikes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from lgnjax.models.history import as_compiled_loop

Traces = tuple[Any, ...]
Chance = Callable[[Any, Traces], Array]


def with_feedback(chance: Chance, terms: Any, decays: Traces, weights: Traces) -> Array:
    """``p = chance(terms, traces)``, where each trace is a decaying, weighted sum of earlier p.

    Every array has one value per spike. From spike i − 1 to spike i, trace k becomes
    ``(trace + p[i - 1] * weights[k][i - 1]) * decays[k][i]``. `chance` works on each spike by
    itself. Only `terms` are differentiated.
    """
    held = jax.lax.stop_gradient(terms)
    traces = tuple(as_compiled_loop(_traces(chance, held, decays, weights)).T)
    slopes = jax.grad(lambda x: chance(held, x).sum())(traces)
    return jnp.asarray(_fed_back(chance(terms, traces), slopes, decays, weights))


@partial(jax.jit, static_argnums=0)
def _traces(chance: Chance, terms: Any, decays: Traces, weights: Traces) -> Array:
    def step(traces: Traces, now: Any) -> tuple[Traces, Array]:
        terms, decays, weights = now
        traces = tuple(x * decay for x, decay in zip(traces, decays, strict=True))
        p = chance(terms, traces)
        return tuple(x + p * w for x, w in zip(traces, weights, strict=True)), jnp.stack(traces)

    start = tuple(jnp.zeros_like(decay[0]) for decay in decays)
    return jax.lax.scan(step, start, (terms, decays, weights))[1]


@jax.custom_vjp
def _fed_back(p: Array, slopes: Traces, decays: Traces, weights: Traces) -> Array:
    """`p` itself, with a gradient that includes each spike's effect on all later spikes."""
    return p


@jax.jit
def _totals(cotangent: Array, slopes: Traces, decays: Traces, weights: Traces) -> Array:
    def step(later: Traces, now: Any) -> tuple[Traces, Array]:
        own, slopes, decays, weights = now
        total = own + sum(x * w for x, w in zip(later, weights, strict=True))
        by_trace = zip(later, slopes, decays, strict=True)
        return tuple((x + total * slope) * decay for x, slope, decay in by_trace), total

    start = tuple(jnp.zeros_like(slope[0]) for slope in slopes)
    return jax.lax.scan(step, start, (cotangent, slopes, decays, weights), reverse=True)[1]


_fed_back.defvjp(
    lambda p, *saved: (p, saved),
    lambda saved, cotangent: (as_compiled_loop(_totals(cotangent, *saved)), None, None, None),
)
