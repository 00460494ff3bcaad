"""Signs that a tumour and its normal are not the pair that they were given as."""

import logging
from collections.abc import Sequence

import numpy as np

from mbsv.tables import Calls

logger = logging.getLogger(__name__)

_ENOUGH_READS = 8
_FEWEST, _LEAST_SHARE = 5, 0.2
"""A tumour loses both copies of few of its normal's variants, and a stranger lacks many."""


def warn_of_swaps(calls: Calls, samples: Sequence[str]) -> None:
    if len(samples) < 2:
        return
    against, support = calls.allele_depth.transpose(2, 1, 0)
    is_shown = calls.passes & (support[1] >= _ENOUGH_READS) & (calls.depth[:, 0] >= _ENOUGH_READS)
    is_twice = is_shown & (against[1] == 0)
    num_lacking = int(np.count_nonzero(is_twice & (2 * support[0] < 3 * against[0])))
    if num_lacking >= max(_FEWEST, _LEAST_SHARE * is_twice.sum()):
        logger.warning(
            'Of %d variants that "%s" has twice, "%s" lacks a copy of %d. They are not one '
            "person's, so most somatic calls are inherited. Were samples swapped?",
            *(is_twice.sum(), samples[1], samples[0], num_lacking),
        )
