"""The first pass over the reads of every library, within the bounds that the user set."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from mbsv.clustering.diagram import cluster
from mbsv.genome.chromosomes import alternate_edges
from mbsv.genome.intervals import merge_regions
from mbsv.genome.tandem_repeats import MAX_REPEAT
from mbsv.inputs import Sources
from mbsv.io.regions import ends_in, without
from mbsv.library.library import Library
from mbsv.library.linked.tiling import windows
from mbsv.library.pileup import reach
from mbsv.tables import DEPTH_BIN, Depth, Evidence, Flags, Integers, Junctions, Platform, Region
from mbsv.workers import Workers
from mbsv.workers.tuning import release_memory

_SHORT, _LINKED = "mbsv.candidates.assembly.scan", "mbsv.signatures.linked.scan"
_SCANNERS: dict[Platform, tuple[str, ...]] = {
    **{each: (_SHORT if each.is_short else "mbsv.candidates.long.scan",) for each in Platform},
    Platform.LINKED: (_SHORT, _LINKED),
}
"""Modules with `scan_tiles`, `gather` and perhaps `missing_reads`. Each is imported when a library
needs it, which keeps start-up short."""
_LEAST_SKIPPED = 5000
_LONGEST_INSIDE = 1_000_000
"""Of a longer deletion or duplication that leaves a region, only the ends are scanned."""


@dataclass
class _Scan:
    """One module's pass over one library, which can be extended."""

    module_name: str
    library: Library
    min_size: int
    hidden_splits: bool
    results: dict[Region, Any] = field(default_factory=dict)

    @property
    def module(self) -> ModuleType:
        return import_module(self.module_name)

    def add_tiles(self, tiles: Sequence[Region], workers: Workers) -> None:
        if tiles:
            self.results |= self.module.scan_tiles(
                self.library, workers, tiles, self.min_size, self.hidden_splits
            )

    def extend(self, regions: Iterable[Region], read_ids: Integers, workers: Workers) -> None:
        """To every record that overlaps these regions, and the rest of these fragments."""
        self._add_starting(list(map(self.library.alignments.reaching_back, regions)), workers)
        if missing_reads := getattr(self.module, "missing_reads", None):
            starts = missing_reads(self.library, workers, self.results.values(), read_ids)
            self._add_starting(starts, workers)

    def _add_starting(self, regions: Sequence[Region], workers: Workers) -> None:
        left = without(windows(self.library, regions, 0), self.results)
        self.add_tiles(self.library.alignments.cut(left), workers)

    def gather(self, workers: Workers, is_last: bool = True) -> Evidence:
        """In the order of the genome. The last time, results are given up, to free their memory."""
        scans = map(self.results.pop if is_last else self.results.get, sorted(self.results))
        # A draft's checkpoint would later be reported as one of changed inputs.
        workers = workers if is_last else replace(workers, workdir=None)
        evidence: Evidence = self.module.gather(self.library, workers, self.min_size, scans)
        return evidence


def scan(sources: Sources, workers: Workers, min_size: int, hidden_splits: bool) -> Evidence:
    scans = [
        _Scan(name, library, min_size, hidden_splits)
        for library in sources.libraries
        for name in _SCANNERS[library.experiment.platform]
    ]
    if sources.regions:
        return _scan_regions(scans, sources, workers)
    parts, longest = [], _longest_fragment(sources)
    unread = _insides(sources, longest)
    for each in scans:
        # Barcodes' coverage has no way to be unknown.
        holes = () if each.module_name == _LINKED else unread
        each.add_tiles(list(without(each.library.tiles, holes)), workers)
        parts.append(each.gather(workers))
    # Reads that start in a hole would have covered the bases after it.
    skipped = (each._replace(end=each.end + longest) for each in unread)
    return replace(_joined(parts, sources), skipped=tuple(skipped))


def _longest_fragment(sources: Sources) -> int:
    experiments = sources.libraries[0].experiments
    lengths = (max((reach(e), e.molecule_length, *e.length_quantiles)) for e in experiments)
    return 2 * round(max(lengths))


