"""A point's key: equal in any two sweeps exactly when the point has the same result in both."""

import hashlib
import json
from operator import methodcaller
from typing import Any

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.bytes_]
KEY = np.dtype("S16")


def digest(description: Any) -> str:
    """The SHA-256 of plain data, whatever the order of its keys."""
    return hashlib.sha256(json.dumps(description, sort_keys=True).encode()).hexdigest()


def make_keys(shared: str, rows: NDArray[np.float64]) -> Keys:
    """A key for each row of numbers, given the digest of all else that its point depends on."""
    start = np.broadcast_to(np.frombuffer(bytes.fromhex(shared), "<u8"), (len(rows), 4))
    messages = np.hstack([start, rows.astype("<f8").view("<u8")]).astype("<u8", order="C")
    hashes = map(hashlib.sha256, messages.view(f"V{8 * messages.shape[1]}").ravel().tolist())
    return np.frombuffer(b"".join(map(methodcaller("digest"), hashes)), "S32").astype(KEY)


class Index:
    """Finds a sweep's points by their keys."""

    def __init__(self, keys: Keys) -> None:
        self.keys = keys
        self._order = keys.argsort()

    def find(self, keys: Keys) -> NDArray[np.int64] | None:
        """The points, or None if the sweep lacks any of them."""
        points = self._order.take(self.keys.searchsorted(keys, sorter=self._order), mode="clip")
        return points if np.array_equal(self.keys[points], keys) else None
