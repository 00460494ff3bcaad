"""The alleles that one sample's reads propose."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsv.candidates.copy_number import from_depth, with_long_repeats
from mbsv.candidates.loci import shortlist
from mbsv.candidates.long.refine import refine
from mbsv.candidates.merge import merge
from mbsv.candidates.normalise import left_align
from mbsv.candidates.propose import propose
from mbsv.io.reference import Reference
from mbsv.library.library import Library
from mbsv.tables import (
    NONE,
    Alleles,
    Candidates,
    DepthSegments,
    Diagram,
    Evidence,
    ScoredLoci,
    VariantType,
)
from mbsv.tables.sets import restrict
from mbsv.workers.dispatch import Workers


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
    seeds = seeds_of(evidence, diagram, reference, dropped)
    refined = {
        library.number: refine(library, evidence, seeds, workers)
        for library in libraries
        if library.experiment.platform.is_long
    }
    versions = _share_signatures(evidence, {n: each.alleles for n, each in refined.items()})
    is_changed = np.isin(seeds.alleles.row, Alleles.concatenate(versions).row)
    unchanged = left_align(seeds.alleles.take(~is_changed), reference)
    alleles = Alleles.concatenate([merge(versions, reference)[0], unchanged])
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
    evidence: Evidence, diagram: Diagram, reference: Reference | None, dropped: Counter[str]
) -> Candidates:
    """The alleles as the signatures alone give them."""
    seeds = shortlist(with_long_repeats(propose(evidence, diagram, reference, dropped), reference))
    return replace(seeds, alleles=seeds.alleles.replace(row=np.arange(len(seeds.alleles))))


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
