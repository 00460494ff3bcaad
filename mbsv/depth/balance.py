"""The share of a tumour's reads that the rarer haplotype gives, from heterozygous SNPs."""

import numpy as np

from mbsv.depth.segmentation import best_path
from mbsv.tables import MINOR_SHARES, NONE, Floats, Integers, SnpCounts, place_keys

_BLOCK = 50_000
"""Phased SNPs are pooled over so many bases, within which a switch is rare."""
_MISPHASED = 0.1
"""The share of pools that hold a switch or a false SNP, whose SNPs then count one by one."""
_MISREAD = 0.01
_NOT_HETEROZYGOUS = 0.01
"""The share of listed SNPs whose reads may show anything, as a paralogue's do."""
_MOST_READS = 400
"""Bias between two alleles leaves no SNP worth more reads than this."""
_SHARED_BIAS = 0.02
"""And no number of SNPs tells a share better than this."""


def balance_steps(snps: SnpCounts, cuts: Integers) -> Integers:
    """The places, other than these, at which the share changes. Depth may be even there.

    Lone SNPs place a great step closely, and only pooled ones show a slight one.
    """
    sharp = _steps(snps.replace(phase_set=None), cuts)
    return np.append(sharp, _steps(snps, np.union1d(cuts, sharp)))


def _steps(snps: SnpCounts, cuts: Integers) -> Integers:
    first, last, scores = _blocks(snps, cuts)
    parts = np.flatnonzero(np.diff(_part(first, cuts))) + 1
    steps = [np.empty(0, np.int64)]
    for rows in np.split(np.arange(len(first)), parts) if len(first) else ():
        after = rows[1:][np.diff(best_path(np.ascontiguousarray(scores[rows, ::-1]))) != 0]
        steps.append((last[after - 1] + first[after]) // 2)
    return np.concatenate(steps)


def log_minor_between(snps: SnpCounts, starts: Integers) -> Floats:
    """By interval, each of which runs to the next of these places, and each of `MINOR_SHARES`."""
    first, _, scores = _blocks(snps, starts)
    total = np.zeros((len(starts), len(MINOR_SHARES)))
    np.add.at(total, (starts.searchsorted(first, "right") - 1).clip(0), scores)
    blur = -0.5 * (np.subtract.outer(MINOR_SHARES, MINOR_SHARES) / _SHARED_BIAS) ** 2
    total = (total[:, :, None] + blur).max(axis=1)
    return np.asarray(total - total.max(axis=1, keepdims=True))


def _part(places: Integers, cuts: Integers) -> Integers:
    """A number that rises at each cut and each contig."""
    return np.asarray(cuts.searchsorted(places, "right") + places // place_keys(1, 0))


def _blocks(snps: SnpCounts, cuts: Integers) -> tuple[Integers, Integers, Floats]:
    """Of each run of phased SNPs, or lone SNP: its first and last place, and log likelihoods."""
    places = place_keys(snps.contig, snps.position)
    if not len(snps):
        return places, places, np.empty((0, len(MINOR_SHARES)))
    keys = np.array((_part(places, cuts), places // _BLOCK, snps.phase_set))
    firsts = np.flatnonzero(np.append(True, np.diff(keys).any(axis=0)) | (snps.phase_set == NONE))
    counts = snps.counts / (1 + snps.counts.sum(axis=1, keepdims=True, dtype=float) / _MOST_READS)
    share = _MISREAD + MINOR_SHARES * (1 - 2 * _MISREAD)
    logs = np.log([share, 1 - share])
    sides = np.array((counts @ logs, counts[:, ::-1] @ logs))
    lone = np.logaddexp(*sides) + np.log(0.5)
    anything = np.logaddexp.reduce(lone, axis=1, keepdims=True) - np.log(len(share))
    lone = np.logaddexp(lone, anything + np.log(_NOT_HETEROZYGOUS))
    pooled = np.logaddexp(*np.add.reduceat(sides, firsts, axis=1)) + np.log(0.5)
    scores = np.logaddexp(pooled, np.add.reduceat(lone, firsts) + np.log(_MISPHASED))
    scores = np.where((np.diff(firsts, append=len(snps)) == 1)[:, None], lone[firsts], scores)
    return places[firsts], places[np.append(firsts[1:], len(places)) - 1], scores
