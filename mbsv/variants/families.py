"""Insertions that copy a mobile element, told by the sample's other insertions."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mbsv.tables import NONE, Alleles, Flags, Integers, Ragged

_WORD = 14
"""A noisy copy keeps one word of this length in ten, and unrelated sequence almost none."""
_LEAST_SHARE = 0.05
_LOOKED_AT = 400
"""Bases at each end of an insertion. Truncated L1 copies share only one end."""


def has_family(alleles: Alleles) -> Flags:
    """Insertions outside repeats that resemble another, elsewhere, which several reads show."""
    inserted = alleles.junction.inserted
    rows = np.flatnonzero((inserted.lengths >= _WORD) & (alleles.repeat[:, 0] == NONE))
    words = Ragged.from_rows((_words(inserted[row]) for row in rows), np.int64)
    is_sure = (alleles.pairs.lengths[rows] > 1)[words.owners]
    distinct, word = np.unique(words.values, return_inverse=True)
    num_others = np.bincount(word, is_sure, len(distinct))[word] - is_sure
    found = np.zeros(len(alleles), bool)
    found[rows] = (
        np.bincount(words.owners, num_others > 0, len(rows)) > _LEAST_SHARE * words.lengths
    )
    return found


def _words(bases: Integers) -> Integers:
    """The distinct words near the ends, each spelt the same on either strand."""
    if len(bases) > 2 * _LOOKED_AT:
        bases = np.concatenate((bases[:_LOOKED_AT], bases[-_LOOKED_AT:]))
    # Bits 1 and 2 of A, C, T and G count from 0 to 3, and differ by 2 from their complement's.
    windows = sliding_window_view((bases >> 1 & 3).astype(np.int64), _WORD)
    places = 4 ** np.arange(_WORD)
    return np.unique(np.minimum(windows @ places, (windows ^ 2) @ places[::-1]))
