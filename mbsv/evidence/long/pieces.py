"""The first pass over one tile: the alignments that might belong to a discordant mapping."""

from collections import Counter
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mbsv.evidence.depth import tile_depth
from mbsv.evidence.library import Library
from mbsv.evidence.long.indels import Indels, find_indels
from mbsv.evidence.long.measure import Ruler
from mbsv.evidence.repeats import tandem_repeats
from mbsv.io.batch import REVERSE, SECONDARY, UNMAPPED, Batch
from mbsv.io.tags import Listed, listed_alignments
from mbsv.tables import (
    Depth,
    Flags,
    Floats,
    Integers,
    Platform,
    Region,
    Table,
    Texts,
    column,
    renumbering,
    texts,
)

MIN_CLIP = 200
"""Shorter clips are common where a read's last bases are poor, or are an adapter."""


class Pieces(Table):
    """Partial alignments, from records and from their SA and XA tags."""

    read_id: Integers = column(np.uint64)
    name: Texts = texts()
    read_length: Integers = column(np.int32)
    variance: Floats = column(np.float32)
    """Of the read's length, per base."""
    stretch: Floats = column(np.float32)
    """Bases read per true base."""
    is_record: Flags = column(np.bool_)
    is_secondary: Flags = column(np.bool_)
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    reverse: Flags = column(np.bool_)
    read_start: Integers = column(np.int32)
    read_end: Integers = column(np.int32)
    mapq: Integers = column(np.uint8)
    num_errors: Integers = column(np.int32)


@dataclass(frozen=True)
class TileFindings:
    pieces: Pieces
    indels: Indels
    """Their `alignment` is a row of `pieces`."""
    depth: Depth
    tallies: Counter[str]


def scan_tile(library: Library, min_size: int, tile: Region) -> TileFindings:
    fetched = library.fetch(tile)
    batch = fetched.take((fetched.start >= tile.start) & ~fetched.flagged(UNMAPPED))
    if not len(batch):
        return TileFindings(Pieces.empty(), Indels.empty(), Depth.empty(), Counter(fetched.tallies))
    covered = Region(tile.contig, int(batch.start.min()), int(batch.end.max()))
    ruler = Ruler(batch)
    indels = find_indels(batch, ruler, tandem_repeats(library.reference, covered), min_size)

    is_secondary = batch.flagged(SECONDARY)
    matters = is_secondary | batch.has_tag("SA") | batch.has_tag("XA")
    matters |= np.maximum(batch.left_clip, batch.right_clip) >= MIN_CLIP
    matters |= library.experiment.platform == Platform.STROBE
    matters[indels.alignment] = True
    kept = batch.take(matters)
    records = Pieces(
        read_id=kept.read_id,
        name=kept.names(),
        read_length=kept.read_length,
        variance=ruler.variance[matters],
        stretch=ruler.stretch[matters],
        is_record=np.ones(len(kept), bool),
        is_secondary=is_secondary[matters],
        reverse=kept.flagged(REVERSE),
        num_errors=ruler.num_errors(library.experiment.error_rate)[matters],
        **_placement(kept, kept.flagged(REVERSE), kept.read_length),
    )
    tallies = Counter(fetched.tallies)
    tagged = [_from_tag(kept, records, "SA", tallies), _from_tag(kept, records, "XA", tallies)]
    return TileFindings(
        Pieces.concatenate([records, *tagged]),
        indels.replace(alignment=renumbering(matters)[indels.alignment]),
        tile_depth(batch, tile, library.number),
        tallies,
    )


def _from_tag(
    batch: Batch, records: Pieces, tag: Literal["SA", "XA"], tallies: Counter[str]
) -> Pieces:
    others, skipped = listed_alignments(batch, tag)
    tallies.update(skipped)
    pieces = records.take(others.row)
    placement = _placement(others, others.reverse, pieces.read_length)
    # The tag's edit distance counts gaps too, so the record's own error rate stands in.
    error_rate = pieces.num_errors / np.maximum(1, pieces.read_end - pieces.read_start)
    estimate = error_rate * (placement["read_end"] - placement["read_start"])
    return pieces.replace(
        is_record=np.zeros(len(others)),
        is_secondary=pieces.is_secondary | (tag == "XA"),
        reverse=others.reverse,
        num_errors=others.edit_distance.clip(0) if tag == "XA" else estimate,
        **placement,
    )


def _placement(
    alignments: Batch | Listed, reverse: Flags, read_length: Integers
) -> dict[str, Integers]:
    """The columns that records and tags share, with clips turned into offsets along the read."""
    return {
        "contig": alignments.contig,
        "start": alignments.start,
        "end": alignments.end,
        "mapq": alignments.mapq,
        "read_start": np.where(reverse, alignments.right_clip, alignments.left_clip),
        "read_end": read_length - np.where(reverse, alignments.left_clip, alignments.right_clip),
    }
