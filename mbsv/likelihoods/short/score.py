"""The second pass over a short-read library: what each fragment says of the candidate alleles."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise, starmap
from typing import Any, NamedTuple

import numpy as np

from mbsv.depth.model import DepthModel, fragment_length
from mbsv.library.error_model import ErrorModel
from mbsv.library.library import Library
from mbsv.library.pileup import reach
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.fit_kernels import MISFIT_RATE
from mbsv.likelihoods.short.locus import AMBIGUOUS_ARTEFACT, FragmentScorer, LocusScore
from mbsv.likelihoods.short.repeat_lengths import MISALIGNED, sd_of
from mbsv.likelihoods.short.targets import MAX_NEAR, alleles_of
from mbsv.signatures.support import have_low_support
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Adjustments,
    Allele,
    Alleles,
    Candidates,
    DepthLikelihoods,
    Design,
    Evidence,
    ExpectedCounts,
    Flags,
    Floats,
    Integers,
    Likelihoods,
    ReadLikelihoods,
    Signal,
    fragment_keys,
)
from mbsv.tables.sets import is_among
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory

_FAR_WORTH = 30
"""Depth predicts the fragments across a junction to within a fifth, as this many would."""
_LOCI_PER_TASK = 50


class _Task(NamedTuple):
    """The alleles of some consecutive loci."""

    first_allele: int
    alleles: Alleles
    is_weak: Flags
    """Whether all of the allele's locus is."""


