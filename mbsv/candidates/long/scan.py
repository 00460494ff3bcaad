"""The first pass over long reads, in which a tile refines and scores its own alleles.

Most seeds of the whole genome are those that one tile proposes by itself, and so need no second
reading. The tile's own are never used but to save that reading, so they change no result.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.discover import seeds_of
from mbsv.candidates.long.refine import refine_in
from mbsv.clustering.diagram import cluster
from mbsv.library.library import Library
from mbsv.likelihoods.long.keys import own_read_ids
from mbsv.likelihoods.long.visits import LociToRead, Reading
from mbsv.signatures.long.scan import evidence_of
from mbsv.signatures.long.tiles import TileReads, TileScan
from mbsv.tables import Design, Evidence, RefinedLoci, Region
from mbsv.workers import Workers


class ScannedTile(NamedTuple):
    scan: TileScan
    refined: RefinedLoci | None


def scan_tiles(
    library: Library, workers: Workers, tiles: Sequence[Region], min_size: int, _hidden_splits: bool
) -> dict[Region, ScannedTile]:
    label = f"Scanning {library.experiment.label}"
    scans = workers.map(partial(_scan_tile, library, min_size), tiles, label)
    return dict(zip(tiles, scans, strict=True))


def gather(
    library: Library, _workers: Workers, min_size: int, tiles: Iterable[ScannedTile]
) -> Evidence:
    refined = list[RefinedLoci]()

    def scans() -> Iterable[TileScan]:
        for each in tiles:
            refined.extend(filter(None, [each.refined]))
            yield each.scan

    return replace(evidence_of(library, min_size, scans()), refined=refined)


def _scan_tile(library: Library, min_size: int, tile: Region) -> ScannedTile:
    experiment = library.experiment
    # Other libraries' reads would change most seeds, and an assembly's contigs cross many tiles.
    is_alone = len(library.experiments) == 1 and experiment.design != Design.ASSEMBLY
    refines = is_alone and experiment.platform.is_long
    reads = TileReads(library, min_size, tile, with_earlier=refines)
    own = reads.starting_in(tile)
    if not refines or not len(own.aligned.reads):
        return ScannedTile(own, None)
    earlier = reads.starting_in(Region(tile.contig, 0, tile.start))
    evidence = evidence_of(library, min_size, [earlier, own])
    evidence = _inside(evidence, tile)
    seeds = seeds_of(
        evidence, cluster(evidence, warn=False), library.reference, Workers(), Counter()
    )
    to_read = LociToRead.of(library, seeds, own_read_ids(evidence, library))
    reading = Reading([tile], reads.cigars)
    visits = reading.held(to_read.visits())
    return ScannedTile(own, refine_in(library, to_read, [(visits, reading)]))


def _inside(evidence: Evidence, tile: Region) -> Evidence:
    """Only the signatures with both ends in the tile."""
    junction = evidence.signatures.junction
    is_inside = (junction.contig_x == tile.contig) & (junction.contig_y == tile.contig)
    is_inside &= np.minimum(junction.x, junction.y) >= tile.start
    is_inside &= np.maximum(junction.x, junction.y) < tile.end
    return evidence.with_signatures(is_inside)
