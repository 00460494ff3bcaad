"""The second pass over long reads: each candidate's sequence, and each read's word on it."""

import math
from bisect import bisect
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np

from mbsv.evidence.dosage import depth_dosages
from mbsv.evidence.library import Library
from mbsv.evidence.long.brackets import Bracket, SpeltAllele, brackets_of, with_alleles
from mbsv.evidence.long.crossings import Crossings, Visit
from mbsv.evidence.long.fits import AlleleSizes, fit_reads, reach
from mbsv.evidence.long.measure import Ruler
from mbsv.evidence.long.polish import polish
from mbsv.evidence.long.tiles import MIN_CLIP
from mbsv.evidence.long.votes import is_second_vote
from mbsv.evidence.unread import LEAST_ARTEFACT, pair_observations
from mbsv.io.batch import SECONDARY, UNMAPPED, Batch
from mbsv.tables import (
    NONE,
    Candidates,
    Evidence,
    Exposures,
    Flags,
    Floats,
    Integers,
    Observations,
    Table,
    Testimony,
    VariantType,
    column,
    fragment_keys,
)
from mbsv.workers import Workers

_MISPLACED_DISCOUNT = 0.8
_ISLAND, _ISLAND_MISPLACED = 2000, 0.7
"""A small part of a read that aligns between long clips is often a repeat that the reference
lacks a copy of, however sure its mapping quality."""
_SKIPPED_IN_READS = 8
"""Loci further apart than this many read lengths are fetched apart."""


class _Proposals(Table):
    """The slot that a read proposed at a locus, and with which pair. Sorted by `fragment_keys`."""

    key: Integers = column(np.uint64)
    slot: Integers = column(np.int8)
    pair: Integers = column(np.int32)

    @classmethod
    def of(cls, proposed: Observations) -> Self:
        key, slot = (
            fragment_keys(proposed.locus, proposed.read_id),
            proposed.likelihood.argmax(axis=1),
        )
        # Of a read's pairs at one locus, the first is from its best mapping.
        return cls(key=key, slot=slot, pair=proposed.pair).take(np.lexsort((proposed.pair, key)))

    def find(self, loci: Integers, read_ids: Integers) -> tuple[Integers, Integers]:
        """Both are `NONE` for a read that proposed nothing there."""
        keys = fragment_keys(loci, read_ids)
        at = np.searchsorted(self.key, keys)
        is_found = np.searchsorted(self.key, keys, "right") > at
        slot, pair = np.full((2, len(keys)), NONE)
        slot[is_found], pair[is_found] = self.slot[at[is_found]], self.pair[at[is_found]]
        return slot, pair


class _Heard(NamedTuple):
    observations: Observations
    exposures: Exposures
    polished: list[SpeltAllele]

    @classmethod
    def concatenate(cls, parts: Sequence["_Heard"]) -> "_Heard":
        return cls(
            Observations.concatenate([part.observations for part in parts]),
            Exposures.concatenate([part.exposures for part in parts]),
            [allele for part in parts for allele in part.polished],
        )


