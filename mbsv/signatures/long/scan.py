"""Long reads and strobes, from alignments to multi-reads."""

from dataclasses import replace
from functools import partial

from mbsv.library.library import Library
from mbsv.signatures.long.clips import settle_insertions
from mbsv.signatures.long.gapped_reads import indel_evidence
from mbsv.signatures.long.split_reads import split_evidence
from mbsv.signatures.long.tiles import TileScan, scan_tile
from mbsv.signatures.long.trim import trim_split_ends
from mbsv.tables import Evidence, Platform
from mbsv.workers import Workers


def scan(library: Library, workers: Workers, *, min_size: int) -> Evidence:
    label = f"Scanning {library.experiment.label}"
    aligned, repeats, depth, addresses, tallies = TileScan.gather(
        workers.map(partial(scan_tile, library, min_size), library.tiles, label=label)
    )
    aligned, flanks = trim_split_ends(aligned), library.evidence()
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
