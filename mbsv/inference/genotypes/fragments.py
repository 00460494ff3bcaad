"""Kernels over observations: what each says about its locus's states, and where it came from."""

import math
from typing import NamedTuple

import numpy as np

from mbsv.inference.genotypes.states import FIRST, SECOND
from mbsv.jit import inlined_kernel
from mbsv.tables import Floats, Integers

TAG_ERROR = 0.03
"""Share of HP tags that name the wrong haplotype: a few per cent beside SVs, where SNVs mislead."""
FIRST_SHARE = np.array([0.5, 1 - TAG_ERROR, TAG_ERROR])
"""P(a fragment comes from haplotype 1), by its tag."""


class FragmentRates(NamedTuple):
    """The observations, with the parameters applied."""

    locus: Integers
    likelihood: Floats
    allele_rate: Floats
    """How much more often than estimated an allele yields a fragment: rho."""
    artefact: Floats
    multiplicity: Floats
    haplotype: Integers


@inlined_kernel
def _rates(fragments: FragmentRates, row: int, state: int) -> tuple[float, float, float]:
    """What haplotypes 1 and 2 each multiply their slot's likelihood by, and the row's factor."""
    share, rate = FIRST_SHARE[fragments.haplotype[row]], fragments.allele_rate[row]
    first = share * (rate if FIRST[state] else 1.0)
    second = (1.0 - share) * (rate if SECOND[state] else 1.0)
    fit = first * fragments.likelihood[row, FIRST[state]]
    fit += second * fragments.likelihood[row, SECOND[state]]
    return first, second, fit + fragments.artefact[row]


@inlined_kernel
def _telling(fragments: FragmentRates, row: int, slot: int) -> float:
    """The part of an allele's likelihood that the reference could not have matched."""
    common = fragments.likelihood[row, 0] if slot else 0.0
    return float(max(fragments.likelihood[row, slot] - common, 0.0))


@inlined_kernel
def add_log_factors(
    fragments: FragmentRates, rows: Integers, target: Integers, num_states: Integers, table: Floats
) -> None:
    """Add the log factor of `rows[i]`, in each state, to row `target[i]` of the table."""
    for i in range(len(rows)):
        row = rows[i]
        for state in range(num_states[fragments.locus[row]]):
            if table[target[i], state] > -np.inf:
                total = _rates(fragments, row, state)[2]
                table[target[i], state] += fragments.multiplicity[row] * math.log(total)


@inlined_kernel
def condition_on_slots(
    log_state: Floats, num_states: Integers, carried: Floats, given_slot: Floats
) -> None:
    """Fill in P(the sample carries each slot), and `given_slot` for `find_origins`.

    Each slot has its own scale, so an allele too unlikely for a float still has its support.
    """
    for locus in range(len(log_state)):
        for slot in range(carried.shape[1]):
            best, total = -np.inf, 0.0
            for state in range(num_states[locus]):
                if FIRST[state] == slot or SECOND[state] == slot:
                    best = max(best, log_state[locus, state])
            if best == -np.inf:
                continue
            for state in range(num_states[locus]):
                if FIRST[state] == slot or SECOND[state] == slot:
                    total += math.exp(log_state[locus, state] - best)
            carried[locus, slot] = min(total * math.exp(best), 1.0)
            for state in range(num_states[locus]):
                for haplotype, own in enumerate((FIRST[state], SECOND[state])):
                    if own == slot:
                        share = math.exp(log_state[locus, state] - best) / total
                        given_slot[locus, state, haplotype] = share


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

    `given_slot[locus, state, h]` is P(state, given the slot that it has on haplotype h). A row
    with a `place` is at its locus only with probability `presence[place, state]`.
    """
    for row in range(len(origin)):
        locus = fragments.locus[row]
        for state in range(num_states[locus]):
            on_first, on_second = given_slot[locus, state, 0], given_slot[locus, state, 1]
            if on_first + on_second > 0.0:
                first, second, total = _rates(fragments, row, state)
                scale = (presence[place[row], state] if place[row] >= 0 else 1.0) / total
                first, second = first * scale, second * scale
                origin[row, FIRST[state]] += (
                    on_first * first * _telling(fragments, row, FIRST[state])
                )
                origin[row, SECOND[state]] += (
                    on_second * second * _telling(fragments, row, SECOND[state])
                )
