"""One locus: its reads, its blocks, and the structures that explain them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from mbsv.candidates.complex import grouping
from mbsv.candidates.complex.adjacencies import Adjacency
from mbsv.candidates.complex.breakpoints import WINDOW_EDGE, LibraryView, exact_cuts, find_cuts
from mbsv.candidates.complex.search import Search
from mbsv.candidates.complex.solutions import Solution, summarise
from mbsv.depth.model import DepthModel, num_fragments, num_independent
from mbsv.genome.intervals import merge_intervals
from mbsv.io.reference import Reference
from mbsv.library.library import Library
from mbsv.likelihoods.complex.alignments import excerpts_by_read
from mbsv.likelihoods.complex.mates import Mates
from mbsv.likelihoods.complex.paths import ReadPaths
from mbsv.likelihoods.complex.scores import BlockEvidence, Scorer
from mbsv.sequence.chaining import Target
from mbsv.tables import Floats, Integers, Region, place_keys

WINDOW_MARGIN = grouping.LINK_DISTANCE + WINDOW_EDGE
NEAR = 500
MAX_READINGS = 2
"""A cut that is not near any call may have partners beyond the window, which then grows."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Resolver:
    """What all loci of a run share."""

    libraries: Sequence[Library]
    depths: Sequence[DepthModel]
    insert_densities: Sequence[Floats]
    claims: Integers
    """Row, contig, start and end of the places where a call explains the broken reads."""
    zygosity: str

    @property
    def reference(self) -> Reference | None:
        return self.libraries[0].reference

    def solve(self, group: Sequence[Adjacency]) -> Solution | None:
        """None where the reads show no rearrangement."""
        contig, ploidy = group[0].allele.contig_x, max(member.ploidy for member in group)
        intervals = [interval for member in group for interval in member.reach(0)]
        for _ in range(MAX_READINGS):
            windows = self._windows(contig, intervals)
            whole = Region(contig, windows[0].start, windows[-1].end)
            views = [
                LibraryView(reads, model, max(model.baseline(whole)[0], 1.0) / ploidy)
                for reads, model in zip(
                    self._read(windows, exact_cuts(group)), self.depths, strict=True
                )
            ]
            cuts = find_cuts(group, views, windows, self._claimed(group, whole), self.reference)
            if all(any(a - NEAR <= cut <= b + NEAR for a, b in intervals) for cut in cuts):
                break
            intervals += [(cut, cut) for cut in cuts]
        if len(cuts) < 2:
            return None
        scorer = Scorer([_block_evidence(view, cuts, windows, ploidy) for view in views])
        ranking = Search(scorer, (0, contig, cuts[0]), self.zygosity).run()
        solution = summarise(contig, cuts, scorer, ranking, self.libraries[0].experiments)
        shares = (view.reads.share for view in views if isinstance(view.reads, ReadPaths))
        return solution and replace(solution, is_sampled=min(shares, default=1) < 1)

    def _claimed(self, group: Sequence[Adjacency], region: Region) -> Integers:
        """Start and end of the other calls' claims that touch this region."""
        claims, starts, reached = self._ordered_claims
        low, high = place_keys(region.contig, region[1:])
        near = claims[reached.searchsorted(low) : starts.searchsorted(high, "right")]
        return np.asarray(near[~np.isin(near[:, 0], [member.row for member in group]), 2:])

    @cached_property
    def _ordered_claims(self) -> tuple[Integers, Integers, Integers]:
        starts, ends = place_keys(self.claims[:, 1], self.claims[:, 2:].T)
        order = np.argsort(starts)
        return self.claims[order], starts[order], np.maximum.accumulate(ends[order])

    def _windows(self, contig: int, intervals: Sequence[tuple[int, int]]) -> list[Region]:
        length = self.libraries[0].contigs.lengths[contig]
        merged = merge_intervals(np.add(intervals, (-WINDOW_MARGIN, WINDOW_MARGIN))).tolist()
        return [Region(contig, max(0, start), min(length, end)) for start, end in merged]

    def _read(self, windows: Sequence[Region], cuts: Sequence[int]) -> list[ReadPaths | Mates]:
        target, reads = None, list[ReadPaths | Mates]()
        for library, density in zip(self.libraries, self.insert_densities, strict=True):
            batches = [library.fetch_at([window]) for window in windows]
            if library.experiment.has_mates:
                reads.append(Mates.of(batches, library.experiment, density))
                continue
            if target is None and self.reference is not None:
                target = Target(
                    [(window.start, self.reference.fetch(window)) for window in windows]
                )
            excerpts = excerpts_by_read(zip(windows, batches, strict=True))
            width = sum(window.end - window.start for window in windows)
            paths = ReadPaths.of(excerpts, target, library.experiment.error_rate, width)
            reads.append(paths.reaching(cuts))
        return reads


def _block_evidence(
    view: LibraryView, cuts: list[int], windows: Sequence[Region], ploidy: int
) -> BlockEvidence:
    reads, model, copy_depth = view
    crossings = reads.crossings(cuts)
    depth, measured = np.array(
        [model.measure(Region(windows[0].contig, *block)) for block in pairwise(cuts)]
    ).T
    if isinstance(reads, ReadPaths):
        was_read = [any(w.start <= a and b <= w.end for w in windows) for a, b in pairwise(cuts)]
        depth = np.where(was_read, reads.depth(np.array(cuts)) / reads.share, depth)
        rate = copy_depth * reads.share / crossings.spans.mean()
    else:
        rate = view.pair_rate
    fragments = num_fragments(model.experiment, measured) * (measured > 0)
    fragments /= num_independent(np.diff(cuts).astype(float))
    return BlockEvidence(
        number=model.number,
        dispersion=model.dispersion,
        ploidy=ploidy,
        crossings=crossings,
        rate=float(rate),
        lengths=np.diff(cuts),
        block_counts=depth * fragments,
        block_rates=copy_depth * fragments,
    )
