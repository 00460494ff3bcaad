"""Depth as evidence for a deletion or duplication whose inside is not weighed read by read."""

import numpy as np

from mbsv.tables import Candidates, DepthLikelihoods, Evidence, Floats, Region

_LEFT_BEHIND = 0.04
"""The share of the usual depth that misplaced reads leave in a homozygous deletion."""
_STRAY_VARIANCE = 0.3
"""Misplaced reads come and go whatever the copy number, by this share of the usual variance."""
_FREEDOM = 8
"""Of the Student's t that a depth ratio follows. Its tails are overlapping variants."""
_LONG_READ_SD = 0.11
"""Long reads' depth varies by about this share along a genome, however many there are."""
_LEAST_IN_READS = 2
"""Reads at the breakpoints are counted already, and make up the depth of a shorter interval."""
_CONTEXT = 500_000
"""Bases on each side from which the usual depth is taken, so that chrX is its own control."""


def weigh_depth(ratio: float, num_reads: float, sd: float, *, is_gain: bool) -> Floats:
    """The log-likelihood of a depth over the usual, with none, half and all haplotypes changed.

    The usual depth would give the interval `num_reads`, and is known to within a share `sd`.
    """
    # A duplication may be of several copies.
    expected = np.array([1, 1.5, max(ratio, 2)] if is_gain else [1, 0.5, _LEFT_BEHIND])
    variance = expected / num_reads + (expected**2 + _STRAY_VARIANCE) * sd**2
    misfit = (ratio - expected) ** 2 / (variance * _FREEDOM)
    log_likelihood: Floats = -0.5 * np.log(variance) - (_FREEDOM + 1) / 2 * np.log1p(misfit)
    return log_likelihood - float(log_likelihood[0])


def depth_dosages(evidence: Evidence, candidates: Candidates, experiment: int) -> DepthLikelihoods:
    """For long reads. Short reads compare with the near flanks, in `short.coverage`."""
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
        ratio = float(np.minimum(inside, 3 * usual).mean()) / usual
        num_reads = usual * (end - start) / read_length
        found[:] = weigh_depth(ratio, num_reads, _LONG_READ_SD, is_gain=y < x)
    return DepthLikelihoods(
        allele=rows, experiment=np.full(len(rows), experiment), log_likelihood=log_likelihood
    )
