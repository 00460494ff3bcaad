"""Kernels for Equations 5 and 13, kept up to date as multi-reads change their mappings.

A multi-read's *options* are the empty mapping, then its real ones. A component's chosen pairs are
a bit set, so that Algorithm 1 is a matter of counting bits.
"""

import math
from typing import NamedTuple

import numpy as np

from mbsv.jit import count_bits, inlined_kernel
from mbsv.tables import Flags, Floats, Integers

WORD_BITS = 64
NORMAL_FROM = 6.0
"""Expected errors above which 1.4 puts a Normal in place of the binomial."""
ERRORS, ALIGNED, MISSING = range(3)
HELD, TRIAL = range(2)


class Problem(NamedTuple):
    """Some subproblems, numbered again. Item i has the rows from `x_offsets[i]` of the x."""

    p_seq: Floats
    log_p_err: Floats
    log_poisson: Floats
    """By experiment and support."""
    experiment: Integers
    option_offsets: Integers
    """By multi-read."""
    num_errors: Integers
    num_aligned: Integers
    pair_offsets: Integers
    """By option, into `pair_bit` and `signature_component`."""
    pair_bit: Integers
    signature_component: Integers
    node_offsets: Integers
    word_offsets: Integers
    """By component."""
    mask_offsets: Integers
    """By node: where its set of pairs starts in `masks`."""
    masks: Integers
    experiment_masks: Integers
    support_offsets: Integers
    """By node and then by component, into `Tally.support`."""


class State(NamedTuple):
    """One mapping M, and a proposal to change it. Arrays of two rows are `HELD` and `TRIAL`."""

    option: Integers
    chosen: Integers
    totals: Integers
    """`ERRORS`, `ALIGNED` and `MISSING`, by experiment."""
    log_fit: Floats
    """The log of P(A(S) | M), held and on trial."""
    log_supports: Floats
    """By component, its factor of P(G | M)."""
    cover_size: Integers
    cover_node: Integers
    """A component's adjacencies fill the first of its nodes' places."""
    cover_support: Integers
    changed_read: Integers
    changed_option: Integers
    touched: Integers
    """The components that the proposal alters."""
    is_touched: Flags
    uncovered: Integers
    ceiling: Integers


class Tally(NamedTuple):
    """Time spent. Each entry is debited the clock on entering and credited it on leaving."""

    option: Floats
    node: Floats
    support: Floats
    """By node, then component, and support from 0 up. Support 0 is left for the reader to add."""


@inlined_kernel
def _log_binomial(errors: int, length: int, p: float) -> float:
    mean = length * p
    if mean > NORMAL_FROM:
        variance = mean * (1.0 - p)
        return -0.5 * ((errors - mean) ** 2 / variance + math.log(2.0 * math.pi * variance))
    right, wrong = max(length - errors, 0), min(errors, length)
    log_ways = math.lgamma(length + 1.0) - math.lgamma(wrong + 1.0) - math.lgamma(right + 1.0)
    return log_ways + wrong * math.log(p) + right * math.log1p(-p)


@inlined_kernel
def _cover(problem: Problem, state: State, component: int) -> None:
    """Algorithm 1 on one component's chosen pairs, into the trial rows."""
    first, end = problem.node_offsets[component], problem.node_offsets[component + 1]
    start = problem.word_offsets[component]
    num_words = problem.word_offsets[component + 1] - start
    left, size, log_supports = 0, 0, 0.0
    for word in range(num_words):
        state.uncovered[word] = state.chosen[start + word]
        left += count_bits(state.uncovered[word])
    while left > 0:
        best, most = first, 0
        for node in range(first, end):
            # A node's count only falls, so its last one says whether it is worth recounting.
            if size == 0 or state.ceiling[node] > most:
                count, mask = 0, problem.mask_offsets[node]
                for word in range(num_words):
                    count += count_bits(state.uncovered[word] & problem.masks[mask + word])
                state.ceiling[node] = count
                if count > most:
                    best, most = node, count
                    if most == left:
                        break
        mask = problem.mask_offsets[best]
        for experiment in range(len(problem.p_seq)):
            support = 0
            for word in range(num_words):
                own = state.uncovered[word] & problem.experiment_masks[experiment, start + word]
                support += count_bits(own & problem.masks[mask + word])
            log_supports += problem.log_poisson[experiment, support]
        for word in range(num_words):
            state.uncovered[word] &= ~problem.masks[mask + word]
        state.cover_node[TRIAL, first + size], state.cover_support[TRIAL, first + size] = best, most
        left, size = left - most, size + 1
    state.log_supports[TRIAL, component], state.cover_size[TRIAL, component] = log_supports, size


@inlined_kernel
def exchange(problem: Problem, state: State, num_changes: int) -> None:
    """Swap the proposed options with the present ones. A second call undoes the first."""
    for change in range(num_changes):
        read = state.changed_read[change]
        old, new = state.option[read], state.changed_option[change]
        state.option[read], state.changed_option[change] = new, old
        experiment, empty = problem.experiment[read], problem.option_offsets[read]
        state.totals[ERRORS, experiment] += problem.num_errors[new] - problem.num_errors[old]
        state.totals[ALIGNED, experiment] += problem.num_aligned[new] - problem.num_aligned[old]
        state.totals[MISSING, experiment] += int(new == empty) - int(old == empty)
        for option in (old, new):
            for pair in range(problem.pair_offsets[option], problem.pair_offsets[option + 1]):
                bit = problem.pair_bit[pair]
                state.chosen[bit >> 6] ^= 1 << (bit & 63)


