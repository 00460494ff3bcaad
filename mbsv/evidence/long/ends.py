"""An insertion that no read spans, from the reads that run into it on either side."""

import edlib
import numpy as np

from mbsv.evidence.long.crossings import Crossings
from mbsv.evidence.long.haplotypes import Allele
from mbsv.io.dna import reverse_complement
from mbsv.tables import NONE

_OVERLAP = 400
"""Bases in which the two sides must agree to close the insertion: more than an Alu element."""
_CHANCE_MARGIN = 0.05
_CLOSED_SPREAD = 0.02
"""Of its size, which rests on two noisy reads."""


def from_flanks(crossings: Crossings, allele: Allele, error_rate: float) -> Allele:
    """Closed if its two ends overlap; otherwise those two ends, with an N between them."""
    left, right = (_longest_end(crossings, allele, side) for side in (0, 1))
    right = reverse_complement(right)
    if not left or not right:
        return allele
    if not crossings.site.in_repeat and len(left) >= _OVERLAP:
        most_edits = round((2 * error_rate + _CHANCE_MARGIN) * _OVERLAP)
        found = edlib.align(left[-_OVERLAP:], right, "HW", k=most_edits)
        if found["locations"]:
            whole = left + right[found["locations"][0][1] + 1 :]
            spread = _CLOSED_SPREAD * len(whole)
            return allele._replace(
                inserted=whole, num_inserted=len(whole), spread=spread, is_open=False
            )
    return allele._replace(inserted=left + b"N" + right, num_inserted=max(len(left), len(right)))


def _longest_end(crossings: Crossings, allele: Allele, side: int) -> bytes:
    """The furthest that any read of this allele runs into it from one side."""
    site = crossings.site
    read_ids = crossings.batch.read_id[crossings.record].tolist()
    is_own = np.array([read in site.proposers for read in read_ids], bool)
    reads = np.flatnonzero(is_own & (crossings.held[side] != NONE) & ~crossings.spans)
    available = crossings.num_ahead(side)[1]
    flank = abs(allele.x.position - site.flanks[side].anchor.position)
    ends = (
        crossings.bases_ahead(side, read, int(available[read]))[flank:] for read in reads.tolist()
    )
    return max(ends, key=len, default=b"")
