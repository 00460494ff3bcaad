"""Kernels for loci that share multi-reads: enumeration, and a collapsed Gibbs sampler.

Each locus has one of the model's `States`. Mappings are summed out, so that a move never has to
wait for reads to change their mappings one by one.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mbsv.inference.sampling.draws import Stream, below, chance, pick
from mbsv.jit import inlined_kernel
from mbsv.tables import Floats, Integers

MOVES = ("gibbs", "trade")
GIBBS, TRADE = range(2)
LOG_FLOOR = -600.0
"""No state's weight falls further behind the best, so that what is conditional on it is defined."""
TINY = 1e-300
# NumPy scalars, since numba compiles a kernel again for each literal that it is called with.
HOMED_ONLY: Any = np.True_
EVERY_READ: Any = np.False_


class Network(NamedTuple):
    """Loci, and the multi-reads that couple them. `x_offsets` cuts the array before it by x."""

    log_alone: Floats
    """By locus and state: the prior and all the evidence that is not coupled."""
    states: Integers
    state_offsets: Integers
    """The states that each locus can take, the reference first."""
    reads: Integers
    read_offsets: Integers
    """The multi-reads that touch each locus."""
    home: Integers
    """One locus of each multi-read, under which it is counted."""
    mapping_offsets: Integers
    weight: Floats
    rows: Integers
    row_offsets: Integers
    """The observations that count in each mapping."""
    row_locus: Integers
    row_factor: Floats
    """By observation and state of its locus."""


class StateTally(NamedTuple):
    """Posterior weight, summed."""

    state: Floats
    """By locus and state."""
    presence: Floats
    """By observation and state: in that state, and with a mapping that holds the observation."""
    choice: Floats
    """By mapping."""


@inlined_kernel
def _term(network: Network, state: Integers, mapping: int) -> float:
    term: float = network.weight[mapping]
    for i in range(network.row_offsets[mapping], network.row_offsets[mapping + 1]):
        row = network.rows[i]
        term *= network.row_factor[row, state[network.row_locus[row]]]
    return max(term, TINY)


@inlined_kernel
def _factor(network: Network, state: Integers, read: int) -> float:
    total = 0.0
    for mapping in range(network.mapping_offsets[read], network.mapping_offsets[read + 1]):
        total += _term(network, state, mapping)
    return total


@inlined_kernel
def _log_local(network: Network, state: Integers, locus: int, homed_only: bool) -> float:
    """The terms of the log posterior that hold this locus, or else its share of them all."""
    total: float = network.log_alone[locus, state[locus]]
    for i in range(network.read_offsets[locus], network.read_offsets[locus + 1]):
        if not homed_only or network.home[network.reads[i]] == locus:
            total += math.log(_factor(network, state, network.reads[i]))
    return total


@inlined_kernel
def log_posterior(network: Network, state: Integers, first: int, end: int) -> float:
    total = 0.0
    for locus in range(first, end):
        total += _log_local(network, state, locus, HOMED_ONLY)
    return total


@inlined_kernel
def _record(
    network: Network, state: Integers, locus: int, weight: float, tally: StateTally
) -> None:
    tally.state[locus, state[locus]] += weight
    for i in range(network.read_offsets[locus], network.read_offsets[locus + 1]):
        read = network.reads[i]
        total = _factor(network, state, read)
        for mapping in range(network.mapping_offsets[read], network.mapping_offsets[read + 1]):
            share = weight * (_term(network, state, mapping) / total)
            if network.home[read] == locus:
                tally.choice[mapping] += share
            for j in range(network.row_offsets[mapping], network.row_offsets[mapping + 1]):
                if network.row_locus[network.rows[j]] == locus:
                    tally.presence[network.rows[j], state[locus]] += share


@inlined_kernel
def _decode(network: Network, code: int, first: int, end: int, state: Integers) -> None:
    for locus in range(first, end):
        start = network.state_offsets[locus]
        code, digit = divmod(code, network.state_offsets[locus + 1] - start)
        state[locus] = network.states[start + digit]


@inlined_kernel
def _normalise(weights: Floats, count: int) -> None:
    """Turn the first `count` log weights into probabilities."""
    best, total = -np.inf, 0.0
    for i in range(count):
        best = max(best, weights[i])
    for i in range(count):
        weights[i] = math.exp(max(weights[i] - best, LOG_FLOOR))
        total += weights[i]
    for i in range(count):
        weights[i] /= total


