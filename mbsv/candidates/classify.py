"""Where an insertion's sequence comes from: a mobile element, or the repeat that it lies in."""

import numpy as np

from mbsv.io.reference import Reference
from mbsv.sequence.kmers import distinct_kmers
from mbsv.tables import NONE, Alleles, Flags, Integers, Ragged, Texts, place_keys
from mbsv.tables.sets import is_among

_KMER = 14
"""A noisy copy keeps one k-mer of this length in ten, and unrelated sequence almost none."""
_REPEAT_KMER = 10
"""Shorter, since a repeat's copies differ, and it has few k-mers to match by chance."""
_LEAST_SHARE = 0.05
_LOOKED_AT = 400
"""Bases at each end of an insertion. Truncated L1 copies share only one end."""
_BEYOND = np.full(2, 4**_KMER, np.int32)
"""Greater than any k-mer, so that a search ends within the list."""
_ALLELES_AT_ONCE = 200
"""Their k-mers take some 40 bytes to a base."""


def has_family(alleles: Alleles, in_repeat: Flags) -> Flags:
    """Insertions outside repeats that resemble another, elsewhere, which several reads show."""
    inserted = alleles.junction.inserted
    rows = np.flatnonzero((inserted.lengths >= _KMER) & ~in_repeat)
    is_sure, found = alleles.signatures.lengths > 1, np.zeros(len(alleles), bool)
    parts = [(part, _kmers_of_ends(inserted.take(part), _KMER)) for part in _in_parts(rows)]
    known = np.concatenate([*(kmers.take(is_sure[part]).values for part, kmers in parts), _BEYOND])
    known.sort()
    for part, kmers in parts:
        # A sure insertion's k-mers are known from itself, so they must be there twice.
        at = np.searchsorted(known, kmers.values) + is_sure[part][kmers.owners]
        is_shared = known[at] == kmers.values
        found[part] = np.bincount(kmers.owners, is_shared, len(part)) > _LEAST_SHARE * kmers.lengths
    return found


def is_repeat_change(alleles: Alleles, reference: Reference | None) -> Flags:
    """Alleles in tandem repeats, less the insertions of sequence that is foreign to the repeat."""
    junction = alleles.junction
    in_repeat: Flags = alleles.repeat[:, 0] != NONE
    if reference is None:
        return in_repeat
    is_long = (junction.inserted.lengths > 2 * _REPEAT_KMER) & in_repeat
    rows = np.flatnonzero(is_long & (np.diff(alleles.repeat)[:, 0] >= _REPEAT_KMER))
    for part in _in_parts(rows):
        kmers = _kmers_of_ends(junction.inserted.take(part), _REPEAT_KMER)
        repeats = reference.fetch_all(junction.contig_x[part], *alleles.repeat[part].T)
        known = distinct_kmers(repeats, _REPEAT_KMER)
        least = _LEAST_SHARE * np.minimum(kmers.lengths, known.lengths)
        in_repeat[part] = _num_shared(kmers, known) > least
    return in_repeat


def _num_shared(first: Ragged, second: Ragged) -> Integers:
    ours, theirs = (place_keys(kmers.owners, kmers.values) for kmers in (first, second))
    return np.bincount(first.owners[is_among(ours, theirs)], minlength=len(first))


def _in_parts(rows: Integers) -> list[Integers]:
    return np.array_split(rows, 1 + len(rows) // _ALLELES_AT_ONCE)


def _kmers_of_ends(inserted: Texts, size: int) -> Ragged:
    ends = [bases[:_LOOKED_AT] + bases[_LOOKED_AT:][-_LOOKED_AT:] for bases in inserted.split()]
    return distinct_kmers(ends, size)
