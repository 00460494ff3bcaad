"""Random structures, and reads simulated from them."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mbsv.likelihoods.complex import walks
from mbsv.study.simulation import PRESETS, Donor, Piece, random_genome, sequence

SPACING = 19_000


@dataclass
class Locus:
    cuts: list[int]
    structure: tuple[bytes, ...]

    @classmethod
    def spelt(cls, cuts, text):
        return cls(list(cuts), walks.parse(text, len(cuts) - 1))

    def junctions(self):
        """For each haplotype, the signed positions at which it leaves and rejoins the reference."""
        return [
            [
                (
                    (-1) ** before * self.cuts[walks.exit_cut(before)],
                    (-1) ** after * self.cuts[walks.entry_cut(after)],
                )
                for before, after in pairwise(walk)
                if walks.is_novel(before, after)
            ]
            for walk in self.structure
        ]

    def matches(self, other, *, ordered, tolerance=50):
        ours, theirs = self.junctions(), other.junctions()
        if ordered:
            return any(
                all(_close(a, b, tolerance) for a, b in zip(ours, order, strict=True))
                for order in (theirs, theirs[::-1])
            )
        left = [junction for walk in theirs for junction in walk]
        for x, y in (junction for walk in ours for junction in walk):
            same = [
                j for j in left if _close(j, (x, y), tolerance) or _close(j, (-y, -x), tolerance)
            ]
            if not same:
                return False
            left.remove(same[0])
        return not left


def _close(ours, theirs, tolerance):
    return len(ours) == len(theirs) and np.allclose(ours, theirs, rtol=0, atol=tolerance)


def random_walk(rng, num_blocks, num_moves):
    walk = walks.reference_walk(num_blocks)
    for _ in range(num_moves):
        block = int(rng.integers(1, num_blocks + 1))
        kinds = [
            walks.deletions(walk),
            walks.inversions(walk),
            walks.insertions(walk, block),
        ]
        options = kinds[rng.integers(3)] or kinds[2]
        walk = options[rng.integers(len(options))]
    return walk


def random_locus(rng, number, num_blocks):
    """One to three random rearrangements, on one haplotype, on both, or different on each."""
    cuts = SPACING * (number + 1) + np.cumsum([0, *rng.integers(300, 1600, num_blocks)])
    reference = walk = walks.reference_walk(num_blocks)
    while len(set(walks.novel_junctions(walk))) < 2:
        walk = random_walk(rng, num_blocks, rng.integers(2, 4))
    other = [reference, walk, random_walk(rng, num_blocks, 1)][rng.choice(3, p=[0.5, 0.25, 0.25])]
    return Locus(cuts.tolist(), (walk, other))


def simulate_loci(folder, loci, depths, *, seed=0, repeats=False):
    """The reference, and a BAM for each preset in `depths`."""
    length = loci[-1].cuts[-1] + SPACING
    genome = random_genome([length], seed=seed, repeats=repeats)
    chromosomes = []
    for copy in range(len(loci[0].structure)):
        pieces, reached = [], 0
        for locus in loci:
            pieces.append(Piece("chr1", reached, locus.cuts[0]))
            for step in locus.structure[copy][1:-1]:
                start, end = locus.cuts[step // 2 - 1 : step // 2 + 1]
                pieces.append(Piece("chr1", start, end, reverse=bool(step & 1)))
            reached = locus.cuts[-1]
        chromosomes.append([[*pieces, Piece("chr1", reached, length)]])
    reference, donor = genome.write(folder / "ref.fa"), Donor(genome, chromosomes)
    return reference, {
        name: sequence(
            donor, replace(PRESETS[name], depth=depth), reference, folder / f"{name}.bam", seed=seed
        )
        for name, depth in depths.items()
    }
