"""Long reads and strobes, from alignments to multi-reads."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from mbsv.library.library import Library
from mbsv.signatures.long.clips import settle_insertions
from mbsv.signatures.long.gapped_reads import indel_evidence
from mbsv.signatures.long.nested import cut_around_nested
from mbsv.signatures.long.split_reads import split_evidence
from mbsv.signatures.long.tiles import TileScan, scan_tile
from mbsv.signatures.long.trim import trim_split_ends
from mbsv.tables import Evidence, Platform, Region
from mbsv.workers import Workers


def scan_tiles(
    library: Library, workers: Workers, tiles: Sequence[Region], min_size: int, _hidden_splits: bool
) -> dict[Region, TileScan]:
    label = f"Scanning {library.experiment.label}"
    scans = workers.map(partial(scan_tile, library, min_size), tiles, label)
    return dict(zip(tiles, scans, strict=True))


def gather(
    library: Library, _workers: Workers, min_size: int, scans: Iterable[TileScan]
) -> Evidence:
    aligned, repeats, depth, addresses, tallies = TileScan.gather(scans)
    aligned, flanks = trim_split_ends(cut_around_nested(aligned)), library.evidence()
    if library.experiment.platform != Platform.STROBE:
        aligned, flanks = settle_insertions(library, aligned)
    parts = (
        flanks,
        indel_evidence(library, aligned),
        split_evidence(library, aligned, repeats, min_size),
    )
    return replace(
        Evidence.concatenate(parts), depth=depth, addresses=addresses, tallies=dict(tallies)
    )
