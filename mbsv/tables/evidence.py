"""What a scan finds: multi-reads, their candidate mappings, and the signatures in those."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from mbsv.tables.addresses import Addresses
from mbsv.tables.columns import (
    NONE,
    Flags,
    Floats,
    Integers,
    Ragged,
    Rows,
    Table,
    Texts,
    column,
    nested,
    offsets_of,
    ragged,
    texts,
)
from mbsv.tables.depth import BarcodeCoverage, Depth
from mbsv.tables.genome import Contigs, Experiment, Region

if TYPE_CHECKING:
    from mbsv.tables.by_key import RefinedLoci

LEAST_REPLACED = 50
"""Bases lost, and bases put in their place, from which the two are told apart."""


class Orientation(IntEnum):
    """Which side of x, and which side of y, an adjacency joins. Both lie between bases.

    Within a contig, every same-strand adjacency is `LEFT_RIGHT`: the forward strand is left at x
    and resumed at y, so y > x is a deletion, and y < x a tandem duplication. An insertion of n
    bases is a deletion of size -n. The two inverted orientations have x <= y. Between contigs,
    `contig_x < contig_y` and all four occur.
    """

    LEFT_RIGHT = 0
    RIGHT_LEFT = 1
    LEFT_LEFT = 2
    RIGHT_RIGHT = 3


class Signal(IntEnum):
    """How the reads showed a signature."""

    GAP = 0
    SPLIT = 1
    ADVANCE = 2
    """Across unsequenced bases: between mates, or between a strobe's subreads."""
    CLIP = 3
    HIDDEN_SPLIT = 4
    MOLECULE = 5
    DEPTH = 6


class Trapezoids(Table):
    """Regions of the breakpoint plane: closed integer intervals on x, y and the diagonal.

    The diagonal is y - x for `LEFT_RIGHT` and `RIGHT_LEFT`, and x + y for the other two.
    """

    contig_x: Integers = column(np.int32)
    contig_y: Integers = column(np.int32)
    orientation: Integers = column(np.int8)
    x_min: Integers = column(np.int64)
    x_max: Integers = column(np.int64)
    y_min: Integers = column(np.int64)
    y_max: Integers = column(np.int64)
    diagonal_min: Integers = column(np.int64)
    diagonal_max: Integers = column(np.int64)


class Junctions(Table):
    """Adjacencies as best guesses: leave the reference at x, add some bases, resume at y.

    A plain insertion has x == y. A junction's size is y - x - `num_inserted`.
    """

    contig_x: Integers = column(np.int32)
    contig_y: Integers = column(np.int32)
    orientation: Integers = column(np.int8)
    x: Integers = column(np.int64)
    y: Integers = column(np.int64)
    num_inserted: Integers = column(np.int32, default=0)
    inserted: Texts = texts(default="")
    """Those bases, read from x's side towards y's; empty where they are not known."""
    is_open: Flags = column(np.bool_, default=False)
    """An insertion that nothing crosses: `num_inserted` is then only a lower bound."""
    sd: Floats = column(np.float32, default=0.0)
    """Standard deviation of the size, in bases; 0 where it is exact."""

    @property
    def size(self) -> Integers:
        """Bases lost, or gained if negative. Means something for `is_linear` rows only."""
        return self.y - self.x - self.num_inserted

    @property
    def is_linear(self) -> Flags:
        """Deletions, insertions and tandem duplications."""
        same_strand: Flags = self.orientation == Orientation.LEFT_RIGHT
        return same_strand & np.equal(self.contig_x, self.contig_y)

    @property
    def num_replaced(self) -> Integers:
        """The lesser of the bases lost and the bases put in their place."""
        replaced = np.minimum(self.y - self.x, self.num_inserted).clip(0)
        return np.asarray(replaced * (self.is_linear & ~self.is_open))


class Signatures(Table):
    """The paper's discordant pairs. Each is of one multi-read, in one or more of its mappings."""

    multi_read: Integers = column(np.int32)
    signal: Integers = column(np.int8)
    region: Trapezoids = nested(Trapezoids)
    junction: Junctions = nested(Junctions)
    repeat: Integers = column(np.int64, width=2, default=NONE)
    """Start and end of the tandem repeat in which it could lie anywhere."""
    name: Texts = texts(default="")
    """Set only where the signatures came named, from the original program's files."""


class Segments(Table):
    """The aligned pieces of mappings, sorted by mapping and then in the order of the read."""

    mapping: Integers = column(np.int32)
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    reverse: Flags = column(np.bool_)
    read_start: Integers = column(np.int32, default=0)
    """Offset along the read as it was sequenced."""
    read_end: Integers = column(np.int32, default=0)
    mapq: Integers = column(np.uint8, default=0)


class Mappings(Table):
    """Candidate mappings, sorted by multi-read. Those of one multi-read are rivals.

    One with no signatures is concordant. The paper's model drops a multi-read that has one.
    """

    multi_read: Integers = column(np.int32)
    num_errors: Integers = column(np.int32)
    num_aligned: Integers = column(np.int32)
    num_unaligned: Integers = column(np.int32, default=0)
    signatures: Ragged = ragged()


class MultiReads(Table):
    """Fragments with a discordant mapping. A long read gives one per place where it breaks."""

    name: Texts = texts()
    read_id: Integers = column(np.uint64, default=0)
    """The hash of the name that alignment batches carry."""
    experiment: Integers = column(np.int16)


