"""Random numbers for kernels (SplitMix64). The state is an array, so a search resumes exactly where it paused."""

import math

import numpy as np

from milp_shop.support.arrays import Array
from milp_shop.support.compiled.compiler import helper

RANDOM_BITS = 31
_DRAWS = float(2**RANDOM_BITS)
_HOPELESS = 16  # A worsening of this many temperatures passes once in nine million tries, so it is spared the draw.


def new_rng_state(rng: np.random.Generator) -> Array:
    return rng.integers(0, 2**63, 1, dtype=np.uint64)


@helper
def random_bits(state: Array) -> np.int64:
    """A number of RANDOM_BITS random bits."""
    z = state[0] + np.uint64(0x9E3779B97F4A7C15)
    state[0] = z
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(z >> np.uint64(64 - RANDOM_BITS))


@helper
def below(state: Array, limit: int) -> int:
    """From 0 to limit - 1: the bits, read as a fraction of one, times the limit. That needs no division."""
    return (random_bits(state) * limit) >> RANDOM_BITS


@helper
def coin(state: Array) -> bool:
    return below(state, 2) == 1


@helper
def uniform(state: Array) -> float:
    """From 0 up to 1."""
    return random_bits(state) / _DRAWS


@helper
def chance(state: Array, probability: float) -> bool:
    return random_bits(state) < probability * _DRAWS


@helper
def accepts(state: Array, worsening: float, temperature: float) -> bool:
    """The Metropolis rule."""
    if worsening <= 0:
        return True
    return worsening < _HOPELESS * temperature and random_bits(state) < math.exp(-worsening / temperature) * _DRAWS
