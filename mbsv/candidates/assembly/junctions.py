"""The junctions in one tile that its reads' own sequence shows."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from mbsv.candidates.assembly.consensus import (
    Consensus,
    Pool,
    consensus_of,
    extended,
    extended_left,
)
from mbsv.candidates.assembly.flanks import MIN_SCORE, ClippedFlank
from mbsv.candidates.assembly.split_align import Realigner, Split
from mbsv.candidates.repeats.search import RepeatSearch
from mbsv.genome.tandem_repeats import self_match
from mbsv.io.regions import overlaps
from mbsv.library.pileup import Pileup
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.fragments import MAX_FRAGMENTS
from mbsv.likelihoods.short.targets import is_foreign
from mbsv.sequence.haplotypes import Segment
from mbsv.sequence.mismatches import KIND, POSITION, RIGHT_CLIP, SUBSTITUTION
from mbsv.signatures.short.clips import MIN_CLIPPED, MIN_HIDDEN, Cluster, Differences, clusters_of
from mbsv.tables import NONE, Allele, Flags, Integers, Junctions, Region, Signal
from mbsv.tables.sets import is_among

NEAR = 1000
"""The opposite breakpoint is sought this far away before any mate is asked."""
MIN_HIDDEN_SCORE = 4.0
"""Most of a good mismatch."""
MAX_CLUSTERS = 40
"""Clusters looked into in one repeat, or in one interval of `NEAR` bases outside repeats."""
EXTENSION = 150
REPEAT_MARGIN = 20
"""An aligner clips a few bases outside the repeat in which the junction lies."""
_SPLITS_PER_CONSENSUS = 3
_RIVAL_MARGIN = 7.0
"""Nats behind a consensus's best split: one mismatch, which may be a mutation."""
_MAX_SPLIT, _MAX_EXTENDED = 6, 2
"""A repeat has two alleles at most, so its lesser clusters repeat what its largest say."""
_FIRM_SHARE = 0.1
"""Of the depth: a heterozygous junction clips more reads than this on each side."""
_MOSTLY_COPY = 10
_MAX_UNIT = 400
"""A gain up to this long may be of several copies, in a repeat too diverged to be found."""


