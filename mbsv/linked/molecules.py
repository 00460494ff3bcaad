"""Molecules: the law of their lengths and reads, and the barcoded reads of a stretch of genome."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from mbsv.evidence import barcodes
from mbsv.evidence.library import Library
from mbsv.io.batch import Batch
from mbsv.tables import NONE, Experiment, Floats, Integers, Region, Table, column

CONTIG_STRIDE = 1 << 32
"""Contigs lie this far apart on one axis, so that no molecule reaches from one to the next."""
VISIBILITY_BIN = 500
_BREAKING_GAP = 6
"""In mean gaps between a molecule's reads. One gap in 400 is longer by chance."""

_LENGTH_STEP = 500
_MAX_LENGTH = 1_000_000
"""The paper's L_max."""
_EXPONENTIAL_SHARE = 0.1
"""Mixed into the measured lengths, which come from too few molecules to rule any length out."""
_FETCH_LENGTH = 500_000
_RUN_LENGTH = 5_000_000
_LEAST_VISIBILITY = 1e-3
"""Keeps exposure rising, so that it can be turned back into position."""


def on_axis(contig: ArrayLike, position: ArrayLike) -> Any:
    return np.asarray(contig, np.int64) * CONTIG_STRIDE + np.asarray(position)


@dataclass(frozen=True, eq=False)
class MoleculeModel:
    """Molecules of the library's lengths, with read pairs at a steady rate (Long Ranger, 3.2)."""

    read_rate: float
    mean_length: float
    lengths: Floats
    weights: Floats
    """The paper's P_L, at `lengths`."""

    @classmethod
    def of(cls, experiment: Experiment) -> Self:
        edges = np.arange(0, _MAX_LENGTH + 1, _LENGTH_STEP)
        below = -np.expm1(-edges / experiment.molecule_length)
        if quantiles := experiment.molecule_quantiles:
            measured = np.interp(edges, quantiles, np.linspace(0, 1, len(quantiles)))
            below = _EXPONENTIAL_SHARE * below + (1 - _EXPONENTIAL_SHARE) * measured
        weights = np.maximum(np.diff(below), np.finfo(float).eps)
        lengths = edges[1:] - _LENGTH_STEP / 2
        return cls(experiment.molecule_read_rate, experiment.molecule_length, lengths, weights)

    @cached_property
    def _log_span_weights(self) -> Floats:
        # A molecule of length l can lie in l - span ways around its reads, with none outside them.
        overhang = self.lengths - self.lengths[0] + _LENGTH_STEP / 2
        ways = overhang * np.exp(-self.read_rate * overhang)
        sums = np.correlate(self.weights, ways, "full")[len(ways) - 1 :]
        return np.log(np.maximum(sums, np.finfo(float).tiny))

    def log_density(self, span: ArrayLike, exposure: ArrayLike) -> Floats:
        """The paper's P_m, less the factor for each read that all hypotheses share.

        `span` runs from the first read to the last, and `exposure` is the part of it where a read
        would have mapped confidently.
        """
        spans = self.lengths - self.lengths[0]
        weight = np.interp(np.asarray(span), spans, self._log_span_weights, right=-np.inf)
        density: Floats = weight - self.read_rate * np.asarray(exposure)
        return density

    @property
    def breaking_gap(self) -> float:
        """A stretch without reads that a molecule is unlikely to have."""
        return min(_BREAKING_GAP / self.read_rate, barcodes.MAX_GAP)

    def reaches(self, distance: float) -> float:
        """The paper's f(d): the chance that a molecule which covers a base goes on this far."""
        beyond = np.maximum(self.lengths - distance, 0)
        return float(self.weights @ beyond / (self.weights @ self.lengths))

    def share_between(self, shortest: float, longest: float) -> float:
        return float(self.weights[(self.lengths >= shortest) & (self.lengths <= longest)].sum())


