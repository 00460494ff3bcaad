"""Where an insertion's sequence comes from: a mobile element, or the repeat that it lies in."""

import numpy as np

from mbsv.geometry.sets import is_among
from mbsv.io.reference import Reference
from mbsv.tables import NONE, Alleles, Flags, Integers, Ragged, Texts, place_keys
from mbsv.variants.words import distinct_words

_WORD = 14
"""A noisy copy keeps one word of this length in ten, and unrelated sequence almost none."""
_REPEAT_WORD = 10
"""Shorter, since a repeat's copies differ, and it has few words to match by chance."""
_LEAST_SHARE = 0.05
_LOOKED_AT = 400
"""Bases at each end of an insertion. Truncated L1 copies share only one end."""
_BEYOND = np.full(2, 4**_WORD, np.int32)
"""Greater than any word, so that a search ends within the list."""
_ALLELES_AT_ONCE = 200
"""Their words take some 40 bytes to a base."""


def has_family(alleles: Alleles, in_repeat: Flags) -> Flags:
    """Insertions outside repeats that resemble another, elsewhere, which several reads show."""
    inserted = alleles.junction.inserted
    rows = np.flatnonzero((inserted.lengths >= _WORD) & ~in_repeat)
    is_sure, found = alleles.pairs.lengths > 1, np.zeros(len(alleles), bool)
    parts = [(part, _words_of_ends(inserted.take(part), _WORD)) for part in _in_parts(rows)]
    known = np.concatenate([*(words.take(is_sure[part]).values for part, words in parts), _BEYOND])
    known.sort()
    for part, words in parts:
        # A sure insertion's words are known from itself, so they must be there twice.
        at = np.searchsorted(known, words.values) + is_sure[part][words.owners]
        is_shared = known[at] == words.values
        found[part] = np.bincount(words.owners, is_shared, len(part)) > _LEAST_SHARE * words.lengths
    return found


def is_repeat_change(alleles: Alleles, reference: Reference | None) -> Flags:
    """Alleles in tandem repeats, less the insertions of sequence that is foreign to the repeat."""
    junction = alleles.junction
    in_repeat: Flags = alleles.repeat[:, 0] != NONE
    if reference is None:
        return in_repeat
    is_long = (junction.inserted.lengths > 2 * _REPEAT_WORD) & in_repeat
    rows = np.flatnonzero(is_long & (np.diff(alleles.repeat)[:, 0] >= _REPEAT_WORD))
    for part in _in_parts(rows):
        words = _words_of_ends(junction.inserted.take(part), _REPEAT_WORD)
        repeats = reference.fetch_all(junction.contig_x[part], *alleles.repeat[part].T)
        known = distinct_words(repeats, _REPEAT_WORD)
        least = _LEAST_SHARE * np.minimum(words.lengths, known.lengths)
        in_repeat[part] = _num_shared(words, known) > least
    return in_repeat


def _num_shared(first: Ragged, second: Ragged) -> Integers:
    ours, theirs = (place_keys(words.owners, words.values) for words in (first, second))
    return np.bincount(first.owners[is_among(ours, theirs)], minlength=len(first))


def _in_parts(rows: Integers) -> list[Integers]:
    return np.array_split(rows, 1 + len(rows) // _ALLELES_AT_ONCE)


def _words_of_ends(inserted: Texts, size: int) -> Ragged:
    ends = [bases[:_LOOKED_AT] + bases[_LOOKED_AT:][-_LOOKED_AT:] for bases in inserted.split()]
    return distinct_words(ends, size)
