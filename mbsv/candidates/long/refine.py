"""A long-read library's version of each allele, scored while its reads are still in memory."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.loci import shortlist
from mbsv.candidates.long.consensus import Version, polish
from mbsv.candidates.normalise import left_align
from mbsv.io.reference import Reference
from mbsv.library.library import Library
from mbsv.likelihoods.long.keys import own_read_ids
from mbsv.likelihoods.long.score import score_visits
from mbsv.likelihoods.long.spanning_reads import SpanningReads, Visit
from mbsv.likelihoods.long.visits import LociToRead, Reading, ReadTask, read_at
from mbsv.likelihoods.long.windows import LocusWindow
from mbsv.signatures.limits import END_SLACK
from mbsv.tables import (
    NONE,
    Allele,
    Alleles,
    Candidates,
    Evidence,
    Ragged,
    RefinedLoci,
    ScoredLoci,
    VariantType,
    Versions,
    as_junctions,
    fragment_keys,
    offsets_of,
)
from mbsv.tables.sets import is_among
from mbsv.workers.dispatch import Workers


class Refinement(NamedTuple):
    alleles: Alleles
    """Those that the reads changed or added. `row` is the allele that each was made from."""
    scored: list[ScoredLoci]


def refine(library: Library, evidence: Evidence, seeds: Candidates, workers: Workers) -> Refinement:
    """Only the seeds that no tile proposed just so are read again."""
    to_read = LociToRead.of(library, seeds, own_read_ids(evidence, library))
    parts = evidence.refined[:]
    evidence.refined.clear()
    tasks = to_read.tasks(library, [part.keys for part in parts])
    label = f"Refining with {library.experiment.label}"
    parts += workers.map(partial(_refine_task, library.after(evidence)), tasks, label)
    versions = Versions.concatenate([part.versions for part in parts])
    return Refinement(_applied(versions, to_read), [part.scored for part in parts])


def _refine_task(library: Library, task: ReadTask) -> RefinedLoci:
    to_read = LociToRead.of(library, task.candidates, task.read_ids)
    readings = read_at(library, to_read.visits(task.is_wanted), _padding)
    return refine_in(library, to_read, list(readings))


def refine_in(
    library: Library, seeds: LociToRead, readings: Sequence[tuple[list[Visit], Reading]]
) -> RefinedLoci:
    """The seeds of these visits, and the scores of what they become."""
    visited, found = [each for visits, _ in readings for each in visits], list[Version]()
    if not visited:
        return RefinedLoci()
    for visits, (_, cigars) in readings:
        if len(cigars.batch.cigar.values):
            spanning = SpanningReads.at(visits, cigars)
            locus = np.array([window.locus for window in spanning.windows])[spanning.visit]
            is_proposer = seeds.proposals.find(locus, spanning.read_id)[0] != NONE
            found += polish(spanning, is_proposer, library.reference, library.experiment.error_rate)
    versions = _tabulated(found, seeds, library.reference)
    changed, old = _applied(versions, seeds), seeds.candidates.alleles
    is_unchanged = np.isin(old.locus, [each.window.locus for each in visited])
    is_unchanged[changed.row] = False
    alleles = Alleles.concatenate([changed, left_align(old.take(is_unchanged), library.reference)])
    final = LociToRead.of(library, shortlist(alleles), seeds.read_ids)
    visits = final.visits()
    scored = [score_visits(library, final, each.held(visits), each.cigars) for _, each in readings]
    return RefinedLoci(seeds.keys_of(visited)[0], versions, ScoredLoci.concatenate(scored))


def _padding(window: LocusWindow) -> int:
    """An insertion may turn out to be a duplication of the bases on either side of it."""
    gains = (allele.num_inserted for allele in window.alleles if not allele.is_open)
    return END_SLACK + max(gains, default=0)


def _applied(versions: Versions, seeds: LociToRead) -> Alleles:
    """The versions of these seeds, in their order, each with its seed's signatures."""
    keys, candidates = seeds.keys[:, 0], seeds.candidates
    order = np.argsort(keys)
    versions = versions.take(is_among(versions.key, keys[order]))
    locus = order[keys[order].searchsorted(versions.key)]
    row = candidates.allele_offsets[locus] + versions.number
    firsts = np.unique(2 * row + versions.is_second, return_index=True)[1]
    versions, row = versions.take(firsts), row[firsts]
    held, others = candidates.alleles.signatures.take(row), versions.other_reads
    is_other = is_among(
        fragment_keys(held.owners, seeds.read_ids[held.values]),
        np.sort(fragment_keys(others.owners, others.values)),
    )
    stays = is_other == versions.is_second[held.owners]
    return versions.allele.replace(
        locus=candidates.alleles.locus[row],
        node=candidates.alleles.node[row],
        prior=candidates.alleles.prior[row],
        row=row,
        signatures=Ragged(held.values[stays], offsets_of(stays)[held.offsets]),
    )


def _tabulated(
    found: Sequence[Version], seeds: LociToRead, reference: Reference | None
) -> Versions:
    locus, number = np.array([each[:2] for each in found], int).reshape(-1, 2).T
    old = seeds.candidates.alleles.take(seeds.candidates.allele_offsets[locus] + number)
    return Versions(
        key=seeds.keys[locus, 0],
        number=number,
        allele=left_align(_changed(old, [each.allele for each in found]), reference),
        other_reads=Ragged.from_rows((each.other_reads for each in found), np.uint64),
        is_second=np.array([each.is_second for each in found]),
    )


def _changed(old: Alleles, alleles: Sequence[Allele]) -> Alleles:
    """Each of these in the place of the seed in its row."""
    new = as_junctions(alleles)
    types = np.array([allele.type for allele in alleles], int)
    ranges = []
    for before, at in ((old.x_range, new.x), (old.y_range, new.y)):
        near = at[:, None] + np.ceil(2 * new.sd)[:, None].astype(int) * np.array([-1, 1])
        # An inversion's ends could lie anywhere in the repeats that it was widened through.
        both = np.stack((np.minimum(near, before)[:, 0], np.maximum(near, before)[:, 1]), axis=1)
        ranges.append(np.where(types[:, None] == VariantType.INV, both, near))
    # Only a replacement's consensus has checked that its window is a repeat.
    repeat = old.repeat.copy()
    for row, allele in enumerate(alleles):
        if allele.x < allele.y and allele.inserted:
            repeat[row] = allele.repeat[1:] if allele.repeat else NONE
    return old.replace(
        repeat=repeat,
        type=types,
        junction=new,
        signatures=None,
        x_range=ranges[0],
        y_range=ranges[1],
        is_assembled=old.is_assembled & (new.x == old.junction.x) & (new.y == old.junction.y),
    )
