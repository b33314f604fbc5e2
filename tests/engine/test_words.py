from types import SimpleNamespace
from unittest.mock import Mock

import numpy as np
import pytest

from lgnjax.engine import words as words_module
from lgnjax.engine.compiler import native
from lgnjax.engine.words import count_between, count_masked, list_spikes


def packed(fired):
    """``[step, ...]`` as words."""
    bits = fired.reshape(-1, 32, *fired.shape[1:]).astype(np.uint32)
    return np.einsum("wb...,b->w...", bits, 1 << np.arange(32, dtype=np.uint32))


@pytest.mark.parametrize("points_inner", [False, True])
@pytest.mark.parametrize(
    ("n_points", "n_trials", "share"), [(1, 1, 0.1), (3, 21, 0.9), (40, 2, 0.01), (32, 48, 0.02)]
)
def test_spikes_are_listed_and_counted_as_by_numpy(n_points, n_trials, share, points_inner):
    random = np.random.default_rng(0)
    fired = random.random((7 * 32, n_points, n_trials)) < share
    words = np.ascontiguousarray(packed(fired))
    if points_inner:
        words = np.ascontiguousarray(words.swapaxes(1, 2)).swapaxes(1, 2)
    listed = sorted(zip(*list_spikes(words), strict=True))
    assert listed == list(zip(*fired.transpose(1, 2, 0).nonzero(), strict=True))

    starts, stops = np.array([[0, 5, 31, 32, 64, 70, 90, 200], [224, 6, 33, 64, 64, 60, 191, 999]])
    wanted = [fired[start:stop].sum(axis=0) for start, stop in zip(starts, stops, strict=True)]
    np.testing.assert_array_equal(count_between(words, starts, stops), wanted)

    masks = random.random((6 * 32, n_trials)) < 0.5
    wanted = (fired[: len(masks)] & masks[:, None]).sum(axis=0)
    np.testing.assert_array_equal(count_masked(words, packed(masks)), wanted)


def test_compiled_code_is_kept_and_made_anew_if_it_is_damaged(tmp_path, monkeypatch):
    settings = SimpleNamespace(
        jax_enable_compilation_cache=True, jax_compilation_cache_dir=str(tmp_path)
    )
    monkeypatch.setattr(native, "jax", SimpleNamespace(config=settings))
    monkeypatch.setattr(native, "optimized", optimized := Mock(wraps=native.optimized))
    monkeypatch.setattr(words_module, "_counter", words_module._counter.__wrapped__)
    words = np.full((2, 1, 1), 7, np.uint32)
    for n_compiled in (1, 1):
        assert count_between(words, [1], [64]).item() == 5
        assert optimized.call_count == n_compiled
    (file,) = tmp_path.iterdir()
    file.write_bytes(file.read_bytes()[:-40])
    assert count_between(words, [1], [64]).item() == 5
    assert optimized.call_count == 2
