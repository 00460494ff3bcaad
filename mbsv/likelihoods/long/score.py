"""The second pass over long reads: each candidate's sequence, and each read's word on it."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, groupby
from typing import NamedTuple, Self

import numpy as np

from mbsv.candidates.long.consensus import polish
from mbsv.depth.model import DepthModel
from mbsv.io.batch import SECONDARY, UNMAPPED, Batch
from mbsv.io.mapq import read_weight
from mbsv.library.library import Library
from mbsv.likelihoods.from_signatures import LEAST_ARTEFACT, signature_likelihoods
from mbsv.likelihoods.long.fits import AlleleSizes, fit_reads, reach
from mbsv.likelihoods.long.overlapping_loci import is_second_vote
from mbsv.likelihoods.long.spanning_reads import SpanningReads, Visit
from mbsv.likelihoods.long.windows import LocusWindow, windows_of, with_alleles
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.signatures.long.tiles import MIN_CLIP
from mbsv.tables import (
    NONE,
    Allele,
    Candidates,
    DepthLikelihoods,
    Evidence,
    ExpectedCounts,
    Flags,
    Floats,
    Integers,
    Likelihoods,
    ReadLikelihoods,
    Table,
    VariantType,
    allele_rows,
    column,
    fragment_keys,
)
from mbsv.workers import Workers

_ISLAND, _ISLAND_MISPLACED = 2000, 0.7
"""A small part of a read that aligns between long clips is often a repeat that the reference
lacks a copy of, however sure its mapping quality."""
_SKIPPED_IN_READS = 8
"""Loci further apart than this many read lengths are fetched apart."""


class _Proposals(Table):
    """The slot that a read proposed at a locus, and its signature. Sorted by `fragment_keys`."""

    key: Integers = column(np.uint64)
    slot: Integers = column(np.int8)
    signature: Integers = column(np.int32)

    @classmethod
    def of(cls, proposed: ReadLikelihoods) -> Self:
        key, slot = (
            fragment_keys(proposed.locus, proposed.read_id),
            proposed.likelihood.argmax(axis=1),
        )
        # Of a read's signatures at one locus, the first is from its best mapping.
        return cls(key=key, slot=slot, signature=proposed.signature).take(
            np.lexsort((proposed.signature, key))
        )

    def find(self, loci: Integers, read_ids: Integers) -> tuple[Integers, Integers]:
        """Both are `NONE` for a read that proposed nothing there."""
        keys = fragment_keys(loci, read_ids)
        at = np.searchsorted(self.key, keys)
        is_found = np.searchsorted(self.key, keys, "right") > at
        slot, signature = np.full((2, len(keys)), NONE)
        slot[is_found], signature[is_found] = self.slot[at[is_found]], self.signature[at[is_found]]
        return slot, signature


class _Scored(NamedTuple):
    reads: ReadLikelihoods
    counts: ExpectedCounts
    polished: list[tuple[int, int, Allele]]

    @classmethod
    def concatenate(cls, parts: Sequence["_Scored"]) -> "_Scored":
        return cls(
            ReadLikelihoods.concatenate([part.reads for part in parts]),
            ExpectedCounts.concatenate([part.counts for part in parts]),
            [allele for part in parts for allele in part.polished],
        )


def score(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> tuple[Candidates, Likelihoods]:
    """The candidates with the sequences that these reads give them, and the reads' likelihoods."""
    rows, counts, polished = _score_tiles(library, evidence, candidates, workers)
    candidates = with_alleles(
        candidates, {candidates.allele_offsets[locus] + at: new for locus, at, new in polished}
    )
    is_kept = _once_each(rows)
    voting = np.flatnonzero(is_kept & (rows.likelihood.argmax(axis=1) > 0))
    is_kept[voting] = ~is_second_vote(rows.take(voting), candidates)
    return candidates, Likelihoods(
        reads=rows.take(is_kept),
        counts=counts.take(np.unique(counts.locus, return_index=True)[1]),
        depths=_depths(library, evidence, candidates),
    )


