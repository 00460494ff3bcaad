"""One locus: its reads, its blocks, and the structures that explain them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.repeats import tandem_repeats
from mbsv.io.reference import Reference
from mbsv.tables import DEPTH_BIN, Depth, Floats, Integers, Region
from mbsv.variants.structures import grouping, haplotypes
from mbsv.variants.structures.adjacencies import LEAST_UNIQUE, SNAP, Adjacency
from mbsv.variants.structures.alignments import records_by_read
from mbsv.variants.structures.coverage import Coverage
from mbsv.variants.structures.cuts import STEP_SLACK, add_cuts, depth_step
from mbsv.variants.structures.dots import Target
from mbsv.variants.structures.haplotypes import Structure, Walk
from mbsv.variants.structures.mates import Mates
from mbsv.variants.structures.nulls import NullModel, fragments_per_depth, has_mates
from mbsv.variants.structures.paths import LongReads, Paths
from mbsv.variants.structures.scores import Scorer, Witness
from mbsv.variants.structures.search import MAX_UNEXPLAINED, Ranking, Search

WINDOW_EDGE = 1000
"""A breakpoint needs this much of the window beyond it for its reads to be seen whole."""
WINDOW_MARGIN = grouping.LINK_DISTANCE + WINDOW_EDGE
NEAR = 500
MAX_READINGS = 2
"""A cut that is not near any call may have partners beyond the window, which then grows."""
EXACT = 10
"""A call that is placed this closely sets its cuts before the reads have their say."""
MIN_LONG_READS, MIN_SHORT_READS = 2, 3
BREAKPOINT_SHARE = 0.2
"""Of one copy's depth: the reads that it takes to make a cut."""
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Resolver:
    """What all loci of a run share."""

    libraries: Sequence[Library]
    depth: Depth
    nulls: Sequence[NullModel]
    claims: Integers
    """Row, contig, start and end of the places where a call explains the broken reads."""
    seed: int
    zygosity: str

    @property
    def reference(self) -> Reference | None:
        return self.libraries[0].reference

    def coverages(self, region: Region, ploidy: int) -> list[Coverage]:
        return [
            Coverage.around(region, ploidy, self.depth, library.number, library.experiment, null)
            for library, null in zip(self.libraries, self.nulls, strict=True)
        ]

    def solve(self, group: Sequence[Adjacency]) -> Solution | None:
        """None where the reads show no rearrangement."""
        contig, ploidy = group[0].contig, max(member.ploidy for member in group)
        stretches = [stretch for member in group for stretch in member.reach(0)]
        for _ in range(MAX_READINGS):
            windows = self._windows(contig, stretches)
            coverages = self.coverages(Region(contig, windows[0].start, windows[-1].end), ploidy)
            reads = self._read(windows)
            cuts = self._cuts(group, windows, reads, coverages)
            if all(
                any(low - NEAR <= cut <= high + NEAR for low, high in stretches) for cut in cuts
            ):
                break
            stretches += [(cut, cut) for cut in cuts]
        if len(cuts) < 2:
            return None
        pairs = zip(reads, coverages, strict=True)
        scorer = Scorer([self._witness(*pair, cuts, windows) for pair in pairs], ploidy)
        ranking = Search(scorer, (self.seed, contig, cuts[0]), self.zygosity).run()
        return _summarise(contig, cuts, scorer, ranking)

    def _windows(self, contig: int, stretches: Sequence[tuple[int, int]]) -> list[Region]:
        length = self.libraries[0].contigs.lengths[contig]
        widened = [(low - WINDOW_MARGIN, high + WINDOW_MARGIN) for low, high in stretches]
        merged = grouping.merge_stretches(widened)
        return [Region(contig, max(0, start), min(length, end)) for start, end in merged]

    def _read(self, windows: Sequence[Region]) -> list[LongReads | Mates]:
        target, reads = None, list[LongReads | Mates]()
        for library, null in zip(self.libraries, self.nulls, strict=True):
            batches = [library.fetch(window) for window in windows]
            if has_mates(library.experiment):
                reads.append(Mates.of(batches, library.experiment, null.insert_density))
                continue
            if target is None and self.reference is not None:
                target = Target(
                    [(window.start, self.reference.fetch(window)) for window in windows]
                )
            records = records_by_read(zip(windows, batches, strict=True))
            reads.append(LongReads.of(records, target, library.experiment.error_rate))
        return reads

    def _cuts(
        self,
        group: Sequence[Adjacency],
        windows: Sequence[Region],
        reads: Sequence[LongReads | Mates],
        coverages: Sequence[Coverage],
    ) -> list[int]:
        """From the most exact evidence to the least: calls, clips, split reads, pairs and depth."""
        is_others = ~np.isin(self.claims[:, 0], [member.row for member in group])
        claimed = self.claims[is_others & (self.claims[:, 1] == group[0].contig), 2:] + [
            -SNAP,
            SNAP,
        ]
        inside = np.array([(w.start + WINDOW_EDGE, w.end - WINDOW_EDGE) for w in windows])
        repeats = np.empty((0, 2), np.int64)
        if any(isinstance(own, Mates) for own in reads):
            repeats = np.vstack([tandem_repeats(self.reference, window) for window in windows])
        # Short reads are clipped and misplaced all over a long repeat.
        unreadable = np.vstack([claimed, repeats[np.diff(repeats)[:, 0] >= LEAST_UNIQUE]])

        def usable(positions: Sequence[int], masked: Integers = unreadable) -> list[int]:
            return [at for at in positions if _is_within(at, inside) and not _is_within(at, masked)]

        def needed(least: int, coverage: Coverage) -> int:
            return max(least, round(BREAKPOINT_SHARE * coverage.copy_depth))

        calls = sorted(group, key=lambda member: (not member.is_solid, member.uncertainty))
        exact = [m for m in calls if m.is_solid and m.uncertainty <= EXACT and not m.source]
        cuts = add_cuts([], [end for member in exact for end in (member.x, member.y)])
        seen = sorted(zip(reads, coverages, strict=True), key=lambda s: isinstance(s[0], LongReads))
        for own, coverage in seen:
            if isinstance(own, LongReads):
                cuts = add_cuts(
                    cuts, usable(own.breakpoints(needed(MIN_LONG_READS, coverage)), claimed)
                )
            else:
                cuts = add_cuts(
                    cuts, usable(own.breakpoints(needed(MIN_SHORT_READS, coverage))), SNAP
                )
        for member in (m for m in calls if m.is_solid):
            cuts = add_cuts(cuts, member.breakpoints, SNAP + member.uncertainty)
        for own, coverage in seen:
            if isinstance(own, Mates):
                unplaced = own.unplaced_breakpoints(cuts, needed(MIN_SHORT_READS, coverage))
                cuts = add_cuts(cuts, usable(unplaced), SNAP)
        for coverage in coverages:
            cuts = add_cuts(cuts, usable(self._depth_steps(coverage, cuts)), STEP_SLACK)
        return cuts

    def _depth_steps(self, coverage: Coverage, cuts: Sequence[int]) -> list[int]:
        if not has_mates(coverage.experiment):  # Long reads' depth changes too slowly to place one.
            return []
        rate = coverage.copy_depth * DEPTH_BIN / (2 * coverage.experiment.read_length)
        steps = []
        for low, high in pairwise([coverage.region.start, *cuts, coverage.region.end]):
            start, bins = coverage.inside(low, high, self.reference)
            step = depth_step(bins / coverage.copy_depth, rate, coverage.null.dispersion)
            if step is not None:
                steps.append(start + step * DEPTH_BIN)
        return steps

    def _witness(
        self,
        reads: LongReads | Mates,
        coverage: Coverage,
        cuts: list[int],
        windows: Sequence[Region],
    ) -> Witness:
        crossings, lengths = reads.crossings(cuts), np.diff(cuts)
        measures = [coverage.measure(*block, self.reference) for block in pairwise(cuts)]
        depth, measured = np.array(measures).T
        if isinstance(reads, LongReads):
            was_read = [
                any(w.start <= start and end <= w.end for w in windows)
                for start, end in pairwise(cuts)
            ]
            depth = np.where(was_read, reads.depth(np.array(cuts)) / reads.share, depth)
            rate = coverage.copy_depth * reads.share / crossings.spans.mean()
        else:
            rate = coverage.copy_depth / (2 * coverage.experiment.read_length)
        fragments = fragments_per_depth(coverage.experiment, measured) * (measured > 0)
        return Witness(
            null=coverage.null,
            crossings=crossings,
            rate=float(rate),
            lengths=lengths,
            block_counts=depth * fragments,
            block_rates=coverage.copy_depth * fragments,
        )


