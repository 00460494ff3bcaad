"""Edit distance in a band, 64 rows to a machine word (Myers 1999), and votes along its path.

Rows are the bases of a template and columns those of a read. The band is a few words high, and
follows a straight line. Alignment libraries spend longer on each call than this does in all.
"""

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import count_bits, inlined_kernel, kernel
from mbsv.tables import Integers

Bytes = NDArray[np.uint8]

WORD = 64
_LETTERS = np.frombuffer(b"ACGTN", np.uint8)

_DROPPED = len(_LETTERS)
"""After the votes for each letter in a place come those for having none."""
_OWN = 3
"""A base's own place, after those for the bases that reads insert before it."""
_CODE = np.full(256, len(_LETTERS) - 1, np.uint8)
_CODE[_LETTERS] = range(len(_LETTERS))
_RISE, _FALL, _ACROSS = range(3)


@kernel
def _match_masks(template: Bytes, num_words: int) -> Integers:
    """For each letter, a bit at each row that holds it."""
    matches = np.zeros((len(_LETTERS), len(template) // WORD + num_words + 1), np.int64)
    for row in range(len(template)):
        matches[_CODE[template[row]], row // WORD] |= 1 << row % WORD
    return matches


@inlined_kernel
def _first_word(column: int, slope: float, num_words: int) -> int:
    return max(0, int(column * slope) - (num_words - 1) * WORD // 2) // WORD


@kernel
def _top_band(num_words: int) -> Integers:
    """For each word, bits at the rows whose edits are one more than those of the row above, one
    less, and one more than those of the column before."""
    band = np.zeros((num_words, 3), np.int64)
    band[:, _RISE] = -1
    return band


@inlined_kernel
def _lower(band: Integers) -> int:
    """Move the band down a word, and return by how much the edits above it grow."""
    grown = count_bits(band[0, _RISE]) - count_bits(band[0, _FALL])
    for word in range(1, len(band)):
        band[word - 1, _RISE], band[word - 1, _FALL] = band[word, _RISE], band[word, _FALL]
    band[-1, _RISE], band[-1, _FALL] = -1, 0
    return grown


@inlined_kernel
def _advance(band: Integers, matches: Integers, letter: int, first: int) -> None:
    """Move the band, whose top word is `first`, on to the next column."""
    rise_in, fall_in = 1, 0
    for word in range(len(band)):
        equal = matches[letter, np.uint64(first + word)]
        rise, fall = band[word, _RISE], band[word, _FALL]
        down = equal | fall
        equal |= fall_in
        across = ((equal & rise) + rise ^ rise) | equal
        rise_across, fall_across = fall | ~(across | rise), rise & across
        shifted = rise_across << 1 | rise_in
        band[word, _RISE] = fall_across << 1 | fall_in | ~(down | shifted)
        band[word, _FALL], band[word, _ACROSS] = shifted & down, rise_across
        rise_in, fall_in = rise_across >> WORD - 1 & 1, fall_across >> WORD - 1 & 1


@kernel
def prefix_edits(
    read: Bytes, template: Bytes, slope: float, num_words: int, lengths: Integers
) -> Integers:
    """For prefixes of `read` with these rising lengths: a row of the fewest edits to a prefix of
    `template`, and a row of that prefix's length. `slope` is the template's bases to each read.

    Rows past the template's end match nothing, which costs as much as leaving bases unaligned.
    """
    matches, band = _match_masks(template, num_words), _top_band(num_words)
    found = np.empty((2, len(lengths)), np.int64)
    first = above = column = 0
    for number, length in enumerate(lengths):
        while column < length:
            while first < min(_first_word(column, slope, num_words), len(template) // WORD):
                above, first = above + _lower(band), first + 1
            _advance(band, matches, _CODE[read[np.uint64(column)]], first)
            column += 1
        fewest, row = _lowest(band, column - first * WORD)
        found[0, number] = above + column + fewest
        found[1, number] = min(first * WORD + row, len(template))
    return found


@inlined_kernel
def _lowest(band: Integers, diagonal: int) -> tuple[int, int]:
    """The fewest edits in a column, less those above the band, and their row: of equals, the
    last that is not past the diagonal, or else the first."""
    bound = edits = 0
    for row in range(0, len(band) * WORD, 8):
        edits += count_bits(_byte(band, row, _RISE)) - count_bits(_byte(band, row, _FALL))
        bound = min(bound, edits)
    fewest = best = edits = 0
    for row in range(0, len(band) * WORD, 8):
        rises, falls = _byte(band, row, _RISE), _byte(band, row, _FALL)
        if edits - count_bits(falls) > bound:
            edits += count_bits(rises) - count_bits(falls)
            continue
        for bit in range(8):
            edits += (rises >> bit & 1) - (falls >> bit & 1)
            if edits < fewest + (row + bit < diagonal):
                fewest, best = edits, row + bit + 1
    return fewest, best


@inlined_kernel
def _byte(band: Integers, row: int, kind: int) -> int:
    return band[row // WORD, kind] >> row % WORD & 255  # type: ignore[no-any-return]


@kernel
def _trail(matches: Integers, read: Bytes, slope: float, num_words: int) -> Integers:
    """The band at each column."""
    band, trail = _top_band(num_words), np.empty((len(read), num_words, 3), np.int64)
    first = 0
    for column in range(len(read)):
        while first < _first_word(column, slope, num_words):
            _lower(band)
            first += 1
        _advance(band, matches, _CODE[read[column]], first)
        for word in range(num_words):
            trail[column, word, _RISE] = band[word, _RISE]
            trail[column, word, _ACROSS] = band[word, _ACROSS]
    return trail


@kernel
def revise(
    template: Bytes, reads: Bytes, offsets: Integers, num_words: int, quorum: float
) -> Bytes:
    """`template` with the changes that the reads, aligned to it from end to end, vote for.

    More than `quorum` reads add a base, and more than half drop one.
    """
    num_reads, matches = len(offsets) - 1, _match_masks(template, num_words)
    votes = np.zeros((len(template) + 1, _OWN + 1, _DROPPED + 1), np.uint8)
    num_votes = np.zeros(len(template) + 1, np.int32)
    for number in range(num_reads):
        read = reads[offsets[number] : offsets[number + 1]]
        trail = _trail(matches, read, len(template) / len(read), num_words)
        _vote(template, read, trail, votes, num_votes)
    revised, length = np.empty(len(votes) * (_OWN + 1), np.uint8), 0
    for row in range(len(votes)):
        is_contested = num_votes[row] > 1
        for place in range(_OWN * is_contested):
            total, letter = _count(votes[row, place])
            if total > quorum:
                revised[length], length = _LETTERS[letter], length + 1
        if row < len(template) and 2 * votes[row, _OWN, _DROPPED] <= num_reads:
            revised[length], length = template[row], length + 1
            if is_contested:
                total, letter = _count(votes[row, _OWN])
                if votes[row, _OWN, letter] > num_reads - total - votes[row, _OWN, _DROPPED]:
                    revised[length - 1] = _LETTERS[letter]
    return revised[:length]


@inlined_kernel
def _vote(template: Bytes, read: Bytes, trail: Integers, votes: Bytes, num_votes: Integers) -> None:
    """Walk the best path backwards, and vote wherever the read differs."""
    num_words, slope = trail.shape[1], len(template) / len(read)
    row, column, place = len(template) - 1, len(read) - 1, _OWN
    while column >= 0:
        # Matches first, so that every read puts an indel at the same end of a run of one base.
        if row >= 0 and template[np.uint64(row)] == read[np.uint64(column)]:
            row, column, place = row - 1, column - 1, _OWN
            continue
        word = row // WORD - _first_word(column, slope, num_words)
        is_down, is_across = word >= num_words, word < 0
        if not (is_down or is_across):
            is_down = trail[column, word, _RISE] >> row % WORD & 1 != 0
            is_across = not is_down and trail[column, word, _ACROSS] >> row % WORD & 1 != 0
        letter = _DROPPED if is_down else _CODE[read[column]]
        place = place - 1 if is_across else _OWN
        if place >= 0:
            votes[row + is_across, place, letter] += 1
            num_votes[row + is_across] += 1
        row, column = row - 1 + is_across, column - 1 + is_down


@inlined_kernel
def _count(votes: Bytes) -> tuple[int, int]:
    """The votes for any letter, and the letter with the most."""
    total = best = 0
    for letter in range(len(_LETTERS)):
        total += votes[letter]
        if votes[letter] > votes[best]:
            best = letter
    return total, best
