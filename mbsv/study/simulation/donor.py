"""The sequenced individual: chromosomes pieced together from the reference and from new bases."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from mbsv.io.dna import COMPLEMENT, reverse_complement
from mbsv.study.simulation.genome import Bases, Genome, other_bases
from mbsv.study.simulation.variants import Variant, joined_ends
from mbsv.tables import (
    NONE,
    Flags,
    Integers,
    Table,
    VariantType,
    column,
    offsets_of,
)

HOMOZYGOUS_SNP_SHARE = 0.4


class Piece(NamedTuple):
    """An interval of the reference."""

    contig: str
    start: int
    end: int
    reverse: bool = False


Chromosome = Sequence[Piece | bytes]
Haplotype = Sequence[Chromosome]


class Snps(Table):
    contig: Integers = column(np.int32)
    position: Integers = column(np.int64)
    alternative: Integers = column(np.uint8)
    genotype: Flags = column(np.bool_, width=2)


class Provenance(Table):
    """Where each piece of `Donor.bases` comes from, in order."""

    haplotype: Integers = column(np.int8)
    chromosome: Integers = column(np.int32)
    length: Integers = column(np.int64)
    contig: Integers = column(np.int32)
    """`NONE` for bases that the reference lacks."""
    start: Integers = column(np.int64)
    reverse: Flags = column(np.bool_)


@dataclass(frozen=True)
class Donor:
    genome: Genome
    haplotypes: Sequence[Haplotype]
    snp_rate: float = 0.0
    """Substitutions per base of the reference."""
    seed: int = 0
    given_snps: Snps | None = None
    """In place of those that would be drawn."""

    @classmethod
    def with_variants(
        cls,
        genome: Genome,
        variants: Sequence[Variant],
        *,
        ploidy: int = 2,
        snp_rate: float = 0.0,
        seed: int = 0,
    ) -> Self:
        """A donor with these variants, which must not overlap within a haplotype."""
        carried = [[v for v in variants if v.genotype[i]] for i in range(ploidy)]
        return cls(genome, [list(_rearrange(genome, own)) for own in carried], snp_rate, seed)

    @cached_property
    def snps(self) -> Snps:
        if self.given_snps is not None:
            return self.given_snps
        rng = np.random.default_rng(self.seed)
        parts = []
        for number, bases in enumerate(self.genome.contigs.values()):
            sites = np.unique(rng.integers(0, len(bases), rng.poisson(self.snp_rate * len(bases))))
            sites = sites[bases[sites] != ord("N")]
            both = (rng.random(len(sites)) < HOMOZYGOUS_SNP_SHARE) | (len(self.haplotypes) == 1)
            first = rng.random(len(sites)) < 0.5
            parts.append(
                Snps(
                    contig=np.full(len(sites), number),
                    position=sites,
                    alternative=other_bases(bases[sites], rng),
                    genotype=np.column_stack([both | first, both | ~first]),
                )
            )
        return Snps.concatenate(parts)

    @cached_property
    def provenance(self) -> Provenance:
        numbers = {name: number for number, name in enumerate(self.genome.contigs)}
        owned = [(i, pieces) for i, haplotype in enumerate(self.haplotypes) for pieces in haplotype]
        rows = []
        for chromosome, (haplotype, pieces) in enumerate(owned):
            for piece in pieces:
                contig, start, end, reverse = (
                    Piece("", 0, len(piece)) if isinstance(piece, bytes) else piece
                )
                rows.append(
                    {"haplotype": haplotype, "chromosome": chromosome, "length": end - start}
                    | {"contig": numbers.get(contig, NONE), "start": start, "reverse": reverse}
                )
        return Provenance.from_rows(rows)

    @cached_property
    def bases(self) -> Bases:
        """Every chromosome of every haplotype, end to end."""
        parts = []
        for number, haplotype in enumerate(self.haplotypes):
            contigs = self._contigs_with_snps(number)
            for piece in (piece for chromosome in haplotype for piece in chromosome):
                if isinstance(piece, bytes):
                    parts.append(np.frombuffer(piece, np.uint8))
                else:
                    bases = contigs[piece.contig][piece.start : piece.end]
                    parts.append(COMPLEMENT[bases][::-1] if piece.reverse else bases)
        return np.concatenate(parts)

    @property
    def haplotype_length(self) -> float:
        return len(self.bases) / len(self.haplotypes)

    def random_points(self, count: int, rng: np.random.Generator) -> Integers:
        """Places in `bases`, as a sequencer would draw them."""
        return rng.integers(0, len(self.bases), count)

    @cached_property
    def chromosome_offsets(self) -> Integers:
        return offsets_of(
            np.bincount(self.provenance.chromosome, self.provenance.length).astype(np.int64)
        )

    @property
    def chromosomes(self) -> dict[str, Bases]:
        """The donor's own sequences, as a perfect assembly would give them."""
        names = [
            f"hap{i}.{j}"
            for i, haplotype in enumerate(self.haplotypes, 1)
            for j in range(1, len(haplotype) + 1)
        ]
        return dict(zip(names, np.split(self.bases, self.chromosome_offsets[1:-1]), strict=True))

    def _contigs_with_snps(self, haplotype: int) -> dict[str, Bases]:
        contigs = {name: bases.copy() for name, bases in self.genome.contigs.items()}
        for number, bases in enumerate(contigs.values()):
            own = (self.snps.contig == number) & self.snps.genotype[:, haplotype]
            bases[self.snps.position[own]] = self.snps.alternative[own]
        return contigs


