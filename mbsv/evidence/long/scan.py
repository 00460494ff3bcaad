"""Long reads and strobes, from alignments to multi-reads."""

from dataclasses import replace
from functools import partial

from mbsv.evidence.library import Library
from mbsv.evidence.long.flanks import settle_insertions
from mbsv.evidence.long.frays import trim_frayed_ends
from mbsv.evidence.long.gapped import indel_evidence
from mbsv.evidence.long.splits import split_evidence
from mbsv.evidence.long.tiles import Findings, scan_tile
from mbsv.tables import Evidence, Platform
from mbsv.workers import Workers


def scan(library: Library, workers: Workers, *, min_size: int) -> Evidence:
    label = f"Scanning {library.experiment.label}"
    aligned, repeats, depth, addresses, tallies = Findings.gather(
        workers.map(partial(scan_tile, library, min_size), library.tiles, label=label)
    )
    aligned, flanks = trim_frayed_ends(aligned), library.evidence()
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