@inlined_kernel
def enumerate_states(
    network: Network,
    locus_offsets: Integers,
    num_joint_states: Integers,
    state: Integers,
    weights: Floats,
    tally: StateTally,
) -> None:
    """Tally every joint state of each subproblem. `state` and `weights` are scratch."""
    for subproblem in range(len(num_joint_states)):
        first, end = locus_offsets[subproblem], locus_offsets[subproblem + 1]
        for code in range(num_joint_states[subproblem]):
            _decode(network, code, first, end, state)
            weights[code] = log_posterior(network, state, first, end)
        _normalise(weights, num_joint_states[subproblem])
        for code in range(num_joint_states[subproblem]):
            _decode(network, code, first, end, state)
            for locus in range(first, end):
                _record(network, state, locus, weights[code], tally)


@inlined_kernel
def resample(
    network: Network,
    state: Integers,
    locus: int,
    stream: Stream,
    weights: Floats,
    tally: StateTally,
) -> bool:
    """Draw a locus's state given all the others, and say whether it changed.

    The tally takes the whole conditional, not the draw, so it knows rare states well too.
    """
    start, before = network.state_offsets[locus], state[locus]
    count = network.state_offsets[locus + 1] - start
    for i in range(count):
        state[locus] = network.states[start + i]
        weights[i] = _log_local(network, state, locus, EVERY_READ)
    _normalise(weights, count)
    for i in range(count):
        state[locus] = network.states[start + i]
        _record(network, state, locus, weights[i], tally)
    state[locus] = network.states[start + pick(stream, weights, count)]
    return bool(state[locus] != before)


@inlined_kernel
def trade(network: Network, state: Integers, locus: int, stream: Stream, undo: Integers) -> bool:
    """Switch on, or off, all the loci of two rival mappings of one of this locus's multi-reads.

    Copies of a repeat that explain the same reads can then swap, without both being present on
    the way. `undo` is scratch, and is -1 throughout before and after.
    """
    start = network.read_offsets[locus]
    read = network.reads[start + below(stream, network.read_offsets[locus + 1] - start)]
    first = network.mapping_offsets[read]
    count = network.mapping_offsets[read + 1] - first
    rivals = (first + below(stream, count), first + below(stream, count))
    log_ratio = 0.0
    for mapping in rivals:
        for i in range(network.row_offsets[mapping], network.row_offsets[mapping + 1]):
            other = network.row_locus[network.rows[i]]
            if undo[other] < 0:
                undo[other] = state[other]
                log_ratio += _toggle(network, state, other, stream)
    accepted = chance(stream, math.exp(min(log_ratio, 0.0)))
    for mapping in rivals:
        for i in range(network.row_offsets[mapping], network.row_offsets[mapping + 1]):
            other = network.row_locus[network.rows[i]]
            if undo[other] >= 0 and not accepted:
                state[other] = undo[other]
            undo[other] = -1
    return accepted


@inlined_kernel
def _toggle(network: Network, state: Integers, locus: int, stream: Stream) -> float:
    """From the reference to any other state, or back. Returns the log of the Hastings ratio."""
    start = network.state_offsets[locus]
    num_variant = network.state_offsets[locus + 1] - start - 1
    if num_variant == 0:
        return 0.0
    log_ratio = -_log_local(network, state, locus, EVERY_READ)
    if state[locus] == 0:
        state[locus] = network.states[start + 1 + below(stream, num_variant)]
        log_ratio += math.log(num_variant)
    else:
        state[locus] = 0
        log_ratio -= math.log(num_variant)
    return log_ratio + _log_local(network, state, locus, EVERY_READ)


@inlined_kernel
def sweep(
    network: Network,
    state: Integers,
    stream: Stream,
    num_sweeps: int,
    scratch: tuple[Floats, Integers],
    tally: StateTally,
    outcomes: Integers,
) -> None:
    """Visit every locus in turn. `outcomes[move, accepted]` counts what happened."""
    weights, undo = scratch
    for _ in range(num_sweeps):
        for locus in range(len(state)):
            outcomes[GIBBS, int(resample(network, state, locus, stream, weights, tally))] += 1
            if network.read_offsets[locus + 1] > network.read_offsets[locus]:
                outcomes[TRADE, int(trade(network, state, locus, stream, undo))] += 1
