"""Where an insertion's sequence comes from: a mobile element, or the repeat that it lies in."""

import numpy as np

from mbsv.io.reference import Reference
from mbsv.tables import NONE, Alleles, Flags, Integers, Ragged, Region

_WORD = 14
"""A noisy copy keeps one word of this length in ten, and unrelated sequence almost none."""
_REPEAT_WORD = 10
"""Shorter, since a repeat's copies differ, and it has few words to match by chance."""
_LEAST_SHARE = 0.05
_LOOKED_AT = 400
"""Bases at each end of an insertion. Truncated L1 copies share only one end."""


def has_family(alleles: Alleles, in_repeat: Flags) -> Flags:
    """Insertions outside repeats that resemble another, elsewhere, which several reads show."""
    inserted = alleles.junction.inserted
    rows = np.flatnonzero((inserted.lengths >= _WORD) & ~in_repeat)
    words = Ragged.from_rows((_words(_ends(inserted[row]), _WORD) for row in rows), np.int64)
    is_sure = (alleles.pairs.lengths[rows] > 1)[words.owners]
    distinct, word = np.unique(words.values, return_inverse=True)
    num_others = np.bincount(word, is_sure, len(distinct))[word] - is_sure
    found = np.zeros(len(alleles), bool)
    found[rows] = (
        np.bincount(words.owners, num_others > 0, len(rows)) > _LEAST_SHARE * words.lengths
    )
    return found


def is_repeat_change(alleles: Alleles, reference: Reference | None) -> Flags:
    """Alleles in tandem repeats, less the insertions of sequence that is foreign to the repeat."""
    junction = alleles.junction
    in_repeat: Flags = alleles.repeat[:, 0] != NONE
    if reference is None:
        return in_repeat
    for row in np.flatnonzero(in_repeat & (junction.inserted.lengths > 2 * _REPEAT_WORD)):
        repeat = reference.fetch(Region(int(junction.contig_x[row]), *alleles.repeat[row].tolist()))
        if len(repeat) >= _REPEAT_WORD:
            words = _words(_ends(junction.inserted[row]), _REPEAT_WORD)
            known = _words(np.frombuffer(repeat, np.uint8), _REPEAT_WORD)
            num_shared = np.count_nonzero(
                known.take(known.searchsorted(words), mode="clip") == words
            )
            in_repeat[row] = num_shared > _LEAST_SHARE * min(len(words), len(known))
    return in_repeat


def _ends(bases: Integers) -> Integers:
    if len(bases) <= 2 * _LOOKED_AT:
        return bases
    return np.concatenate((bases[:_LOOKED_AT], bases[-_LOOKED_AT:]))


def _words(bases: Integers, length: int) -> Integers:
    """The distinct words of this length in order, each spelt the same on either strand."""
    # Bits 1 and 2 of A, C, T and G count from 0 to 3, and differ by 2 from their complement's.
    codes, places = (bases >> 1 & 3).astype(np.float64), 4.0 ** np.arange(length)
    forward = np.convolve(codes, places, "valid")
    words = np.sort(np.minimum(forward, np.convolve((codes + 2) % 4, places[::-1], "valid")))
    return words[np.diff(words, prepend=-1) > 0].astype(np.int64)
