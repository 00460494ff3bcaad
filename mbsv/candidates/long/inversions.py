"""An inversion's true ends.

Between inverted repeats, an aligner follows each flank on through the other's copy, so it shows
only the inversion's core. The copies' differences tell where the read really turned.
"""

import numpy as np

from mbsv.io.reference import Reference
from mbsv.likelihoods.long.spanning_reads import SpanningReads
from mbsv.sequence.haplotypes import Segment
from mbsv.sequence.split_align import best_split
from mbsv.signatures.limits import END_SLACK
from mbsv.tables import NONE, Allele, Breakend

_LOOK_BACK = 1200
"""Bases of flank that are realigned: several Alu elements' worth."""
_BAND = 96
"""An error rate of 15% drifts this far over that length."""
_MAX_READS = 3


def widen(spanning: SpanningReads, visit: int, allele: Allele, reference: Reference) -> Allele:
    """The inversion with both ends moved out to where its reads leave the forward strand."""
    batch, cigars = spanning.batch, spanning.cigars
    shifts = []
    for side, (near, far) in enumerate(((allele.x, allele.y), (allele.y, allele.x))):
        step = spanning.windows[visit].flanks[side].anchor.step
        entries = spanning.entries(visit)
        rows = spanning.held[side, entries]
        ends = (batch.end if step > 0 else batch.start)[rows]
        is_long = (batch.end - batch.start)[rows] > _LOOK_BACK + END_SLACK
        turns = (rows != NONE) & is_long & (abs(ends - near) <= END_SLACK)
        entries, rows, ends = (each[turns][:_MAX_READS] for each in (entries, rows, ends))
        first, last = cigars.offsets(rows, ends - step * _LOOK_BACK), cigars.offsets(rows, ends)
        reads = spanning.bases(side, entries, first, last)
        for bases, length, end in zip(reads, abs(last - first), ends.tolist(), strict=True):
            if len(bases) == length > 0:
                origin = end - step * _LOOK_BACK
                own, partner = (
                    Breakend(allele.contig_x, at, step > 0) for at in (origin, far + near - end)
                )
                forward = Segment.onward(own, _LOOK_BACK).bases(reference)
                turned = Segment.onward(partner, _LOOK_BACK).flipped().bases(reference)
                kept = best_split(bases, forward, turned, _BAND).head_used
                shifts.append(step * (near - origin) - kept)
    shift = min(int(np.median(shifts)), allele.x - 1) if shifts else 0
    if shift <= 0:
        return allele
    return allele._replace(x=allele.x - shift, y=allele.y + shift)