def _score_tiles(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> _Scored:
    proposed = signature_likelihoods(evidence, candidates, np.array([library.number]))
    tiles = workers.map(
        partial(_score_tile, library.after(evidence), _Proposals.of(proposed)),
        _by_tile(library, windows_of(candidates)),
        label=f"Genotyping with {library.experiment.label}",
    )
    # A read that aligns at a locus only as a rival mapping is known from its signature alone.
    is_scored = np.zeros(len(evidence.signatures), bool)
    for signature in (tile.reads.signature for tile in tiles):
        is_scored[signature[signature != NONE]] = True
    unscored = proposed.take(~is_scored[proposed.signature])
    return _Scored.concatenate([*tiles, _Scored(unscored, ExpectedCounts.empty(), [])])


def _once_each(rows: ReadLikelihoods) -> Flags:
    """One row for each locus and read: with its signature if it has one, and the least trusting."""
    keys = fragment_keys(rows.locus, rows.read_id)
    order = np.argsort(keys)
    twice = np.flatnonzero(np.diff(keys[order]) == 0)
    shared = np.union1d(order[twice], order[twice + 1])
    shared = shared[np.lexsort((rows.count[shared], rows.signature[shared] == NONE, keys[shared]))]
    is_kept = np.ones(len(rows), bool)
    is_kept[shared[1:]] = np.diff(keys[shared]) != 0
    return is_kept


def _by_tile(library: Library, windows: Iterable[LocusWindow]) -> list[list[Visit]]:
    visits = [(region, window) for window in windows for region in window.regions()]
    visits.sort(key=lambda visit: visit[0])
    origins = [tile[:2] for tile in library.tiles]
    tiles = groupby(visits, lambda visit: (visit[0].contig, bisect(origins, visit[0][:2])))
    return [list(group) for _, group in tiles]


def _score_tile(library: Library, proposals: _Proposals, visits: Sequence[Visit]) -> _Scored:
    parts = []
    for group in _neighbours(visits, _SKIPPED_IN_READS * library.experiment.read_length):
        batch = library.fetch_at([region for region, _ in group])
        batch = batch.take(~batch.flagged(SECONDARY | UNMAPPED))
        if len(batch.cigar.values):
            parts.append(
                _score_group(library, proposals, SpanningReads.at(group, CigarIndex(batch)))
            )
    return _Scored.concatenate(parts)


def _score_group(library: Library, proposals: _Proposals, spanning: SpanningReads) -> _Scored:
    error_rate, reference, batch = library.experiment.error_rate, library.reference, spanning.batch
    loci = np.array([window.locus for window in spanning.windows])
    slot, signature = proposals.find(loci[spanning.visit], batch.read_id[spanning.record])
    remade = polish(spanning, slot != NONE, reference, error_rate)
    windows, polished = [], []
    for window, alleles in zip(spanning.windows, remade, strict=True):
        polished += [
            (window.locus, at, new)
            for at, new in enumerate(alleles)
            if new is not window.alleles[at]
        ]
        # An inversion's widened ends lie outside the anchors.
        windows.append(window._replace(alleles=alleles) if window.is_linear else window)
    spanning, sizes = replace(spanning, windows=windows), AlleleSizes.of(windows)
    fits = fit_reads(spanning, sizes, slot, reference, error_rate)
    is_breakend = sizes.type[spanning.visit, 0] == VariantType.BND
    # Two places on the reference stand for one junction.
    share = np.where(is_breakend & (signature == NONE), 0.5, 1)
    haplotype = batch.haplotype[spanning.record]
    reads = ReadLikelihoods(
        locus=loci[spanning.visit],
        experiment=np.full(len(fits), library.number),
        likelihood=fits,
        artefact=np.full(len(fits), LEAST_ARTEFACT),
        count=share * _trust(batch)[spanning.record],
        signature=signature,
        read_id=batch.read_id[spanning.record],
        haplotype=np.where(haplotype <= 2, haplotype, 0),
        phase_set=batch.phase_set[spanning.record],
    )
    counts = ExpectedCounts(
        locus=loci,
        experiment=np.full(len(loci), library.number),
        reach=reach(windows, sizes, (batch.end - batch.start)[spanning.record]),
    )
    return _Scored(reads.take(np.flatnonzero(fits.any(axis=1))), counts, polished)


def _neighbours(visits: Sequence[Visit], longest_skip: float) -> list[list[Visit]]:
    groups: list[list[Visit]] = []
    reached = -math.inf
    for region, window in visits:
        if region.start > reached + longest_skip:
            groups.append([])
        groups[-1].append((region, window))
        reached = max(reached, region.end)
    return groups


def _trust(batch: Batch) -> Floats:
    """What each record counts for."""
    is_island = np.minimum(batch.left_clip, batch.right_clip) >= MIN_CLIP
    is_island &= batch.end - batch.start < _ISLAND
    return read_weight(batch.mapq, _ISLAND_MISPLACED * is_island)


def _depths(library: Library, evidence: Evidence, candidates: Candidates) -> DepthLikelihoods:
    """Reads at the breakpoints are counted already, and make up the depth of a short interval."""
    alleles, model = (
        candidates.alleles,
        DepthModel.learn(evidence, library.number, library.reference),
    )
    span = abs(alleles.junction.y - alleles.junction.x)
    rows = alleles.junction.is_linear & (span >= 2 * library.experiment.read_length)
    places = alleles.locus[rows].tolist(), candidates.slot[rows].tolist()
    found = map(model.across, allele_rows(alleles.take(rows)), *places)
    return DepthLikelihoods.from_rows(list(chain.from_iterable(found)))
