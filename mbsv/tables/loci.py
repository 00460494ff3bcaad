"""Candidate alleles and their loci."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from mbsv.tables.columns import (
    NONE,
    Floats,
    Integers,
    Ragged,
    Table,
    column,
    nested,
    offsets_of,
    ragged,
)
from mbsv.tables.evidence import Junctions

MAX_ALLELES = 4
"""Candidates kept at a locus: a diploid's two, and two more for the posterior to reject."""
NUM_SLOTS = 1 + MAX_ALLELES
"""Slot 0 is the reference, and slot i the locus's i-th allele."""


class VariantType(IntEnum):
    DEL = 0
    INS = 1
    DUP = 2
    INV = 3
    BND = 4


class Alleles(Table):
    """Candidate alleles, sorted by locus. A haplotype carries at most one of a locus's alleles."""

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


class Loci(Table):
    """Places with rival alleles, once for each sample."""

    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    """With `start`, covers every allele and its repeat; only x, for a junction between contigs."""
    ploidy: Integers = column(np.int8, default=2)
    diversity: Floats = column(np.float64, default=1.0)
    """P(alleles a and b together) over prior(a) * prior(b): high where variants recur."""
    zygosity: Integers = column(np.int8, default=0)
    """If not 0, the number of haplotypes that must carry any allele here."""
    sample: Integers = column(np.int32, default=0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Candidates:
    loci: Loci
    alleles: Alleles

    @cached_property
    def allele_offsets(self) -> Integers:
        """Locus i has the alleles from `allele_offsets[i]` to `allele_offsets[i + 1]`."""
        return offsets_of(np.bincount(self.alleles.locus, minlength=len(self.loci)))

    @cached_property
    def slot(self) -> Integers:
        """Each allele's slot within its locus, from 1."""
        return np.arange(len(self.alleles)) - self.allele_offsets[self.alleles.locus] + 1
