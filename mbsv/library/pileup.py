"""A batch of short reads, with what is asked of it at every place worked out once."""

from typing import NamedTuple

import numpy as np

from mbsv.io.batch import MATE_UNMAPPED, PAIRED, SECONDARY, SUPPLEMENTARY, UNMAPPED, Batch
from mbsv.library.library import Library
from mbsv.library.pair_layout import Layout, PairColumns, lay_out, overlapping
from mbsv.sequence.kmer_index import Bytes
from mbsv.sequence.mismatches import mismatch_costs
from mbsv.tables import Experiment, Flags, Integers, Region, Texts

_WORTH_A_SEEK = 5000
"""Between cores. With their margins, that leaves about two blocks of a BAM file unread."""
_END_CLIP = 5
"""Bases that an aligner clips for an error or two at a read's end."""


def reach(experiment: Experiment) -> int:
    """The longest that a concordant fragment is."""
    return max(experiment.insert_max, int(experiment.read_length) + 1)


class Pileup(NamedTuple):
    batch: Batch
    experiment: Experiment
    layout: Integers
    distance: Integers
    """Between the outer ends of the record's pair."""
    faces_right: Flags
    """Whether the rest of the fragment lies to the record's right."""
    in_adapter: Flags
    """Reads that ran through a short fragment: their last bases are adapter, not a junction."""
    is_placed: Flags
    """Primary and mapped."""
    longest: int
    """The most reference that any record covers."""
    reach: int

    @classmethod
    def of(cls, batch: Batch, experiment: Experiment) -> "Pileup":
        is_paired = bool(experiment.insert_quantiles)
        laid_out = lay_out(
            batch.flag,
            (batch.contig, batch.start, batch.end),
            (batch.mate_contig, batch.mate_start),
            batch.read_length,
            batch.template_length,
            (experiment.insert_min, experiment.insert_max * is_paired),
            experiment.outward,
        )
        is_placed = ~batch.flagged(SECONDARY | SUPPLEMENTARY | UNMAPPED)
        longest = int((batch.end - batch.start).max(initial=0))
        return cls(batch, experiment, *laid_out, is_placed, longest, reach(experiment))

    @property
    def has_mate(self) -> Flags:
        """Paired, with the mate mapped."""
        has_mate: Flags = self.batch.flag & (PAIRED | MATE_UNMAPPED) == PAIRED
        return has_mate

    @property
    def columns(self) -> PairColumns:
        batch = self.batch
        return PairColumns(
            *(batch.read_id, batch.flag, batch.start, batch.end, batch.left_clip),
            *(batch.right_clip, batch.mate_start, self.layout, self.distance, self.faces_right),
        )

    def near(self, start: int, end: int) -> Integers:
        """The placed records that overlap [start, end)."""
        batch = self.batch
        return overlapping(batch.start, batch.end, self.is_placed, self.longest, start, end)

    def around(self, region: Region) -> Integers:
        """The placed records within a fragment of `region`."""
        return self.near(region.start - self.reach, region.end + self.reach)

    def are_anchored(self, rows: Integers) -> Flags:
        """Records that are mostly aligned, or are whole at one end and have their mate in place.

        The others may be of sequence that the reference lacks, such as a mobile element's new
        copy. Those are aligned wherever a few dozen bases match, and clipped as if at a junction.
        """
        batch = self.batch
        left, right = batch.left_clip[rows], batch.right_clip[rows]
        is_mated = (self.layout[rows] == Layout.CONCORDANT) & (np.minimum(left, right) <= _END_CLIP)
        is_anchored: Flags = is_mated | (2 * (left + right) <= batch.read_length[rows])
        return is_anchored

    def reads(self, rows: Integers) -> tuple[Texts, Bytes]:
        """These records' bases, and what a mismatch costs at each, in tenths of a nat."""
        batch = self.batch
        bases, qualities = batch.whole_reads(rows)
        return bases, mismatch_costs(
            *(rows, bases.values, bases.offsets, qualities),
            *(self.in_adapter, batch.flag, batch.left_clip, batch.right_clip),
        )


def pileups_at(library: Library, cores: list[Region]) -> dict[Region, Pileup]:
    """The records within a fragment of each core. Neighbouring cores are read together."""
    runs: list[list[Region]] = []
    for core in sorted(cores):
        last = runs[-1][-1] if runs else None
        if last and core.contig == last.contig and core.start - last.end < _WORTH_A_SEEK:
            runs[-1].append(core)
        else:
            runs.append([core])
    margin = reach(library.experiment)
    pileups: dict[Region, Pileup] = {}
    for run in runs:
        end = max(core.end for core in run)
        start = run[0].start - margin - 2 * int(library.experiment.read_length)
        batch = library.fetch(Region(run[0].contig, start, end + margin), starting=True)
        pileups |= dict.fromkeys(run, Pileup.of(batch, library.experiment))
    return pileups
