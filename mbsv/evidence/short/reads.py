"""The reads around one place, with their sequence, paired into fragments."""

from typing import NamedTuple

import numpy as np

from mbsv.evidence.barcodes import NO_BARCODE, barcodes
from mbsv.evidence.library import Library
from mbsv.evidence.short.genome import Genome
from mbsv.evidence.short.layout import NOT_PRIMARY, ends_in_adapter, faces, layouts
from mbsv.io.batch import MATE_UNMAPPED, PAIRED, REVERSE, SECOND_MATE, UNMAPPED, Batch
from mbsv.tables import (
    NONE,
    Experiment,
    Flags,
    Integers,
    Platform,
    Ragged,
    Region,
    Table,
    Texts,
    column,
    expand_ranges,
    ragged,
    texts,
)

MAX_FRAGMENTS = 1500
"""Fragments weighed at one place. A pile-up is thinned to this many, the same on every run."""
MISMATCH_COST = 65
"""In tenths of a nat: a good base differs from the reference about once in 700, by a SNP."""

_WORTH_A_SEEK = 10_000
"""A BAM index leads to within 16 kb, so a fresh start reads half of that in vain."""
_COST_OF_QUALITY = np.minimum(11 + 2.3 * np.arange(256), MISMATCH_COST).astype(np.uint8)
_COST_OF_QUALITY[:3] = 0


class Reads(Table):
    """Primary records. Sequence runs along the reference's forward strand."""

    read_id: Integers = column(np.uint64)
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    faces_right: Flags = column(np.bool_)
    mapq: Integers = column(np.uint8)
    layout: Integers = column(np.int8)
    distance: Integers = column(np.int64)
    haplotype: Integers = column(np.int8)
    phase_set: Integers = column(np.int64)
    barcode: Integers = column(np.uint64)
    bases: Texts = texts()
    costs: Ragged = ragged(np.uint8)
    """What a mismatch at each base costs, in tenths of a nat."""


class Fragments(NamedTuple):
    reads: Reads
    first: Integers
    second: Integers
    """The mate's row, or `NONE` if it is not here."""
    share: float
    """The part of the fragments here that were kept."""


class Survey(NamedTuple):
    """A batch with what is asked of it at every place, worked out once."""

    batch: Batch
    experiment: Experiment
    layout: Integers
    distance: Integers
    faces_right: Flags
    is_placed: Flags
    """Primary and mapped."""
    has_mate: Flags
    """Paired, with the mate mapped."""
    in_adapter: Flags
    longest: int
    """The most reference that any record covers."""

    @classmethod
    def of(cls, batch: Batch, experiment: Experiment) -> "Survey":
        return cls(
            batch,
            experiment,
            *layouts(batch, experiment),
            faces(batch.flag, experiment),
            batch.flag & (NOT_PRIMARY | UNMAPPED) == 0,
            batch.flag & (PAIRED | MATE_UNMAPPED) == PAIRED,
            ends_in_adapter(batch),
            int((batch.end - batch.start).max(initial=0)),
        )

    @property
    def reach(self) -> int:
        return reach(self.experiment)

    def near(self, start: int, end: int) -> Integers:
        """The records that overlap [start, end)."""
        first, last = np.searchsorted(self.batch.start, [start - self.longest, end])
        rows: Integers = first + np.flatnonzero(self.batch.end[first:last] > start)
        return rows

    def touching(self, core: Region) -> Integers:
        """IDs of the fragments that overlap `core`, or would if their mate lay as it should."""
        batch, rows = self.batch, self.near(core.start - self.reach, core.end + self.reach)
        rows = rows[self.is_placed[rows]]
        start = batch.start[rows] - batch.left_clip[rows]
        end = batch.end[rows] + batch.right_clip[rows]
        length = np.where(self.layout[rows] == 0, self.distance[rows], self.reach)
        length *= (batch.flag[rows] & PAIRED != 0) & bool(self.experiment.insert_max)
        right = self.faces_right[rows]
        low = np.where(right, start, np.minimum(start, batch.end[rows] - length))
        high = np.where(right, np.maximum(end, batch.start[rows] + length), end)
        return batch.read_id[rows[(low < core.end) & (high > core.start)]]

    def reads(self, rows: Integers, genome: Genome) -> Reads:
        """A record that stores no bases is given those that it is aligned to."""
        batch = self.batch
        bases = batch.sequences(rows)
        if not bases.lengths.all():
            spans = zip(
                *(c[rows].tolist() for c in (batch.contig, batch.start, batch.end)), strict=True
            )
            bases = Texts.of(
                bases[i].tobytes() or genome.fetch(Region(*span)) for i, span in enumerate(spans)
            )
        is_linked = self.experiment.platform is Platform.LINKED
        return Reads(
            read_id=batch.read_id[rows],
            contig=batch.contig[rows],
            start=batch.start[rows],
            end=batch.end[rows],
            faces_right=self.faces_right[rows],
            mapq=batch.mapq[rows],
            layout=self.layout[rows],
            distance=self.distance[rows],
            haplotype=batch.haplotype[rows],
            phase_set=batch.phase_set[rows],
            barcode=barcodes(batch, rows) if is_linked else np.full(len(rows), NO_BARCODE),
            bases=bases,
            costs=self.costs(rows, bases),
        )

    def costs(self, rows: Integers, bases: Texts) -> Ragged:
        batch = self.batch
        costs = _COST_OF_QUALITY[batch.qualities(rows).values]
        if len(costs) != len(bases.values):
            costs = np.full(len(bases.values), MISMATCH_COST, np.uint8)
        costs[bases.values == ord("N")] = 0
        if len(through := np.flatnonzero(self.in_adapter[rows])):
            reverse = batch.flag[rows[through]] & REVERSE != 0
            clip = np.where(
                reverse, batch.left_clip[rows[through]], batch.right_clip[rows[through]]
            )
            clip = np.minimum(clip, bases.lengths[through])
            first = np.where(reverse, bases.offsets[through], bases.offsets[through + 1] - clip)
            costs[expand_ranges(first, clip)] = 0
        return Ragged(costs, bases.offsets)


