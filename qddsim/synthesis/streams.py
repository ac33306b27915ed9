"""Random numbers that belong to one block of trajectories, whoever computes it."""

import hashlib
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence


class _HashedSeed(ISpawnableSeedSequence):
    """A seed made by hashing. It is ten times as quick as `SeedSequence`, which would hold up the
    other threads.
    """

    def __init__(self, *numbers: int) -> None:
        self._hash = hashlib.shake_128(" ".join(map(str, numbers)).encode())

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        word = np.dtype(dtype).newbyteorder("<")
        return np.frombuffer(self._hash.digest(n_words * word.itemsize), word).astype(dtype)

    def spawn(self, n_children: int) -> Any:
        """For a plugin that derives further generators from its own."""
        return self._parent.spawn(n_children)

    @cached_property
    def _parent(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(int.from_bytes(self._hash.digest(16)))


def stream(seed: int, block: int, purpose: int) -> np.random.Generator:
    """Random numbers that belong to one block of trajectories and one use."""
    hashed: Any = _HashedSeed(seed, block, purpose)
    return np.random.Generator(np.random.SFC64(hashed))


def source_stream(seed: int, block: int, index: int) -> np.random.Generator:
    """The random numbers of one source's own sampler, in one block of trajectories."""
    return stream(seed, block, -1 - index)
