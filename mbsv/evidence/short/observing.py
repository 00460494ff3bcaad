"""The second pass over a short-read library: what each fragment says of the candidate alleles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from mbsv.evidence.faintness import are_faint
from mbsv.evidence.library import Library
from mbsv.evidence.short.background import Background
from mbsv.evidence.short.coverage import LocalDepth
from mbsv.evidence.short.genome import LocalReference
from mbsv.evidence.short.hearing import AMBIGUOUS_ARTEFACT, Hearing, Listener
from mbsv.evidence.short.scenes import MAX_NEAR, Hypothesis, alleles_of
from mbsv.evidence.short.survey import reach
from mbsv.geometry.sets import is_among
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Alleles,
    Candidates,
    Dosages,
    Evidence,
    Exposures,
    Flags,
    Floats,
    Integers,
    Observations,
    Region,
    Signal,
    Testimony,
    fragment_keys,
)
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory

_FAR_WORTH = 30
"""Depth foretells the fragments across a junction to within a fifth, as this many would."""
_LOCI_PER_TASK = 50


class _Task(NamedTuple):
    """The alleles of some consecutive loci."""

    first_allele: int
    alleles: Alleles
    is_assembled: Flags
    is_faint: Flags
    """Whether all of the allele's locus is."""


def observe(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> tuple[Candidates, Testimony]:
    """The candidates, with any new doubt of their sizes, and the fragments' testimony."""
    if not len(candidates.loci):
        return candidates, Testimony()
    alleles, offsets = candidates.alleles, candidates.allele_offsets
    is_faint = np.logical_and.reduceat(_is_faint(evidence, alleles, library), offsets[:-1])
    background = Background.of(library)
    coverage = LocalDepth.learn(evidence.depth, library.number, library.experiment, background)
    is_assembled = _is_assembled(evidence, alleles)
    bounds = [*offsets[:-1:_LOCI_PER_TASK].tolist(), len(alleles)]
    tasks = [
        _Task(rows.start, alleles.take(rows), is_assembled[rows], is_faint[alleles.locus[rows]])
        for rows in starmap(slice, pairwise(bounds))
    ]
    hear = partial(_hear_loci, library, background, coverage)
    heard = workers.map(hear, tasks, label=f"Genotyping {library.experiment.label}")
    testimony = Testimony.concatenate([each for each, _ in heard])
    junction = alleles.junction.replace(spread=np.concatenate([spreads for _, spreads in heard]))
    del heard
    release_memory()
    rows = _linked(testimony.observations, evidence, candidates, library.number)
    return (
        replace(candidates, alleles=alleles.replace(junction=junction)),
        replace(testimony, observations=rows),
    )


def _is_assembled(evidence: Evidence, alleles: Alleles) -> Flags:
    """Alleles whose junction is one that short reads gave in a repeat."""
    members, pairs = alleles.pairs, evidence.pairs
    is_short = np.array([each.platform.is_short for each in evidence.experiments])
    is_own = is_short[evidence.pair_experiment[members.values]]
    is_own &= np.isin(
        pairs.signal[members.values], (Signal.CLIP, Signal.HIDDEN_SPLIT, Signal.DEPTH)
    )
    is_own &= pairs.repeat[members.values, 0] != NONE
    is_own &= pairs.junction.x[members.values] == alleles.junction.x[members.owners]
    is_own &= pairs.junction.y[members.values] == alleles.junction.y[members.owners]
    return np.bincount(members.owners, is_own, len(alleles)) > 0


def _is_faint(evidence: Evidence, alleles: Alleles, library: Library) -> Flags:
    """Alleles that this library alone proposed, with too few pairs to be worth a look."""
    members = alleles.pairs
    is_others = evidence.pair_experiment[members.values] != library.number
    is_alone = (np.bincount(members.owners, is_others, len(alleles)) == 0) & (alleles.site == NONE)
    is_faint: Flags = is_alone & (alleles.repeat[:, 0] == NONE) & are_faint(evidence, alleles)
    return is_faint


def _hear_loci(
    library: Library, background: Background, coverage: LocalDepth, task: _Task
) -> tuple[Testimony, Floats]:
    """The testimony on a task's loci, and the spread of each allele's size."""
    alleles, number = list(alleles_of(task.alleles, task.is_assembled)), library.number
    loci, firsts = np.unique(task.alleles.locus, return_index=True)
    groups = [alleles[start:end] for start, end in pairwise([*firsts.tolist(), len(alleles)])]
    asked = [
        [] if task.is_faint[first] else each for first, each in zip(firsts, groups, strict=True)
    ]
    hearings = Listener(library, LocalReference(library), background).hear_all(asked)
    spreads, dosages = task.alleles.junction.spread.copy(), []
    neutral, expected = np.empty(len(loci)), np.empty((len(loci), NUM_SLOTS))
    for i, (first, group, hearing) in enumerate(
        zip(firsts.tolist(), groups, hearings, strict=True)
    ):
        spreads[first : first + len(hearing.spreads)] = hearing.spreads
        neutral[i], expected[i] = _at_local_depth(hearing, group[0], coverage, library)
        before = task.first_allele + first - 1
        dosages += [
            {"allele": before + slot, "experiment": number, "log_likelihood": each}
            for slot, each in _dosages(group, hearing, coverage)
        ]
    numbers = np.full(len(loci), number)
    counted = Observations(
        locus=loci,
        experiment=numbers,
        likelihood=np.ones((len(loci), NUM_SLOTS)),
        artefact=np.full(len(loci), np.finfo(np.float32).eps),
        count=neutral,
    )
    rows = Observations.concatenate([_rows(loci, hearings, number), counted.take(neutral > 0)])
    reaches = expected / library.experiment.expected_support
    exposures = Exposures(locus=loci, experiment=numbers, reach=reaches)
    testimony = Testimony(
        observations=rows, exposures=exposures, dosages=Dosages.from_rows(dosages)
    )
    return testimony, spreads


def _at_local_depth(
    hearing: Hearing, allele: Hypothesis, coverage: LocalDepth, library: Library
) -> tuple[float, Floats]:
    """The neutral fragments and those expected, with the flanks' added.

    The flanks pin the local depth, so that the number of fragments here counts as evidence.
    """
    if hearing.core:
        level, worth = coverage.flanks(hearing.core, reach(library.experiment))
        return hearing.num_neutral + level * worth, hearing.expected + worth
    if hearing.rows:
        level = coverage.level_around(allele.join)
        return hearing.num_neutral + level * _FAR_WORTH, level * (hearing.expected + _FAR_WORTH)
    return hearing.num_neutral, hearing.expected


def _dosages(
    alleles: list[Hypothesis], hearing: Hearing, coverage: LocalDepth
) -> Iterator[tuple[int, Floats]]:
    """What the hearing added, and depth where an allele's inside was not weighed read by read."""
    for slot, (join, *_) in enumerate(alleles, start=1):
        log_likelihood = hearing.dosages.get(slot)
        start, end = min(join.x, join.y), max(join.x, join.y)
        if join.is_linear and not hearing.core and end - start > MAX_NEAR // 2:
            region = Region(join.contig_x, start, end)
            log_likelihood = coverage.log_likelihood(region, is_gain=join.y < join.x)
        if log_likelihood is not None and log_likelihood.any():
            yield slot, log_likelihood


def _rows(loci: Integers, hearings: list[Hearing], number: int) -> Observations:
    parts = [hearing.rows for hearing in hearings if hearing.rows]
    if not parts:
        return Observations.empty()
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    locus = loci.repeat([len(hearing.rows.get("read_id", ())) for hearing in hearings])
    return Observations(locus=locus, experiment=np.full(len(locus), number), **columns)


def _linked(
    rows: Observations, evidence: Evidence, candidates: Candidates, number: int
) -> Observations:
    """With the discordant pair that each row weighs, where its fragment proposed an allele.

    A rival mapping has no record at its locus to be heard from, so it gets a row of its own.
    """
    members = candidates.alleles.pairs
    is_ours = evidence.pair_experiment[members.values] == number
    pair, allele = members.values[is_ours], members.owners[is_ours]
    if not len(pair) or not len(rows):
        return rows
    multi_read, locus = evidence.pairs.multi_read[pair], candidates.alleles.locus[allele]
    read_id = evidence.multi_reads.read_id[multi_read]
    keys, wanted = fragment_keys(locus, read_id), fragment_keys(rows.locus, rows.read_id)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    rows = rows.replace(pair=np.where(keys[found] == wanted, pair[found], NONE))
    heard = rows.locus[rows.read_id != 0]  # The other rows only count fragments.
    is_unheard = ~is_among(keys, np.sort(wanted)) & np.isin(locus, heard)
    is_unheard &= np.diff(evidence.mapping_offsets)[multi_read] > 1
    unheard = Observations(
        locus=locus,
        experiment=np.full(len(pair), number),
        likelihood=np.eye(NUM_SLOTS)[candidates.slot[allele]],
        artefact=np.full(len(pair), AMBIGUOUS_ARTEFACT),
        pair=pair,
        read_id=read_id,
    )
    return Observations.concatenate([rows, unheard.take(is_unheard)])
