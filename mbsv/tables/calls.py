"""The variants that are reported."""

from enum import IntFlag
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
    nested,
    ragged,
    texts,
)
from mbsv.tables.loci import NUM_SLOTS, Alleles, VariantType

PASS_PROBABILITY = 0.5
LEAST_REPORTED = 0.01
"""Less likely candidates are noise, and would bury the doubtful ones that deserve a look."""
ACCEPTED, REJECTED = "accepted", "rejected"
MAX_QUALITY = 999.0
"""Stands in for the infinite Phred of a probability that rounds to 1."""
BY_SAMPLE = (
    "genotype",
    "ploidy",
    "phase_set",
    "phase_quality",
    "genotype_quality",
    "genotype_phred",
    "allele_depth",
    "depth",
    "copy_number",
    "de_novo",
    "from_saved",
    "fraction",
)
"""The columns of `Calls` that have a sample axis."""


class Filter(IntFlag):
    """Why a call is doubtful. A call with none of these passes."""

    LOW_PROBABILITY = 1
    NOT_CONVERGED = 2
    PART_OF_EVENT = 4
    """A junction that another record of the same event explains."""
    SATELLITE = 8
    COPY_ELSEWHERE = 16
    LOW_FRACTION = 32
    REJECTED = 64
    """By an analyst. Only exports have it."""
    ABSENT = 128
    """A known site that the sample surely lacks. It is no call, but is written as PASS."""


class Calls(Table):
    """One row per variant, sorted by position. A `BND` row is written as two mated records."""

    name: Texts = texts()
    """The ID. It comes from the allele's content."""
    mate_name: Texts = texts(default="")
    """The ID of a breakend's record at y, where it came with one."""
    allele: Alleles = nested(Alleles)
    probability: Floats = column(np.float64)
    """P(some sample carries it, with a support of k or more)."""
    quality: Floats = column(np.float64)
    """The Phred of one minus that."""
    filter: Integers = column(np.int16, default=0)
    candidate: Integers = column(np.int32, default=NONE)
    """Its row among the candidate alleles; `NONE` for part of a haplotype, or the paper's model."""
    slots: Flags = column(np.bool_, width=NUM_SLOTS, default=False)
    """The slots of `allele.locus` that count as carrying it."""
    subproblem: Integers = column(np.int32, default=NONE)
    support: Ragged = ragged(np.float32)
    """Expected number of supporting fragments in each experiment."""
    genotype: Integers = column(np.int8, width=2, default=(NONE, 1), by_sample=True)
    """0 or 1 for each haplotype, `NONE` if unknown. A haploid call uses only the first."""
    ploidy: Integers = column(np.int8, default=2, by_sample=True)
    phase_set: Integers = column(np.int64, default=NONE, by_sample=True)
    """Where set, `genotype` is in the order of that set's haplotypes."""
    phase_quality: Integers = column(np.int16, default=NONE, by_sample=True)
    """The Phred of the chance that this order is wrong."""
    genotype_quality: Integers = column(np.int16, default=NONE, by_sample=True)
    genotype_phred: Integers = column(np.int32, width=3, default=NONE, by_sample=True)
    """PL with none, half and all of the haplotypes carrying it."""
    allele_depth: Integers = column(np.int32, width=2, default=NONE, by_sample=True)
    """Fragments that speak for another allele, and for this one."""
    depth: Integers = column(np.int32, default=NONE, by_sample=True)
    copy_number: Integers = column(np.int32, default=NONE, by_sample=True)
    de_novo: Floats = column(np.float32, default=np.nan, by_sample=True)
    """For a child in a pedigree, P(it has the allele by a new mutation)."""
    from_saved: Integers = column(np.int8, default=NONE, by_sample=True)
    """1 where the sample's alignments were gone, and its saved evidence stood in for them."""
    fraction: Floats = column(np.float32, width=3, default=np.nan, by_sample=True)
    """The share of haplotypes that carry it, and the ends of its 90% interval."""
    somatic: Floats = column(np.float64, default=np.nan)
    """Where subclones are sought, the part of `probability` in which it is not inherited."""
    cell_fraction: Floats = column(np.float32, default=np.nan)
    """The share of the tumour's cells that have it."""
    event: Texts = texts(default="")
    """Shared by the records of one complex event."""
    event_class: Texts = texts(default="")
    structure: Texts = texts(default="")
    replaced_by: Texts = texts(default="")
    """For a deletion, the bases in its place. They have a record of their own."""
    genes: Texts = texts(default="")
    """With `effects`, a list that tabs separate: each gene that it touches, and what it does."""
    effects: Texts = texts(default="")
    known_frequency: Floats = column(np.float32, default=np.nan)
    """In the user's known variants: 0 if it is not among them, and NaN if that is not known."""
    verdict: Texts = texts(default="")
    comment: Texts = texts(default="")

    def __post_init__(self) -> None:
        super().__post_init__()
        # A column that was left out, as by an older file, is blank in every sample.
        for name in BY_SAMPLE if (count := self.genotype.shape[1]) > 1 else ():
            if (values := vars(self)[name]).shape[1] == 1:
                vars(self)[name] = values.repeat(count, axis=1)

    @property
    def passes(self) -> Flags:
        return np.logical_not(self.filter)

    @property
    def is_somatic(self) -> Flags:
        """Likelier somatic than not; or for a doubtful call, than germline."""
        is_likely = self.probability >= PASS_PROBABILITY
        least = np.where(is_likely, PASS_PROBABILITY, self.probability / 2)
        return np.asarray(self.somatic > least)

    def in_order(self) -> Self:
        """Sorted by the position of each call's first record."""
        junction = self.allele.junction
        is_breakend = self.allele.type == VariantType.BND
        start = np.where(is_breakend, junction.x, np.minimum(junction.x, junction.y))
        return self.take(np.lexsort((start, junction.contig_x)))

    def count(self, allele: int) -> Integers:
        """By call and sample, the haplotypes that have this value in `genotype`."""
        first, second = np.moveaxis(self.genotype == allele, 2, 0)
        return np.asarray(first.astype(np.int8) + (second & (self.ploidy > 1)))

    def allele_counts(self) -> tuple[Integers, Integers]:
        """AC and AN: by call, the haplotypes that have the allele, and those that are known."""
        num_carrying = self.count(1).sum(axis=1)
        return num_carrying, self.count(0).sum(axis=1) + num_carrying

    @property
    def is_carried(self) -> Flags:
        """All but the calls that are the reference in every sample."""
        return np.asarray((self.count(0) < self.ploidy.clip(1, 2)).any(axis=1))

    def of_sample(self, sample: int) -> Self:
        own = slice(sample, sample + 1)
        return self.replace(**{name: self.columns[name][:, own] for name in BY_SAMPLE})
