"""A read pair's candidate alignments: listed by the aligner, or found near its molecules."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.genome.intervals import merge_regions
from mbsv.io.reference import Reference
from mbsv.library.linked.molecules import MoleculeModel, Molecules
from mbsv.library.linked.visibility import VISIBILITY_BIN, Visibility
from mbsv.tables import CONTIG_STRIDE, Experiment, Flags, Integers, Region, expand_ranges
from mbsv.tools.place.alignment import Alignment, Query, parse_cigar
from mbsv.tools.place.pairs import Options, is_proper
from mbsv.tools.records import Read, tag_of

SETTLED_MAPQ = 40
"""A read below this is reconsidered: one mismatch at the other copy is often all it rests on."""

_REACH = 5
"""Reads and ends that a molecule may have gone without. One in 150 goes further."""
_MAX_CANDIDATES = 24
_UNLISTED_COPIES = 10
"""BWA lists no alternative when it finds more than five."""
_UNLISTED_SHARE = 0.1
"""The weight of what an aligner missed, where it did list alternatives."""
_XA_ENTRY = re.compile(r"([^;]+),([+-])(\d{1,10}),((?:\d{1,9}[MIDNSH=X])+),\d+")


@dataclass(frozen=True, eq=False)
class Finder:
    """Finds candidates for the reads of one barcode."""

    reference: Reference
    experiment: Experiment
    molecules: MoleculeModel
    repeats: Visibility
    """Only the bins where some reads map ambiguously."""
    anchors: Molecules

    def can_move(self, mates: Sequence[Sequence[Read]]) -> bool:
        """Not where the reference lacks a contig, since any other place would then fit better."""
        primaries = [records[0] for records in mates]
        contigs = (self.reference.contigs.index[read.reference_name or ""] for read in primaries)
        return any(map(is_movable, primaries)) and all(map(self.reference.has, contigs))

    def options(self, mates: Sequence[Sequence[Read]]) -> list[Options]:
        """`mates` holds each mapped read's primary record, and then its secondary ones."""
        queries = [Query(records[0], self.reference) for records in mates]
        found = [
            self._listed(query, records) for query, records in zip(queries, mates, strict=True)
        ]
        is_listed = [len(alignments) > 1 for alignments in found]
        movable = [number for number, records in enumerate(mates) if is_movable(records[0])]
        if len(movable) == len(mates):
            known = np.array([each.middle for alignments in found for each in alignments])
            if not any(is_listed) or not self._in_reach(known).any():
                _extend(found[0], self._near_molecules(queries[0]))
        if len(mates) == 2:
            for number in movable[::-1]:
                _extend(
                    found[number], self._beside(queries[number], found[number], found[1 - number])
                )
        return [
            Options(alignments, _unlisted(records[0], listed))
            for alignments, records, listed in zip(found, mates, is_listed, strict=True)
        ]

    def _in_reach(self, positions: Integers) -> Flags:
        """Whether one of the barcode's molecules may cover each position.

        To get there, it must have gone on without ending, and without a read that shows it.
        """
        places, exposure = positions[:, None], self.repeats.exposure
        nearest = np.clip(places, self.anchors.start, self.anchors.end)
        expected = self.molecules.read_rate * np.abs(exposure(nearest) - exposure(places))
        expected += np.abs(nearest - places) / self.molecules.mean_length
        return np.asarray((expected <= _REACH).any(axis=1))

    def _listed(self, query: Query, records: Sequence[Read]) -> list[Alignment]:
        index, primary = self.reference.contigs.index, records[0]
        places = [
            (
                read.reference_name or "",
                read.reference_start,
                read.is_reverse,
                read.cigarstring or "",
            )
            for read in records
        ]
        for name, strand, position, cigar in _XA_ENTRY.findall(tag_of(primary, "XA", "")):
            places.append((name, int(position) - 1, strand == "-", cigar))
        aligned = (
            query.at(index[name], start, reverse, parse_cigar(cigar)) if name in index else None
            for name, start, reverse, cigar in places
        )
        found = [next(aligned) or as_recorded(primary, index[places[0][0]])]
        if is_movable(primary):
            _extend(found, filter(None, aligned))
        return found

    @cached_property
    def _nearby_repeats(self) -> list[tuple[Region, bytes]]:
        """The intervals that the barcode's molecules may cover, and where reads are ambiguous.

        An aligner spreads ambiguous reads over all copies, so the right copy is among these.
        """
        bins, reach = self.repeats.bins, 2 * round(self.molecules.mean_length)
        first, end = np.searchsorted(bins, [self.anchors.start - reach, self.anchors.end + reach])
        near = bins[np.unique(expand_ranges(first, end - first))]
        near = near[self._in_reach(near)]
        contig, start = np.divmod(near, CONTIG_STRIDE)
        padded = np.column_stack((contig, start - VISIBILITY_BIN, start + 2 * VISIBILITY_BIN))
        return [self._fetch(*each) for each in merge_regions(map(Region._make, padded.tolist()))]

    def _near_molecules(self, query: Query) -> Iterator[Alignment]:
        for region, bases in self._nearby_repeats:
            for reverse in (False, True):
                yield from query.within(region, bases, reverse)

    def _beside(
        self, query: Query, own: Sequence[Alignment], of_mate: Sequence[Alignment]
    ) -> Iterator[Alignment]:
        """Alignments that would pair with each of the mate's that has no partner yet."""
        experiment = self.experiment
        for mate in of_mate:
            if not any(is_proper(mate, alignment, experiment) for alignment in own):
                reach = experiment.insert_max
                window = self._fetch(mate.contig, mate.end - reach, mate.start + reach)
                yield from query.within(*window, not mate.reverse)

    def _fetch(self, contig: int, start: int, end: int) -> tuple[Region, bytes]:
        region = Region(contig, max(start, 0), min(end, self.reference.contigs.lengths[contig]))
        return region, self.reference.fetch(region)


def is_movable(read: Read) -> bool:
    """A split read stays, since its pieces are placed as one. So does one with bases missing."""
    is_whole = bool(read.query_sequence) and read.query_length == read.infer_read_length()
    is_bound = read.has_tag("SA") or read.is_duplicate or read.is_qcfail
    return read.mapping_quality < SETTLED_MAPQ and is_whole and not is_bound


def as_recorded(read: Read, contig: int) -> Alignment:
    """A record's own place, without a look at its bases."""
    start, cigar = read.reference_start, parse_cigar(read.cigarstring or "")
    return Alignment(contig, start, read.reference_end or start + 1, read.is_reverse, cigar, ())


def _unlisted(read: Read, is_listed: bool) -> float:
    weight = _UNLISTED_SHARE if is_listed else _UNLISTED_COPIES
    return float(weight * 10 ** (-read.mapping_quality / 10))


def _extend(alignments: list[Alignment], more: Iterable[Alignment]) -> None:
    for alignment in more:
        if len(alignments) == _MAX_CANDIDATES:
            return
        if not any(map(alignment.is_at, alignments)):
            alignments.append(alignment)
