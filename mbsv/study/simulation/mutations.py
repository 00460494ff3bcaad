"""Structural variants drawn at random, many of them in the repeats where real ones arise."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from mbsv.errors import InputError
from mbsv.study.simulation.genome import (
    Genome,
    Repeat,
    RepeatKind,
    diverged,
    log_uniform,
    random_bases,
)
from mbsv.study.simulation.variants import Variant
from mbsv.tables import Flags, Orientation, VariantType

MIN_SIZE = 50
SPACING = 1_500
"""Bases kept clear around each variant, so that every call has one possible match."""
MAX_ATTEMPTS = 300
HOMOZYGOUS_SHARE = 1 / 3
VARIANTS_PER_TRANSLOCATION = 20
"""A set of this many variants or more has one reciprocal translocation, if it has two contigs."""


class _Drawer:
    """Each method proposes one variant of its kind, which may or may not fit."""

    def __init__(self, genome: Genome, rng: np.random.Generator) -> None:
        self.genome, self.rng = genome, rng
        self.names = list(genome.contigs)
        self.shares = np.divide(genome.sizes.lengths, len(genome))
        self.repeats = {kind: [r for r in genome.repeats if r.kind == kind] for kind in RepeatKind}

    def point(self) -> tuple[str, int]:
        contig = self.names[self.rng.choice(len(self.names), p=self.shares)]
        return contig, int(self.rng.integers(len(self.genome.contigs[contig])))

    def repeat(self, kind: RepeatKind) -> Repeat:
        return self.repeats[kind][self.rng.integers(len(self.repeats[kind]))]

    def span(self, kind: VariantType, shortest: int, longest: int) -> Variant:
        contig, x = self.point()
        return Variant(kind, contig, x, x + log_uniform(shortest, longest, self.rng))

    def deletion(self) -> Variant:
        return self.span(VariantType.DEL, MIN_SIZE, 6_000)

    def duplication(self) -> Variant:
        return self.span(VariantType.DUP, 150, 4_000)

    def inversion(self) -> Variant:
        return self.span(VariantType.INV, 400, 6_000)

    def insertion(self) -> Variant:
        contig, x = self.point()
        novel = random_bases(log_uniform(MIN_SIZE, 2_000, self.rng), self.rng)
        return Variant(VariantType.INS, contig, x, x, novel.tobytes())

    def transposition(self) -> Variant:
        source = self.repeat(RepeatKind.INTERSPERSED)
        bases = self.genome.contigs[source.contig][source.start : source.end]
        copy = diverged(bases, 0.005, self.rng).tobytes()
        return replace(self.insertion(), inserted=copy, context=source.kind)

    def slippage(self) -> Variant:
        """Whole units gained or lost at the start of a tandem repeat."""
        kind, contig, start, end, period = self.repeat(RepeatKind.TANDEM)
        size = -(-log_uniform(MIN_SIZE, 600, self.rng) // period) * period
        if size < end - start - period and self.rng.random() < 0.5:
            return Variant(VariantType.DEL, contig, start, start + size, context=kind)
        units = np.resize(self.genome.contigs[contig][start : start + period], size)
        return Variant(VariantType.INS, contig, start, start, units.tobytes(), context=kind)

    def recombination(self) -> Variant:
        """A deletion with each end in an interspersed repeat."""
        repeats = self.repeats[RepeatKind.INTERSPERSED]
        first = int(self.rng.integers(len(repeats)))
        left, right = repeats[first], repeats[min(first + 1, len(repeats) - 1)]
        if left == right or left.contig != right.contig:
            return self.deletion()
        offset = int(self.rng.integers(min(left.end - left.start, right.end - right.start)))
        x, y = left.start + offset, right.start + offset
        return Variant(VariantType.DEL, left.contig, x, y, context=left.kind)

    def paralogous_deletion(self) -> Variant:
        """A deletion in one copy of a segmental duplication: its reads fit the other copy too."""
        kind, contig, start, end, _ = self.repeat(RepeatKind.SEGMENTAL)
        size = log_uniform(150, 1_000, self.rng)
        x = (start + end - size) // 2 + int(self.rng.integers(-1_000, 1_000))
        return Variant(VariantType.DEL, contig, x, x + size, context=kind)

    def excision(self) -> Variant:
        """The loss of one whole element, which the reference has and the donor never gained."""
        kind, contig, start, end, _ = self.repeat(RepeatKind.INTERSPERSED)
        return Variant(VariantType.DEL, contig, start, end, context=kind)

    def translocation(self) -> Variant:
        first, second = sorted(self.rng.choice(len(self.names), 2, replace=False, p=self.shares))
        contig, mate = self.names[first], self.names[second]
        x, y = (int(self.rng.integers(len(self.genome.contigs[name]))) for name in (contig, mate))
        return Variant(VariantType.BND, contig, x, y, mate_contig=mate)

    def plan(self, count: int, may_translocate: bool) -> list[Callable[[], Variant]]:
        """Which kind each of `count` variants is to be, the kinds with fewest sites first."""
        tandem, interspersed, segmental = (len(self.repeats[kind]) for kind in RepeatKind)
        shares_and_sites = [
            (self.paralogous_deletion, 0.08, segmental // 2),
            (self.slippage, 0.28, tandem // 2),
            (self.recombination, 0.10, interspersed // 4),
            (self.transposition, 0.10, interspersed),
            (self.inversion, 0.08, count),
            (self.duplication, 0.08, count),
        ]
        plan: list[Callable[[], Variant]] = []
        if may_translocate and count >= VARIANTS_PER_TRANSLOCATION and len(self.names) > 1:
            plan.append(self.translocation)
        for draw, share, sites in shares_and_sites:
            plan += [draw] * min(round(share * count), sites)
        return plan + [(self.deletion, self.insertion)[i % 2] for i in range(count - len(plan))]


def random_variants(
    genome: Genome,
    count: int,
    *,
    ploidy: int = 2,
    seed: int = 0,
    taken: Sequence[Variant] = (),
    may_translocate: bool = True,
) -> list[Variant]:
    """`count` events of every type, apart from each other and from those that are `taken`.

    A translocation is two breakends.
    """
    rng = np.random.default_rng(seed)
    free = {name: bases != ord("N") for name, bases in genome.contigs.items()}
    for contig, start, end in (span for each in taken for span in each.footprint):
        free[contig][start : end + 1] = False
    variants = []
    drawer = _Drawer(genome, rng)
    for planned in drawer.plan(count, may_translocate):
        # Where a kind has no site left, an insertion takes its place: it needs the least room.
        proposals = (draw() for draw in (planned, drawer.insertion) for _ in range(MAX_ATTEMPTS))
        variant = next((proposal for proposal in proposals if _claim(proposal, free)), None)
        if variant is None:
            raise InputError(
                f"{count} variants do not fit into {len(genome):,} bases. "
                "Ask for fewer, or use a larger genome."
            )
        variants.append(replace(variant, genotype=_genotype(ploidy, rng)))
        if variant.type == VariantType.BND:
            variants.append(replace(variants[-1], orientation=Orientation.RIGHT_LEFT))
    return variants


def deletions_in_repeats(genome: Genome, count: int, *, seed: int = 0) -> list[Variant]:
    """Haploid deletions, nine in ten with their ends in repeats, as in the paper's donor."""
    drawer = _Drawer(genome, np.random.default_rng(seed))
    free = {name: bases != ord("N") for name, bases in genome.contigs.items()}
    kinds = [drawer.excision] * 3 + [drawer.recombination] * 3 + [drawer.slippage] * 2
    kinds += [drawer.paralogous_deletion, drawer.deletion]
    variants = []
    for planned in (kinds[number % len(kinds)] for number in range(count)):
        proposals = (draw() for draw in (planned, drawer.deletion) for _ in range(MAX_ATTEMPTS))
        fitting = (
            each for each in proposals if each.type == VariantType.DEL and _claim(each, free)
        )
        variants += [replace(each, genotype=(1,)) for each in islice(fitting, 1)]
    return variants


def _genotype(ploidy: int, rng: np.random.Generator) -> tuple[int, ...]:
    if ploidy == 1 or rng.random() < HOMOZYGOUS_SHARE:
        return (1,) * ploidy
    return (0, 1) if rng.random() < 0.5 else (1, 0)


def _claim(variant: Variant, free: dict[str, Flags]) -> bool:
    """Mark the variant's bases as taken, if they and their surroundings are free."""
    for contig, start, end in variant.footprint:
        inside = start >= SPACING and end + SPACING <= len(free[contig])
        if not (inside and free[contig][start - SPACING : end + SPACING].all()):
            return False
    for contig, start, end in variant.footprint:
        free[contig][start : end + 1] = False
    return True
