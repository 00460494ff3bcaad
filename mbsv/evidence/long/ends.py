"""An insertion that no read spans, from the reads that run into it on either side."""

import edlib

from mbsv.evidence.long.brackets import SpeltAllele
from mbsv.evidence.long.crossings import Crossings
from mbsv.io.dna import reverse_complement
from mbsv.tables import NONE, Flags, Integers

_OVERLAP = 400
"""Bases in which the two sides must agree to close the insertion: more than an Alu element."""
_CHANCE_MARGIN = 0.05
_CLOSED_SPREAD = 0.02
"""Of its size, which rests on two noisy reads."""


def from_flanks(
    crossings: Crossings, visit: int, allele: SpeltAllele, is_proposer: Flags, error_rate: float
) -> SpeltAllele:
    """Closed if its two ends overlap; otherwise those two ends, with an N between them."""
    entries = crossings.entries(visit)
    entries = entries[is_proposer[entries] & ~crossings.spans[entries]]
    left, right = (_longest_end(crossings, entries, allele, side) for side in (0, 1))
    right = reverse_complement(right)
    if not left or not right:
        return allele
    if not crossings.brackets[visit].in_repeat and len(left) >= _OVERLAP:
        most_edits = round((2 * error_rate + _CHANCE_MARGIN) * _OVERLAP)
        found = edlib.align(left[-_OVERLAP:], right, "HW", k=most_edits)
        if found["locations"]:
            whole = left + right[found["locations"][0][1] + 1 :]
            spread = _CLOSED_SPREAD * len(whole)
            return allele._replace(
                inserted=whole, num_inserted=len(whole), spread=spread, is_open=False
            )
    return allele._replace(inserted=left + b"N" + right, num_inserted=max(len(left), len(right)))


def _longest_end(crossings: Crossings, entries: Integers, allele: SpeltAllele, side: int) -> bytes:
    """The furthest that any of these reads runs into the allele from one side."""
    entries = entries[crossings.held[side, entries] != NONE]
    flanks = abs(allele.x.position - crossings.anchor[side, entries]).tolist()
    reads = crossings.bases_ahead(side, entries, crossings.num_ahead(side)[1][entries])
    ends = (bases[flank:] for bases, flank in zip(reads, flanks, strict=True))
    return max(ends, key=len, default=b"")