def _is_within(position: int, stretches: Integers) -> bool:
    return bool(((stretches[:, 0] <= position) & (position <= stretches[:, 1])).any())


def _summarise(contig: int, cuts: list[int], scorer: Scorer, ranking: Ranking) -> Solution | None:
    if not ranking.structures or not haplotypes.used_cuts(ranking.structures[:1]):
        return None
    shown = max(1, min(MAX_REPORTED, int((ranking.posterior >= MIN_REPORTED).sum())))
    structures = ranking.structures[:shown]
    kept = haplotypes.used_cuts(structures)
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
        structures=[_shown([haplotypes.keep_cuts(h, kept) for h in s]) for s in structures],
        posterior=ranking.posterior[:shown].tolist(),
        tied=[False, *is_tied[1:].tolist()],
        confident=_is_confident(scorer, ranking),
        has_paths=any(isinstance(witness.crossings, Paths) for witness in scorer.witnesses),
    )


def _shown(walks: list[Walk]) -> Structure:
    """With the reference last, as SVelter writes it."""
    return tuple(sorted(walks, key=lambda walk: not haplotypes.novel_junctions(walk)))


def _is_confident(scorer: Scorer, ranking: Ranking) -> bool:
    junctions = [
        Counter(j for walk in structure for j in haplotypes.novel_junctions(walk))
        for structure in ranking.structures
    ]
    rearranged = ranking.posterior[[bool(own) for own in junctions]].sum()
    agreement = ranking.posterior[[own.keys() == junctions[0].keys() for own in junctions]].sum()
    allowed = MAX_UNEXPLAINED * scorer.fragments_per_copy
    is_explained = scorer.unexplained(ranking.structures[0]) <= allowed
    # Depth alone can show one deletion or duplication, but not an order of blocks.
    is_explained &= len(junctions[0]) == 1 or junctions[0].keys() <= scorer.junctions.keys()
    return bool(is_explained and rearranged >= MIN_REARRANGED and agreement >= MIN_AGREEMENT)
