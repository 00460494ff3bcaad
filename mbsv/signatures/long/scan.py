"""Long reads and strobes, from alignments to multi-reads."""

from collections.abc import Iterable
from dataclasses import replace

from mbsv.library.library import Library
from mbsv.signatures.long.clips import settle_insertions
from mbsv.signatures.long.gapped_reads import indel_evidence
from mbsv.signatures.long.nested import cut_around_nested
from mbsv.signatures.long.split_reads import split_evidence
from mbsv.signatures.long.tiles import TileScan
from mbsv.signatures.long.trim import trim_split_ends
from mbsv.tables import Evidence, Platform


def evidence_of(library: Library, min_size: int, scans: Iterable[TileScan]) -> Evidence:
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