class Leads(Table):
    """Reads that run into an insertion, and were aligned on with confidence at some other place."""

    place: Integers = column(np.int64)
    """With `target`, as `place_keys` gives them."""
    target: Integers = column(np.int64)


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    contigs: Contigs
    experiments: tuple[Experiment, ...]
    multi_reads: MultiReads = field(default_factory=MultiReads.empty)
    mappings: Mappings = field(default_factory=Mappings.empty)
    segments: Segments = field(default_factory=Segments.empty)
    signatures: Signatures = field(default_factory=Signatures.empty)
    depth: Depth = field(default_factory=Depth.empty)
    barcode_coverage: BarcodeCoverage = field(default_factory=BarcodeCoverage.empty)
    leads: Leads = field(default_factory=Leads.empty)
    addresses: Addresses = field(default_factory=Addresses.empty)
    """Of long reads. They only make later reading quicker, and are not saved."""
    refined: list["RefinedLoci"] = field(default_factory=list)
    """Likewise, what tiles made of their own alleles. Discovery takes them out, to free memory."""
    scanned: tuple[Region, ...] = ()
    """Where depth is known, in order and apart, if only a region was called. Else empty."""
    skipped: tuple[Region, ...] = ()
    """The insides of excluded regions, which were not read."""
    tallies: dict[str, int] = field(default_factory=dict)
    """Reads left out or cut short, by the reason in plain words."""

    @cached_property
    def mapping_offsets(self) -> Integers:
        """Multi-read i has the mappings from `mapping_offsets[i]` to `mapping_offsets[i + 1]`."""
        return offsets_of(np.bincount(self.mappings.multi_read, minlength=len(self.multi_reads)))

    @cached_property
    def signature_experiment(self) -> Integers:
        return self.multi_reads.experiment[self.signatures.multi_read]

    @cached_property
    def in_best_mapping(self) -> Flags:
        """The signatures of each multi-read's first mapping, which is the aligner's own choice."""
        found = np.zeros(len(self.signatures), bool)
        found[self.mappings.signatures.take(self.mapping_offsets[:-1]).values] = True
        return found

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join one or more parts of a run, renumbering their rows."""
        reads = offsets_of([len(part.multi_reads) for part in parts])
        mappings = offsets_of([len(part.mappings) for part in parts])
        signatures = offsets_of([len(part.signatures) for part in parts])
        shifted = [
            part._shifted(*by)
            for part, *by in zip(parts, reads, mappings, signatures, strict=False)
        ]
        return replace(
            parts[0],
            multi_reads=MultiReads.concatenate([part.multi_reads for part in shifted]),
            mappings=Mappings.concatenate([part.mappings for part in shifted]),
            segments=Segments.concatenate([part.segments for part in shifted]),
            signatures=Signatures.concatenate([part.signatures for part in shifted]),
            depth=Depth.concatenate([part.depth for part in parts]),
            barcode_coverage=BarcodeCoverage.concatenate([p.barcode_coverage for p in parts]),
            leads=Leads.concatenate([part.leads for part in parts]),
            addresses=Addresses.concatenate([part.addresses for part in parts]),
            refined=[each for part in parts for each in part.refined],
            tallies=dict(sum((Counter(part.tallies) for part in parts), Counter())),
        )

    def _shifted(self, reads: int, mappings: int, signatures: int) -> Self:
        members = self.mappings.signatures
        return replace(
            self,
            mappings=self.mappings.replace(
                multi_read=self.mappings.multi_read + reads,
                signatures=members.with_values(members.values + signatures),
            ),
            segments=self.segments.replace(mapping=self.segments.mapping + mappings),
            signatures=self.signatures.replace(multi_read=self.signatures.multi_read + reads),
        )

    def with_signatures(self, rows: Rows) -> Self:
        """Only these, and no mappings. That is enough to cluster them, and to propose alleles."""
        signatures = self.signatures.take(rows)
        return replace(
            self, signatures=signatures, mappings=Mappings.empty(), segments=Segments.empty()
        )

    def without_signatures(self, is_dropped: Flags) -> Self:
        """Less the mappings that hold any of them."""
        members = self.mappings.signatures
        kept = np.bincount(members.owners, is_dropped[members.values], len(members)) == 0
        return self if kept.all() else self.keep_mappings(kept)

    def keep_mappings(self, kept: Flags) -> Self:
        """Only these mappings, less the multi-reads that are left with no discordant one."""
        kept_reads = np.zeros(len(self.multi_reads), bool)
        kept_reads[self.mappings.multi_read[kept & (self.mappings.signatures.lengths > 0)]] = True
        kept = kept & kept_reads[self.mappings.multi_read]
        mappings = self.mappings.take(kept)
        kept_signatures = np.zeros(len(self.signatures), bool)
        kept_signatures[mappings.signatures.values] = True
        signatures, segments = (
            self.signatures.take(kept_signatures),
            self.segments.take(kept[self.segments.mapping]),
        )
        new_read = renumbering(kept_reads)
        return replace(
            self,
            multi_reads=self.multi_reads.take(kept_reads),
            mappings=mappings.replace(
                multi_read=new_read[mappings.multi_read],
                signatures=mappings.signatures.with_values(
                    renumbering(kept_signatures)[mappings.signatures.values]
                ),
            ),
            segments=segments.replace(mapping=renumbering(kept)[segments.mapping]),
            signatures=signatures.replace(multi_read=new_read[signatures.multi_read]),
        )


def renumbering(kept: Flags) -> Integers:
    """Each row's ID once only the kept rows remain; `NONE` for the others."""
    return np.where(kept, np.cumsum(kept) - 1, NONE)
