"""The alleles that one sample's reads propose."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mbsv.candidates.copy_number import from_depth, with_long_repeats
from mbsv.candidates.loci import CROWDED_OUT, shortlist
from mbsv.candidates.long.refine import refine
from mbsv.candidates.merge import merge
from mbsv.candidates.normalise import left_align
from mbsv.candidates.propose import propose
from mbsv.clustering.diagram import set_cover
from mbsv.io.reference import Reference
from mbsv.library.library import Library
from mbsv.tables import (
    NONE,
    Alleles,
    Candidates,
    DepthSegments,
    Diagram,
    Evidence,
    Integers,
    Ragged,
    ScoredLoci,
    VariantType,
    offsets_of,
)
from mbsv.tables.sets import restrict
from mbsv.workers.dispatch import Workers

_SIGNATURES_PER_TASK, _ALLELES_PER_TASK = 30_000, 2000


def discover(
    libraries: Sequence[Library],
    evidence: Evidence,
    diagram: Diagram,
    reference: Reference | None,
    segments: DepthSegments,
    workers: Workers,
    dropped: Counter[str],
) -> tuple[Alleles, dict[int, list[ScoredLoci]]]:
    """The alleles; and by experiment, the scores that came cheaply while reads were in memory.

    Each library refines the clusters' alleles by itself, so their order cannot matter.
    """
    seeds = seeds_of(evidence, diagram, reference, workers, dropped)
    refined = {
        library.number: refine(library, evidence, seeds, workers)
        for library in libraries
        if library.experiment.platform.is_long
    }
    versions = _share_signatures(evidence, {n: each.alleles for n, each in refined.items()})
    is_changed = np.isin(seeds.alleles.row, Alleles.concatenate(versions).row)
    parts = seeds.alleles.take(~is_changed).parts(_ALLELES_PER_TASK)
    unchanged = workers.here.map(partial(left_align, reference=reference), parts)
    alleles = Alleles.concatenate([merge(versions, reference)[0], *unchanged])
    # Reads measure a replacement in several ways, which only its consensus shows to be one. And an
    # aligner may run on into an inversion, so that some reads place its end further in.
    has_forms = alleles.is_replacement | (alleles.type == VariantType.INV)
    forms = [alleles.take(row) for row in np.flatnonzero(has_forms)[:, None]]
    alleles = Alleles.concatenate([alleles.take(~has_forms), merge(forms, reference)[0]])
    alleles = Alleles.concatenate(
        [alleles, from_depth(segments, alleles, evidence, reference, workers)]
    )
    return alleles, {number: each.scored for number, each in refined.items()}


def seeds_of(
    evidence: Evidence,
    diagram: Diagram,
    reference: Reference | None,
    workers: Workers,
    dropped: Counter[str],
) -> Candidates:
    """The alleles as the signatures alone give them."""
    contig = evidence.signatures.junction.contig_x
    counts = np.bincount(contig)
    # An allele's signatures start on one contig, so whole contigs are proposed apart.
    part = np.unique((counts.cumsum() - counts) // _SIGNATURES_PER_TASK, return_inverse=True)[1]
    members = Ragged.grouping(part[contig], part.max(initial=NONE) + 1)
    proposing = partial(_propose_part, evidence, set_cover(diagram), reference)
    parts = workers.here.map(proposing, map(members.__getitem__, range(len(members))))
    firsts = offsets_of([alleles.locus.max(initial=NONE) + 1 for alleles, _ in parts])
    for _, own in parts:
        dropped.update(own)
    numbered = [
        each.replace(locus=each.locus + n) for (each, _), n in zip(parts, firsts, strict=False)
    ]
    seeds = shortlist(Alleles.concatenate(numbered))
    dropped[CROWDED_OUT] += sum(map(len, numbered)) - len(seeds.alleles)
    return replace(seeds, alleles=seeds.alleles.replace(row=np.arange(len(seeds.alleles))))


def _propose_part(
    evidence: Evidence, node: Integers, reference: Reference | None, rows: Integers
) -> tuple[Alleles, Counter[str]]:
    dropped = Counter[str]()
    alleles = propose(evidence.with_signatures(rows), node[rows], reference, dropped)
    signatures = alleles.signatures.with_values(rows[alleles.signatures.values])
    return with_long_repeats(alleles.replace(signatures=signatures), reference), dropped


def _share_signatures(evidence: Evidence, versions: dict[int, Alleles]) -> list[Alleles]:
    """Each signature goes with its own experiment's version, or else with the first that has it."""
    owner = np.full(len(evidence.signatures), NONE)
    for number, alleles in reversed(versions.items()):
        owner[alleles.signatures.values] = number
    for number, alleles in versions.items():
        held = alleles.signatures.values
        owner[held[evidence.signature_experiment[held] == number]] = number
    return [
        alleles.replace(signatures=restrict(alleles.signatures, owner == number))
        for number, alleles in versions.items()
    ]
