"""Long reads and strobes, from alignments to multi-reads."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.long.chains import Piece
from mbsv.evidence.long.flanks import settle_insertions
from mbsv.evidence.long.indels import Indels
from mbsv.evidence.long.links import tabulate
from mbsv.evidence.long.mappings import chained_read, indel_reads
from mbsv.evidence.long.pieces import Pieces, TileFindings, scan_tile
from mbsv.evidence.long.reads import Indel, Read
from mbsv.tables import Depth, Evidence, Integers, Platform, offsets_of
from mbsv.workers import Workers

_FRAGMENTS_PER_TASK = 1000


def scan(library: Library, workers: Workers, *, min_size: int) -> Evidence:
    label = f"Scanning {library.experiment.label}"
    findings = workers.map(partial(scan_tile, library, min_size), library.tiles, label=label)
    reads = [read for read in _reads(findings) if read.pieces]
    for read in reads:
        if len(read.pieces) > 1:
            read.trim_frayed_ends()
    if library.experiment.platform == Platform.STROBE:
        flanks, fragments = [], list(_strobes(reads))
    else:
        flanks, fragments = settle_insertions(reads), [[read] for read in reads]
    firsts = range(0, len(fragments), _FRAGMENTS_PER_TASK)
    parts = workers.map(
        partial(_map_fragments, library, min_size),
        [fragments[first : first + _FRAGMENTS_PER_TASK] for first in firsts],
        label=f"Chaining {library.experiment.label}",
    )
    return replace(
        Evidence.concatenate([tabulate(library, flanks), *parts]),
        depth=Depth.concatenate([found.depth for found in findings]),
        tallies=dict(sum((found.tallies for found in findings), Counter())),
    )


def _map_fragments(
    library: Library, min_size: int, fragments: Sequence[Sequence[Read]]
) -> Evidence:
    multi_reads = []
    for subreads in fragments:
        multi_reads += [each for read in subreads for each in indel_reads(read)]
        if sum(len(read.pieces) + len(read.rivals) for read in subreads) > 1:
            multi_reads += filter(None, [chained_read(library, subreads, min_size)])
    return tabulate(library, multi_reads)


def _reads(findings: Sequence[TileFindings]) -> list[Read]:
    """Each read's alignments brought together from all the tiles, each of them once."""
    pieces = Pieces.concatenate([found.pieces for found in findings])
    shifts = offsets_of([len(found.pieces) for found in findings])
    indels = Indels.concatenate(
        [
            f.indels.replace(alignment=f.indels.alignment + s)
            for f, s in zip(findings, shifts, strict=False)
        ]
    )
    as_tuples = list(map(Piece, *(getattr(pieces, name).tolist() for name in Piece._fields)))
    reads: dict[int, Read] = {}
    read_ids = pieces.read_id.tolist()
    for row in _distinct(pieces).tolist():
        read = reads.get(read_ids[row])
        if read is None:
            noise = float(pieces.variance[row]), float(pieces.stretch[row])
            read = Read(
                pieces.name[row].tobytes(), read_ids[row], int(pieces.read_length[row]), *noise
            )
            reads[read.read_id] = read
        (read.rivals if pieces.is_secondary[row] else read.pieces).append(as_tuples[row])
    for row, indel in zip(indels.alignment.tolist(), _along_reads(indels, pieces), strict=True):
        reads[read_ids[row]].indels.setdefault(as_tuples[row], []).append(indel)
    return list(reads.values())


def _distinct(pieces: Pieces) -> Integers:
    """One row for each alignment: its own record where there is one, else a tag's word for it."""
    key = (pieces.read_start, pieces.reverse, pieces.start, pieces.contig, pieces.read_id)
    order = np.lexsort((~pieces.is_record, *key))
    is_new = np.ones(len(order), bool)
    is_new[1:] = np.any([values[order][1:] != values[order][:-1] for values in key], axis=0)
    return np.sort(order[is_new])


def _along_reads(indels: Indels, pieces: Pieces) -> Iterator[Indel]:
    flipped = pieces.read_length[indels.alignment, None] - indels.read_span[:, ::-1]
    read_span = np.where(pieces.reverse[indels.alignment, None], flipped, indels.read_span)
    columns = (
        indels.position,
        indels.size,
        indels.spread,
        *indels.window.T,
        *indels.anchors.T,
        *read_span.T,
    )
    return map(Indel, *(values.tolist() for values in columns))


def _strobes(reads: Sequence[Read]) -> Iterator[list[Read]]:
    """Runs of consecutive subreads, which are named NAME/1, NAME/2 and so on."""
    run: list[Read] = []
    last = (b"", 0)
    parts = ((read.name.rpartition(b"/"), read) for read in reads)
    numbered = [
        ((name, int(number)), read) for (name, _, number), read in parts if number.isdigit()
    ]
    for (name, number), read in sorted(numbered, key=lambda each: each[0]):
        if run and (name, number - 1) != last:
            yield run
            run = []
        run.append(read)
        last = (name, number)
    if run:
        yield run
