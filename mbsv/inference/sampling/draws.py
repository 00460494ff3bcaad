"""The samplers' only source of chance: SplitMix64, whose whole state is one array element.

Moves draw through `below`, `chance` and `pick` alone, so a test can walk every branch of one.
"""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import inlined_kernel
from mbsv.tables import Floats

Stream = NDArray[np.uint64]


def streams(seed: int, subproblem: int, num_chains: int) -> Stream:
    """One row per chain. They depend on nothing else, so neither do results on scheduling."""
    entropy = np.random.SeedSequence([seed, subproblem])
    return entropy.generate_state(num_chains, np.uint64).astype(np.uint64).reshape(-1, 1)


@inlined_kernel
def _uniform(stream: Stream) -> float:
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@inlined_kernel
def below(stream: Stream, count: int) -> int:
    return int(_uniform(stream) * count)


@inlined_kernel
def chance(stream: Stream, probability: float) -> bool:
    return probability >= 1.0 or _uniform(stream) < probability


@inlined_kernel
def pick(stream: Stream, weights: Floats, count: int) -> int:
    """One of the first `count` positions, in proportion to its weight."""
    total = 0.0
    for position in range(count):
        total += weights[position]
    left, last = _uniform(stream) * total, 0
    for position in range(count):
        if weights[position] > 0.0:
            left, last = left - weights[position], position
            if left < 0.0:
                break
    return last
