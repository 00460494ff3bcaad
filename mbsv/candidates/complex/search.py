"""The search for the likeliest structures of a locus."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations_with_replacement, pairwise

import numpy as np

from mbsv.likelihoods.complex.scores import MAX_COPIES, Scorer
from mbsv.likelihoods.complex.walks import (
    Structure,
    Walk,
    deletions,
    duplications,
    flip,
    insertions,
    inversions,
    novel_junctions,
)
from mbsv.tables import Floats

PATIENCE = 100
"""Iterations without a better structure that count as convergence, as in the paper."""
STRUCTURES_PER_JUNCTION, MAX_STRUCTURES = 1500, 15_000
"""Scored for each junction that reads support, and at most, before the random search stops."""
MAX_WALKS = 120
"""Haplotypes that are enumerated in all pairs."""
MAX_PARTIAL_WALKS = 20_000
MIN_JUNCTION_SHARE = 0.15
"""Of the fragments expected across one copy: fewer, and only the random search tries it."""
MAX_UNEXPLAINED = 0.4
"""Of the same: with more fragments left over, a structure lacks a junction."""
NUM_STARTS = 3
NUM_KEPT = 50
"""The best structures so far that are handed back. The rest hold no posterior worth the name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Ranking:
    """Structures from the likeliest down."""

    structures: list[Structure]
    posterior: Floats


