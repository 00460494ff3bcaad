"""Telling a locus's alleles apart by the sizes that its reads measure."""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import kernel
from mbsv.sequence.identity import are_alike
from mbsv.tables import Flags, Floats, Integers, Ragged

ALLELE_COST = 3.0
"""Log-likelihood that one more allele must gain. Low, since the posterior has the last word."""
LEAST_SD = 0.3
"""Bases. Gives exact sizes a finite weight, under which two that differ still stay apart."""
_LEAST_LENGTHS, _STABLE_SHARE = 4, 2 / 3


def split_by_size(sizes: Floats, sds: Floats, loci: Integers, num_loci: int) -> Integers:
    """An allele number for each measurement, from the likeliest split of each locus's sizes."""
    order = np.lexsort((sizes, loci))
    offsets = Ragged.grouping(loci, num_loci).offsets
    weights = np.maximum(sds[order], LEAST_SD).astype(np.float64) ** -2
    opens_allele = np.zeros(len(order), np.bool_)
    _partition(sizes[order].astype(np.float64), weights, offsets, opens_allele)
    alleles = np.empty(len(order), np.int64)
    alleles[order] = np.cumsum(opens_allele) - 1
    return alleles


def join_unstable(
    sizes: Floats, loci: Integers, alleles: Integers, is_whole: Flags
) -> tuple[Integers, Flags]:
    """The same numbers with those of each unstable expansion as one; and which measure such.

    Its molecules have a run of lengths, and no two alleles would account for most of them.
    `is_whole` marks the measurements that can be of no mere part of a molecule's change.
    """
    count = np.bincount(alleles)
    size, locus = np.bincount(alleles, sizes) / count, np.bincount(alleles, loci) / count
    goes_on = (np.diff(locus) == 0) & (size[1:] < 0) & are_alike(size[:-1], size[1:])
    run = np.append(0, np.cumsum(~goes_on))[: len(count)]
    count = np.bincount(alleles, is_whole)
    order = np.lexsort((-count, run))
    is_leading = np.arange(len(run)) - run.searchsorted(run) < 2
    share = np.bincount(run, count[order] * is_leading) / np.bincount(run, count).clip(1)
    is_unstable = ((np.bincount(run, count > 0) >= _LEAST_LENGTHS) & (share < _STABLE_SHARE))[run]
    joined = np.where(is_unstable, run.searchsorted(run), np.arange(len(run)))
    return joined[alleles], is_unstable[alleles] & is_whole


@kernel
def _partition(
    sizes: NDArray[np.float64],
    weights: NDArray[np.float64],
    offsets: Integers,
    opens_allele: NDArray[np.bool_],
) -> None:
    """Cut each locus's sorted sizes into the runs that best fit a mixture of Normals."""
    cost = np.zeros(len(sizes) + 1)
    run_start = np.zeros(len(sizes) + 1, np.int64)
    for locus in range(len(offsets) - 1):
        first, end = offsets[locus], offsets[locus + 1]
        cost[first] = 0.0
        for stop in range(first + 1, end + 1):
            cost[stop] = np.inf
            total, mean, squares = 0.0, 0.0, 0.0
            for start in range(stop - 1, first - 1, -1):
                total += weights[start]
                shift = sizes[start] - mean
                mean += shift * weights[start] / total
                squares += weights[start] * shift * (sizes[start] - mean)
                if squares / 2 > cost[stop]:
                    break
                membership = (stop - start) * np.log((end - first) / (stop - start))
                run_cost = cost[start] + squares / 2 + membership + ALLELE_COST
                if run_cost < cost[stop]:
                    cost[stop], run_start[stop] = run_cost, start
        while end > first:
            end = run_start[end]
            opens_allele[end] = True