@dataclass
class Assemblies:
    """Junctions, each with its reads, and the clipped consensuses that found no junction."""

    joins: list[Allele] = field(default_factory=list)
    rows: list[Integers] = field(default_factory=list)
    signals: list[Signal] = field(default_factory=list)
    repeats: list[tuple[int, int]] = field(default_factory=list)
    flanks: list[ClippedFlank] = field(default_factory=list)
    searched: list[Region] = field(default_factory=list)
    """The repeats in which nothing but these junctions is to be proposed."""

    changed: list[Region] = field(default_factory=list)
    """Those of them that have an allele."""
    passed_over: list[int] = field(default_factory=list)
    """The positions of the clusters beyond `MAX_CLUSTERS`."""

    def add(
        self, join: Allele, rows: Integers, signal: Signal, repeat: Region | None = None
    ) -> None:
        self.joins.append(join)
        self.rows.append(rows)
        self.signals.append(signal)
        self.repeats.append((repeat.start, repeat.end) if repeat else (NONE, NONE))

    def explains(self, rows: Integers) -> Flags:
        """Which of these records are clipped at one of the junctions outside repeats."""
        found = zip(self.rows, self.signals, self.repeats, strict=True)
        clipped = [own for own, signal, at in found if signal == Signal.CLIP and at[0] == NONE]
        return is_among(rows, np.sort(np.concatenate([rows[:0], *clipped])))

    def restates(self, junctions: Junctions) -> Flags:
        """Which of these are other alignments of a repeat's allele: small, and touching it."""
        ends = np.stack([junctions.x, junctions.y])
        in_changed = overlaps(
            self.changed,
            junctions.contig_x,
            ends.min(axis=0) - REPEAT_MARGIN,
            ends.max(axis=0) + REPEAT_MARGIN,
        )
        restates: Flags = junctions.is_linear & (np.abs(junctions.size) <= NEAR // 2) & in_changed
        return restates


@dataclass(frozen=True)
class Assembler:
    search: RepeatSearch
    contig: int
    differences: Differences
    hidden_splits: bool

    @property
    def pileup(self) -> Pileup:
        return self.search.pileup

    def find(self, repeats: Integers) -> Assemblies:
        found = self.differences.found
        if not self.hidden_splits:
            found = found[found[:, KIND] <= RIGHT_CLIP]
        edges = np.maximum.accumulate((repeats + np.array([-1, 1]) * REPEAT_MARGIN).ravel())
        in_repeat = np.searchsorted(edges, found[:, POSITION], side="right") % 2 == 1
        inside: dict[int, list[Cluster]] = {}
        outside: dict[int, list[Cluster]] = {}
        is_anchored = self.pileup.are_anchored(self.differences.rows)
        for cluster in clusters_of(found, in_repeat, is_anchored):
            number, is_inside = divmod(int(edges.searchsorted(cluster.position, "right")), 2)
            group, key = (inside, number) if is_inside else (outside, cluster.position // NEAR)
            group.setdefault(key, []).append(cluster)
        groups = (*inside.values(), *outside.values())
        assemblies = Assemblies(passed_over=[c.position for g in groups for c in g[MAX_CLUSTERS:]])
        regions = [Region(self.contig, start, end) for start, end in repeats.tolist()]
        splits: dict[Region, list[Split]] = {region: [] for region in regions}
        for number, clusters in inside.items():
            splits[regions[number]] = self._splits_in(
                regions[number], clusters[:MAX_CLUSTERS], assemblies
            )
        evident = set(regions)
        for cluster in (each for group in outside.values() for each in group[:MAX_CLUSTERS]):
            if resolved := self._resolve(cluster, assemblies):
                split, rows = resolved
                if repeat := _repeat_of(split.join, splits, self._is_firm(rows)):
                    splits.setdefault(repeat, []).append(split)
                else:
                    is_clip = cluster.kind <= RIGHT_CLIP
                    assemblies.add(
                        split.join, rows, Signal.CLIP if is_clip else Signal.HIDDEN_SPLIT
                    )
        for region, suggested in splits.items():
            whole = _widened(region, suggested, self.search.genome)
            self._choose(whole, suggested, assemblies, is_evident=region in evident)
            assemblies.searched.append(whole)
        assemblies.searched.sort()
        return assemblies

    def _resolve(self, cluster: Cluster, assemblies: Assemblies) -> tuple[Split, Integers] | None:
        """The junction that a cluster outside any repeat crosses, and its records."""
        consensus, reads = consensus_of(cluster, self.differences)
        if len(reads) < MIN_CLIPPED:
            return None
        rows = self.differences.rows[reads]
        window = Segment(self.contig, cluster.position - NEAR, cluster.position + NEAR)
        splits = Realigner(self.search.genome, window).splits(consensus, self.search.min_size)
        # A consensus that runs through a second copy of a short gain is not clean.
        if (
            splits
            and splits[0].score >= MIN_SCORE
            and (splits[0].is_clean or self._is_copied(splits[0].join, rows))
        ):
            return splits[0], rows
        self._keep_flank(cluster, consensus, rows, assemblies)
        return None

    def _is_firm(self, rows: Integers) -> bool:
        return len(rows) >= _FIRM_SHARE * self.pileup.experiment.depth

    def _is_copied(self, join: Allele, rows: Integers) -> bool:
        return self._is_firm(rows) and REPEAT_MARGIN < join.x - join.y <= -join.size <= _MAX_UNIT

    def _keep_flank(
        self, cluster: Cluster, consensus: Consensus, rows: Integers, assemblies: Assemblies
    ) -> None:
        faces_right = cluster.kind == RIGHT_CLIP
        flank = ClippedFlank(self.contig, cluster.position, faces_right, consensus, rows)
        if cluster.kind <= RIGHT_CLIP and not flank.only_diverges(self.search.genome):
            assemblies.flanks.append(flank)

    def _choose(
        self, repeat: Region, splits: list[Split], assemblies: Assemblies, *, is_evident: bool
    ) -> None:
        batch = self.pileup.batch
        for choice in self.search.choose(repeat, splits):
            assemblies.changed.append(repeat)
            rows = self.pileup.around(repeat)
            rows = rows[is_among(batch.read_id[rows], np.sort(choice.read_ids))]
            # Each fragment is shown by the read that differs more from the reference.
            clips = batch.left_clip[rows] + batch.right_clip[rows]
            rows = rows[np.argsort(-clips - batch.edit_distance[rows], kind="stable")]
            rows = rows[np.unique(batch.read_id[rows], return_index=True)[1]]
            join = _as_insertion(choice.join, self.search.genome)
            within = repeat if is_evident or join.sd else None
            if len(rows) < MIN_CLIPPED or not choice.is_split:
                assemblies.add(join, rows, Signal.DEPTH, within)
                continue
            is_clipped = batch.left_clip[rows] + batch.right_clip[rows] > 0
            assemblies.add(join, rows[is_clipped], Signal.CLIP, within)
            assemblies.add(join, rows[~is_clipped], Signal.HIDDEN_SPLIT, within)

    def _splits_in(
        self, repeat: Region, clusters: list[Cluster], assemblies: Assemblies
    ) -> list[Split]:
        """What the repeat's clusters suggest, each by its consensus before and after extension."""
        target = Realigner(
            self.search.genome,
            Segment(self.contig, repeat.start - NEAR // 2, repeat.end + NEAR // 2),
        )
        here = self.search.genome.fetch(repeat)
        pools: tuple[Pool, Pool] | None = None
        is_used = np.zeros(len(self.differences.rows), bool)
        splits: list[Split] = []
        num_split = 0
        for cluster in clusters:
            if num_split == _MAX_SPLIT:
                break
            is_clip = cluster.kind <= RIGHT_CLIP
            if not is_clip and np.count_nonzero(~is_used[cluster.reads]) < MIN_HIDDEN:
                continue
            consensus, reads = consensus_of(cluster, self.differences)
            if len(reads) < (MIN_HIDDEN if cluster.kind == SUBSTITUTION else MIN_CLIPPED):
                continue
            own = self._suggestions(target, consensus)
            letters, anchor = consensus.letters.tobytes(), consensus.anchor
            tail = letters[anchor:] if cluster.kind == RIGHT_CLIP else letters[:anchor]
            if is_clip and is_foreign(tail, here):
                self._keep_flank(cluster, consensus, self.differences.rows[reads], assemblies)
            is_used[reads] |= bool(own) or cluster.kind == SUBSTITUTION
            splits += own
            is_split = bool(own) and own[0].score >= MIN_SCORE
            num_split += is_split
            if is_split and num_split <= _MAX_EXTENDED:
                pools = pools or self._pools(repeat)
                overlap = int(self.pileup.experiment.read_length) // 2
                longer = extended(consensus, pools[0], overlap, EXTENSION)
                splits += self._suggestions(
                    target, extended_left(longer, pools[1], overlap, EXTENSION)
                )
        return splits

    def _suggestions(self, target: Realigner, consensus: Consensus) -> list[Split]:
        splits = target.splits(consensus, self.search.min_size, _SPLITS_PER_CONSENSUS)
        least = max(MIN_HIDDEN_SCORE, splits[0].score - _RIVAL_MARGIN) if splits else 0
        return [split for split in splits if split.score >= least]

    def _pools(self, repeat: Region) -> tuple[Pool, Pool]:
        """The reads that could extend a consensus, forwards and backwards."""
        margin = int(self.pileup.experiment.read_length) + EXTENSION
        rows = self.pileup.near(repeat.start - margin, repeat.end + margin)
        rows = rows[:: 1 + len(rows) // (2 * MAX_FRAGMENTS)]
        pool = Pool.of(*self.pileup.reads(rows))
        return pool, pool.backwards()


def _repeat_of(join: Allele, repeats: Iterable[Region], is_firm: bool) -> Region | None:
    """The repeat that a junction changes. A short, firm gain makes one of its own place."""
    start, end = min(join.x, join.y), max(join.x, join.y)
    for repeat in repeats:
        shared = min(end, repeat.end + REPEAT_MARGIN) - max(start, repeat.start - REPEAT_MARGIN)
        if 2 * shared >= end - start:
            return repeat
    if not (is_firm and 0 < -join.size <= _MAX_UNIT) or join.y - join.x > REPEAT_MARGIN:
        return None
    return Region(join.contig_x, start - REPEAT_MARGIN, end + REPEAT_MARGIN)


def _widened(repeat: Region, splits: list[Split], genome: LocalReference) -> Region:
    """With all that repeats at the distance of the best duplication. A read in there is no anchor,
    though the array of a shorter unit may end before it."""
    best = max(splits, key=lambda split: split.score, default=None)
    if best is None or best.score < MIN_SCORE or not 0 < best.join.x - best.join.y <= _MAX_UNIT:
        return repeat
    contig, x, y = repeat.contig, best.join.x, best.join.y
    bases = genome.fetch(Region(contig, y - _MAX_UNIT, x + _MAX_UNIT))
    behind, ahead = self_match(bases, len(bases) - _MAX_UNIT, x - y)
    return Region(contig, min(repeat.start, y - behind), max(repeat.end, x + ahead))


def _as_insertion(allele: Allele, genome: LocalReference) -> Allele:
    """A duplication with much else between its copies, as the insertion that it is."""
    if not (allele.is_linear and 0 < allele.x - allele.y < _MOSTLY_COPY * len(allele.inserted)):
        return allele
    copy = genome.fetch(Region(allele.contig_x, allele.y, allele.x))
    return allele._replace(y=allele.x, inserted=allele.inserted + copy)
