"""An insertion that no read spans, from the reads that run into it on either side."""

import edlib

from mbsv.io.dna import reverse_complement
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.tables import NONE, Allele, Flags, Integers

_OVERLAP = 400
"""Bases in which the two sides must agree to close the insertion: more than an Alu element."""
_CHANCE_MARGIN = 0.05
_CLOSED_SD = 0.02
"""Of its size, which rests on two noisy reads."""


def from_flanks(
    spanning: SpanningReads, visit: int, allele: Allele, is_proposer: Flags, error_rate: float
) -> Allele:
    """Closed if its two ends overlap; otherwise those two ends, with an N between them."""
    entries = spanning.entries(visit)
    entries = entries[is_proposer[entries] & ~spanning.spans[entries]]
    left, right = (_longest_end(spanning, entries, allele, side) for side in (0, 1))
    right = reverse_complement(right)
    if not left or not right:
        return allele
    if not spanning.windows[visit].in_repeat and len(left) >= _OVERLAP:
        most_edits = round((2 * error_rate + _CHANCE_MARGIN) * _OVERLAP)
        found = edlib.align(left[-_OVERLAP:], right, "HW", k=most_edits)
        if found["locations"]:
            whole = left + right[found["locations"][0][1] + 1 :]
            sd = _CLOSED_SD * len(whole)
            return allele._replace(inserted=whole, stated_length=NONE, sd=sd, is_open=False)
    return allele._replace(inserted=left + b"N" + right, stated_length=max(len(left), len(right)))


def _longest_end(spanning: SpanningReads, entries: Integers, allele: Allele, side: int) -> bytes:
    """The furthest that any of these reads runs into the allele from one side."""
    entries = entries[spanning.held[side, entries] != NONE]
    flanks = abs(allele.x - spanning.anchor[side, entries]).tolist()
    reads = spanning.bases_ahead(side, entries, spanning.num_ahead(side)[1][entries])
    ends = (bases[flank:] for bases, flank in zip(reads, flanks, strict=True))
    return max(ends, key=len, default=b"")
