"""The reads around one place, with their sequence, paired into fragments."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mbsv.io.batch import ON_READ, ON_REFERENCE, Batch
from mbsv.library.pair_layout import find_mates, touches
from mbsv.library.pileup import Pileup
from mbsv.library.reference_cache import LocalReference
from mbsv.sequence.kmer_index import Bytes
from mbsv.sequence.mismatches import MISMATCH_COST
from mbsv.tables import NONE, Flags, Integers, Region, Texts

MAX_FRAGMENTS = 1500
"""Fragments weighed at one place. A pile-up is thinned to this many, the same on every run."""
_LOOSE_END = 8

Records = list[tuple[Pileup, Integers]]
"""Rows of one pileup or more, which are numbered on from one to the next."""
Column = Callable[[Pileup, Integers], NDArray[Any]]


class Fragments(NamedTuple):
    records: Records
    bases: Texts
    """Of each record, along the reference's forward strand."""
    costs: Bytes
    faces_right: Flags
    first: Integers
    second: Integers
    """The mate's number, or `NONE` if it is not here."""
    share: float
    """The part of the fragments here that were kept."""

    def of_reads(self, column: Column) -> NDArray[Any]:
        return _gathered(self.records, column)

    @property
    def read_id(self) -> Integers:
        return self.of_reads(_read_ids)[self.first]


def fragments_at(places: Sequence[tuple[Pileup, Region]], genome: LocalReference) -> Fragments:
    """The fragments that touch any of these cores, each with its reads that lie around them."""
    near = [(pileup, pileup.around(core)) for pileup, core in places]
    is_touching = [
        touches(pileup.columns, rows, core.start, core.end, pileup.experiment.insert_max)
        for (pileup, rows), (_, core) in zip(near, places, strict=True)
    ]
    read_id, flag = _gathered(near, _read_ids), _gathered(near, lambda s, rows: s.batch.flag[rows])
    mates = find_mates(read_id, flag, np.concatenate(is_touching))
    share = min(1.0, MAX_FRAGMENTS / max(len(mates), 1))
    if share < 1:
        mates = mates[fair_sample(read_id[mates[:, 0]])]
    is_used = np.zeros(len(read_id) + 1, bool)
    is_used[mates] = True
    numbers = is_used.cumsum() - 1
    numbers[NONE] = NONE
    records, done = [], 0
    for pileup, rows in near:
        records.append((pileup, rows[is_used[done : done + len(rows)]]))
        done += len(rows)
    bases, costs = zip(*(_reads(pileup, rows, genome) for pileup, rows in records), strict=True)
    return Fragments(
        records=records,
        bases=bases[0] if len(bases) == 1 else Texts.concatenate(bases),
        costs=np.concatenate(costs),
        faces_right=_gathered(records, lambda pileup, rows: pileup.faces_right[rows]),
        first=numbers[mates[:, 0]],
        second=numbers[mates[:, 1]],
        share=share,
    )


def fair_sample(read_ids: Integers) -> Integers:
    """The positions of `MAX_FRAGMENTS` of these. IDs are hashes, so the lowest will do."""
    return np.argsort(read_ids)[:MAX_FRAGMENTS]


def _read_ids(pileup: Pileup, rows: Integers) -> Integers:
    return pileup.batch.read_id[rows]


def _gathered(records: Records, column: Column) -> NDArray[Any]:
    parts = [column(pileup, rows) for pileup, rows in records]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def _reads(pileup: Pileup, rows: Integers, genome: LocalReference) -> tuple[Texts, Bytes]:
    """A record that stores no bases is given those that it is aligned to, and all count as good."""
    batch, (bases, costs) = pileup.batch, pileup.reads(rows)
    if batch.sequence_length[rows].all():
        return bases, costs
    bases = Texts.of(
        bases[i].tobytes() or _as_aligned(batch, row, genome) for i, row in enumerate(rows)
    )
    return bases, np.where(bases.values == ord("N"), 0, MISMATCH_COST).astype(np.uint8)


def _as_aligned(batch: Batch, row: int, genome: LocalReference) -> bytes:
    """With N for its ends, which an aligner may have carried a little past a junction."""
    bases, contig, at = b"", batch.contig.item(row), batch.start.item(row)
    for word in batch.cigar[row].tolist():
        length, bit = word >> 4, 1 << (word & 15)
        end = at + length * bool(bit & ON_REFERENCE)
        if bit & ON_READ:
            bases += genome.fetch(Region(contig, at, end)) if end > at else b"N" * length
        at = end
    start: int = batch.left_clip.item(row) + _LOOSE_END
    end = len(bases) - batch.right_clip.item(row) - _LOOSE_END
    return (b"N" * start + bases[start:end]).ljust(len(bases), b"N")
