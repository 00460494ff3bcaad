"""The distance between mates, or between a strobe's subreads, as a sample of reads shows it."""

import re
from typing import Any

import numpy as np

from mbsv.depth.model import MAD_TO_SD
from mbsv.io.batch import MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, Batch
from mbsv.tables import Floats, Integers

MIN_INSERTS = 30
"""Fewer distances than this say less than the default does."""
DEFAULT_INSERT = (400.0, 150.0)
"""Mean and standard deviation, wide enough to take in the usual Illumina libraries."""
NUM_QUANTILES = 200
CONCORDANT_DEVIATIONS = 3.5
"""About one normal fragment in 4,000 lies beyond this on each side."""
CONCORDANT_TAIL = 0.002
"""The concordant range also leaves out at most this share on each side of a skewed library."""
OUTLIER_DEVIATIONS = 10
"""Robust deviations from the median beyond which a distance is a variant or a chimera."""
ADVANCE_DEVIATIONS = 3
"""Of a strobe's advance, within which it is concordant."""

_SUBREAD_NAME = re.compile(r"(.+)/([1-9][0-9]?)")


def mate_distances(batch: Batch, rows: Integers) -> tuple[Integers, bool]:
    """Outer distances of pairs that lie the usual way, and whether that way is outward."""
    flag, length = batch.flag[rows], batch.template_length[rows]
    reverse, mate_reverse = flag & REVERSE != 0, flag & MATE_REVERSE != 0
    usable = (
        (flag & (PAIRED | MATE_UNMAPPED) == PAIRED)
        & (batch.mate_contig[rows] == batch.contig[rows])
        & reverse
        & ~mate_reverse
    )
    # A reverse read knows where its own 5' end is and where its mate's is, whatever TLEN says.
    inward = (batch.end[rows] - batch.mate_start[rows])[usable]
    if np.count_nonzero(inward > 0) >= np.count_nonzero(inward <= 0):
        return inward[inward > 0], False
    unknown = (batch.mate_start[rows] + batch.read_length[rows] - batch.start[rows])[usable]
    return np.maximum(np.abs(length[usable]), unknown)[inward <= 0], True


def strobe_advances(batch: Batch, rows: Integers) -> Integers | None:
    """Bases between consecutive subreads; None unless the reads are named and lie as those do."""
    parsed = [_SUBREAD_NAME.fullmatch(name) for name in batch.names(rows[:MIN_INSERTS]).tolist()]
    if not all(parsed):
        return None
    parsed = [_SUBREAD_NAME.fullmatch(name) for name in batch.names(rows).tolist()]
    subreads = {(m[1], int(m[2])): row for m, row in zip(parsed, rows, strict=True) if m}
    steps = [
        (row, subreads[name, number + 1])
        for (name, number), row in subreads.items()
        if (name, number + 1) in subreads
    ]
    # PacBio's hole numbers and plain serial numbers end the same way, under a few shared stems.
    if not steps or len({name for name, _ in subreads}) * 20 < len(rows):
        return None
    first, second = np.array(steps).T
    start, end = batch.start - batch.left_clip, batch.end + batch.right_clip
    reverse = batch.flag & REVERSE != 0
    advance = np.where(reverse[first], start[first] - end[second], start[second] - end[first])
    on_one_contig = batch.contig[first] == batch.contig[second]
    advances: Integers = advance[on_one_contig & (reverse[first] == reverse[second])]
    # Mates that were aligned as single reads are named alike, but lie on opposite strands.
    return advances if 2 * len(advances) > on_one_contig.sum() else None


def describe_inserts(distances: Integers | Floats) -> dict[str, Any]:
    """The fields of an `Experiment` that describe these distances."""
    median, deviation = _median_and_deviation(distances)
    kept = distances[np.abs(distances - median) <= OUTLIER_DEVIATIONS * deviation]
    low, high = np.quantile(kept, [CONCORDANT_TAIL, 1 - CONCORDANT_TAIL])
    levels = (np.arange(NUM_QUANTILES) + 0.5) / NUM_QUANTILES
    return {
        "insert_mean": float(kept.mean()),
        "insert_sd": max(float(kept.std()), 1.0),
        "insert_min": max(0, int(min(low, median - CONCORDANT_DEVIATIONS * deviation))),
        "insert_max": int(max(high, median + CONCORDANT_DEVIATIONS * deviation)) + 1,
        "insert_quantiles": tuple(np.quantile(kept, levels).tolist()),
    }


def describe_advances(advances: Integers) -> dict[str, Any]:
    """A timer sets a strobe's advance, so it is Normal (1.2), and its tails are variants."""
    median, deviation = _median_and_deviation(advances)
    low, high = median - ADVANCE_DEVIATIONS * deviation, median + ADVANCE_DEVIATIONS * deviation
    usual = describe_inserts(advances[(advances >= low) & (advances <= high)])
    return usual | {
        "insert_sd": deviation,
        "insert_min": max(0, int(low)),
        "insert_max": int(high) + 1,
    }


def _median_and_deviation(values: Integers | Floats) -> tuple[float, float]:
    median = float(np.median(values))
    return median, max(MAD_TO_SD * float(np.median(np.abs(values - median))), 1.0)


def default_inserts() -> Floats:
    """Distances that stand in for a library with too few of its own."""
    return np.abs(np.random.default_rng(0).normal(*DEFAULT_INSERT, size=10 * NUM_QUANTILES))