def reach(experiment: Experiment) -> int:
    """The longest that a concordant fragment is."""
    return max(experiment.insert_max, int(experiment.read_length) + 1)


def survey_all(library: Library, cores: list[Region]) -> dict[Region, Survey]:
    """The records within a fragment of each core. Neighbouring cores are read together."""
    margin, runs = reach(library.experiment), [sorted(cores)[:1]] if cores else []
    for core in sorted(cores)[1:]:
        last = runs[-1][-1]
        if core.contig == last.contig and core.start - last.end < _WORTH_A_SEEK:
            runs[-1].append(core)
        else:
            runs.append([core])
    surveys = {}
    for run in runs:
        end = max(core.end for core in run)
        batch = library.fetch(Region(run[0].contig, run[0].start - margin, end + margin))
        longest = int((batch.end - batch.start).max(initial=0))
        for core in run:
            bounds = np.searchsorted(
                batch.start, [core.start - margin - longest, core.end + margin]
            )
            surveys[core] = Survey.of(batch.take(slice(*bounds)), library.experiment)
    return surveys


def fragments_at(places: list[tuple[Survey, Region]], genome: Genome) -> Fragments:
    """The fragments that touch any of these cores, each with its reads that lie around them."""
    ids = np.unique(np.concatenate([survey.touching(core) for survey, core in places]))
    # IDs are hashes, so the lowest are a fair sample.
    share = min(1.0, MAX_FRAGMENTS / max(len(ids), 1))
    ids = ids[:MAX_FRAGMENTS]
    parts, keys = [], []
    for survey, core in places:
        rows = survey.near(core.start - survey.reach, core.end + survey.reach)
        rows = rows[survey.is_placed[rows] & is_among(survey.batch.read_id[rows], ids)]
        parts.append(survey.reads(rows, genome))
        keys.append(survey.batch.flag[rows] & SECOND_MATE != 0)
    reads = parts[0] if len(parts) == 1 else Reads.concatenate(parts)
    slots = np.full((len(ids), 2), NONE)
    fragment = np.searchsorted(ids, reads.read_id)
    slots[fragment, np.concatenate(keys).astype(np.intp)] = np.arange(len(reads))
    slots = slots[slots.max(axis=1) != NONE]
    return Fragments(reads, slots.max(axis=1), slots.min(axis=1), share)


def is_among(values: Integers, ordered: Integers) -> Flags:
    if not len(ordered):
        return np.zeros(len(values), bool)
    found: Flags = ordered[np.searchsorted(ordered, values).clip(max=len(ordered) - 1)] == values
    return found