class Search:
    """Enumerates the haplotypes that the reads' junctions allow, and rearranges them at random."""

    def __init__(self, scorer: Scorer, seed: Iterable[int], zygosity: str = "any") -> None:
        self.scorer, self.zygosity = scorer, zygosity
        self.random = np.random.default_rng(list(seed))
        self.unchanged: Structure = (scorer.reference,) * scorer.ploidy
        self._budget = min(
            MAX_STRUCTURES, STRUCTURES_PER_JUNCTION * (1 + len(self._supported_junctions()))
        )
        self._scores: dict[Structure, float] = {}
        self._proposals: dict[tuple[Structure, int, int], tuple[list[Structure], Floats]] = {}

    def run(self) -> Ranking:
        walks, is_complete = self.supported_walks()
        self.evaluate([self.unchanged, *self._combine(walks)])
        if not (is_complete and self._is_settled(self.ranked()[0])):
            for start in self.ranked()[:NUM_STARTS]:
                self.converge(start)
            self.restart()
        return self.ranking()

    def evaluate(self, structures: list[Structure]) -> Floats:
        """Log posteriors, up to a constant. Each structure is scored only once."""
        if new := [s for s in dict.fromkeys(structures) if s not in self._scores]:
            likelihood, prior = self.scorer.score(new)
            self._scores.update(zip(new, (likelihood + prior).tolist(), strict=True))
        return np.array([self._scores[structure] for structure in structures])

    def ranked(self) -> list[Structure]:
        return sorted(self._scores, key=self._scores.__getitem__, reverse=True)

    def ranking(self) -> Ranking:
        """Empty if depth allows none of the structures that were tried."""
        structures = [s for s in self.ranked()[:NUM_KEPT] if self._scores[s] > -np.inf]
        total = np.array([self._scores[structure] for structure in structures])
        weights = np.exp(total - total[:1])
        return Ranking(structures=structures, posterior=weights / weights.sum())

    def converge(self, state: Structure, avoided: Structure | None = None) -> None:
        """Rearrange one haplotype after the other, choosing among the results by their scores."""
        best, idle = -np.inf, 0
        limit = len(self._scores) + self._budget // (NUM_STARTS + 1)
        while idle < PATIENCE and len(self._scores) < limit:
            idle += 1
            for side in self._sides():
                move = int(self.random.integers(self._num_moves))
                proposals, scores = self._propose(state, side, move)
                if avoided in proposals:
                    scores = np.where([p == avoided for p in proposals], -np.inf, scores)
                noise = self.random.gumbel(size=len(scores))
                state = proposals[int(np.argmax(np.maximum(scores, -1e12) + noise))]
                if self._scores[state] > best:
                    best, idle = self._scores[state], 0

    def restart(self) -> None:
        """Set the best structure aside and begin again from the reference."""
        best = self.ranked()[0]
        self.converge(self.unchanged, avoided=best)
        if self.ranked()[0] != best:
            self.converge(self.ranked()[0])

    def supported_walks(self) -> tuple[list[Walk], bool]:
        """The haplotypes that the reads' junctions allow, shortest first; and if that is all."""
        scorer = self.scorer
        allowance = {bytes(steps): MAX_COPIES for steps in pairwise(scorer.reference)}
        allowance |= self._supported_junctions()
        following: dict[int, list[tuple[int, int]]] = {}
        for junction, uses in sorted(allowance.items()):
            for before, after in {junction, flip(junction)}:
                following.setdefault(before, []).append((after, uses))
        limits = [0, *scorer.max_copies.tolist(), 1]
        walks, partial = list[Walk](), deque([scorer.reference[:1]])
        for _ in range(MAX_PARTIAL_WALKS):
            if not partial:
                return walks, True
            walk = partial.popleft()
            for step, uses in sorted(following.get(walk[-1], [])):
                junction = bytes([walk[-1], step])
                if walk.count(step) + walk.count(step ^ 1) >= limits[step // 2]:
                    continue
                if walk.count(junction) + walk.count(flip(junction)) < uses:
                    is_whole = step == scorer.reference[-1]
                    (walks if is_whole else partial).append(walk + junction[1:])
        return walks, False

    def _supported_junctions(self) -> dict[Walk, int]:
        """How often a haplotype may use each novel junction, going by the fragments across it."""
        per_copy = self.scorer.fragments_per_copy
        return {
            junction: math.ceil((count + math.sqrt(count)) / per_copy)
            for junction, count in self.scorer.junctions.items()
            if count >= MIN_JUNCTION_SHARE * per_copy
        }

    def _combine(self, walks: list[Walk]) -> list[Structure]:
        """Each walk with the reference and with itself, and the best of them in all pairs."""
        reference = self.scorer.reference
        if self.scorer.ploidy == 1:
            return [(walk,) for walk in walks]
        heterozygous = [_ordered(walk, reference) for walk in walks]
        homozygous: list[Structure] = [(walk, walk) for walk in walks]
        if self.zygosity != "any":
            return homozygous if self.zygosity == "homozygous" else heterozygous
        unexplained = {walk: self.scorer.unexplained((walk,)) for walk in walks}
        best = sorted(walks, key=unexplained.__getitem__)[:MAX_WALKS]
        pairs = [_ordered(*pair) for pair in combinations_with_replacement(best, 2)]
        return heterozygous + homozygous + pairs

    def _is_settled(self, state: Structure) -> bool:
        """Whether it explains the reads, and no single rearrangement does better."""
        scorer, used = self.scorer, {j for walk in state for j in novel_junctions(walk)}
        is_lacking = scorer.unexplained(state) > MAX_UNEXPLAINED * scorer.fragments_per_copy
        if is_lacking and self._supported_junctions().keys() - used:
            return False
        neighbours = [
            neighbour
            for side in self._sides()
            for move in range(self._num_moves)
            for neighbour in self._neighbours(state, side, move)
        ]
        return bool(-np.inf < self.evaluate(neighbours).max() <= self._scores[state])

    @property
    def _num_moves(self) -> int:
        return len(_RUN_MOVES) + self.scorer.num_blocks

    def _sides(self) -> tuple[int, ...]:
        """The haplotypes to rearrange in turn."""
        if self.scorer.ploidy == 1 or self.zygosity == "homozygous":
            return (_MIRRORED,)
        return (_CHANGED,) if self.zygosity == "heterozygous" else (0, 1, _MIRRORED)

    def _propose(self, state: Structure, side: int, move: int) -> tuple[list[Structure], Floats]:
        if (state, side, move) not in self._proposals:
            neighbours = self._neighbours(state, side, move)
            self._proposals[state, side, move] = neighbours, self.evaluate(neighbours)
        return self._proposals[state, side, move]

    def _neighbours(self, state: Structure, side: int, move: int) -> list[Structure]:
        """The state itself, and one kind of rearrangement applied to it at every place."""
        if side == _MIRRORED and len(set(state)) > 1:
            return [state, *((walk, walk) for walk in state)]
        if side == _CHANGED:
            side = int(state[0] == self.scorer.reference)
        walk = state[0 if side == _MIRRORED else side]
        if move < len(_RUN_MOVES):
            changed = _RUN_MOVES[move](walk)
        else:
            changed = insertions(walk, move - len(_RUN_MOVES) + 1)
        if side == _MIRRORED:
            return list(dict.fromkeys([state, *((new,) * len(state) for new in changed)]))
        return list(dict.fromkeys([state, *(_ordered(new, state[1 - side]) for new in changed)]))


_RUN_MOVES = (deletions, inversions, duplications)
_MIRRORED, _CHANGED = -1, -2
"""In place of a haplotype's number: both alike, and whichever is not the reference."""


def _ordered(first: Walk, second: Walk) -> Structure:
    return (first, second) if first <= second else (second, first)
