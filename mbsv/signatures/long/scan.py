"""Long reads and strobes, from alignments to multi-reads."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from mbsv.library.library import Library
from mbsv.signatures.long.chain_kernels import MAX_CHAINS, MAX_SEGMENTS
from mbsv.signatures.long.clips import settle_insertions
from mbsv.signatures.long.gapped_reads import indel_evidence
from mbsv.signatures.long.nested import cut_around_nested
from mbsv.signatures.long.split_reads import split_evidence
from mbsv.signatures.long.strobes import without_inserted_subreads
from mbsv.signatures.long.tiles import TileScan
from mbsv.signatures.long.trim import trim_split_ends
from mbsv.tables import Evidence, Platform


def evidence_of(library: Library, min_size: int, scans: Iterable[TileScan]) -> Evidence:
    aligned, repeats, depth, addresses, tallies = TileScan.gather(scans)
    num_crowded = int((aligned.segments_by_read.lengths > MAX_SEGMENTS).sum())
    tallies["long reads whose alignments were thinned to the longest"] = num_crowded
    aligned, flanks = trim_split_ends(cut_around_nested(aligned)), library.evidence()
    if library.experiment.platform != Platform.STROBE:
        aligned, flanks = settle_insertions(library, aligned)
    parts = (
        flanks,
        indel_evidence(library, aligned),
        split_evidence(library, aligned, repeats, min_size),
    )
    del aligned
    evidence = Evidence.concatenate(parts)
    if library.experiment.platform == Platform.STROBE:
        evidence = without_inserted_subreads(evidence)
    num_full = int((np.diff(evidence.mapping_offsets) >= MAX_CHAINS).sum())
    tallies["long reads with as many mappings as are kept"] = num_full
    return replace(evidence, depth=depth, addresses=addresses, tallies=dict(+tallies))
