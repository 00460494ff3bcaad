"""What the reads say about each candidate allele. Nothing here depends on a parameter."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self, TypeVar

import numpy as np

from mbsv.tables.columns import NONE, Flags, Floats, Integers, Ragged, Table, column
from mbsv.tables.loci import NUM_SLOTS

TELLING = 3.0
"""A fragment speaks for a haplotype that gives it this many times more readily."""
LOCAL_DISPERSION = 0.1
"""Where no flank was measured, depth varies by about a third, with GC content and mappability."""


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
    """What an experiment could have seen at a locus: its rows there add up."""

    locus: Integers = column(np.int32)
    experiment: Integers = column(np.int16)
    reach: Floats = column(np.float32, width=NUM_SLOTS, default=1.0)
    """Observations expected of each slot's homozygote, over the experiment's expected support."""
    dispersion: Floats = column(np.float32, default=LOCAL_DISPERSION)
    is_thinned: Flags = column(np.bool_, default=False)
    """Whether it had more fragments there than are weighed."""


class DepthLikelihoods(Table):
    """Depth in intervals whose reads are counted, and not scored one by one."""

    locus: Integers = column(np.int32)
    experiment: Integers = column(np.int16)
    count: Floats = column(np.float64)
    """The depth, as a number of independent fragments."""
    expected: Floats = column(np.float64, width=NUM_SLOTS)
    """That number for each slot's homozygote."""
    dispersion: Floats = column(np.float64)
    weight: Floats = column(np.float64, default=1.0)
    """Above 1 where it stands for several intervals; below, where other rows share its reads."""


class Adjustments(Table):
    """What else bears on one allele: its junction in a repeat, SNPs beside it, a learnt filter."""

    allele: Integers = column(np.int32)
    experiment: Integers = column(np.int16)
    log_likelihood: Floats = column(np.float32, width=3, default=0.0)
    """With none, half and all of the haplotypes carrying the allele. An allele's rows add up."""
    sd: Floats = column(np.float32, default=0.0)
    """Of the allele's size, if these reads leave it in more doubt than the catalogue states."""
    is_shared: Flags = column(np.bool_, default=False)
    """Whether the same reads may be what favours a rival. Two alleles then get the greater credit
    of the two, and not their sum."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Likelihoods:
    """All that the reads say about the candidates."""

    reads: ReadLikelihoods = field(default_factory=ReadLikelihoods.empty)
    counts: ExpectedCounts = field(default_factory=ExpectedCounts.empty)
    depths: DepthLikelihoods = field(default_factory=DepthLikelihoods.empty)
    adjustments: Adjustments = field(default_factory=Adjustments.empty)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        return cls(
            reads=ReadLikelihoods.concatenate([part.reads for part in parts]),
            counts=ExpectedCounts.concatenate([part.counts for part in parts]),
            depths=DepthLikelihoods.concatenate([part.depths for part in parts]),
            adjustments=Adjustments.concatenate([part.adjustments for part in parts]),
        )

    def moved(self, loci: tuple[Integers, Integers], alleles: tuple[Integers, Integers]) -> Self:
        """For other candidates. Each pair lists old numbers, which may repeat, and new ones."""
        return type(self)(
            reads=_moved(self.reads, "locus", *loci),
            counts=_moved(self.counts, "locus", *loci),
            depths=_moved(self.depths, "locus", *loci),
            adjustments=_moved(self.adjustments, "allele", *alleles),
        )

    def shifted(self, loci: int, alleles: int) -> Self:
        """For the same candidates, once so many others have been put before them."""
        return type(self)(
            reads=self.reads.replace(locus=self.reads.locus + loci),
            counts=self.counts.replace(locus=self.counts.locus + loci),
            depths=self.depths.replace(locus=self.depths.locus + loci),
            adjustments=self.adjustments.replace(allele=self.adjustments.allele + alleles),
        )


_Rows = TypeVar("_Rows", bound=Table)


def _moved(table: _Rows, name: str, old: Integers, new: Integers) -> _Rows:
    """Rows keep their order."""
    owners = table.columns[name]
    places = Ragged.grouping(old, max(old.max(initial=0), owners.max(initial=0)) + 1).take(owners)
    return table.take(places.owners).replace(**{name: new[places.values]})
