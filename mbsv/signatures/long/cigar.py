"""How many bases a noisy read gains or loses against the reference, and how surely."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from mbsv.io.batch import HARD_CLIP, REVERSE, Batch
from mbsv.io.dna import reverse_complement
from mbsv.signatures.long import cigar_kernels
from mbsv.tables import NONE, Flags, Floats, Integers

_LEAST_SD = 2.0
"""Bases. Small variants beside a gap move its size by this much, however good the read."""
_RELATIVE_SD = 0.01
"""A read's noise changes along its length, so longer gaps are less exact than counting says."""
_NOISE_PRIOR_BASES = 200
"""Keeps the drift of a very short alignment near none."""


class CigarIndex:
    """Measures along the alignments of one batch."""

    def __init__(self, batch: Batch) -> None:
        self.batch = batch
        self._cigars = (batch.cigar.values, batch.cigar.offsets)
        self._starts = batch.start.astype(np.int64)

    @cached_property
    def _sums(self) -> Integers:
        sums = np.empty((len(self.batch), 5), np.int64)
        cigar_kernels.sum_indels(*self._cigars, sums)
        return sums

    @cached_property
    def _marks(self) -> Integers:
        marks = np.empty((len(self._cigars[0]) // cigar_kernels.MARK_SPACING + 1, 2), np.int64)
        cigar_kernels.mark(*self._cigars, self._starts, marks)
        return marks

    @cached_property
    def length_ratio(self) -> Floats:
        """Bases read per true base: above 1 where errors insert more often than they delete."""
        return 1 + self._sums[:, 0] / (self._sums[:, 3] + _NOISE_PRIOR_BASES)

    @cached_property
    def variance(self) -> Floats:
        """Variance that each true base adds to a read's length."""
        return self._sums[:, 1] / (self._sums[:, 3] + 1)

    def num_errors(self, error_rate: float) -> Integers:
        """Edits other than the gaps; the library's usual number where NM is missing.

        Inserted bases show no errors, but were read like the rest, so they are given their share.
        """
        batch = self.batch
        num_read = batch.read_length - batch.left_clip - batch.right_clip
        own_rate = (batch.edit_distance - self._sums[:, 2]) / (num_read - self._sums[:, 4]).clip(1)
        rate = np.where(batch.edit_distance == NONE, error_rate, own_rate.clip(0))
        num_errors: Integers = np.round(rate * num_read).astype(np.int64)
        return num_errors

    def gaps(self) -> Integers:
        """(alignment, start, end, bases lost) of each gap, with parts that noise split joined."""
        gaps = np.empty((4 * len(self.batch), 4), np.int64)
        while (num_gaps := cigar_kernels.find_gaps(*self._cigars, self._starts, gaps)) > len(gaps):
            gaps = np.empty((num_gaps, 4), np.int64)
        return gaps[:num_gaps]

    def offsets(self, rows: Integers, positions: ArrayLike) -> Integers:
        """The read offset that each of these alignments has at a reference position."""
        found = np.empty(len(rows), np.int64)
        positions = np.asarray(positions) + np.zeros(len(rows), np.int64)
        rows = rows.astype(np.int64)
        cigar_kernels.locate(*self._cigars, self._starts, rows, positions, found, self._marks)
        return found

    def bases(
        self, rows: Integers, origins: Integers, goals: Integers, sources: Integers | None = None
    ) -> list[bytes]:
        """These alignments' reads from one offset to another; less where no record stores them.

        `sources` are the records to take them from, in place of the best in the batch.
        """
        batch, sources = self.batch, self._sources[rows] if sources is None else sources
        is_flipped = (batch.flag[sources] ^ batch.flag[rows]) & REVERSE > 0
        ends = np.array((origins, goals))
        ends = np.where(is_flipped, batch.read_length[rows] - ends, ends)
        stored = batch.sequences(sources, *np.sort(ends, 0) - self.hard_clips(sources))
        reads = zip(stored.split(), (ends[0] > ends[1]).tolist(), strict=True)
        return [reverse_complement(bases) if is_back else bases for bases, is_back in reads]

    def hard_clips(self, rows: Integers) -> Integers:
        """The bases of each read that come before those that its record stores."""
        first = self.batch.cigar.values.take(self.batch.cigar.offsets[rows], mode="clip")
        return np.asarray((first >> 4) * (first & 15 == HARD_CLIP), np.int64)

    @property
    def has_whole_read(self) -> Flags:
        """The alignments for which `bases` gives clipped bases too."""
        return np.equal(self.batch.sequence_length[self._sources], self.batch.read_length)

    @cached_property
    def _sources(self) -> Integers:
        """The record to take each one's bases from. A hard-clipped one's primary is often near."""
        batch = self.batch
        is_clipped = batch.sequence_length < batch.read_length
        order = np.lexsort((is_clipped, batch.read_id))
        whole = order[np.searchsorted(batch.read_id[order], batch.read_id)]
        is_better = is_clipped & (batch.sequence_length[whole] == batch.read_length)
        return np.where(is_better, whole, np.arange(len(batch)))

    def loss(
        self, rows: Integers, reference_span: ArrayLike, read_span: Integers
    ) -> tuple[Floats, Floats]:
        """Bases that the sample lacks between two anchors, and the standard deviation of that."""
        true_span = np.maximum(read_span, 0) / self.length_ratio[rows]
        lost = np.asarray(reference_span) - true_span
        return lost, size_sd(self.variance[rows], true_span, np.minimum(0, lost))


def size_sd(variance: ArrayLike, num_read: ArrayLike, num_gained: ArrayLike) -> Floats:
    """Standard deviation of a size measured across `num_read` bases of this variance each."""
    counting = np.multiply(variance, num_read)
    sd: Floats = np.sqrt(counting + _LEAST_SD**2 + np.square(num_gained) * _RELATIVE_SD**2)
    return sd
