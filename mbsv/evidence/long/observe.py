"""The second pass over long reads: each candidate's sequence, and each read's word on it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.evidence.dosage import depth_dosages
from mbsv.evidence.library import Library
from mbsv.evidence.long.consensus import polish
from mbsv.evidence.long.crossings import Crossings
from mbsv.evidence.long.fits import fit_reads, reach
from mbsv.evidence.long.haplotypes import Allele, Site, sites_of
from mbsv.evidence.long.measure import Ruler
from mbsv.evidence.long.tiles import MIN_CLIP
from mbsv.evidence.long.votes import is_second_vote
from mbsv.evidence.unread import LEAST_ARTEFACT, pair_observations
from mbsv.io.batch import SECONDARY, UNMAPPED, Batch
from mbsv.tables import (
    NONE,
    Candidates,
    Evidence,
    Exposures,
    Floats,
    Integers,
    Observations,
    Region,
    Testimony,
    VariantType,
)
from mbsv.workers import Workers

_MISPLACED_DISCOUNT = 0.8
_ISLAND, _ISLAND_MISPLACED = 2000, 0.7
"""A small part of a read that aligns between long clips is often a repeat that the reference
lacks a copy of, however sure its mapping quality."""
_SKIPPED_IN_READS = 8
"""Sites further apart than this many read lengths are fetched apart."""

Visit = tuple[Region, Site]


class _Findings(NamedTuple):
    observations: Observations
    exposures: Exposures
    polished: list[Allele]


def observe(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> tuple[Candidates, Testimony]:
    """The candidates with the sequences that these reads give them, and the reads' testimony."""
    tasks = _by_tile(library, sites_of(evidence, candidates, library.number))
    label = f"Genotyping with {library.experiment.label}"
    found = workers.map(partial(_observe_tile, library), tasks, label=label)
    # A read that aligns at a site only as a rival mapping is known from its pair alone.
    proposed = pair_observations(evidence, candidates, np.array([library.number]))
    rows = Observations.concatenate([*(each.observations for each in found), proposed])
    order = np.lexsort((rows.count, rows.pair == NONE, rows.read_id, rows.locus))
    is_first = np.ones(len(rows), bool)
    is_first[1:] = (np.diff(rows.locus[order]) != 0) | (np.diff(rows.read_id[order]) != 0)
    exposures = Exposures.concatenate([each.exposures for each in found])
    candidates = _with_alleles(candidates, [allele for each in found for allele in each.polished])
    rows = rows.take(order[is_first])
    return candidates, Testimony(
        observations=rows.take(~is_second_vote(rows, candidates)),
        exposures=exposures.take(np.unique(exposures.locus, return_index=True)[1]),
        dosages=depth_dosages(evidence, candidates, library.number),
    )


def _by_tile(library: Library, sites: Iterable[Site]) -> list[list[Visit]]:
    origins = np.array([tile.contig << 40 | tile.start for tile in library.tiles], np.int64)
    tasks: dict[tuple[int, int], list[Visit]] = defaultdict(list)
    for site in sites:
        for region in site.regions():
            tile = int(origins.searchsorted(region.contig << 40 | region.start, "right"))
            tasks[region.contig, tile].append((region, site))
    return [sorted(tasks[key], key=lambda visit: visit[0]) for key in sorted(tasks)]


def _observe_tile(library: Library, visits: Sequence[Visit]) -> _Findings:
    parts, loci, reaches, polished = [], [], [], []
    error_rate, reference = library.experiment.error_rate, library.reference
    for stretch, group in _neighbours(visits, _SKIPPED_IN_READS * library.experiment.read_length):
        batch = library.fetch(stretch)
        batch = batch.take(~batch.flagged(SECONDARY | UNMAPPED))
        if not len(batch):
            continue
        ruler, spans = Ruler(batch), (batch.end - batch.start).astype(float)
        for region, site in group:
            crossings = Crossings.at(site, region, batch, ruler)
            alleles = polish(crossings, reference, error_rate)
            polished += [
                new for new, old in zip(alleles, site.alleles, strict=True) if new is not old
            ]
            if site.is_linear:  # An inversion's widened ends lie outside the site's anchors.
                crossings = replace(crossings, site=replace(site, alleles=alleles))
            fits = fit_reads(crossings, reference, error_rate)
            parts.append(_observations(library.number, site, batch, crossings.record, fits))
            loci.append(site.locus)
            reaches.append(reach(crossings.site, spans))
    exposures = Exposures(
        locus=np.array(loci), experiment=np.full(len(loci), library.number), reach=np.array(reaches)
    )
    return _Findings(Observations.concatenate(parts), exposures, polished)


