"""A long-read library's version of each allele, scored while its reads are still in memory."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.loci import shortlist
from mbsv.candidates.long.consensus import Version, polish
from mbsv.candidates.normalise import left_align
from mbsv.library.library import Library
from mbsv.likelihoods.long.score import (
    ScoredLoci,
    by_tile,
    fetch_groups,
    own_read_ids,
    score_groups,
    visits_of,
)
from mbsv.likelihoods.long.spanning_reads import SpanningReads, Visit
from mbsv.likelihoods.long.windows import LocusWindow, windows_of
from mbsv.signatures.limits import END_SLACK
from mbsv.tables import (
    NONE,
    Alleles,
    Candidates,
    Evidence,
    Integers,
    VariantType,
    as_junctions,
    expand_ranges,
    fragment_keys,
)
from mbsv.workers.dispatch import Workers


class Refinement(NamedTuple):
    alleles: Alleles
    """Those that the reads changed or added. `row` is the allele that each was made from."""
    scored: ScoredLoci


def refine(library: Library, evidence: Evidence, seeds: Candidates, workers: Workers) -> Refinement:
    tasks = []
    for tile in by_tile(library, visits_of(windows_of(seeds))):
        loci = np.unique([window.locus for _, window in tile])
        rows = expand_ranges(seeds.allele_offsets[loci], np.diff(seeds.allele_offsets)[loci])
        tasks.append((tile, seeds.alleles.take(rows)))
    refine_tile = partial(_refine_tile, library.after(evidence), own_read_ids(evidence, library))
    parts = workers.map(refine_tile, tasks, label=f"Refining with {library.experiment.label}")
    return Refinement(
        Alleles.concatenate([part.alleles for part in parts]),
        ScoredLoci.concatenate([part.scored for part in parts]),
    )


def _refine_tile(
    library: Library, read_ids: Integers, task: tuple[Sequence[Visit], Alleles]
) -> Refinement:
    visits, seeds = task
    loci, firsts = np.unique(seeds.locus, return_index=True)
    first_row = dict(zip(loci.tolist(), firsts.tolist(), strict=True))
    proposers = fragment_keys(
        seeds.locus[seeds.signatures.owners], read_ids[seeds.signatures.values]
    )
    groups, versions = list(fetch_groups(library, visits, _padding)), []
    for group in groups:
        spanning = SpanningReads.at(group.visits, group.cigars)
        locus = np.array([window.locus for window in spanning.windows])[spanning.visit]
        is_proposer = np.isin(fragment_keys(locus, spanning.read_id), proposers)
        versions += [
            (first_row[version.locus] + version.number, version)
            for version in polish(
                spanning, is_proposer, library.reference, library.experiment.error_rate
            )
        ]
    changed = _changed(seeds, versions, read_ids)
    alleles = Alleles.concatenate([changed, seeds.take(~np.isin(seeds.row, changed.row))])
    alleles = left_align(alleles, library.reference)
    scored = score_groups(library, read_ids, shortlist(alleles), groups)
    return Refinement(alleles.take(slice(len(changed))), scored)


def _padding(window: LocusWindow) -> int:
    """An insertion may turn out to be a duplication of the bases on either side of it."""
    gains = (allele.num_inserted for allele in window.alleles if not allele.is_open)
    return END_SLACK + max(gains, default=0)


def _changed(
    seeds: Alleles, versions: Sequence[tuple[int, Version]], read_ids: Integers
) -> Alleles:
    """Each version in the place of the seed in that row."""
    old = seeds.take(np.array([row for row, _ in versions], int))
    new = as_junctions([version.allele for _, version in versions])
    signatures = [
        held[np.isin(read_ids[held], version.other_reads) == version.is_second]
        if len(version.other_reads)
        else held
        for held, version in ((seeds.signatures[row], version) for row, version in versions)
    ]
    types = np.array([version.allele.type for _, version in versions], int)
    ranges = []
    for before, at in ((old.x_range, new.x), (old.y_range, new.y)):
        near = at[:, None] + np.ceil(2 * new.sd)[:, None].astype(int) * np.array([-1, 1])
        # An inversion's ends could lie anywhere in the repeats that it was widened through.
        both = np.stack((np.minimum(near, before)[:, 0], np.maximum(near, before)[:, 1]), axis=1)
        ranges.append(np.where(types[:, None] == VariantType.INV, both, near))
    # Only a replacement's consensus has checked that its window is a repeat.
    repeat = old.repeat.copy()
    for row, (_, version) in enumerate(versions):
        if version.allele.x < version.allele.y and version.allele.inserted:
            repeat[row] = version.allele.repeat[1:] if version.allele.repeat else NONE
    return old.replace(
        repeat=repeat,
        type=types,
        junction=new,
        signatures=signatures,
        x_range=ranges[0],
        y_range=ranges[1],
        is_assembled=old.is_assembled & (new.x == old.junction.x) & (new.y == old.junction.y),
    )
