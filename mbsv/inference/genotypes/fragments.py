"""Kernels over observations: what each says about its locus's states, and where it came from."""

import math
from typing import NamedTuple

import numpy as np

from mbsv.jit import inlined_kernel
from mbsv.tables import NUM_SLOTS, Flags, Floats, Integers


class FragmentRates(NamedTuple):
    """The observations, with the parameters applied."""

    locus: Integers
    likelihood: Floats
    allele_rate: Floats
    """How much more often than estimated an allele yields a fragment: rho."""
    artefact: Floats
    multiplicity: Floats
    haplotype: Integers
    weights: Floats
    """Those of the model's `States`."""


@inlined_kernel
def _factor(fragments: FragmentRates, row: int, state: int) -> float:
    """The row's likelihoods times the state's weights, and its chance of being an artefact."""
    tag, fit = fragments.haplotype[row], 0.0
    for slot in range(1, NUM_SLOTS):
        fit += fragments.weights[state, tag, slot] * fragments.likelihood[row, slot]
    plain = fragments.weights[state, tag, 0] * fragments.likelihood[row, 0]
    return float(plain + fragments.allele_rate[row] * fit + fragments.artefact[row])


@inlined_kernel
def _telling(fragments: FragmentRates, row: int, slot: int) -> float:
    """The part of an allele's rate that the reference could not have matched."""
    common = fragments.likelihood[row, 0] if slot else 0.0
    rate = fragments.allele_rate[row] if slot else 1.0
    return float(rate * max(fragments.likelihood[row, slot] - common, 0.0))


@inlined_kernel
def add_log_factors(
    fragments: FragmentRates, rows: Integers, target: Integers, num_states: Integers, table: Floats
) -> None:
    """Add the log factor of `rows[i]`, in each state, to row `target[i]` of the table."""
    for i in range(len(rows)):
        row = rows[i]
        for state in range(num_states[fragments.locus[row]]):
            if table[target[i], state] > -np.inf:
                total = _factor(fragments, row, state)
                table[target[i], state] += fragments.multiplicity[row] * math.log(total)


@inlined_kernel
def condition_on_slots(
    log_state: Floats, num_states: Integers, carries: Flags, carried: Floats, given_slot: Floats
) -> None:
    """Fill in P(the sample carries each slot), and `given_slot` for `find_origins`.

    Each slot has its own scale, so an allele too unlikely for a float still has its support.
    """
    for locus in range(len(log_state)):
        for slot in range(carried.shape[1]):
            best, total = -np.inf, 0.0
            for state in range(num_states[locus]):
                if carries[state, slot]:
                    best = max(best, log_state[locus, state])
            if best == -np.inf:
                continue
            for state in range(num_states[locus]):
                if carries[state, slot]:
                    total += math.exp(log_state[locus, state] - best)
            carried[locus, slot] = min(total * math.exp(best), 1.0)
            for state in range(num_states[locus]):
                if carries[state, slot]:
                    given_slot[locus, state, slot] = (
                        math.exp(log_state[locus, state] - best) / total
                    )


@inlined_kernel
def find_origins(
    fragments: FragmentRates,
    num_states: Integers,
    given_slot: Floats,
    place: Integers,
    presence: Floats,
    origin: Floats,
) -> None:
    """Add up P(a row came from a slot and shows it, given that the sample carries the slot).

    `given_slot[locus, state, slot]` is P(state, given that the sample carries the slot). A row
    with a `place` is at its locus only with probability `presence[place, state]`.
    """
    for row in range(len(origin)):
        locus = fragments.locus[row]
        for state in range(num_states[locus]):
            scale = presence[place[row], state] if place[row] >= 0 else 1.0
            scale /= _factor(fragments, row, state)
            for slot in range(NUM_SLOTS):
                weight = fragments.weights[state, fragments.haplotype[row], slot]
                share = given_slot[locus, state, slot] * weight * scale
                origin[row, slot] += share * _telling(fragments, row, slot)
