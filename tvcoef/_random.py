"""Streams of random numbers that no user's data repeat."""

import numpy as np

from tvcoef._typing import Array, Seed

_KEY = int.from_bytes(b"tvcf", "big")


def stream(rng: Seed = 0) -> np.random.Generator:
    """Give the generator of a seed.

    Simulated data often come from ``default_rng(0)``. Noise from that same stream
    would be the regressors over again, so a whole number names another stream here.
    """
    if isinstance(rng, int):
        rng = np.random.SeedSequence(rng, spawn_key=(_KEY,))
    return np.random.default_rng(rng)


def signs(rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
    """Draw ones with random signs."""
    words = rng.integers(2**64, size=(*shape[:-1], -(-shape[-1] // 64)), dtype=np.uint64)
    bits = np.unpackbits(words.astype("<u8").view(np.uint8), axis=-1, count=shape[-1])
    return (1 - 2 * bits.view(np.int8)).astype(float)


def normals(covariance: Array, draws: int, rng: np.random.Generator) -> Array:
    """Draw (draws, size) normals with a covariance."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.abs(values)) @ vectors.T
    return rng.standard_normal((draws, len(root))) @ root
