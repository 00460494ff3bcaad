"""Read pairs as evidence of which block follows which, and how closely."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from mbsv.io.batch import PAIRED, REVERSE, SECOND_MATE, SECONDARY, SUPPLEMENTARY, UNMAPPED, Batch
from mbsv.io.mapq import CONFIDENT_MAPQ, read_weight
from mbsv.likelihoods.complex.cuts import recurrent_positions
from mbsv.likelihoods.complex.paths import NUM_SPANS
from mbsv.likelihoods.complex.walks import Walk, flip, is_novel, junction_of
from mbsv.tables import Experiment, Flags, Floats, Integers, Table, column

ANCHOR = 20
"""A read belongs to the block that holds this base of it, counted from the fragment's end."""
MIN_CLIP = 15
"""A tenth of a read, as in the paper."""
CLIP_SLACK = 5
DISTANCE_BINS = 40
"""Over the longest insert: far finer than its standard deviation."""
MIN_LIKELY_INSERT = 0.05
"""Of the peak density: a pair with a rarer insert does not suggest that two blocks touch."""


class MateRecords(Table):
    """Short alignments, with the direction in which the rest of their fragment lies."""

    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    left_clip: Integers = column(np.int32)
    right_clip: Integers = column(np.int32)
    faces_right: Flags = column(np.bool_)
    mapq: Integers = column(np.uint8)
    is_supplementary: Flags = column(np.bool_)
    is_second: Flags = column(np.bool_)
    read_id: Integers = column(np.uint64)

    @property
    def is_sure(self) -> Flags:
        return self.mapq >= CONFIDENT_MAPQ

    @property
    def outer_end(self) -> Integers:
        return np.where(self.faces_right, self.start - self.left_clip, self.end + self.right_clip)

    @property
    def inner_end(self) -> Integers:
        return np.where(self.faces_right, self.end, self.start)