class Reads(Table):
    """Confidently mapped read pairs with a barcode, in order."""

    barcode: Integers = column(np.uint64)
    position: Integers = column(np.int64)
    """The middle of the first read, on the axis of all contigs."""
    haplotype: Integers = column(np.int8, default=0)
    phase_set: Integers = column(np.int64, default=NONE)

    @classmethod
    def of(cls, batch: Batch, min_mapq: int) -> Self:
        rows = np.flatnonzero(barcodes.leads_pair(batch) & (batch.mapq >= min_mapq))
        reads = cls(
            barcode=barcodes.barcodes(batch, rows),
            position=on_axis(batch.contig[rows], (batch.start[rows] + batch.end[rows]) // 2),
            haplotype=batch.haplotype[rows],
            phase_set=batch.phase_set[rows],
        )
        return reads.take(reads.barcode != barcodes.NO_BARCODE)


@dataclass(frozen=True, eq=False)
class Stretch:
    """The barcoded reads of some regions, and how well reads map along them.

    Exposure is distance that counts each base by its visibility: the share of reads there that
    map confidently. A molecule with no read in a repeat is then not taken to have ended.
    """

    reads: Reads
    bins: Integers
    """Where each bin starts on the axis."""
    visibility: Floats

    @classmethod
    def read(cls, library: Library, regions: Sequence[Region]) -> Self:
        """`regions` come in order, and neither overlap nor share a bin."""
        return cls.joined([cls.of(library, library.fetch(part), part) for part in parts(regions)])

    @classmethod
    def of(
        cls, library: Library, batch: Batch, part: Region, min_mapq: int = barcodes.CONFIDENT_MAPQ
    ) -> Self:
        """From the records that overlap one of the regions that `parts` gives."""
        middle = (batch.start + batch.end) // 2
        batch = batch.take(
            barcodes.leads_pair(batch) & (middle >= part.start) & (middle < part.end)
        )
        starts = np.arange(part.start, part.end, VISIBILITY_BIN)
        where = ((batch.start + batch.end) // 2 - part.start) // VISIBILITY_BIN
        total = np.bincount(where, minlength=len(starts))
        confident = np.bincount(where, batch.mapq >= min_mapq, len(starts))
        # Where no read maps at all, the sample lacks the sequence, unless the reference does.
        visibility = np.divide(confident, total, out=np.ones(len(starts)), where=total > 0)
        if library.reference is not None and library.reference.has(part.contig):
            is_base = np.frombuffer(library.reference.fetch(part), np.uint8) != ord("N")
            visibility *= is_base[
                np.minimum(starts + VISIBILITY_BIN // 2, part.end - 1) - part.start
            ]
        return cls(Reads.of(batch, min_mapq), on_axis(part.contig, starts), visibility)

    @classmethod
    def joined(cls, pieces: Sequence[Self]) -> Self:
        reads = Reads.concatenate([piece.reads for piece in pieces])
        # Two pieces share a bin where a tile ends inside one.
        bins, rows = np.unique(np.concatenate([piece.bins for piece in pieces]), return_index=True)
        visibility = np.concatenate([piece.visibility for piece in pieces])[rows]
        return cls(reads.take(np.argsort(reads.position, kind="stable")), bins, visibility)

    def blinded(self, start: int, end: int) -> Self:
        """As if no read mapped between these two places on the axis."""
        covered = np.minimum(self.bins + VISIBILITY_BIN, end) - np.maximum(self.bins, start)
        return replace(
            self,
            reads=self.reads.take((self.reads.position < start) | (self.reads.position >= end)),
            visibility=self.visibility * (1 - np.maximum(covered, 0) / VISIBILITY_BIN),
        )

    @cached_property
    def _blind(self) -> tuple[Floats, Floats]:
        """The edges of the bins, and the unseen bases before each."""
        unseen = (1 - np.maximum(self.visibility, _LEAST_VISIBILITY)) * (VISIBILITY_BIN - 1)
        after = np.cumsum(unseen)
        edges = np.column_stack([self.bins, self.bins + VISIBILITY_BIN - 1]).ravel()
        return edges.astype(float), np.column_stack([after - unseen, after]).ravel()

    def exposure(self, position: ArrayLike) -> Floats:
        edges, unseen = self._blind
        exposure: Floats = position - np.interp(np.asarray(position), edges, unseen)
        return exposure

    def position(self, exposure: ArrayLike) -> Floats:
        edges, unseen = self._blind
        position: Floats = exposure + np.interp(np.asarray(exposure), edges - unseen, unseen)
        return position

    def molecules(self, max_gap: float = barcodes.MAX_GAP) -> Integers:
        """Each read's molecule, where a gap of this much exposure ends one."""
        exposure = self.exposure(self.reads.position).astype(np.int64)
        return barcodes.link(self.reads.barcode, exposure, exposure, max_gap)


def parts(regions: Sequence[Region]) -> list[Region]:
    """The regions in pieces that are small enough to fetch, and that start where bins do."""
    return [
        Region(contig, at, min(at + _FETCH_LENGTH, end))
        for contig, start, end in regions
        for at in range(start - start % VISIBILITY_BIN, end, _FETCH_LENGTH)
    ]


def windows(library: Library, regions: Sequence[Region], flank: int) -> list[Region]:
    """The regions with a flank on each side, inside their contigs, merged and in order."""
    merged: list[Region] = []
    for contig, start, end in sorted(regions):
        window = Region(
            contig, max(start - flank, 0), min(end + flank, library.contigs.lengths[contig])
        )
        if (
            merged
            and merged[-1].contig == contig
            and window.start < merged[-1].end + VISIBILITY_BIN
        ):
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, window.end))
        else:
            merged.append(window)
    return merged


def tile_runs(tiles: Sequence[Region]) -> Iterator[Region]:
    """Runs of adjoining tiles, long enough that few molecules cross from one to the next."""
    run = None
    for tile in tiles:
        adjoins = run and (run.contig, run.end) == (tile.contig, tile.start)
        if run and adjoins and tile.end - run.start <= _RUN_LENGTH:
            run = run._replace(end=tile.end)
            continue
        if run:
            yield run
        run = tile
    if run:
        yield run