class _ArmEnd(NamedTuple):
    """The end, at `position`, of the arm that lies to its left or to its right."""

    contig: str
    position: int
    of_left_arm: bool


def _rearrange(genome: Genome, variants: Sequence[Variant]) -> Iterator[Chromosome]:
    """Cut the contigs into arms at the breakends, and follow the joins from each loose end."""
    joins: dict[_ArmEnd, _ArmEnd] = {}
    for breakend in (v for v in variants if v.type == VariantType.BND):
        end_x, end_y = map(_ArmEnd._make, joined_ends(breakend))
        joins |= {end_x: end_y, end_y: end_x}
    local = sorted((v for v in variants if v.type != VariantType.BND), key=lambda v: (v.x, v.y))
    arms = {}
    for contig, bases in genome.contigs.items():
        cuts = sorted({0, len(bases), *(end.position for end in joins if end.contig == contig)})
        for start, end in pairwise(cuts):
            arms[_ArmEnd(contig, start, False)] = Piece(contig, start, end)
            arms[_ArmEnd(contig, end, True)] = Piece(contig, start, end, reverse=True)
    for first in sorted(arms, key=lambda end: (end in joins, end.of_left_arm)):
        pieces: list[Piece | bytes] = []
        entry: _ArmEnd | None = first
        while entry in arms:
            arm = arms.pop(entry)
            exit_ = _ArmEnd(arm.contig, arm.start if arm.reverse else arm.end, not arm.reverse)
            del arms[exit_]
            pieces += _mutated(arm, local)
            entry = joins.get(exit_)
        if pieces:
            yield pieces


def _mutated(arm: Piece, variants: Sequence[Variant]) -> list[Piece | bytes]:
    pieces: list[Piece | bytes] = []
    resume = arm.start
    for variant in variants:
        if variant.contig == arm.contig and arm.start <= variant.x < arm.end:
            inside = Piece(arm.contig, variant.x, variant.y)
            pieces.append(Piece(arm.contig, resume, variant.x))
            if variant.pieces:
                pieces += [Piece(arm.contig, *each) for each in variant.pieces]
            elif variant.type == VariantType.DUP:
                pieces += [inside, inside]
            elif variant.type == VariantType.INV:
                pieces.append(_flipped(inside))
            elif variant.inserted:
                pieces.append(variant.inserted)
            resume = variant.y
    pieces.append(Piece(arm.contig, resume, arm.end))
    return [_flipped(piece) for piece in reversed(pieces)] if arm.reverse else pieces


def _flipped(piece: Piece | bytes) -> Piece | bytes:
    if isinstance(piece, bytes):
        return reverse_complement(piece)
    return piece._replace(reverse=not piece.reverse)
