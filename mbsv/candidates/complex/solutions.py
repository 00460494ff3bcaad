"""What is reported of a search: the leading structures, and whether to trust them."""

from dataclasses import dataclass

import numpy as np

from mbsv.candidates.complex.adjacencies import MAX_FILLED_SPAN
from mbsv.candidates.complex.search import MAX_UNEXPLAINED, Ranking
from mbsv.likelihoods.complex import walks
from mbsv.likelihoods.complex.paths import Paths
from mbsv.likelihoods.complex.scores import Scorer
from mbsv.likelihoods.complex.walks import Structure, Walk
from mbsv.tables import Floats, Integers

MIN_REPORTED = 0.005
MAX_REPORTED = 6
TIE = 1.0
"""Structures whose log likelihoods differ by less are the same as far as the reads go."""
MIN_REARRANGED = 0.99
MIN_AGREEMENT = 0.5
"""The posterior that the likeliest structure's junctions must have, in whichever order."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Solution:
    """A locus's structures from the likeliest down, in the blocks that they need."""

    contig: int
    cuts: list[int]
    copy_number: Floats
    structures: list[Structure]
    posterior: list[float]
    tied: list[bool]
    confident: bool
    has_paths: bool = False
    """Whether long reads were followed through it base by base."""


def summarise(contig: int, cuts: list[int], scorer: Scorer, ranking: Ranking) -> Solution | None:
    """None if the likeliest structure is the reference."""
    if not ranking.structures or not walks.used_cuts(ranking.structures[:1]):
        return None
    shown = max(1, min(MAX_REPORTED, int((ranking.posterior >= MIN_REPORTED).sum())))
    structures = ranking.structures[:shown]
    kept = walks.used_cuts(structures)
    if len(kept) < 2:
        return None
    lengths = np.diff(cuts) * np.isfinite(scorer.copy_number)
    copies = np.diff(np.append(0, np.cumsum(np.nan_to_num(scorer.copy_number) * lengths))[kept])
    measured = np.diff(np.append(0, np.cumsum(lengths))[kept])
    is_tied = abs(ranking.log_likelihood[:shown] - ranking.log_likelihood[0]) < TIE
    return Solution(
        contig=contig,
        cuts=[cuts[number] for number in kept],
        copy_number=copies / np.where(measured > 0, measured, np.nan),
        structures=[_shown([walks.keep_cuts(h, kept) for h in s]) for s in structures],
        posterior=ranking.posterior[:shown].tolist(),
        tied=[False, *is_tied[1:].tolist()],
        confident=_is_confident(scorer, ranking),
        has_paths=any(isinstance(experiment.crossings, Paths) for experiment in scorer.experiments),
    )


def _shown(haplotypes: list[Walk]) -> Structure:
    """With the reference last, as SVelter writes it."""
    return tuple(sorted(haplotypes, key=lambda walk: not walks.novel_junctions(walk)))


def _is_confident(scorer: Scorer, ranking: Ranking) -> bool:
    junctions = [
        {j for walk in structure for j in walks.novel_junctions(walk)}
        for structure in ranking.structures
    ]
    rearranged = ranking.posterior[[bool(own) for own in junctions]].sum()
    agreement = ranking.posterior[[own == junctions[0] for own in junctions]].sum()
    allowed = MAX_UNEXPLAINED * scorer.fragments_per_copy
    is_explained = scorer.unexplained(ranking.structures[0]) <= allowed
    # Depth alone can show one deletion or duplication, but not an order of blocks.
    is_explained &= len(junctions[0]) == 1 or junctions[0] <= scorer.junctions.keys()
    is_explained &= not _is_compensated(ranking.structures[0], scorer.experiments[0].lengths)
    return bool(is_explained and rearranged >= MIN_REARRANGED and agreement >= MIN_AGREEMENT)


def _is_compensated(structure: Structure, lengths: Integers) -> bool:
    """Whether one haplotype gains a long block that the other loses.

    That makes any far junction fit the depth, and mostly means that reads lie in the wrong repeat.
    """
    for block in np.flatnonzero(lengths > MAX_FILLED_SPAN).tolist():
        copies = [sum(step // 2 == block + 1 for step in walk) for walk in structure]
        if min(copies) == 0 and max(copies) > 1:
            return True
    return False
