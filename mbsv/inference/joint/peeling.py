"""The posterior of a family's genotypes at a locus, for many such cases at once.

People are taken in turn, parents first. A state holds only what later people depend on: the copies
of each allele among the founders so far, and the genotypes of those with children still to come.
Summing over states forwards and then backwards is exact for any pedigree, loops included.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.tables import NONE, Flags, Floats, Integers
from mbsv.tables.sets import ranks

LOSS_RATE = 1e-4
"""The chance that a parent's allele reaches a child as the reference. That is mostly a locus
misread, as where a deletion hides a parent's other haplotype."""
MAX_STATES = 2000
"""Of one case. A trio with seven alleles at a locus has fewer. Past it, the least likely go."""


class Urn(NamedTuple):
    """How founders' haplotypes are drawn, by case and allele. Allele 0 is the reference.

    A haplotype takes an allele in proportion to `known` plus its copies among those drawn before.
    """

    known: Floats
    """About its copies in other families; for the reference, one more."""
    first: Floats
    """The weight of an allele's first copy, in place of that."""
    second: Floats
    """The same, once another allele than the reference has been drawn."""


class Cases(NamedTuple):
    """Loci in families of one shape. People are in an order that has parents first."""

    parents: Sequence[tuple[int, int]]
    log_likelihood: Floats
    """By case, person and the alleles of two haplotypes. A haploid has its one allele twice."""
    is_haploid: Flags
    from_father: Floats
    """By case, person and haplotype, the chance that it comes from the father."""
    mutation: Floats
    """By case, person and allele, the chance that a haplotype gains it on the way to them."""
    urn: Urn


class Marginals(NamedTuple):
    log_genotype: Floats
    """Laid out as `log_likelihood`. A founder's haplotypes have no order: the lower comes first."""
    de_novo: Floats
    """By case, person and allele, P(they have it by a new mutation)."""
    log_copies: Floats
    """By case, allele and number, P(the founders have so many copies)."""


class _States(NamedTuple):
    case: Integers
    copies: Integers
    """By state and allele."""
    genotype: Integers
    """By state, person and haplotype, sorted; 0 for people on whom nothing depends."""
    log_weight: Floats


class _Step(NamedTuple):
    """One person's genotypes, as edges from the states before to those after."""

    case: Integers
    source: Integers
    target: Integers
    pair: Integers
    log_weight: Floats
    log_reach: Floats
    """The weight of all paths that end with the edge."""
    is_new: Floats
    """By edge and haplotype, the chance that its allele came by mutation."""
    copies: Integers


def peel(cases: Cases) -> Marginals:
    num_cases, num_people, size, _ = cases.log_likelihood.shape
    founders = [person for person, (father, _) in enumerate(cases.parents) if father == NONE]
    last_child = {parent: child for child, own in enumerate(cases.parents) for parent in own}
    states = _States(
        np.arange(num_cases),
        np.zeros((num_cases, size), np.int16),
        np.zeros((num_cases, num_people, 2), np.int8),
        np.zeros(num_cases),
    )
    steps = []
    for person in range(num_people):
        is_held = np.array([last_child.get(each, NONE) > person for each in range(num_people)])
        step, states = _advance(cases, states, person, is_held, person < founders[-1])
        steps.append((step, len(states.case)))

    log_genotype = np.empty(cases.log_likelihood.shape)
    de_novo = np.zeros((num_cases, num_people, size))
    log_rest = np.append(-states.log_weight, -np.inf)
    for person in reversed(range(num_people)):
        step = steps[person][0]
        log_edge = step.log_reach + log_rest[step.target]
        first, second = step.pair.T
        cells = (step.case * size + first) * size + second
        log_genotype[:, person] = _log_sums(cells, log_edge, num_cases * size**2).reshape(
            -1, size, size
        )
        new = step.is_new * np.exp(log_edge)[:, None]
        new[:, 1] *= 1 - step.is_new[:, 0] * (first == second)
        np.add.at(de_novo[:, person], (step.case[:, None], step.pair), new)
        if person == founders[-1]:
            most = 2 * len(founders) + 1
            cells = (step.case[:, None] * size + np.arange(size)) * most + step.copies
            log_copies = _log_sums(cells.ravel(), log_edge.repeat(size), num_cases * size * most)
        num_before = steps[person - 1][1] if person else num_cases
        log_rest = _log_sums(step.source, step.log_weight + log_rest[step.target], num_before + 1)
    return Marginals(log_genotype, de_novo, log_copies.reshape(num_cases, size, -1))


