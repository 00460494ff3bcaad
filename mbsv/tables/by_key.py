"""What long reads made of some loci, filed by their content so that it holds in any catalogue.

A locus has a key for each of its two flanks, which may be read apart. A key is a digest of all that
the result depends on, so finding one only saves reading that place again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from mbsv.tables.columns import Flags, Integers, Ragged, Table, column, nested, offsets_of, ragged
from mbsv.tables.likelihoods import ExpectedCounts, ReadLikelihoods
from mbsv.tables.loci import Alleles


def _no_keys() -> Integers:
    return np.empty(0, np.uint64)


@dataclass(frozen=True, eq=False)
class ScoredLoci:
    """Rows' loci are places in `keys`, and they name no signature."""

    keys: Integers = field(default_factory=_no_keys)
    reads: ReadLikelihoods = field(default_factory=ReadLikelihoods.empty)
    counts: ExpectedCounts = field(default_factory=ExpectedCounts.empty)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        shifted = list(zip(parts, offsets_of([len(part.keys) for part in parts]), strict=False))
        return cls(
            np.concatenate([_no_keys(), *(part.keys for part in parts)]),
            ReadLikelihoods.concatenate(
                [p.reads.replace(locus=p.reads.locus + n) for p, n in shifted]
            ),
            ExpectedCounts.concatenate(
                [p.counts.replace(locus=p.counts.locus + n) for p, n in shifted]
            ),
        )


class Versions(Table):
    """Alleles as their reads have them. Each takes the place of a seed."""

    key: Integers = column(np.uint64)
    """Of the first flank of the seed's locus."""
    number: Integers = column(np.int8)
    """The seed's, among that locus's alleles."""
    allele: Alleles = nested(Alleles)
    """Its locus, row, node and signatures are left to the seed."""
    other_reads: Ragged = ragged(np.uint64)
    """Where the seed's reads hold two unrelated sequences, those that have the second."""
    is_second: Flags = column(np.bool_)


@dataclass(frozen=True, eq=False)
class RefinedLoci:
    """The keys of the seeds' flanks that were read, and what came of them."""

    keys: Integers = field(default_factory=_no_keys)
    versions: Versions = field(default_factory=Versions.empty)
    scored: ScoredLoci = field(default_factory=ScoredLoci)
