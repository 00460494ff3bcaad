"""Reads that may belong beside their mate and not where, if anywhere, they were aligned."""

from collections.abc import Iterator

import numpy as np

from mbsv.io.batch import MATE_REVERSE, MATE_UNMAPPED, PAIRED, REVERSE, UNMAPPED
from mbsv.io.dna import COMPLEMENT
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.jit import kernel
from mbsv.library.pair_layout import Layout
from mbsv.library.pileup import Pileup
from mbsv.sequence.kmer_index import Bytes
from mbsv.sequence.mismatches import GOOD_COST, MISMATCH_COST
from mbsv.tables import NONE, Flags, Integers, Table, Texts, column, place_keys, texts

MAX_MATES = 400
"""Assembled at one place: several times what 100× gives."""
_ILL_FITTING = 3
"""Edits and clipped bases with which a read is probably from a copy that the reference lacks."""
LOWER_CASE = np.uint8(32)


class AnchoredMates(Table):
    anchor: Integers = column(np.int64)
    """The mate's contig and start, as `place_keys` gives them; `NONE` if it has no place."""
    read_id: Integers = column(np.uint64)
    bases: Texts = texts()
    """On the strand that they would have there. Doubtful bases are in lower case, which spares
    keeping their qualities."""

    def around(self, places: Integers, reach: int) -> Iterator[Integers]:
        """For each of these `place_keys`, the rows whose mate lies within a fragment of it."""
        order = np.argsort(self.anchor, kind="stable")
        firsts, lasts = self.anchor[order].searchsorted([places - reach, places + reach]).tolist()
        for first, last in zip(firsts, lasts, strict=True):
            yield order[first : last : 1 + (last - first) // MAX_MATES]


def find_mates(
    pileup: Pileup, discordant: Integers, is_joined: Flags, is_owned: Flags
) -> AnchoredMates:
    """Half-mapped pairs, and discordant reads that have a companion or fit their place badly."""
    batch, far = pileup.batch, pileup.batch.take(discordant)
    misfit = far.edit_distance + far.left_clip + far.right_clip
    is_doubtful = (far.mapq < CONFIDENT_MAPQ) | (misfit >= _ILL_FITTING)
    is_far = (pileup.distance > 2 * pileup.reach) | (pileup.layout >= Layout.SAME_STRAND)
    is_kept = batch.flag & (PAIRED | UNMAPPED | MATE_UNMAPPED) == PAIRED | UNMAPPED
    is_kept[discordant] = is_far[discordant] & (is_joined | is_doubtful)
    is_kept |= pileup.is_placed & (pileup.layout == Layout.MATE_UNMAPPED)
    rows = np.flatnonzero(is_kept & is_owned)
    return as_mates(pileup, rows)


def misfits(pileup: Pileup) -> AnchoredMates:
    """The reads that are unmapped, or fit their place badly."""
    batch = pileup.batch
    is_ill = batch.edit_distance + batch.left_clip + batch.right_clip >= _ILL_FITTING
    return as_mates(pileup, np.flatnonzero(is_ill & pileup.is_placed | batch.flagged(UNMAPPED)))


def as_mates(pileup: Pileup, rows: Integers) -> AnchoredMates:
    batch, (bases, costs) = pileup.batch, pileup.reads(rows)
    letters = bases.values | LOWER_CASE * (costs < GOOD_COST)
    is_flipped = (batch.flag[rows] & REVERSE != 0) == (batch.flag[rows] & MATE_REVERSE != 0)
    _reverse_complement(letters, bases.offsets, is_flipped)
    anchor = place_keys(batch.mate_contig[rows], batch.mate_start[rows])
    return AnchoredMates(
        anchor=np.where(batch.flag[rows] & MATE_UNMAPPED, NONE, anchor),
        read_id=batch.read_id[rows],
        bases=bases.with_values(letters),
    )


def unmarked(bases: Texts) -> tuple[Texts, Bytes]:
    """These bases in upper case, with the cost of a mismatch at each base."""
    costs = np.where(bases.values & LOWER_CASE, MISMATCH_COST // 4, MISMATCH_COST)
    return bases.with_values(bases.values & ~LOWER_CASE), costs.astype(np.uint8)


@kernel
def _reverse_complement(letters: Bytes, offsets: Integers, is_flipped: Flags) -> None:
    """Reverse-complement these rows in place."""
    for row in range(len(is_flipped)):
        read = letters[offsets[row] : offsets[row + 1]]
        for i in range((len(read) + 1) // 2 * is_flipped[row]):
            read[i], read[-1 - i] = COMPLEMENT[read[-1 - i]], COMPLEMENT[read[i]]
