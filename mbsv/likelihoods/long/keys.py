"""Which reads proposed which alleles, and digests of loci that do not depend on their numbering."""

from typing import Self

import numpy as np

from mbsv.io.digests import row_digests
from mbsv.library.library import Library
from mbsv.tables import NONE, Candidates, Evidence, Integers, Table, column, fragment_keys
from mbsv.tables.sets import restrict


def own_read_ids(evidence: Evidence, library: Library) -> Integers:
    """The read of each signature; 0 for those of other libraries."""
    is_own = evidence.signature_experiment == library.number
    return np.asarray(evidence.multi_reads.read_id[evidence.signatures.multi_read] * is_own)


class Proposals(Table):
    """The slot that a read proposed at a locus, and its signature. Sorted by `fragment_keys`."""

    key: Integers = column(np.uint64)
    locus: Integers = column(np.int32)
    read_id: Integers = column(np.uint64)
    slot: Integers = column(np.int8)
    signature: Integers = column(np.int32)

    @classmethod
    def of(cls, candidates: Candidates, read_ids: Integers) -> Self:
        members = restrict(candidates.alleles.signatures, read_ids != 0)
        locus, read_id = candidates.alleles.locus[members.owners], read_ids[members.values]
        key = fragment_keys(locus, read_id)
        # Of a read's signatures at one locus, the first is from its best mapping.
        order = np.argsort(key)
        firsts = np.flatnonzero(np.diff(key[order], prepend=~key[order[:1]]))
        ranked = members.values[order].astype(np.int64) << 32 | order
        order = np.minimum.reduceat(ranked, firsts) & 0xFFFFFFFF
        slot = candidates.slot[members.owners]
        every = cls(key=key, locus=locus, read_id=read_id, slot=slot, signature=members.values)
        return every.take(order)

    def find(self, loci: Integers, read_ids: Integers) -> tuple[Integers, Integers]:
        """Slots and signatures. Both are `NONE` for a read that proposed nothing there."""
        keys = fragment_keys(loci, read_ids)
        slot, signature = np.full((2, len(keys)), NONE)
        if len(self):
            at = np.searchsorted(self.key, keys).clip(max=len(self) - 1)
            is_found = self.key[at] == keys
            slot[is_found], signature[is_found] = (
                self.slot[at[is_found]],
                self.signature[at[is_found]],
            )
        return slot, signature


def flank_keys(library: Library, candidates: Candidates, proposals: Proposals) -> Integers:
    """By locus and flank, a digest of its alleles and of the library's reads that proposed them."""
    alleles, loci = candidates.alleles, candidates.loci
    described = (alleles.type, alleles.repeat, alleles.gain_range, alleles.is_assembled)
    ranges = (alleles.x_range, alleles.y_range, alleles.x_extent, alleles.y_extent)
    content = row_digests(candidates.slot, *alleles.junction.columns.values(), *described, *ranges)
    total = np.full(len(loci), library.number, np.uint64)
    np.add.at(total, alleles.locus, content)
    np.add.at(total, proposals.locus, row_digests(proposals.read_id, proposals.slot))
    first = row_digests(total, loci.start, loci.end)
    return np.column_stack((first, ~first))
