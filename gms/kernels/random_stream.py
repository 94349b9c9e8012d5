"""SplitMix64, with its state in the caller's array, so that a seed alone fixes a search."""

import math

import numpy as np
from numpy.typing import NDArray

from gms.kernels.jit import inline

Stream = NDArray[np.uint64]

INCREMENT = np.uint64(0x9E3779B97F4A7C15)


def new_stream(seed: int, *purpose: int) -> Stream:
    sequence = np.random.SeedSequence(seed, spawn_key=purpose)
    return sequence.generate_state(1, np.uint64).astype(np.uint64)


@inline
def scramble(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@inline
def random_bits(stream: Stream) -> np.uint64:
    stream[0] += INCREMENT
    return scramble(stream[0])


@inline
def below(stream: Stream, count: int) -> int:
    """An integer from 0 to `count - 1`."""
    return np.int64(((random_bits(stream) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@inline
def uniform(stream: Stream) -> float:
    """A number strictly between 0 and 1."""
    return (np.int64(random_bits(stream) >> np.uint64(12)) + 0.5) * 2.0**-52


@inline
def normal(stream: Stream) -> float:
    return math.sqrt(-2 * math.log(uniform(stream))) * math.cos(2 * math.pi * uniform(stream))
