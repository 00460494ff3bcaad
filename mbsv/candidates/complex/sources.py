"""Where inserted bases came from, if that is nearby.

An aligner often writes a copied or inverted block as an insertion, which hides its junctions.
"""

from collections.abc import Sequence
from functools import partial

import edlib

from mbsv.io.dna import reverse_complement
from mbsv.io.reference import Reference
from mbsv.sequence.chaining import Diagonal, Target, bridge
from mbsv.signatures.limits import SOURCE_REACH
from mbsv.tables import Floats, Integers, Junctions, Region
from mbsv.workers import Workers

MIN_COPY = 60
MIN_COPIED_SHARE = 0.7
MAX_DIVERGENCE = 0.04
"""Beyond the reads' own noise. A mobile element differs more from most of its relatives."""
LONGEST_UNIT = 150
"""Several copies of something shorter are a tandem repeat that grew."""
NOISE_SHIFT = 30
INSERTIONS_PER_TASK = 300


def find_sources(
    junctions: Junctions,
    rows: Integers,
    noise: Floats,
    reference: Reference | None,
    workers: Workers,
) -> dict[int, list[Diagonal]]:
    """For those of these rows whose inserted bases copy the neighbourhood, the copied pieces.

    `noise` is the error rate of each junction's inserted bases.
    """
    rows = rows[junctions.inserted.lengths[rows] >= MIN_COPY]
    if reference is None or not len(rows):
        return {}
    trace, traced = partial(_trace, junctions, noise, reference), rows.tolist()
    found = workers.map_in_parts(trace, traced, INSERTIONS_PER_TASK, "Tracing insertions")
    return {row: pieces for row, pieces in zip(traced, found, strict=True) if pieces}


def _trace(
    junctions: Junctions, noise: Floats, reference: Reference, rows: Sequence[int]
) -> list[list[Diagonal]]:
    sources = []
    for row in rows:
        inserted, x = junctions.inserted[row].tobytes(), int(junctions.x[row])
        reach = SOURCE_REACH + len(inserted)
        region = Region(int(junctions.contig_x[row]), max(0, x - reach), x + reach)
        limit = MAX_DIVERGENCE + float(noise[row])
        sources.append(_copied_pieces(inserted, region.start, reference.fetch(region), limit))
    return sources


def _copied_pieces(
    inserted: bytes, origin: int, nearby: bytes, max_divergence: float
) -> list[Diagonal]:
    copies = []
    for piece in bridge(Target([(origin, nearby)]).chain(inserted), NOISE_SHIFT):
        source = nearby[piece.span[0] - origin : piece.span[1] - origin]
        source = reverse_complement(source) if piece.is_inverted else source
        copy, limit = inserted[piece.read_start : piece.read_end], int(max_divergence * len(source))
        if edlib.align(copy, source, k=limit)["editDistance"] >= 0:
            copies.append(piece)
    lengths = [piece.read_end - piece.read_start for piece in copies]
    is_repeat = len(copies) > 2 and max(lengths) < LONGEST_UNIT
    return copies if sum(lengths) >= MIN_COPIED_SHARE * len(inserted) and not is_repeat else []