def score(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> Likelihoods:
    if not len(candidates.loci):
        return Likelihoods()
    alleles, offsets = candidates.alleles, candidates.allele_offsets
    is_weak = np.logical_and.reduceat(_is_weak(evidence, alleles, library), offsets[:-1])
    errors = ErrorModel.of(library)
    coverage = DepthModel.learn(evidence, library.number, library.reference)
    bounds = [*offsets[:-1:_LOCI_PER_TASK].tolist(), len(alleles)]
    tasks = [
        _Task(rows.start, alleles.take(rows), is_weak[alleles.locus[rows]])
        for rows in starmap(slice, pairwise(bounds))
    ]
    score_part = partial(_score_loci, library, errors, coverage)
    label = f"Genotyping {library.experiment.label}"
    likelihoods = Likelihoods.concatenate(workers.map(score_part, tasks, label=label))
    release_memory()
    rows = _linked(likelihoods.reads, evidence, candidates, library.number)
    return replace(likelihoods, reads=rows)


def _is_weak(evidence: Evidence, alleles: Alleles, library: Library) -> Flags:
    """Alleles that this library alone proposed, with too few pairs to be worth a look."""
    members = alleles.signatures
    is_others = evidence.signature_experiment[members.values] != library.number
    is_alone = (np.bincount(members.owners, is_others, len(alleles)) == 0) & (alleles.site == NONE)
    is_weak: Flags = is_alone & (alleles.repeat[:, 0] == NONE) & have_low_support(evidence, alleles)
    return is_weak


def _score_loci(
    library: Library, errors: ErrorModel, coverage: DepthModel, task: _Task
) -> Likelihoods:
    alleles, number = list(alleles_of(task.alleles)), library.number
    loci, firsts = np.unique(task.alleles.locus, return_index=True)
    groups = [alleles[start:end] for start, end in pairwise([*firsts.tolist(), len(alleles)])]
    asked = [
        [] if task.is_weak[first] else each for first, each in zip(firsts, groups, strict=True)
    ]
    scores = FragmentScorer(library, LocalReference(library), errors, coverage).score_all(asked)
    depths, adjustments = [], []
    neutral, expected = np.empty(len(loci)), np.empty((len(loci), NUM_SLOTS))
    for i, (first, group, score) in enumerate(zip(firsts.tolist(), groups, scores, strict=True)):
        neutral[i], expected[i] = _at_local_depth(score, group[0], coverage, library)
        for slot, allele in enumerate(group, start=1):
            # Depth is used where an allele's inside was not weighed read by read.
            if allele.is_linear and not score.core and abs(allele.y - allele.x) > MAX_NEAR // 2:
                depths += coverage.across(allele, loci[i], slot)
        adjustments += [
            {"allele": task.first_allele + first + at, "experiment": number} | each
            for at, each in score.adjustments.items()
        ]
    if all(each.platform.is_short for each in library.experiments):
        adjustments += _unspanned(alleles, task.first_allele, library)
    numbers = np.full(len(loci), number)
    counted = ReadLikelihoods(
        locus=loci,
        experiment=numbers,
        likelihood=np.ones((len(loci), NUM_SLOTS)),
        artefact=np.full(len(loci), np.finfo(np.float32).eps),
        count=neutral,
    )
    rows = ReadLikelihoods.concatenate([_rows(loci, scores, number), counted.take(neutral > 0)])
    reaches = expected / library.experiment.expected_support
    counts = ExpectedCounts(
        locus=loci,
        experiment=numbers,
        reach=reaches,
        is_thinned=np.array([s.is_thinned for s in scores]),
    )
    return Likelihoods(
        reads=rows,
        counts=counts,
        depths=DepthLikelihoods.from_rows(depths),
        adjustments=Adjustments.from_rows(adjustments),
    )


def _unspanned(alleles: list[Allele], first: int, library: Library) -> Iterator[dict[str, Any]]:
    """In a repeat that few fragments span, even an exact junction may be only a part of the change,
    or a new copy's own mutations."""
    for row, allele in enumerate(alleles, start=first):
        width = allele.repeat.end - allele.repeat.start if allele.repeat else 0
        if width > fragment_length(library.experiment):
            sd = sd_of(allele.size, 1 - MISALIGNED)
            yield {"allele": row, "experiment": library.number, "log_likelihood": [0] * 3, "sd": sd}


def _at_local_depth(
    score: LocusScore, allele: Allele, coverage: DepthModel, library: Library
) -> tuple[float, Floats]:
    """The neutral fragments and those expected, with the flanks' added.

    The flanks pin the local depth, so that the number of fragments here counts as evidence.
    """
    if library.experiment.design != Design.GENOME:
        return score.num_neutral, score.expected
    if score.core:
        worth = coverage.baseline(score.core, reach(library.experiment))[1]
        return score.num_neutral + worth, score.expected + worth
    if score.rows:
        level = coverage.level_around(allele)
        return score.num_neutral + level * _FAR_WORTH, level * (score.expected + _FAR_WORTH)
    return score.num_neutral, score.expected


def _rows(loci: Integers, scores: list[LocusScore], number: int) -> ReadLikelihoods:
    parts = [score.rows for score in scores if score.rows]
    if not parts:
        return ReadLikelihoods.empty()
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    locus = loci.repeat([len(score.rows.get("read_id", ())) for score in scores])
    return ReadLikelihoods(locus=locus, experiment=np.full(len(locus), number), **columns)


def _linked(
    rows: ReadLikelihoods, evidence: Evidence, candidates: Candidates, number: int
) -> ReadLikelihoods:
    """With the signature that each row weighs, where its fragment proposed an allele.

    A rival mapping has no record at its locus to be scored, so it gets a row of its own.
    """
    members = candidates.alleles.signatures
    is_ours = evidence.signature_experiment[members.values] == number
    signature, allele = members.values[is_ours], members.owners[is_ours]
    if not len(signature) or not len(rows):
        return rows
    multi_read, locus = evidence.signatures.multi_read[signature], candidates.alleles.locus[allele]
    read_id = evidence.multi_reads.read_id[multi_read]
    keys, wanted = fragment_keys(locus, read_id), fragment_keys(rows.locus, rows.read_id)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    rows = rows.replace(signature=np.where(keys[found] == wanted, signature[found], NONE))
    if not evidence.experiments[number].has_bases:  # Only the alignments are known.
        crosses = (rows.signature != NONE) & (
            evidence.signatures.signal[rows.signature] != Signal.ADVANCE
        )
        proposed = np.eye(NUM_SLOTS)[candidates.slot[allele[found]]]
        rows = rows.replace(likelihood=np.where(crosses[:, None], proposed, rows.likelihood))
    scored = rows.locus[rows.read_id != 0]  # The other rows only count fragments.
    is_unscored = ~is_among(keys, np.sort(wanted)) & np.isin(locus, scored)
    has_rivals = np.diff(evidence.mapping_offsets)[multi_read] > 1
    is_unscored &= has_rivals | (not evidence.experiments[number].has_bases)
    unscored = ReadLikelihoods(
        locus=locus,
        experiment=np.full(len(signature), number),
        likelihood=np.eye(NUM_SLOTS)[candidates.slot[allele]],
        artefact=np.where(has_rivals, AMBIGUOUS_ARTEFACT, MISFIT_RATE),
        signature=signature,
        read_id=read_id,
    )
    return ReadLikelihoods.concatenate([rows, unscored.take(is_unscored)])
