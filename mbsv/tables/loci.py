"""Candidate alleles and their loci."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Self

import numpy as np

from mbsv.tables.columns import (
    NONE,
    Flags,
    Floats,
    Integers,
    Ragged,
    Table,
    Texts,
    column,
    expand_ranges,
    nested,
    offsets_of,
    ragged,
    texts,
)
from mbsv.tables.evidence import LEAST_REPLACED, Junctions

MAX_ALLELES = 4
"""Alleles that one sample weighs at a locus: a diploid's two, and two more to reject."""
NUM_SLOTS = 1 + MAX_ALLELES
"""Slot 0 is the reference, and slot i the locus's i-th allele."""


class VariantType(IntEnum):
    DEL = 0
    INS = 1
    DUP = 2
    INV = 3
    BND = 4


class Origin(IntEnum):
    """What proposed an allele."""

    READS = 0
    """Signatures, or the user."""
    DEPTH = 1
    COPY = 2
    """Flat depth across a junction. It stands for that junction in an extra copy, elsewhere."""


class Alleles(Table):
    """Alleles, sorted by locus. A haplotype carries at most one of a locus's alleles."""

    locus: Integers = column(np.int32)
    type: Integers = column(np.int8)
    junction: Junctions = nested(Junctions)
    """An inversion of [x, y) with both junctions seen is one allele, oriented `LEFT_LEFT`."""
    signatures: Ragged = ragged(default=())
    """The signatures that proposed it. A signature proposes at most one allele."""
    node: Integers = column(np.int32, default=NONE)
    """The diagram's node that holds the most of them."""
    site: Integers = column(np.int32, default=NONE)
    """Its row among the variants that the user asked to have genotyped."""
    x_range: Integers = column(np.int64, width=2)
    """The least and the greatest x that the evidence allows."""
    y_range: Integers = column(np.int64, width=2)
    homology: Integers = column(np.int32, default=0)
    """Bases by which the left-aligned junction could slide to the right."""
    repeat: Integers = column(np.int64, width=2, default=NONE)
    """Start and end of the tandem repeat that it lies in."""
    prior: Floats = column(np.float64, default=0.0)
    """P(a genome is heterozygous for an allele that its reads could not tell from this one)."""
    somatic_prior: Floats = column(np.float32, default=0.0)
    """Where subclones are sought, P(some of the sample's cells gained such an allele)."""
    artefact_prior: Floats = column(np.float32, default=0.0)
    """And P(a share of any sample's reads show one here, though no cell has it)."""
    x_extent: Integers = column(np.int64, width=2, default=NONE)
    """Where reads' alignments put x, which may be wider than where it is now known to lie."""
    y_extent: Integers = column(np.int64, width=2, default=NONE)
    is_assembled: Flags = column(np.bool_, default=False)
    """Whether short reads gave its junction in a repeat, even if its size is in doubt."""
    walk: Texts = texts(default="")
    """For a haplotype of a complex locus, which replaces [x, y): its steps through the blocks."""
    name: Texts = texts(default="")
    """The ID."""
    row: Integers = column(np.int32, default=NONE)
    """Among a sample's candidates, its row in the catalogue; `NONE` if its cohort's lacks it."""
    gain_range: Integers = column(np.int64, width=2, default=0)
    """For an unstable expansion, the least and the most that its molecules gain."""
    origin: Integers = column(np.int8, default=Origin.READS)
    in_satellite: Flags = column(np.bool_, default=False)
    depth_ratio: Floats = column(np.float32, default=np.nan)
    """Inside a deletion or duplication, the depth over that beside it, if it is known well."""
    slide: Integers = column(np.int32, width=2, default=0)
    """How far x could move back and ahead, for all that its reads can tell its two flanks apart."""
    motif: Texts = texts(default="")
    """The unit of the tandem repeat that it adds to, or brings."""
    source: Integers = column(np.int64, width=4, default=NONE)
    """Where its inserted bases come from: contig, start, end, and 1 for the other strand."""

    @property
    def is_replacement(self) -> Flags:
        """Other sequence in the place of some that is lost, and no mere change in a repeat."""
        is_plain: Flags = self.repeat[:, 0] == NONE
        return is_plain & (self.junction.num_replaced >= LEAST_REPLACED)


class Loci(Table):
    """Places with rival alleles."""

    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    """With `start`, covers every allele and its repeat; only x, for a junction between contigs."""
    ploidy: Integers = column(np.int8, default=2)
    diversity: Floats = column(np.float64, default=1.0)
    """P(alleles a and b together) over prior(a) * prior(b): high where variants recur."""
    zygosity: Integers = column(np.int8, default=0)
    """If not 0, the number of haplotypes that must carry any allele here."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Catalogue:
    """Every allele that a sample proposed or the user asked about. A locus has any number."""

    alleles: Alleles
    site_allele: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    """The allele that each of the user's sites is."""
    dropped: dict[str, int] = field(default_factory=dict)
    """Alleles that were left out of it, by the reason in plain words."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidates:
    """The few alleles of the catalogue that a sample weighs at each locus."""

    loci: Loci
    alleles: Alleles

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        firsts = offsets_of([len(part.loci) for part in parts])
        alleles = [
            part.alleles.replace(locus=part.alleles.locus + first)
            for part, first in zip(parts, firsts, strict=False)
        ]
        loci = Loci.concatenate([part.loci for part in parts])
        return cls(loci=loci, alleles=Alleles.concatenate(alleles))

    def take(self, loci: Integers) -> tuple[Self, Integers]:
        """These loci, which may repeat; and the row that each of their alleles had."""
        counts = np.diff(self.allele_offsets)[loci]
        rows = expand_ranges(self.allele_offsets[loci], counts)
        alleles = self.alleles.take(rows).replace(locus=np.arange(len(loci)).repeat(counts))
        return type(self)(loci=self.loci.take(loci), alleles=alleles), rows

    @cached_property
    def allele_offsets(self) -> Integers:
        """Locus i has the alleles from `allele_offsets[i]` to `allele_offsets[i + 1]`."""
        return offsets_of(np.bincount(self.alleles.locus, minlength=len(self.loci)))

    @cached_property
    def slot(self) -> Integers:
        """Each allele's slot within its locus, from 1."""
        return np.arange(len(self.alleles)) - self.allele_offsets[self.alleles.locus] + 1
