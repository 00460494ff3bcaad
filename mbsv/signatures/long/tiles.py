"""The first pass over one tile: the alignments that might belong to a discordant mapping."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from mbsv.depth.bins import tile_depth
from mbsv.genome.intervals import merge_intervals
from mbsv.genome.tandem_repeats import tandem_repeats
from mbsv.io.addresses import addresses_of
from mbsv.io.batch import REVERSE, SECONDARY, UNMAPPED, Batch
from mbsv.io.tags import Listed, listed_alignments
from mbsv.library.library import Library
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.signatures.long.indels import find_indels
from mbsv.signatures.long.segments import AlignedReads, AlignedSegments, Indels, LongReads
from mbsv.tables import Addresses, Depth, Flags, Integers, Platform, Region, place_keys, renumbering

MIN_CLIP = 200
"""Shorter clips are common where a read's last bases are poor, or are an adapter."""


class TileScan(NamedTuple):
    aligned: AlignedReads
    """A tile's has a read for each record."""
    repeats: Integers
    """The tandem repeats that the reads cover, as `place_keys`."""
    depth: Depth
    addresses: Addresses
    tallies: Counter[str]

    @classmethod
    def empty(cls) -> "TileScan":
        return cls(
            AlignedReads(), np.empty((0, 2), np.int64), Depth.empty(), Addresses.empty(), Counter()
        )

    @classmethod
    def gather(cls, tiles: Iterable["TileScan"]) -> "TileScan":
        aligned, repeats, depth, addresses, tallies = zip(cls.empty(), *tiles, strict=True)
        return cls(
            AlignedReads.gather(aligned),
            merge_intervals(np.concatenate(repeats)),
            Depth.concatenate(depth),
            Addresses.concatenate(addresses),
            sum(tallies, Counter()),
        )


class TileReads:
    """The records that start in a tile and, `with_earlier`, those that reach into it."""

    def __init__(
        self, library: Library, min_size: int, tile: Region, *, with_earlier: bool
    ) -> None:
        self._library = library
        self._fetched = library.fetch(tile, starting=not with_earlier, unbroken=True)
        batch = self._fetched.take(~self._fetched.flagged(UNMAPPED))
        self.cigars, self._indels = CigarIndex(batch), Indels.empty()
        self._repeats: Integers = np.empty((0, 2), np.int64)
        if len(batch):
            covered = Region(tile.contig, int(batch.start.min()), int(batch.end.max()))
            self._repeats = tandem_repeats(library.reference, covered)
            self._indels = find_indels(self.cigars, library.reference, self._repeats, min_size)

    def starting_in(self, region: Region) -> TileScan:
        library, fetched, batch = self._library, self._fetched, self.cigars.batch
        tallies = Counter(fetched.tallies)
        is_own = (batch.start >= region.start) & (batch.start < region.end)
        if not is_own.any():
            return TileScan.empty()._replace(tallies=tallies)
        return TileScan(
            _aligned(library, self.cigars, self._indels, is_own, tallies),
            place_keys(region.contig, self._repeats),
            tile_depth(batch, region, library.number),
            addresses_of(fetched.take(fetched.start >= region.start), library.number),
            tallies,
        )


def _aligned(
    library: Library, cigars: CigarIndex, indels: Indels, is_own: Flags, tallies: Counter[str]
) -> AlignedReads:
    batch, indels = cigars.batch, indels.take(is_own[indels.segment])
    matters = batch.flagged(SECONDARY) | batch.has_tag("SA") | batch.has_tag("XA")
    matters |= np.maximum(batch.left_clip, batch.right_clip) >= MIN_CLIP
    matters |= library.experiment.platform == Platform.STROBE
    matters[indels.segment] = True
    matters &= is_own
    if not matters.any():
        return AlignedReads()
    kept = batch.take(matters)
    reads = LongReads(
        read_id=kept.read_id,
        name=kept.names(),
        length=kept.read_length,
    )
    records = AlignedSegments(
        read=np.arange(len(kept)),
        is_secondary=kept.flagged(SECONDARY),
        num_errors=cigars.num_errors(library.experiment.error_rate)[matters],
        variance=cigars.variance[matters],
        length_ratio=cigars.length_ratio[matters],
        **_placement(kept, kept.flagged(REVERSE), kept.read_length),
    )
    tagged = [_from_tag(kept, records, "SA", tallies), _from_tag(kept, records, "XA", tallies)]
    indels = indels.replace(segment=renumbering(matters)[indels.segment])
    return AlignedReads(reads, AlignedSegments.concatenate([records, *tagged]), indels)


def _from_tag(
    batch: Batch, records: AlignedSegments, tag: Literal["SA", "XA"], tallies: Counter[str]
) -> AlignedSegments:
    others, skipped = listed_alignments(batch, tag)
    tallies.update(skipped)
    listing = records.take(others.row)
    segments = listing.replace(
        is_record=np.zeros(len(others)),
        is_secondary=listing.is_secondary | (tag == "XA"),
        **_placement(others, others.reverse, batch.read_length[others.row]),
    )
    if tag == "XA":
        return segments.replace(num_errors=others.edit_distance.clip(0))
    # SA's edit distance counts gaps too, so the record's own error rate stands in.
    error_rate = listing.num_errors / listing.num_bases.clip(1)
    return segments.replace(num_errors=error_rate * segments.num_bases)


def _placement(alignments: Batch | Listed, reverse: Flags, read_length: Integers) -> dict[str, Any]:
    """The columns that records and tags share, with clips turned into offsets along the read."""
    return {
        "contig": alignments.contig,
        "start": alignments.start,
        "end": alignments.end,
        "reverse": reverse,
        "mapq": alignments.mapq,
        "read_start": np.where(reverse, alignments.right_clip, alignments.left_clip),
        "read_end": read_length - np.where(reverse, alignments.left_clip, alignments.right_clip),
    }