def observe(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> tuple[Candidates, Testimony]:
    """The candidates with the sequences that these reads give them, and the reads' testimony."""
    rows, exposures, polished = _hear(library, evidence, candidates, workers)
    candidates = with_alleles(candidates, polished)
    is_kept = _once_each(rows)
    voting = np.flatnonzero(is_kept & (rows.likelihood.argmax(axis=1) > 0))
    is_kept[voting] = ~is_second_vote(rows.take(voting), candidates)
    return candidates, Testimony(
        observations=rows.take(is_kept),
        exposures=exposures.take(np.unique(exposures.locus, return_index=True)[1]),
        dosages=depth_dosages(evidence, candidates, library.number),
    )


def _hear(library: Library, evidence: Evidence, candidates: Candidates, workers: Workers) -> _Heard:
    proposed = pair_observations(evidence, candidates, np.array([library.number]))
    tiles = workers.map(
        partial(_observe_tile, library.after(evidence), _Proposals.of(proposed)),
        _by_tile(library, brackets_of(candidates)),
        label=f"Genotyping with {library.experiment.label}",
    )
    # A read that aligns at a locus only as a rival mapping is known from its pair alone.
    is_heard = np.zeros(len(evidence.pairs), bool)
    for pair in (tile.observations.pair for tile in tiles):
        is_heard[pair[pair != NONE]] = True
    unheard = proposed.take(~is_heard[proposed.pair])
    return _Heard.concatenate([*tiles, _Heard(unheard, Exposures.empty(), [])])


def _once_each(rows: Observations) -> Flags:
    """One row for each locus and read: with its pair if it has one, and the least trusting."""
    keys = fragment_keys(rows.locus, rows.read_id)
    order = np.argsort(keys)
    twice = np.flatnonzero(np.diff(keys[order]) == 0)
    shared = np.union1d(order[twice], order[twice + 1])
    shared = shared[np.lexsort((rows.count[shared], rows.pair[shared] == NONE, keys[shared]))]
    is_kept = np.ones(len(rows), bool)
    is_kept[shared[1:]] = np.diff(keys[shared]) != 0
    return is_kept


def _by_tile(library: Library, brackets: Iterable[Bracket]) -> list[list[Visit]]:
    visits = [(region, bracket) for bracket in brackets for region in bracket.regions()]
    visits.sort(key=lambda visit: visit[0])
    origins = [tile[:2] for tile in library.tiles]
    tiles = groupby(visits, lambda visit: (visit[0].contig, bisect(origins, visit[0][:2])))
    return [list(group) for _, group in tiles]


def _observe_tile(library: Library, proposals: _Proposals, visits: Sequence[Visit]) -> _Heard:
    parts = []
    for group in _neighbours(visits, _SKIPPED_IN_READS * library.experiment.read_length):
        batch = library.fetch_at([region for region, _ in group])
        batch = batch.take(~batch.flagged(SECONDARY | UNMAPPED))
        if len(batch.cigar.values):
            parts.append(_observe_stretch(library, proposals, Crossings.at(group, Ruler(batch))))
    return _Heard.concatenate(parts)


def _observe_stretch(library: Library, proposals: _Proposals, crossings: Crossings) -> _Heard:
    error_rate, reference, batch = library.experiment.error_rate, library.reference, crossings.batch
    loci = np.array([bracket.locus for bracket in crossings.brackets])
    slot, pair = proposals.find(loci[crossings.visit], batch.read_id[crossings.record])
    remade = polish(crossings, slot != NONE, reference, error_rate)
    brackets, polished = [], []
    for bracket, alleles in zip(crossings.brackets, remade, strict=True):
        polished += [
            new for new, old in zip(alleles, bracket.alleles, strict=True) if new is not old
        ]
        # An inversion's widened ends lie outside the anchors.
        brackets.append(bracket._replace(alleles=alleles) if bracket.is_linear else bracket)
    crossings, sizes = replace(crossings, brackets=brackets), AlleleSizes.of(brackets)
    fits = fit_reads(crossings, sizes, slot, reference, error_rate)
    is_breakend = sizes.type[crossings.visit, 0] == VariantType.BND
    # Two places on the reference stand for one junction.
    share = np.where(is_breakend & (pair == NONE), 0.5, 1)
    haplotype = batch.haplotype[crossings.record]
    observations = Observations(
        locus=loci[crossings.visit],
        experiment=np.full(len(fits), library.number),
        likelihood=fits,
        artefact=np.full(len(fits), LEAST_ARTEFACT),
        count=share * _trust(batch)[crossings.record],
        pair=pair,
        read_id=batch.read_id[crossings.record],
        haplotype=np.where(haplotype <= 2, haplotype, 0),
        phase_set=batch.phase_set[crossings.record],
    )
    exposures = Exposures(
        locus=loci,
        experiment=np.full(len(loci), library.number),
        reach=reach(brackets, sizes, (batch.end - batch.start)[crossings.record]),
    )
    return _Heard(observations.take(np.flatnonzero(fits.any(axis=1))), exposures, polished)


def _neighbours(visits: Sequence[Visit], longest_skip: float) -> list[list[Visit]]:
    groups: list[list[Visit]] = []
    reached = -math.inf
    for region, bracket in visits:
        if region.start > reached + longest_skip:
            groups.append([])
        groups[-1].append((region, bracket))
        reached = max(reached, region.end)
    return groups


def _trust(batch: Batch) -> Floats:
    """What each record counts for. Misplaced reads err together, and a crowd of them must not
    add up to certainty."""
    is_island = np.minimum(batch.left_clip, batch.right_clip) >= MIN_CLIP
    is_island &= batch.end - batch.start < _ISLAND
    misplaced: Floats = np.maximum(10.0 ** (-batch.mapq / 10), _ISLAND_MISPLACED * is_island)
    return 1 - _MISPLACED_DISCOUNT * misplaced