def _neighbours(visits: Sequence[Visit], longest_skip: float) -> list[tuple[Region, list[Visit]]]:
    groups: list[tuple[Region, list[Visit]]] = []
    for visit in visits:
        region = visit[0]
        if groups and region.start <= groups[-1][0].end + longest_skip:
            stretch, members = groups[-1]
            members.append(visit)
            groups[-1] = (stretch._replace(end=max(stretch.end, region.end)), members)
        else:
            groups.append((region, [visit]))
    return groups


def _observations(
    experiment: int, site: Site, batch: Batch, records: Integers, fits: Floats
) -> Observations:
    is_told = fits.any(axis=1)
    records, fits = records[is_told], fits[is_told]
    read_ids = batch.read_id[records]
    pair = np.array([site.proposers.get(read, (0, NONE))[1] for read in read_ids.tolist()], int)
    misplaced = 10.0 ** (-batch.mapq[records] / 10)
    is_island = np.minimum(batch.left_clip[records], batch.right_clip[records]) >= MIN_CLIP
    is_island &= batch.end[records] - batch.start[records] < _ISLAND
    misplaced = np.maximum(misplaced, _ISLAND_MISPLACED * is_island)
    # Misplaced reads err together, so a crowd of them must not add up to certainty.
    count = 1 - _MISPLACED_DISCOUNT * misplaced
    if site.alleles[0].type == VariantType.BND:
        # Two places on the reference stand for one junction.
        count = np.where(pair == NONE, count / 2, count)
    return Observations(
        locus=np.full(len(records), site.locus),
        experiment=np.full(len(records), experiment),
        likelihood=fits,
        artefact=np.full(len(records), LEAST_ARTEFACT),
        count=count,
        pair=pair,
        read_id=read_ids,
        haplotype=np.where(batch.haplotype[records] <= 2, batch.haplotype[records], 0),
        phase_set=batch.phase_set[records],
    )


def _with_alleles(candidates: Candidates, polished: Sequence[Allele]) -> Candidates:
    table, old = candidates.alleles, candidates.alleles.junction
    rows = np.array([allele.number for allele in polished], int)
    new = old.take(rows).replace(
        x=[allele.x.position for allele in polished],
        y=[allele.y.position for allele in polished],
        num_inserted=[allele.num_inserted for allele in polished],
        inserted=[allele.inserted for allele in polished],
        spread=[allele.spread for allele in polished],
        is_open=[allele.is_open for allele in polished],
    )
    source = np.arange(len(table))
    source[rows] = len(table) + np.arange(len(rows))
    junction = old.concatenate([old, new]).take(source)
    types = table.type.copy()
    types[rows] = [allele.type for allele in polished]
    x_range, y_range = table.x_range.copy(), table.y_range.copy()
    is_inversion = types[rows, None] == VariantType.INV
    for ranges, at in ((x_range, new.x), (y_range, new.y)):
        near = at[:, None] + np.ceil(2 * new.spread)[:, None].astype(int) * np.array([-1, 1])
        # An inversion's ends could lie anywhere in the repeats that it was widened through.
        both = np.stack(
            (np.minimum(near, ranges[rows])[:, 0], np.maximum(near, ranges[rows])[:, 1]), 1
        )
        ranges[rows] = np.where(is_inversion, both, near)
    alleles = table.replace(type=types, junction=junction, x_range=x_range, y_range=y_range)
    return replace(candidates, alleles=alleles)
