"""Random numbers that belong to a seed, a replication and a name, and to nothing else.

A number is a hash of those three and its position, so any set of them can be made in one
vectorised call. A NumPy generator for each source and replication would cost as much as the
simulation. The hash is SplitMix64 (Steele, Lea and Flood, 2014), as in the core's `random.rs`.
"""

import hashlib
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint64]
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@lru_cache(maxsize=4096)  # A gradient asks for that of each parameter, for every design.
def name_key(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "little")


def mix(bits: Bits) -> Bits:
    bits = bits ^ (bits >> np.uint64(30))
    bits *= np.uint64(0xBF58476D1CE4E5B9)
    bits ^= bits >> np.uint64(27)
    bits *= np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return bits


def draw(streams: Bits, first: int, count: int) -> Bits:
    """Numbers `first` to `first + count` of each stream, with a column for each stream."""
    positions = np.arange(first + 1, first + count + 1, dtype=np.uint64) * _GOLDEN
    return mix(positions[:, None] + streams)


@lru_cache(maxsize=64)  # Every design of a study asks for the same ones.
def replication_keys(seed: int, replications: range) -> Bits:
    root = np.array([name_key(f"seed {seed}")], dtype=np.uint64)
    keys = draw(root, replications.start, len(replications)).ravel()
    keys.flags.writeable = False
    return keys


def streams(keys: Bits, names: Bits) -> Bits:
    """The stream of each replication and name, with the names varying fastest."""
    return mix(keys[:, None] ^ names).ravel()


def uniform(bits: Bits) -> NDArray[np.float64]:
    """Numbers strictly between 0 and 1."""
    return ((bits >> np.uint64(12)).astype(np.float64) + 0.5) / 2.0**52
