"""Each long read's likelihood under the alleles of the loci that it meets."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mbsv.depth.model import DepthModel
from mbsv.library.library import Library
from mbsv.likelihoods.from_signatures import LEAST_ARTEFACT, signature_likelihoods
from mbsv.likelihoods.long.fits import AlleleSizes, fit_reads, reach
from mbsv.likelihoods.long.keys import own_read_ids
from mbsv.likelihoods.long.spanning_reads import SpanningReads, Visit
from mbsv.likelihoods.long.trust import stray_chance, trust
from mbsv.likelihoods.long.visits import LociToRead, ReadTask, read_at
from mbsv.signatures.long.cigar import CigarIndex
from mbsv.tables import (
    NONE,
    Allele,
    Candidates,
    DepthLikelihoods,
    Evidence,
    ExpectedCounts,
    Likelihoods,
    ReadLikelihoods,
    ScoredLoci,
    VariantType,
    allele_rows,
    fragment_keys,
)
from mbsv.tables.sets import is_among
from mbsv.workers.dispatch import Workers

_DEPTHS_PER_TASK = 100


def score(
    library: Library,
    evidence: Evidence,
    candidates: Candidates,
    workers: Workers,
    known: list[ScoredLoci] | None = None,
) -> Likelihoods:
    """What is `known` only saves reading those loci again. It is emptied, to free its memory."""
    parts = [] if known is None else known
    to_read = LociToRead.of(library, candidates, own_read_ids(evidence, library))
    tasks = to_read.tasks(library, [part.keys for part in parts])
    label = f"Genotyping with {library.experiment.label}"
    parts += workers.map(partial(_score_task, library.after(evidence)), tasks, label)
    reads, counts = _at_loci(parts, to_read)
    proposed = signature_likelihoods(evidence, candidates, np.array([library.number]))
    # A read that aligns at a locus only as a rival mapping is known from its signature alone.
    seen, size = np.flatnonzero(reads.signature != NONE), len(candidates.loci)
    answered = np.sort(fragment_keys(reads.locus[seen], reads.read_id[seen]))
    unscored = proposed.take(~is_among(fragment_keys(proposed.locus, proposed.read_id), answered))
    del proposed
    # Misplaced reads err together, so it is trusted as far as those that were seen to agree.
    total, number = (
        np.bincount(reads.locus[seen], each, size) for each in (reads.count[seen], None)
    )
    num_reads = np.bincount(np.concatenate((reads.locus, unscored.locus)), minlength=size)
    count = np.where(
        number, total / number.clip(1), 1 - stray_chance(num_reads, library.experiment)
    )
    unscored = unscored.replace(count=count[unscored.locus])
    reads = ReadLikelihoods.concatenate([reads, unscored])
    reads = _once_each(reads, candidates)
    return Likelihoods(
        reads=reads,
        counts=counts.take(np.unique(counts.locus, return_index=True)[1]),
        depths=_depths(library, evidence, candidates, workers),
    )


def _at_loci(
    parts: list[ScoredLoci], to_read: LociToRead
) -> tuple[ReadLikelihoods, ExpectedCounts]:
    """The rows of these loci, once for each flank. The parts are taken out as they are used."""
    keys = to_read.keys.ravel()
    order, is_taken = np.argsort(keys), np.zeros(len(keys), bool)
    ordered, reads, counts = keys[order], [], []
    while parts and len(keys):
        part = parts.pop()
        flank = order[ordered.searchsorted(part.keys).clip(max=len(keys) - 1)]
        is_new = (keys[flank] == part.keys) & ~is_taken[flank]
        is_taken[flank[is_new]] = True
        own = part.reads.take(is_new[part.reads.locus])
        reads.append(own.replace(locus=flank[own.locus]))
        expected = part.counts.take(is_new[part.counts.locus])
        counts.append(expected.replace(locus=flank[expected.locus] // 2))
    rows = ReadLikelihoods.concatenate(reads)
    reads.clear()
    # In the order of the flanks, which does not depend on where they were scored.
    rows = rows.take(np.argsort(rows.locus, kind="stable"))
    _, signature = to_read.proposals.find(rows.locus // 2, rows.read_id)
    rows = rows.replace(locus=rows.locus // 2, signature=signature)
    return rows, ExpectedCounts.concatenate(counts)


def _score_task(library: Library, task: ReadTask) -> ScoredLoci:
    to_read = LociToRead.of(library, task.candidates, task.read_ids)
    readings = read_at(library, to_read.visits(task.is_wanted))
    return ScoredLoci.concatenate(
        [score_visits(library, to_read, visits, each.cigars) for visits, each in readings]
    )


def score_visits(
    library: Library, to_read: LociToRead, visits: Sequence[Visit], cigars: CigarIndex
) -> ScoredLoci:
    """`cigars` hold all of their reads."""
    keys, first_key = to_read.keys_of(visits)
    if not len(keys):
        return ScoredLoci()
    windows = [each.window for each in visits]
    loci, sizes = np.array([each.locus for each in windows]), AlleleSizes.of(windows)
    counts = ExpectedCounts(
        locus=first_key,
        experiment=np.full(len(loci), library.number),
        reach=reach(windows, sizes, np.array(library.experiment.length_quantiles)),
    )
    if not len(cigars.batch.cigar.values):
        return ScoredLoci(keys, counts=counts)
    spanning, batch = SpanningReads.at(visits, cigars), cigars.batch
    slot, _ = to_read.proposals.find(loci[spanning.visit], spanning.read_id)
    fits = fit_reads(spanning, sizes, slot, library.reference, library.experiment.error_rate)
    is_breakend = sizes.type[spanning.visit, 0] == VariantType.BND
    # Two places on the reference stand for one junction. One that has many copies, as a vector
    # has, is mostly unbroken whatever the genotype.
    excess = np.bincount(spanning.visit)[spanning.visit] / max(2 * library.experiment.depth, 1)
    share = np.where(is_breakend & (slot == NONE), 0.5 / excess.clip(1) ** 2, 1)
    haplotype = batch.haplotype[spanning.record]
    reads = ReadLikelihoods(
        locus=first_key[spanning.visit],
        experiment=np.full(len(fits), library.number),
        likelihood=fits,
        artefact=np.full(len(fits), LEAST_ARTEFACT),
        count=share * trust(spanning, library),
        read_id=spanning.read_id,
        haplotype=np.where(haplotype <= 2, haplotype, 0),
        phase_set=batch.phase_set[spanning.record],
    )
    return ScoredLoci(keys, reads.take(np.flatnonzero(fits.any(axis=1))), counts)


def _once_each(rows: ReadLikelihoods, candidates: Candidates) -> ReadLikelihoods:
    """One row for each locus and read, in order: with its signature if it has one, the least
    trusting, and the most telling."""
    # Rows come almost in this order, and few share a key, so only those are sorted in full.
    rough = rows.locus.astype(np.uint64) << np.uint64(32) | rows.read_id >> np.uint64(32)
    order = np.argsort(rough, kind="stable")
    is_tied = np.append(np.diff(rough[order]) == 0, False)[: len(order)]
    tied = np.flatnonzero(is_tied | np.roll(is_tied, 1))
    own = rows.take(order[tied])
    keys = own.likelihood.sum(axis=1), own.count, own.signature == NONE, own.read_id, own.locus
    order[tied] = order[tied][np.lexsort(keys)]
    is_first = np.ones(len(order), bool)
    is_first[1:] = np.diff(fragment_keys(rows.locus, rows.read_id)[order]) != 0
    rows, num_visits = (
        rows.take(order[is_first]),
        np.diff(np.flatnonzero(is_first), append=len(order)),
    )
    # A read that passes both ends of a fold-back has half of its weight from each.
    is_breakend = candidates.alleles.type[candidates.allele_offsets[rows.locus]] == VariantType.BND
    is_halved = is_breakend & (rows.signature == NONE) & (num_visits > 1)
    return rows.replace(count=rows.count * (1 + is_halved))


def _depths(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> DepthLikelihoods:
    """Reads at the breakpoints are counted already, and make up the depth of a short interval."""
    alleles = candidates.alleles
    span = abs(alleles.junction.y - alleles.junction.x)
    rows = alleles.junction.is_linear & (span >= 2 * library.experiment.read_length)
    places = alleles.locus[rows].tolist(), candidates.slot[rows].tolist()
    measure = partial(_measure, DepthModel.learn(evidence, library.number, library.reference))
    cases = list(zip(allele_rows(alleles.take(rows)), *places, strict=True))
    return DepthLikelihoods.from_rows(
        workers.map_in_parts(measure, cases, _DEPTHS_PER_TASK, "Measuring depth")
    )


def _measure(model: DepthModel, cases: Sequence[tuple[Allele, int, int]]) -> list[dict[str, Any]]:
    return [row for each in cases for row in model.across(*each)]
