"""The haplotypes that a search proposes, with the reads' likelihoods under each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mbsv.candidates.complex.adjacencies import MAX_FILLED_SPAN
from mbsv.candidates.complex.search import MAX_UNEXPLAINED, Ranking
from mbsv.likelihoods.complex import walks
from mbsv.likelihoods.complex.paths import Paths
from mbsv.likelihoods.complex.scores import Scorer, log_prior
from mbsv.likelihoods.complex.walks import Structure, Walk
from mbsv.tables import MAX_ALLELES, Experiment, Floats, Integers, Likelihoods

LEAST_PROPOSED = 0.005
"""Of the search's weight. A structure with less adds no haplotype."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A locus's candidate haplotypes, in the blocks that they need."""

    contig: int
    cuts: list[int]
    copy_number: Floats
    haplotypes: list[Walk]
    """The best found first, without the reference."""
    priors: list[float]
    likelihoods: Likelihoods
    is_explained: bool
    has_paths: bool
    """Whether long reads were followed through it base by base."""
    is_sampled: bool = False
    """Whether those were only a share of the reads there."""


def summarise(
    contig: int,
    cuts: list[int],
    scorer: Scorer,
    ranking: Ranking,
    experiments: Sequence[Experiment],
) -> Solution | None:
    """None if the search found nothing that could rival the reference."""
    leading = ranking.structures[: int((ranking.posterior >= LEAST_PROPOSED).sum())]
    found = dict.fromkeys(walk for structure in leading for walk in structure)
    haplotypes = [walk for walk in found if walk != scorer.reference][:MAX_ALLELES]
    kept = walks.used_cuts(haplotypes)
    if len(kept) < 2:
        return None
    lengths = np.diff(cuts) * np.isfinite(scorer.copy_number)
    copies = np.diff(np.append(0, np.cumsum(np.nan_to_num(scorer.copy_number) * lengths))[kept])
    measured = np.diff(np.append(0, np.cumsum(lengths))[kept])
    slots = [scorer.reference, *haplotypes]
    return Solution(
        contig=contig,
        cuts=[cuts[number] for number in kept],
        copy_number=copies / np.where(measured > 0, measured, np.nan),
        haplotypes=[walks.keep_cuts(walk, kept) for walk in haplotypes],
        priors=[math.exp(log_prior(walk)) for walk in haplotypes],
        likelihoods=Likelihoods.concatenate(
            [each.likelihoods(slots, experiments[each.number]) for each in scorer.experiments]
        ),
        is_explained=_is_explained(scorer, leading[0]),
        has_paths=any(isinstance(each.crossings, Paths) for each in scorer.experiments),
    )


def _is_explained(scorer: Scorer, structure: Structure) -> bool:
    junctions = walks.junctions_in(structure)
    if scorer.unexplained(structure) > MAX_UNEXPLAINED * scorer.fragments_per_copy:
        return False
    # Depth alone can show one deletion or duplication, but not an order of blocks.
    is_shown = len(junctions) <= 1 or junctions <= scorer.junctions.keys()
    return is_shown and not _is_compensated(structure, scorer.experiments[0].lengths)


def _is_compensated(structure: Structure, lengths: Integers) -> bool:
    """Whether one haplotype gains a long block that the other loses.

    That makes any far junction fit the depth, and mostly means that reads lie in the wrong repeat.
    """
    for block in np.flatnonzero(lengths > MAX_FILLED_SPAN).tolist():
        copies = [sum(step // 2 == block + 1 for step in walk) for walk in structure]
        if min(copies) == 0 and max(copies) > 1:
            return True
    return False
