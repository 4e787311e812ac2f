"""Random numbers for kernels (SplitMix64). The state is an array, so a search resumes exactly where it paused."""

import math

import numpy as np

from milp_shop.arrays import Array
from milp_shop.compiled.compiler import helper


def new_state(rng: np.random.Generator) -> Array:
    return rng.integers(0, 2**63, 1, dtype=np.uint64)


@helper
def random_bits(state: Array) -> np.int64:
    """31 random bits."""
    z = state[0] + np.uint64(0x9E3779B97F4A7C15)
    state[0] = z
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z >> np.uint64(33))


@helper
def below(state: Array, limit: int) -> int:
    return (random_bits(state) * limit) >> 31


@helper
def accepts(state: Array, worsening: float, temperature: float) -> bool:
    """The Metropolis rule."""
    if worsening <= 0:
        return True
    return worsening < 16 * temperature and random_bits(state) < math.exp(-worsening / temperature) * 2147483648.0
