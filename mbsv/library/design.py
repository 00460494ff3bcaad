"""Whether a library is of a whole genome, of targets, of amplicons or of an assembly."""

import numpy as np

from mbsv.io.batch import Batch
from mbsv.tables import Design, Integers, place_keys

_CONTIG_LENGTH, _CONTIG_DEPTH = 100_000, 4
"""An assembly's bases mostly lie in pieces longer than this, and in a few at any place."""
_CONTIG_GAPS = 0.003
"""Operations per base: under half of what the best nanopore reads have."""
_SAME_END = 20
_COPIES_OF_AMPLICON = 30
"""Fragments that share both ends. Even at 10,000×, sheared ones seldom do."""
_ENRICHED = 5
"""How much deeper than the rest targets lie, at the least."""
_GROUP = 10
_WIDEST_GAP = 2000
"""Or three reads' length. A wider one is the edge of a slice, or a gap."""

NOTES = {
    Design.TARGETS: "Its reads are enriched for targets, so depth is not used for copy number.",
    Design.AMPLICONS: "Its reads are amplicons, so only variants between primers can be seen.",
    Design.ASSEMBLY: "Its reads are taken for an assembly's contigs, and each is believed.",
}


def design_of(batch: Batch, rows: Integers, depth: float) -> Design:
    """From the primary records of a sample, in their order."""
    span = batch.end[rows] - batch.start[rows]
    is_long = span[span >= _CONTIG_LENGTH].sum() > span.sum() / 2
    is_exact = batch.num_operations[rows].sum() < _CONTIG_GAPS * span.sum()
    if is_long and is_exact and depth <= _CONTIG_DEPTH:
        return Design.ASSEMBLY
    start = place_keys(batch.contig[rows], batch.start[rows])
    other = np.where(batch.mate_contig[rows] < 0, batch.end[rows], batch.mate_start[rows])
    copies = np.unique(np.stack((start, other)) // _SAME_END, axis=1, return_counts=True)[1]
    crowd = np.unique(start // (10 * _SAME_END), return_counts=True)[1]
    if copies[copies >= max(_COPIES_OF_AMPLICON, crowd.max() / 20)].sum() > len(rows) / 2:
        return Design.AMPLICONS
    return Design.TARGETS if _is_enriched(batch, rows) else Design.GENOME


def _is_enriched(batch: Batch, rows: Integers) -> bool:
    """Whether a fifth of the bases lie far deeper than most places do, plasmids aside."""
    lengths = np.array(batch.contigs.lengths)[batch.contig[rows]]
    rows = rows[10 * lengths > lengths.max()]
    span = batch.end[rows] - batch.start[rows]
    places = place_keys(batch.contig[rows], batch.start[rows])
    gaps = np.diff(places)
    is_within = gaps <= max(_WIDEST_GAP, 3 * span.mean())
    is_within &= batch.share_runs(places)
    count = np.count_nonzero(is_within) // _GROUP
    if count < _GROUP:
        return False
    width, bases = (
        each[is_within][: count * _GROUP].reshape(count, _GROUP).sum(axis=1).clip(1)
        for each in (gaps, span[1:])
    )
    usual, deep = (
        np.quantile(bases / width, share, weights=weights, method="inverted_cdf")
        for share, weights in ((0.5, width), (0.8, bases))
    )
    return bool(deep > _ENRICHED * usual)
