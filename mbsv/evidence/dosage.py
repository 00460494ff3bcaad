"""Depth as evidence for deletions and duplications that are longer than the reads."""

import numpy as np

from mbsv.tables import Candidates, Dosages, Evidence, Region

_DEPTH_SPREAD = 0.12
"""Depth varies by about this share along a genome, however many reads there are."""
_STRAY_DEPTH = 0.03
"""The share of the usual depth that misplaced reads leave in a homozygous deletion."""
_ODD_DEPTH = 1e-3
"""The chance that depth has some other cause, such as a second variant."""
_LEAST_IN_READS = 2
"""Reads at the breakpoints are counted already, and make up the depth of a shorter stretch."""
_CONTEXT = 500_000
"""Bases on each side from which the usual depth is taken, so that chrX is its own control."""


def depth_dosages(evidence: Evidence, candidates: Candidates, experiment: int) -> Dosages:
    junction, library = candidates.alleles.junction, evidence.experiments[experiment]
    read_length = max(1.0, library.read_length)
    span = abs(junction.y - junction.x)
    rows = np.flatnonzero(junction.is_linear & (span >= _LEAST_IN_READS * read_length))
    log_likelihood = np.zeros((len(rows), 3))
    for found, row in zip(log_likelihood, rows, strict=True):
        contig, x, y = int(junction.contig_x[row]), int(junction.x[row]), int(junction.y[row])
        start, end = min(x, y), max(x, y)
        inside = evidence.depth.window(experiment, Region(contig, start, end))
        sides = (
            Region(contig, max(0, start - _CONTEXT), start),
            Region(contig, end, end + _CONTEXT),
        )
        beside = np.concatenate([evidence.depth.window(experiment, side) for side in sides])
        # Under two reads, depth is patchy, and a median of the covered bins would overstate it.
        is_deep = library.depth >= 4 and np.count_nonzero(beside) > 0
        usual = float(np.median(beside[beside > 0])) if is_deep else library.depth
        if not usual:
            continue
        share = np.array([1, 0.5, _STRAY_DEPTH] if y > x else [1, 1.5, 2])
        num_reads = usual * (end - start) / read_length
        variance = share / num_reads + (_DEPTH_SPREAD * share) ** 2 + _STRAY_DEPTH**2
        seen = float(np.minimum(inside, 3 * usual).mean()) / usual
        offset = seen - share
        if y < x:
            offset[2] = min(0, offset[2])  # More copies than two extra are a duplication still.
        density = np.exp(-0.5 * offset**2 / variance) / np.sqrt(2 * np.pi * variance)
        found[:] = np.log(density + _ODD_DEPTH)
    return Dosages(
        allele=rows, experiment=np.full(len(rows), experiment), log_likelihood=log_likelihood
    )
