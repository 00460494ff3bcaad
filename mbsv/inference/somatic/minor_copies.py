"""The copies of a tumour's rarer haplotype, given its total copies."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from mbsv.depth.segmentation import best_path
from mbsv.tables import MINOR_SHARES, CopyNumbers, DepthLevels, Floats, Mixture, place_keys

_SUBCLONAL_LOSS = 0.01
"""The prior of a subclone that lost one haplotype and doubled the other, over any other state's."""
_TELLING_SNPS = 3.0
"""Nats by which the best minor copy number must lead those that differ by half a copy or more."""


def with_minor_copies(levels: DepthLevels, copies: Floats, mixture: Mixture) -> CopyNumbers:
    """Neighbouring levels as one segment, for as long as neither number changes."""
    starts, ends = place_keys(levels.contig, (levels.start, levels.end))
    is_first = np.append(True, (starts[1:] != ends[:-1]) | (np.diff(copies) != 0))
    rows = [
        row
        for first, end in pairwise([*np.flatnonzero(is_first), len(levels)])
        for row in _segments(levels.take(slice(first, end)), copies[first], mixture)
    ]
    return CopyNumbers.from_rows(rows)


def _segments(levels: DepthLevels, copies: float, mixture: Mixture) -> Iterator[dict[str, Any]]:
    if not levels.count.any():
        return
    minors, log_prior = _minor_states(copies)
    shares = mixture.minor_share(copies, minors)
    scores = np.array([np.interp(shares, MINOR_SHARES, each) for each in levels.log_minor])
    scores += log_prior * (levels.count / levels.count.sum())[:, None]
    path = best_path(scores)
    for first, end in pairwise(np.flatnonzero(np.diff(path, prepend=-1, append=-1))):
        own, total = levels.take(slice(first, end)), scores[first:end].sum(axis=0)
        rivals = total[abs(minors - minors[total.argmax()]) >= 0.5]
        is_known = (
            own.log_minor.any() and total.max() - rivals.max(initial=-np.inf) >= _TELLING_SNPS
        )
        yield {
            "contig": own.contig[0],
            "start": own.start[0],
            "end": own.end[-1],
            "copies": copies,
            "ratio": np.average(own.ratio, weights=own.count + 1e-9),
            "minor": minors[total.argmax()] if is_known else np.nan,
        }


def _minor_states(copies: float) -> tuple[Floats, Floats]:
    """The evenest first. In all but the last few, one haplotype has a whole number of copies."""
    whole = np.arange(min(np.floor(copies), 20) + 1)
    plain = np.unique(np.minimum(whole, copies - whole).round(2))[::-1]
    others = np.setdiff1d(np.arange(0.25, min(copies / 2, 1), 0.25), plain)
    log_prior = np.append(np.zeros(len(plain)), np.full(len(others), np.log(_SUBCLONAL_LOSS)))
    return np.append(plain, others), log_prior