def _insides(sources: Sources, margin: int) -> list[Region]:
    """The parts of the excluded regions from which no read reaches out, if worth skipping."""
    insides = []
    for contig, start, end in merge_regions(sources.excluded):
        length = sources.contigs.lengths[contig]
        start, end = start and start + margin, end if end == length else end - margin
        if end - start >= min(_LEAST_SKIPPED, length):
            insides.append(Region(contig, start, end))
    return insides


def _scan_regions(scans: list[_Scan], sources: Sources, workers: Workers) -> Evidence:
    """The regions, and the far ends of their junctions, which may turn out to be something else."""
    from mbsv.candidates.complex.grouping import LINK_DISTANCE

    library = sources.libraries[0]
    longest = max(max(reach(each), round(each.molecule_length)) for each in library.experiments)
    margin = LINK_DISTANCE + MAX_REPEAT + longest
    near, wanted = windows(library, sources.regions, margin), set(sources.regions)
    if sources.sites is not None:
        wanted |= _extents(sources.sites.allele.junction)
    scanned, read_ids = windows(library, list(wanted), margin), np.empty(0, np.uint64)
    # The region leads to its far ends, and the fragments found at those lead to their mates.
    for is_last in (False, False, True):
        for each in scans:
            each.extend(scanned, read_ids, workers)
        evidence = _joined([each.gather(workers, is_last) for each in scans], sources)
        if not is_last:
            followed = evidence.signatures.take(_are_worth_following(evidence, near))
            read_ids = np.unique(evidence.multi_reads.read_id[followed.multi_read])
            wanted |= _extents(followed.junction)
            scanned = windows(library, list(wanted), margin)
    return _within(evidence, scanned)


def _are_worth_following(evidence: Evidence, near: Sequence[Region]) -> Flags:
    """Chimeras lead anywhere, so a junction that leads far must be shown by two fragments."""
    signatures, members = evidence.signatures, cluster(evidence).component_signatures
    read_ids = evidence.multi_reads.read_id[signatures.multi_read]
    is_kept = _is_moderate(signatures.junction)
    is_shared = members.reduce(np.minimum, read_ids) < members.reduce(np.maximum, read_ids)
    is_kept[members.values] |= is_shared[members.owners]
    return is_kept & ends_in(signatures.junction, near)


def _is_moderate(junctions: Junctions) -> Flags:
    return junctions.is_linear & (abs(junctions.y - junctions.x) <= _LONGEST_INSIDE)


def _extents(junctions: Junctions) -> set[Region]:
    """Both ends of each, and the inside of a deletion or duplication, whose depth is evidence."""
    x, y = junctions.x, junctions.y
    other = np.where(_is_moderate(junctions), y, x)
    ends = (
        (junctions.contig_x, np.minimum(x, other), np.maximum(x, other)),
        (junctions.contig_y, y, y),
    )
    return set(map(Region._make, np.hstack(ends).T.tolist()))


def _joined(parts: Sequence[Evidence], sources: Sources) -> Evidence:
    """Without the mappings that break in an excluded region, or that only run off an ALT contig."""
    excluded = [*sources.excluded, *alternate_edges(sources.contigs)]
    release_memory()
    evidence = Evidence.concatenate(parts)
    return evidence.without_signatures(ends_in(evidence.signatures.junction, excluded))


def _within(evidence: Evidence, scanned: Sequence[Region]) -> Evidence:
    """The multi-reads that break there, with all of their rival mappings, and the depth there."""
    signatures, depth = evidence.signatures, evidence.depth
    is_kept = np.zeros(len(evidence.multi_reads), bool)
    is_kept[signatures.multi_read[ends_in(signatures.junction, scanned)]] = True
    # Depth's spread is learnt row by row, and a tile's row is incomplete at its ends.
    rows = [
        {
            "experiment": number,
            "contig": region.contig,
            "first_bin": region.start // DEPTH_BIN,
            "total": depth.window(number, region),
            "ambiguous": depth.window(number, region, ambiguous=True),
        }
        for number in range(len(evidence.experiments))
        for region in scanned
    ]
    evidence = evidence.keep_mappings(is_kept[evidence.mappings.multi_read])
    return replace(evidence, depth=Depth.from_rows(rows), scanned=tuple(scanned))
