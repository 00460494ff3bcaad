"""A person's tumour: a clone with a subclone inside it, among normal cells."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbsv.errors import InputError
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import Bases, Genome
from mbsv.study.simulation.mutations import MAX_ATTEMPTS, SPACING, random_variants
from mbsv.study.simulation.variants import Variant
from mbsv.tables import Integers, Orientation, VariantType, offsets_of

MIN_GENOME_SIZE = 200_000
_AMPLICON_COPIES = 9
_FOLD_GAP = 800
"""Between the two ends of a fold-back."""


class Mutation(NamedTuple):
    """A somatic change to one haplotype."""

    change: Variant
    junctions: list[Variant]
    """As they are written in the truth."""
    cell_fraction: float
    gain: int


class Segment(NamedTuple):
    contig: str
    start: int
    end: int
    copies: float
    minor: float


@dataclass(frozen=True)
class Tissue(Donor):
    """Several kinds of cells, each with its share of them. `haplotypes` has all of theirs."""

    cells: Sequence[tuple[Donor, float]] = ()

    @cached_property
    def bases(self) -> Bases:
        return np.concatenate([cell.bases for cell, _ in self.cells])

    @property
    def haplotype_length(self) -> float:
        return sum(cell.haplotype_length * share for cell, share in self.cells)

    def random_points(self, count: int, rng: np.random.Generator) -> Integers:
        offsets = offsets_of([len(cell.bases) for cell, _ in self.cells])
        weights = np.diff(offsets) * [share for _, share in self.cells]
        cell = rng.choice(len(weights), count, p=weights / weights.sum())
        return rng.integers(offsets[cell], offsets[cell + 1])


@dataclass(frozen=True)
class Tumour:
    normal: Donor
    germline: list[Variant]
    mutations: list[Mutation]
    lost: Variant
    """Where the tumour has the first haplotype twice, and not the second."""
    purity: float
    subclone: float

    @property
    def tissue(self) -> Tissue:
        shares = 1 - self.purity, self.purity * (1 - self.subclone), self.purity * self.subclone
        cells = self.normal, self._cell(1.0), self._cell(self.subclone)
        haplotypes = [each for cell in cells for each in cell.haplotypes]
        return Tissue(self.normal.genome, haplotypes, cells=list(zip(cells, shares, strict=True)))

    def _cell(self, least_fraction: float) -> Donor:
        genome, snps, lost = self.normal.genome, self.normal.snps, self.lost
        own = [each.change for each in self.mutations if each.cell_fraction >= least_fraction]
        is_lost = (snps.contig == genome.sizes.index[lost.contig]) & (snps.position >= lost.x)
        is_lost &= snps.position < lost.y
        genotype = np.where(is_lost[:, None], snps.genotype[:, :1], snps.genotype)
        cell = Donor.with_variants(genome, [*self.germline, *own])
        return replace(cell, given_snps=snps.replace(genotype=genotype))

    def segments(self) -> Iterator[Segment]:
        """The copies of its cells on average, apart from those of germline variants."""
        gains = [(each.change, each.gain * each.cell_fraction) for each in self.mutations]
        changes = [(change, (2 + gain, 1 + min(gain, 0))) for change, gain in gains if gain]
        changes.append((self.lost, (2, 0)))
        for contig, bases in self.normal.genome.contigs.items():
            own = {change.x: copies for change, copies in changes if change.contig == contig}
            ends = (change.y for change, _ in changes if change.contig == contig)
            for start, end in pairwise(sorted({0, len(bases), *own, *ends})):
                yield Segment(contig, start, end, *own.get(start, (2, 1)))


def draw_tumour(
    normal: Donor,
    germline: Sequence[Variant],
    count: int,
    purity: float,
    subclone: float,
    seed: int,
) -> Tumour:
    """With large changes of every kind, and `count` small ones, of which half are the subclone's.

    The person has those of the `germline` variants that no large change touches.
    """
    genome, rng = normal.genome, np.random.default_rng(seed)
    if len(genome) < MIN_GENOME_SIZE:
        raise InputError(f"A tumour needs a genome of {MIN_GENOME_SIZE:,} bases. Use a larger one.")
    taken: list[Variant] = []

    def place(kind: VariantType, share: float) -> Variant:
        taken.append(_placed(genome, kind, round(share * len(genome)), taken, rng))
        return taken[-1]

    lost = place(VariantType.DEL, 0.1)
    mutations = [
        _plain(place(VariantType.DEL, 0.08), 1.0),
        _plain(place(VariantType.DUP, 0.08), 1.0),
        _plain(place(VariantType.DEL, 0.08), subclone),
        _amplicon(place(VariantType.DUP, 0.03)),
        _folded(place(VariantType.DUP, 0.04)),
    ]
    breaks = [place(VariantType.DEL, 0) for _ in range(8)]
    if other := next((each for each in breaks if each.contig != breaks[0].contig), None):
        mutations += _translocation(genome, breaks[0], other)
    taken = [lost, *(each.change for each in mutations)]
    # An arm that a germline translocation moved could not be cut again.
    kept = [each for each in germline if each.type != VariantType.BND and _is_clear(each, taken)]
    small = random_variants(genome, count, seed=seed, taken=[*taken, *kept], may_translocate=False)
    for number, variant in enumerate(small):
        genotype = (1, 0) if rng.random() < 0.5 else (0, 1)
        mutations.append(_plain(replace(variant, genotype=genotype), (1.0, subclone)[number % 2]))
    normal = replace(Donor.with_variants(genome, kept), given_snps=normal.snps)
    return Tumour(normal, kept, mutations, lost, purity, subclone)


def _placed(
    genome: Genome, kind: VariantType, size: int, taken: Sequence[Variant], rng: np.random.Generator
) -> Variant:
    """On the first haplotype. A contig too short for it gets a shorter one."""
    shares = np.divide(genome.sizes.lengths, len(genome))
    for _ in range(MAX_ATTEMPTS):
        number = rng.choice(len(shares), p=shares)
        length = genome.sizes.lengths[number]
        own = min(size, length // 4)
        start = int(rng.integers(length // 10, length - length // 10 - own))
        variant = Variant(kind, genome.sizes.names[number], start, start + own, genotype=(1, 0))
        if (own > 4 * _FOLD_GAP or not size) and _is_clear(variant, taken):
            return variant
    raise InputError("A tumour's large changes do not fit into these contigs. Use longer ones.")


def _is_clear(variant: Variant, others: Sequence[Variant]) -> bool:
    return not any(
        contig == other and start - SPACING < high and low < end + SPACING
        for contig, start, end in variant.footprint
        for other, low, high in (span for each in others for span in each.footprint)
    )


def _plain(variant: Variant, cell_fraction: float) -> Mutation:
    gain = {VariantType.DEL: -1, VariantType.DUP: 1}.get(variant.type, 0)
    return Mutation(variant, [variant], cell_fraction, gain)


def _amplicon(span: Variant) -> Mutation:
    change = replace(span, pieces=((span.x, span.y, False),) * _AMPLICON_COPIES)
    return Mutation(change, [span], 1.0, _AMPLICON_COPIES - 1)


def _folded(span: Variant) -> Mutation:
    """Forwards, back and forwards again, as two cycles of breakage and fusion leave it."""
    x, y = span.x, span.y
    pieces = (x, y, False), (x + _FOLD_GAP, y - _FOLD_GAP, True), (x, y, False)
    fold = replace(span, type=VariantType.BND, mate_contig=span.contig)
    junctions = [
        replace(fold, x=x, y=x + _FOLD_GAP, orientation=Orientation.RIGHT_RIGHT),
        replace(fold, x=y - _FOLD_GAP, y=y, orientation=Orientation.LEFT_LEFT),
    ]
    return Mutation(replace(span, pieces=pieces), junctions, 1.0, 2)


def _translocation(genome: Genome, *breaks: Variant) -> list[Mutation]:
    first, second = sorted(breaks, key=lambda each: genome.sizes.index[each.contig])
    joined = replace(first, type=VariantType.BND, y=second.x, mate_contig=second.contig)
    return [_plain(replace(joined, orientation=each), 1.0) for each in list(Orientation)[:2]]
