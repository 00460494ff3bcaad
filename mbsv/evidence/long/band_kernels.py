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
_DOWN, _ACROSS = range(2)


@kernel
def _spell(template: Bytes, num_words: int) -> Integers:
    """For each letter, a bit at each row that holds it."""
    matches = np.zeros((len(_LETTERS), len(template) // WORD + num_words + 1), np.int64)
    for row in range(len(template)):
        matches[_CODE[template[row]], row // WORD] |= 1 << row % WORD
    return matches


@inlined_kernel
def _first_word(column: int, slope: float, num_words: int) -> int:
    return max(0, int(column * slope) - (num_words - 1) * WORD // 2) // WORD


@inlined_kernel
def _sweep(
    matches: Integers, read: Bytes, slope: float, rises: Integers, falls: Integers, trail: Integers
) -> int:
    """Advance a column at a time. Returns the edits in the last column, above the band.

    `rises` and `falls` have a bit where a row's edits are one more, or one less, than those of
    the row above. `trail` keeps each column's rises, down and across.
    """
    num_words, first, edits = len(rises), 0, 0
    rises[:], falls[:] = -1, 0
    for column in range(len(read)):
        while first < min(_first_word(column, slope, num_words), matches.shape[1] - num_words):
            edits += count_bits(rises[0]) - count_bits(falls[0])
            for word in range(1, num_words):
                rises[word - 1], falls[word - 1] = rises[word], falls[word]
            rises[-1], falls[-1], first = -1, 0, first + 1
        letter, rise_in, fall_in = _CODE[read[column]], 1, 0
        for word in range(num_words):
            equal, rise, fall = matches[letter, np.uint64(first + word)], rises[word], falls[word]
            down = equal | fall
            equal |= fall_in
            across = ((equal & rise) + rise ^ rise) | equal
            rise_across, fall_across = fall | ~(across | rise), rise & across
            shifted = rise_across << 1 | rise_in
            rises[word] = fall_across << 1 | fall_in | ~(down | shifted)
            falls[word] = shifted & down
            rise_in, fall_in = rise_across >> WORD - 1 & 1, fall_across >> WORD - 1 & 1
            trail[column, word, _DOWN], trail[column, word, _ACROSS] = rises[word], rise_across
    return edits + len(read)


@kernel
def edits_to_a_prefix(read: Bytes, template: Bytes, slope: float, num_words: int) -> int:
    """The fewest edits that turn `read` into a start of `template`, at about `slope` to a base."""
    rises, falls = np.empty(num_words, np.int64), np.empty(num_words, np.int64)
    trail = np.empty((len(read), num_words, 2), np.int64)
    edits = _sweep(_spell(template, num_words), read, slope, rises, falls, trail)
    # Rows past the template's end match nothing, which costs as much as leaving bases unaligned.
    fewest = edits
    for row in range(num_words * WORD):
        edits += (rises[row // WORD] >> row % WORD & 1) - (falls[row // WORD] >> row % WORD & 1)
        fewest = min(fewest, edits)
    return fewest


@kernel
def revise(
    template: Bytes, reads: Bytes, offsets: Integers, num_words: int, quorum: float
) -> Bytes:
    """`template` with the changes that the reads, aligned to it from end to end, vote for.

    More than `quorum` reads add a base, and more than half drop one.
    """
    num_reads, matches = len(offsets) - 1, _spell(template, num_words)
    rises, falls = np.empty(num_words, np.int64), np.empty(num_words, np.int64)
    votes = np.zeros((len(template) + 1, _OWN + 1, _DROPPED + 1), np.uint8)
    num_votes = np.zeros(len(template) + 1, np.int32)
    for number in range(num_reads):
        read = reads[offsets[number] : offsets[number + 1]]
        trail = np.empty((len(read), num_words, 2), np.int64)
        _sweep(matches, read, len(template) / len(read), rises, falls, trail)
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
            is_down = trail[column, word, _DOWN] >> row % WORD & 1 != 0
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
