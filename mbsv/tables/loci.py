"""Candidate alleles, and what the reads say about each. Nothing here depends on a parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Self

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
    """Places with rival alleles, sorted by position."""

    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    """With `start`, covers every allele and its repeat; only x, for a junction between contigs."""
    ploidy: Integers = column(np.int8, default=2)
    diversity: Floats = column(np.float64, default=1.0)
    """P(alleles a and b together) over prior(a) * prior(b): high where variants recur."""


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


class ReadLikelihoods(Table):
    """Fragments that tell a locus's alleles apart: one row per fragment and locus."""

    locus: Integers = column(np.int32)
    experiment: Integers = column(np.int16)
    likelihood: Floats = column(np.float32, width=NUM_SLOTS)
    """How readily a haplotype of each slot gives this fragment; about 1 for a typical fit."""
    artefact: Floats = column(np.float32)
    """The chance, on the same scale, that the library or aligner made it up. Above 0."""
    sensitivity: Floats = column(np.float32, default=1.0)
    """`artefact` follows `p_err` to this power: 1 / n where n fragments would be one artefact."""
    count: Floats = column(np.float32, default=1.0)
    """Fragments that the row stands for. Below 1 discounts those that are not independent."""
    signature: Integers = column(np.int32, default=NONE)
    """The signature that this row weighs. It then counts only in mappings that hold it."""
    read_id: Integers = column(np.uint64, default=0)
    haplotype: Integers = column(np.int8, default=0)
    """The HP tag, 1 or 2; 0 if untagged."""
    phase_set: Integers = column(np.int64, default=NONE)


def fragment_keys(loci: Integers, read_ids: Integers) -> Integers:
    """One number for each locus and fragment, which is a hash as the fragment's ID is."""
    return read_ids ^ loci.astype(np.uint64) << np.uint64(32)


class ExpectedCounts(Table):
    """What an experiment could have seen at a locus: at most one row for each of the two."""

    locus: Integers = column(np.int32)
    experiment: Integers = column(np.int16)
    reach: Floats = column(np.float32, width=NUM_SLOTS, default=1.0)
    """Observations expected of each slot's homozygote, over the experiment's expected support."""


class DepthLikelihoods(Table):
    """Evidence that belongs to no one read: depth, shifts in insert size, a learnt filter."""

    allele: Integers = column(np.int32)
    experiment: Integers = column(np.int16)
    log_likelihood: Floats = column(np.float32, width=3)
    """With none, half and all of the haplotypes carrying the allele. An allele's rows add up."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Likelihoods:
    """All that the reads say about the candidates."""

    reads: ReadLikelihoods = field(default_factory=ReadLikelihoods.empty)
    counts: ExpectedCounts = field(default_factory=ExpectedCounts.empty)
    dosages: DepthLikelihoods = field(default_factory=DepthLikelihoods.empty)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(
            reads=ReadLikelihoods.concatenate([part.reads for part in parts]),
            counts=ExpectedCounts.concatenate([part.counts for part in parts]),
            dosages=DepthLikelihoods.concatenate([part.dosages for part in parts]),
        )