def _advance(
    cases: Cases, states: _States, person: int, is_held: Flags, are_founders_left: bool
) -> tuple[_Step, _States]:
    is_founder = cases.parents[person][0] == NONE
    is_haploid = cases.is_haploid[states.case, person]
    if is_founder:
        log_prior, is_new = _drawn(cases.urn, states, is_haploid), None
    else:
        log_prior, is_new = _inherited(cases, states, person, is_haploid)
    table = log_prior + cases.log_likelihood[states.case, person]
    source, *alleles = np.nonzero(table > -np.inf)
    case, pair, log_weight = states.case[source], np.column_stack(alleles), table[source, *alleles]
    log_reach, edges = states.log_weight[source] + log_weight, np.arange(len(source))

    copies, genotype = states.copies[source], states.genotype[source]
    if is_founder:
        copies[edges, pair[:, 0]] += 1
        copies[edges, pair[:, 1]] += ~is_haploid[source]
    genotype[:, person] = np.sort(pair, axis=1)
    genotype[:, ~is_held] = 0
    kept = copies * are_founders_left
    held = genotype[:, is_held].reshape(len(case), -1)
    firsts, target = _distinct_rows(np.column_stack((case, kept, held)))
    after = _States(
        case[firsts], kept[firsts], genotype[firsts], _log_sums(target, log_reach, len(firsts))
    )
    stays = _are_best(after, cases.urn)
    target = np.where(stays, np.cumsum(stays) - 1, NONE)[target]
    new = np.zeros(pair.shape) if is_new is None else is_new[source[:, None], (0, 1), pair]
    step = _Step(case, source, target, pair, log_weight, log_reach, new, copies)
    return step, _States._make(column[stays] for column in after)


def _drawn(urn: Urn, states: _States, is_haploid: Flags) -> Floats:
    """By state and pair of alleles, the log weight of a founder's genotype."""
    size = states.copies.shape[1]
    known, first, second = (column[states.case, None] for column in urn)

    def log_weights(copies: Integers) -> Floats:
        fresh = np.where(copies[..., 1:].any(axis=-1, keepdims=True), second, first)
        return np.log(np.where(copies > 0, copies + known, fresh))

    one = log_weights(states.copies[:, None]).swapaxes(1, 2)
    other = log_weights(states.copies[:, None] + np.eye(size, dtype=np.int16))
    low, high = np.indices((size, size))
    orders = np.select([low < high, low == high], [np.log(2), 0], -np.inf)
    lone = np.where(low == high, 0, -np.inf)
    return np.asarray(one + np.where(is_haploid[:, None, None], lone, other + orders))


def _inherited(
    cases: Cases, states: _States, person: int, is_haploid: Flags
) -> tuple[Floats, Floats]:
    """By state: the log chance of each pair of alleles; and by haplotype and allele, the share of
    its chance that is a mutation's."""
    size = states.copies.shape[1]
    father, mother = (
        np.eye(size)[states.genotype[:, parent]].mean(axis=1, keepdims=True)
        for parent in cases.parents[person]
    )
    share = cases.from_father[states.case, person, :, None]
    passed = share * father + (1 - share) * mother
    rate = cases.mutation[states.case, person, None].copy()
    rate[..., 0] = LOSS_RATE
    gained = (1 - passed) * rate
    chance = gained + passed * (1 - rate.sum(axis=-1, keepdims=True) + rate)
    log_chance, is_new = np.log(chance), gained / chance
    is_new[is_haploid, 1] = 0
    lone = np.where(np.eye(size), 0, -np.inf)
    second = np.where(is_haploid[:, None, None], lone, log_chance[:, 1, None])
    return log_chance[:, 0, :, None] + second, is_new


def _are_best(states: _States, urn: Urn) -> Flags:
    """An allele's first copy costs much, and later people may repay that. So it is left out."""
    if np.bincount(states.case).max() <= MAX_STATES:
        return np.ones(len(states.case), bool)
    cost = ((states.copies > 0) * np.log(urn.first.clip(max=1))[states.case]).sum(axis=1)
    return ranks(states.case, states.log_weight - cost) < MAX_STATES


def _distinct_rows(table: Integers) -> tuple[Integers, Integers]:
    """One of each, in order; and each row's number among those."""
    order = np.lexsort(table.T[::-1])
    is_first = np.append(True, (table[order[1:]] != table[order[:-1]]).any(axis=1))
    number = np.empty(len(order), np.int64)
    number[order] = np.cumsum(is_first) - 1
    return order[is_first], number


def _log_sums(groups: Integers, log_values: Floats, count: int) -> Floats:
    """Each group has its own scale, so one that is too unlikely for a float keeps its value."""
    top = np.full(count, np.finfo(float).min)
    np.maximum.at(top, groups, log_values)
    with np.errstate(divide="ignore"):
        return top + np.log(np.bincount(groups, np.exp(log_values - top[groups]), count))
