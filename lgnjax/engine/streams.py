"""Random streams: a draw depends on the seed, the stream's name and its own counter alone."""

import zlib
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


class Stream(NamedTuple):
    """A family of independent generators, told apart by further integers."""

    seed: int
    name: str

    def key(self, *path: int) -> NDArray[np.uint32]:
        """A key for `threefry`."""
        return self._sequence(0, *path).generate_state(2)  # type: ignore[return-value]

    def generator(self, *path: int) -> np.random.Generator:
        """A generator for draws on the host."""
        return np.random.Generator(np.random.PCG64(self._sequence(1, *path)))

    def _sequence(self, *path: int) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=(zlib.crc32(self.name.encode()), *path))


def threefry(key: Any, x0: Array, x1: Array) -> tuple[Array, Array]:
    """Threefry-2x32 with 20 rounds (Salmon et al. 2011): 64 random bits for a 64-bit counter.

    It is JAX's own generator, written as array arithmetic so that it is fused with its users. The
    key is two words.
    """
    keys = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x0, x1 = x0 + keys[0], x1 + keys[1]
    for block in range(5):
        for bits in _ROTATIONS[block % 2]:
            x0 = x0 + x1
            x1 = ((x1 << bits) | (x1 >> (32 - bits))) ^ x0
        x0, x1 = x0 + keys[(block + 1) % 3], x1 + keys[(block + 2) % 3] + np.uint32(block + 1)
    return x0, x1


def gaussian(bits: Array) -> Array:
    """A unit Gaussian from 32 random bits, by inversion; its tails reach 5.4 SD."""
    odd = (lax.bitcast_convert_type(bits, jnp.int32) >> 7) | 1  # symmetric, and exact in float32
    return np.float32(np.sqrt(2)) * lax.erf_inv(odd.astype(jnp.float32) * np.float32(2.0**-24))
