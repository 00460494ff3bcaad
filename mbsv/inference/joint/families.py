"""Samples' likelihoods as the cases that are peeled, and the results as each sample's message."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mbsv.tables import (
    COPIES,
    GENOTYPES,
    MAX_ALLELES,
    NONE,
    NUM_SLOTS,
    Flags,
    Floats,
    Integers,
    Pedigree,
    Rows,
    slots_of,
)

_PAIRS = np.array(
    [[GENOTYPES.index((min(a, b), max(a, b))) for a in range(NUM_SLOTS)] for b in range(NUM_SLOTS)]
)
_MOST_ALLELES = 8
"""That one family weighs at a locus. The work grows with the sixth power of their number."""


class People(NamedTuple):
    """Everyone in a pedigree at some loci, by person and locus."""

    allele: Integers
    """By slot from 1 on, numbered from the first of these loci; `NONE` where there is none."""
    log_likelihood: Floats
    log_stray: Floats
    """By slot, the reference's included, and share."""
    is_haploid: Flags
    is_weighed: Flags
    """Not for those who were not sequenced, or who lack the chromosome."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Group:
    """Families of one shape, at the loci where they weigh the same number of alleles."""

    parents: Sequence[tuple[int, int]]
    family: Integers
    locus: Integers
    person: Integers
    """By case and member."""
    allele: Integers
    """By case, those that any member weighs. In what is peeled, the reference comes before them."""

    def take(self, rows: Rows) -> "Group":
        return Group(
            parents=self.parents,
            family=self.family[rows],
            locus=self.locus[rows],
            person=self.person[rows],
            allele=self.allele[rows],
        )

    def of(self, by_person: Floats) -> Floats:
        return by_person[self.person, self.locus[:, None]]

    def slots(self, people: People) -> Integers:
        """By case, member and allele, the reference included: its slot; 0 if it is not weighed."""
        weighed = people.allele[self.person, self.locus[:, None]].reshape(-1, MAX_ALLELES)
        slots = slots_of(weighed, self.allele.repeat(len(self.parents), axis=0))
        return np.pad(slots, ((0, 0), (1, 0))).reshape(*self.person.shape, -1)

    def log_likelihood(self, people: People) -> Floats:
        """An allele that a member had no slot for fits as badly as the worst that it had."""
        own, slots = self.of(people.log_likelihood), self.slots(people)
        best = np.where(COPIES[1:] > 0, own[:, :, None], -np.inf).max(axis=-1)
        worst = np.where(np.isfinite(best), best, np.inf).argmin(axis=-1)[..., None] + 1
        slots[..., 1:] = np.where(slots[..., 1:] > 0, slots[..., 1:], worst)
        pairs = _PAIRS[slots[..., :, None], slots[..., None, :]]
        found = np.take_along_axis(own, pairs.reshape(*own.shape[:2], -1), axis=-1)
        is_weighed = people.is_weighed[self.person, self.locus[:, None], None]
        return np.where(is_weighed, found, 0).reshape(pairs.shape)

    def log_stray(self, people: People) -> Floats:
        """By case, allele and share, summed over the family."""
        cells = self.person[..., None], self.locus[:, None, None], self.slots(people)[..., 1:]
        return np.asarray(people.log_stray[cells].sum(axis=1, dtype=float))

    def by_genotype(self, people: People, log_pairs: Floats) -> Floats:
        """Log probabilities of pairs of alleles, summed by each member's own genotypes."""
        slots = self.slots(people)
        pairs = _PAIRS[slots[..., :, None], slots[..., None, :]]
        summed = np.full((*self.person.shape, len(GENOTYPES)), -np.inf)
        case, member, *_ = places = np.nonzero(log_pairs > -np.inf)
        np.logaddexp.at(summed, (case, member, pairs[places]), log_pairs[places])
        return summed

    def by_slot(self, people: People, by_allele: Floats) -> Floats:
        is_there = self.slots(people)[..., None] == np.arange(1, NUM_SLOTS)
        return np.asarray((is_there * by_allele[..., None]).sum(axis=2))


def grouped(pedigree: Pedigree, people: People, preference: Floats) -> Iterator[Group]:
    """Every family at every locus. `preference` ranks the alleles, where some must be left out."""
    by_shape = defaultdict[tuple[tuple[int, int], ...], list[int]](list)
    for number, members in enumerate(pedigree.families):
        place = {person: at for at, person in enumerate(members)} | {NONE: NONE}
        parents = (pedigree.parents[person] for person in members)
        by_shape[tuple((place[father], place[mother]) for father, mother in parents)].append(number)
    for shape, families in by_shape.items():
        family, locus = np.indices((len(families), people.allele.shape[1])).reshape(2, -1)
        person = np.array([pedigree.families[number] for number in families])[family]
        allele = np.sort(people.allele[person, locus[:, None]].reshape(len(locus), -1), axis=1)
        allele[:, 1:][allele[:, 1:] == allele[:, :-1]] = NONE
        order = np.argsort(-np.append(preference, -np.inf)[allele], axis=1, kind="stable")
        allele = np.take_along_axis(allele, order[:, :_MOST_ALLELES], axis=1)
        counts = (allele != NONE).sum(axis=1)
        for count in np.unique(counts[counts > 0]).tolist():
            yield Group(
                parents=shape,
                family=np.array(families)[family],
                locus=locus,
                person=person,
                allele=allele[:, :count],
            ).take(counts == count)
