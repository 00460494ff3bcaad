"""People who share variants: founders by frequency, and children by Mendel's rules."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbsv.genome.chromosomes import haploid_parts, lacks, share_from_father
from mbsv.study.simulation.donor import Donor, Piece, Snps
from mbsv.study.simulation.genome import Genome
from mbsv.study.simulation.variants import Variant
from mbsv.tables import Flags, Floats, Integers, Pedigree, Sex

RAREST = 0.02
"""Frequencies run from this to 1 with the density 1 / f, as under neutral drift."""


class Planted(NamedTuple):
    """Variants that no population has, by their rows."""

    new: list[int]
    recessive: list[int]
    compound: list[int]


@dataclass(frozen=True)
class Population:
    genome: Genome
    pedigree: Pedigree
    variants: Sequence[Variant]
    frequency: Floats
    carried: Flags
    """By person, haplotype and variant. A child's first haplotype is its father's."""
    snps: Snps
    carried_snps: Flags
    has: Flags
    """By person, haplotype and contig, whether there is such a chromosome."""
    planted: Planted

    @property
    def targets(self) -> list[list[Variant]]:
        """What was planted, in groups that each deserve a gene."""
        new, recessive, compound = self.planted
        groups = (*([row] for row in new[:1]), recessive, compound)
        return [[self.variants[row] for row in group] for group in groups]

    def donor(self, person: int) -> Donor:
        own = zip(self.variants, self.carried[person].T.astype(int).tolist(), strict=True)
        donor = Donor.with_variants(self.genome, [replace(v, genotype=tuple(g)) for v, g in own])
        place = self.genome.sizes.index
        haplotypes = [
            [each for each in chromosomes if has[place[Piece._make(each[0]).contig]]]
            for chromosomes, has in zip(donor.haplotypes, self.has[person], strict=True)
        ]
        snps = self.snps.replace(genotype=self.carried_snps[person].T)
        return Donor(self.genome, haplotypes, given_snps=snps)

    def genotypes(self, carried: Flags, contig: int, people: range) -> list[tuple[int, ...]]:
        """From one variant's column of `carried`. A missing chromosome is left out."""
        return [tuple(carried[each, self.has[each, :, contig]].astype(int)) for each in people]


def draw_population(
    genome: Genome,
    pedigree: Pedigree,
    variants: Sequence[Variant],
    snps: Snps,
    num_new: int,
    seed: int,
) -> Population:
    """Each child gets `num_new` of the variants as its own. The first who is affected also gets one
    from both parents, and two neighbours from one parent each."""
    rng, contigs = np.random.default_rng(seed), genome.sizes
    variants = sorted(variants, key=lambda each: (contigs.index[each.contig], each.x))
    contig = np.array([*(contigs.index[each.contig] for each in variants), *snps.contig], int)
    position = np.array([*(each.x for each in variants), *snps.position], int)
    has, origin = _descent(genome, pedigree, contig, position, rng)
    frequency = RAREST ** rng.random(len(contig))
    founding = rng.random((2 * len(pedigree.names), len(contig))) < frequency

    children = [each for each in range(len(pedigree.names)) if not pedigree.is_founder(each)]
    rows = np.flatnonzero(has[..., contig[: len(variants)]].all(axis=(0, 1))).tolist()
    planted = Planted([], [], [])
    for child in [each for each in children if pedigree.affected[each]][:1]:
        pairs = [(a, b) for a, b in pairwise(rows) if contig[a] == contig[b]]
        for pair in sorted(pairs, key=lambda pair: np.ptp(position[list(pair)]))[:1]:
            planted.compound.extend(pair)
        rows = [row for row in rows if row not in planted.compound]
        planted.recessive.extend(rng.permutation(rows)[:1].tolist())
        founding[:, planted.compound + planted.recessive] = False
        for side, row in (
            *enumerate(planted.compound),
            *((s, r) for r in planted.recessive for s in (0, 1)),
        ):
            founding[origin[child, side, row], row] = True
    rows = rng.permutation([row for row in rows if row not in planted.recessive]).tolist()
    planted.new.extend(rows[: num_new * len(children)])
    founding[:, planted.new] = False
    frequency[[*planted.new, *planted.recessive, *planted.compound]] = 0

    carried = founding[origin, np.arange(len(contig))]
    for number, row in enumerate(planted.new):
        child, side = children[number % len(children)], int(rng.integers(2))
        carried[..., row] |= _heirs(pedigree, origin[..., row], child, side)
    _drop_overlaps(variants, carried)
    carried &= has[..., contig]
    count = len(variants)
    return Population(
        *(genome, pedigree, variants, frequency[:count], carried[..., :count]),
        *(snps, carried[..., count:], has, planted),
    )


def _descent(
    genome: Genome,
    pedigree: Pedigree,
    contig: Integers,
    position: Integers,
    rng: np.random.Generator,
) -> tuple[Flags, Integers]:
    """By person and haplotype: the contigs that it has, and the founder's haplotype at each place.

    A pair of chromosomes crosses over once.
    """
    contigs, count = genome.sizes, len(pedigree.names)
    sexes = [each or Sex.FEMALE for each in pedigree.sex]
    is_single = np.zeros((count, len(contigs)), bool)
    for person, sex in enumerate(sexes):
        is_single[person, [part.contig for part in haploid_parts(contigs, sex)]] = True
    is_paternal = share_from_father(contigs, np.arange(len(contigs)), is_single).swapaxes(1, 2) > 0
    has = ~is_single[:, None] | (is_paternal == np.array([[True], [False]]))
    has &= ~lacks(contigs, sexes)[:, None]
    origin = np.arange(2 * count).reshape(count, 2, 1).repeat(len(contig), axis=2)
    for child in (each for family in pedigree.families for each in family):
        for side, parent in enumerate(
            () if pedigree.is_founder(child) else pedigree.parents[child]
        ):
            crossover, first = rng.integers(contigs.lengths), rng.integers(2, size=len(contigs))
            taken = (position >= crossover[contig]) ^ first[contig]
            taken = np.where(has[parent].all(axis=0)[contig], taken, has[parent, 1, contig])
            origin[child, side] = origin[parent, taken, np.arange(len(contig))]
    return has, origin


def _heirs(pedigree: Pedigree, origin: Integers, child: int, side: int) -> Flags:
    """By person and haplotype, those that a mutation in this one reaches."""
    found = np.zeros(origin.shape, bool)
    found[child, side] = True
    for person in (each for family in pedigree.families for each in family):
        for own, parent in enumerate(
            () if pedigree.is_founder(person) else pedigree.parents[person]
        ):
            found[person, own] |= (found[parent] & (origin[parent] == origin[person, own])).any()
    return found


def _drop_overlaps(variants: Sequence[Variant], carried: Flags) -> None:
    """Of variants that overlap, a haplotype keeps the first."""
    for row, variant in enumerate(variants):
        for later in range(row + 1, len(variants)):
            if variants[later].contig != variant.contig or variants[later].x > variant.y:
                break
            carried[..., later] &= ~carried[..., row]