@inlined_kernel
def weigh(problem: Problem, state: State, num_changes: int) -> tuple[float, int]:
    """Put the proposal on trial: its log posterior ratio, and how many components it touches."""
    exchange(problem, state, num_changes)
    log_fit = 0.0
    for experiment in range(len(problem.p_seq)):
        errors, length = state.totals[ERRORS, experiment], state.totals[ALIGNED, experiment]
        log_fit += state.totals[MISSING, experiment] * problem.log_p_err[experiment]
        if length > 0:
            log_fit += _log_binomial(errors, length, problem.p_seq[experiment])
    state.log_fit[TRIAL] = log_fit
    log_ratio, num_touched = log_fit - state.log_fit[HELD], 0
    for change in range(num_changes):
        for option in (state.changed_option[change], state.option[state.changed_read[change]]):
            for pair in range(problem.pair_offsets[option], problem.pair_offsets[option + 1]):
                component = problem.signature_component[pair]
                if not state.is_touched[component]:
                    state.is_touched[component], state.touched[num_touched] = True, component
                    num_touched += 1
    for i in range(num_touched):
        component = state.touched[i]
        state.is_touched[component] = False
        _cover(problem, state, component)
        log_ratio += state.log_supports[TRIAL, component] - state.log_supports[HELD, component]
    return log_ratio, num_touched


@inlined_kernel
def _credit_cover(
    problem: Problem, state: State, component: int, time: float, tally: Tally
) -> None:
    first, total = problem.node_offsets[component], 0
    for place in range(first, first + state.cover_size[HELD, component]):
        node, support = state.cover_node[HELD, place], state.cover_support[HELD, place]
        tally.node[node] += time
        tally.support[problem.support_offsets[node] + support] += time
        total += support
    if total > 0:
        tally.support[problem.support_offsets[len(tally.node) + component] + total] += time


@inlined_kernel
def commit(
    problem: Problem, state: State, num_changes: int, num_touched: int, clock: float, tally: Tally
) -> int:
    """Hold the proposal that is on trial. Returns the change in the number of adjacencies."""
    state.log_fit[HELD], gained = state.log_fit[TRIAL], 0
    for change in range(num_changes):
        tally.option[state.changed_option[change]] += clock
        tally.option[state.option[state.changed_read[change]]] -= clock
    for i in range(num_touched):
        component = state.touched[i]
        _credit_cover(problem, state, component, clock, tally)
        first, size = problem.node_offsets[component], state.cover_size[TRIAL, component]
        gained += size - state.cover_size[HELD, component]
        state.cover_size[HELD, component] = size
        state.log_supports[HELD, component] = state.log_supports[TRIAL, component]
        for place in range(first, first + size):
            state.cover_node[HELD, place] = state.cover_node[TRIAL, place]
            state.cover_support[HELD, place] = state.cover_support[TRIAL, place]
        _credit_cover(problem, state, component, -clock, tally)
    return gained


@inlined_kernel
def settle(problem: Problem, state: State, clock: float, tally: Tally) -> None:
    """Close the tally at this time, after which the clock starts again from 0."""
    for read in range(len(state.option)):
        tally.option[state.option[read]] += clock
    for component in range(len(state.touched)):
        _credit_cover(problem, state, component, clock, tally)


@inlined_kernel
def _next_mapping(problem: Problem, state: State, first: int, end: int) -> int:
    """Propose the mapping that follows, as an odometer would. Returns the number of changes."""
    for read in range(first, end):
        rolls_over = state.option[read] + 1 == problem.option_offsets[read + 1]
        following = problem.option_offsets[read] if rolls_over else state.option[read] + 1
        state.changed_read[read - first], state.changed_option[read - first] = read, following
        if not rolls_over:
            return read - first + 1
    return end - first


@inlined_kernel
def enumerate_mappings(
    problem: Problem, state: State, read_offsets: Integers, num_mappings: Integers, tally: Tally
) -> None:
    """Visit each subproblem's every mapping for as long as its probability. The state is blank.

    One lap, with the clock stopped, finds the normalising constant, and a second one tallies.
    """
    for subproblem in range(len(num_mappings)):
        first, end = read_offsets[subproblem], read_offsets[subproblem + 1]
        for read in range(first, end):
            state.totals[MISSING, problem.experiment[read]] += 1
        weigh(problem, state, np.int64(0))  # type: ignore[arg-type]
        state.log_fit[HELD] = state.log_fit[TRIAL]
        best, total, clock = 0.0, 0.0, 0.0
        for lap in range(2):
            log_weight = 0.0
            for _ in range(num_mappings[subproblem]):
                if lap == 1:
                    clock += math.exp(log_weight - best) / total
                elif log_weight > best:
                    best, total = log_weight, total * math.exp(best - log_weight) + 1.0
                else:
                    total += math.exp(log_weight - best)
                num_changes = _next_mapping(problem, state, first, end)
                log_ratio, num_touched = weigh(problem, state, num_changes)
                commit(problem, state, num_changes, num_touched, clock, tally)
                log_weight += log_ratio
        for read in range(first, end):
            state.totals[MISSING, problem.experiment[read]] -= 1
            tally.option[state.option[read]] += clock
