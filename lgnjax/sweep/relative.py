"""Ranges with ``relative = true``: factors of the value that a key would have without the range."""

import dataclasses
import itertools
import re
from typing import Any

from lgnjax.errors import InputError
from lgnjax.sweep.definition import Definition
from lgnjax.sweep.sample import sample_range
from lgnjax.sweep.variants import MODEL_CHOICES, VariantMaker


def made_absolute(definition: Definition, maker: VariantMaker) -> Definition:
    """With plain values in place of the factors, so that a result is labelled by what was run."""
    grid, sample = dict(definition.grid), dict(definition.sample)
    for key in [key for key in grid if key in definition.relative_grid]:
        base = _base(definition, maker, "grid", key)
        grid[key] = list(dict.fromkeys(_times(base, factor) for factor in grid[key]))
    for key, written in definition.sample.items():
        if isinstance(written, dict) and "relative" in written:
            span = sample_range(key, written)
            if span.relative:
                base = _base(definition, maker, "sample", key)
                start, stop = sorted(_times(base, x) for x in (span.start, span.stop))
                sample[key] = {"start": start, "stop": stop, "log": span.log}
    return dataclasses.replace(definition, grid=grid, sample=sample, relative_grid=set())


def with_factors_explained(definition: Definition, message: str) -> str:
    """Add to an error about a relative key that its value is a product, which nobody wrote."""
    sampled = (k for k, x in definition.sample.items() if isinstance(x, dict) and x.get("relative"))
    keys = [*definition.relative_grid, *sampled]
    if not any(re.search(rf"{re.escape(key)} is -?\d", message) for key in keys):
        return message
    remedy = "That is a factor of its relative range times its own value: narrow the range."
    return f"{message} {remedy}"


def _times(base: float, factor: float) -> float:
    if isinstance(base, int):
        return round(base * factor)
    return base if factor == 1 else float(f"{base * factor:.12g}")


def _base(definition: Definition, maker: VariantMaker, table: str, key: str) -> float:
    """From the definition itself, or else from its fit, its preset or the defaults."""
    swept = definition.grid | definition.sample
    choices = {name: swept[name] for name in MODEL_CHOICES if isinstance(swept.get(name), list)}
    bases: list[Any] = []
    for case in definition.cases.values() or [{}]:
        for chosen in itertools.product(*map(dict.fromkeys, choices.values())):
            values = definition.values | case | dict(zip(choices, chosen, strict=True))
            try:
                bases.append(maker.variant(values).value_of(key))
            except (KeyError, AttributeError):
                bases.append(None)
            if bases[-1] is None:  # raises the usual error, if the key is unknown
                maker.variant(values | {key: 1})
    base, remedy = bases[0], "Give the range itself, without relative"
    if other := [x for x in bases if x != base]:
        raise InputError(
            f"{table}.{key} is relative, but {key} is {base} for one model or case and {other[0]} "
            f"for another, and an axis has one set of values. {remedy}, or run each on its own."
        )
    if isinstance(base, bool) or not isinstance(base, int | float) or not base:
        found = "has no value" if base is None else f"is {base!r}"
        raise InputError(
            f"{table}.{key} is relative, but {key} {found}, which no factor can scale. {remedy}."
        )
    return base