@dataclass(frozen=True, eq=False)
class SpanningPairs:
    """Pairs that cross a cut, by the steps that their reads face out of and the bases to there."""

    rows: dict[Walk, slice]
    """By the junction that would put the two blocks side by side."""
    distances: Integers
    counts: Floats
    spans: Floats
    junctions: Counter[Walk]
    lengths: list[int]
    """Of each block, from the left flank on."""
    insert_density: Floats
    _densities: dict[tuple[Walk, int], Floats] = field(default_factory=dict)

    def placements(self, haplotype: Walk) -> Floats:
        ways = np.zeros(len(self.counts))
        for first, before in enumerate(haplotype):
            between = 0
            for after in haplotype[first + 1 :]:
                junction = junction_of(before, after)
                if junction in self.rows:
                    ways[self.rows[junction]] += self._density(junction, between)
                between += self.lengths[after // 2]
                if between >= len(self.insert_density):
                    break
        return ways

    def _density(self, junction: Walk, between: int) -> Floats:
        if (junction, between) not in self._densities:
            inserts = self.distances[self.rows[junction]] + between
            ways = 1 + (junction == flip(junction))  # Either mate can come before a fold.
            self._densities[junction, between] = ways * _density_at(self.insert_density, inserts)
        return self._densities[junction, between]


@dataclass(frozen=True, eq=False)
class Mates:
    """A locus's read pairs."""

    reads: MateRecords
    first: MateRecords
    second: MateRecords
    """Row for row, the alignment of each mate that lies nearest its end of the fragment."""
    experiment: Experiment
    insert_density: Floats

    @classmethod
    def of(cls, batches: Sequence[Batch], experiment: Experiment, density: Floats) -> "Mates":
        reads = MateRecords.concatenate([_reads(batch, experiment.outward) for batch in batches])
        reads = reads.take(reads.is_sure | ~reads.is_supplementary)
        outer_clip = np.where(reads.faces_right, reads.left_clip, reads.right_clip)
        order = np.lexsort((outer_clip, reads.is_second, reads.read_id))
        ids, is_second = reads.read_id[order], reads.is_second[order]
        is_outermost = np.ones(len(order), bool)
        is_outermost[1:] = (ids[1:] != ids[:-1]) | (is_second[1:] != is_second[:-1])
        order, ids = order[is_outermost], ids[is_outermost]
        paired = np.flatnonzero(ids[1:] == ids[:-1])
        return cls(
            reads, reads.take(order[paired]), reads.take(order[paired + 1]), experiment, density
        )

    def breakpoints(self, min_reads: int) -> list[int]:
        """Where enough reads are clipped, the best supported first."""
        reads = self.reads
        left = np.flatnonzero(reads.is_sure & (reads.left_clip >= MIN_CLIP))
        right = np.flatnonzero(reads.is_sure & (reads.right_clip >= MIN_CLIP))
        positions = np.concatenate([reads.start[left], reads.end[right]])
        fragments = reads.read_id[np.concatenate([left, right])]
        return recurrent_positions(positions, fragments, CLIP_SLACK, min_reads)

    def unplaced_breakpoints(self, cuts: Sequence[int], min_reads: int) -> list[int]:
        """The far edges of clusters of discordant reads that face none of these cuts."""
        is_discordant = ~_is_concordant(self.first, self.second, self.experiment)
        is_discordant &= self.first.is_sure | self.second.is_sure
        reads = MateRecords.concatenate(
            [self.first.take(is_discordant), self.second.take(is_discordant)]
        )
        reach, found = int(self.experiment.insert_mean), []
        for sign, facing in (
            (1, reads.take(reads.faces_right)),
            (-1, reads.take(~reads.faces_right)),
        ):
            ahead = sign * (np.array(cuts, np.int64) - facing.outer_end[:, None])
            is_placed = ((ahead > 0) & (ahead <= self.experiment.insert_max)).any(axis=1)
            ends = np.sort(sign * facing.inner_end[~is_placed])
            for cluster in np.split(ends, np.flatnonzero(np.diff(ends) > reach // 3) + 1):
                if len(cluster) >= min_reads:
                    found.append(sign * int(cluster[-1]))
        return found

    def crossings(self, cuts: Sequence[int]) -> SpanningPairs:
        (one, near), (other, far) = _exits(self.first, cuts), _exits(self.second, cuts)
        is_concordant = _is_concordant(self.first, self.second, self.experiment)
        is_inside = (one ^ other == 1) & is_concordant
        weight = np.where(
            is_concordant, 1, read_weight(np.maximum(self.first.mapq, self.second.mapq))
        )
        width = max(1, len(self.insert_density) // DISTANCE_BINS)
        bins = (near + far).clip(0) // width
        kept = ~is_inside & (bins * width < len(self.insert_density))
        keys = np.minimum(one, other) << 40 | np.maximum(one, other) << 32 | bins
        keys, kind = np.unique(keys[kept], return_inverse=True)
        counts = np.bincount(kind, weight[kept]).astype(np.float64)
        distances = (keys & 0xFFFFFFFF) * width + width // 2
        touching = counts * (_density_at(self.insert_density, distances) >= MIN_LIKELY_INSERT)
        rows, junctions = {}, Counter[Walk]()
        groups, starts, sizes = np.unique(keys >> 32, return_index=True, return_counts=True)
        for group, start, size in zip(
            groups.tolist(), starts.tolist(), sizes.tolist(), strict=True
        ):
            junction = junction_of(group >> 8, group & 255 ^ 1)
            rows[junction] = slice(start, start + size)
            if is_novel(*junction):
                junctions[junction] = int(touching[rows[junction]].sum())
        lengths = [0, *np.diff(cuts).tolist(), 0]
        return SpanningPairs(
            rows, distances, counts, self._spans(), junctions, lengths, self.insert_density
        )

    def _spans(self) -> Floats:
        shares = np.cumsum(self.insert_density)
        inserts = np.searchsorted(shares, (np.arange(NUM_SPANS) + 0.5) / NUM_SPANS * shares[-1])
        return np.asarray(np.maximum(inserts - 2.0 * ANCHOR, 1.0))


def _reads(batch: Batch, outward: bool) -> MateRecords:
    kept = batch.flagged(PAIRED) & ~batch.flagged(UNMAPPED | SECONDARY)
    return MateRecords(
        start=batch.start,
        end=batch.end,
        left_clip=batch.left_clip,
        right_clip=batch.right_clip,
        faces_right=batch.flagged(REVERSE) == outward,
        mapq=batch.mapq,
        is_supplementary=batch.flagged(SUPPLEMENTARY),
        is_second=batch.flagged(SECOND_MATE),
        read_id=batch.read_id,
    ).take(kept)


def _is_concordant(first: MateRecords, second: MateRecords, experiment: Experiment) -> Flags:
    insert = np.where(first.faces_right, 1, -1) * (second.outer_end - first.outer_end)
    is_opposed: Flags = first.faces_right != second.faces_right
    return np.asarray(is_opposed & (insert > 0) & (insert <= experiment.insert_max))


def _exits(reads: MateRecords, cuts: Sequence[int]) -> tuple[Integers, Integers]:
    """The step that each read faces out of, and the bases from its outer end to that exit."""
    anchor = np.where(reads.faces_right, reads.start + ANCHOR, reads.end - ANCHOR)
    block = np.searchsorted(cuts, anchor, side="right")
    edges = np.array([-(1 << 31), *cuts, 1 << 40])
    outer = reads.outer_end
    distance = np.where(reads.faces_right, edges[block + 1] - outer, outer - edges[block])
    return 2 * block + ~reads.faces_right, distance


def _density_at(density: Floats, inserts: Integers) -> Floats:
    return np.where(inserts < len(density), density[inserts.clip(max=len(density) - 1)], 0.0)
