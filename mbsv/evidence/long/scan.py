"""Long reads and strobes, from alignments to multi-reads."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.long.flanks import settle_insertions
from mbsv.evidence.long.frays import trim_frayed_ends
from mbsv.evidence.long.gapped import indel_evidence
from mbsv.evidence.long.reads import AlignedReads
from mbsv.evidence.long.splits import split_evidence
from mbsv.evidence.long.tiles import scan_tile
from mbsv.geometry.stretches import merge_stretches
from mbsv.tables import Depth, Evidence, Platform
from mbsv.workers import Workers


def scan(library: Library, workers: Workers, *, min_size: int) -> Evidence:
    label = f"Scanning {library.experiment.label}"
    findings = workers.map(partial(scan_tile, library, min_size), library.tiles, label=label)
    if not findings:
        return library.evidence()
    aligned = trim_frayed_ends(AlignedReads.gather([found.aligned for found in findings]))
    repeats = merge_stretches(np.concatenate([found.repeats for found in findings]))
    flanks = library.evidence()
    if library.experiment.platform != Platform.STROBE:
        aligned, flanks = settle_insertions(library, aligned)
    indels = indel_evidence(library, aligned)
    splits = split_evidence(library, aligned, repeats, min_size)
    return replace(
        Evidence.concatenate([flanks, indels, splits]),
        depth=Depth.concatenate([found.depth for found in findings]),
        tallies=dict(sum((found.tallies for found in findings), Counter())),
    )
