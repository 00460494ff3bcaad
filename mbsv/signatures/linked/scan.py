"""The first pass: molecules that cross a junction, and changes in coverage, as multi-reads."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mbsv.clustering.trapezoids import RANGE_IN_SD, canonical, diagonal_sign
from mbsv.depth.barcodes import CopyChange, CoverageModel
from mbsv.library.library import Library
from mbsv.library.linked.molecules import MoleculeModel
from mbsv.library.linked.reads import LinkedRegions
from mbsv.library.linked.tiling import tile_runs, windows
from mbsv.signatures.linked import coverage
from mbsv.signatures.linked.ends import MoleculeEnds, PiledEnds, piled_ends
from mbsv.signatures.linked.overlap import JunctionSide, SharedJunction, shared_junctions
from mbsv.tables import (
    CONTIG_STRIDE,
    BarcodeCoverage,
    Evidence,
    Integers,
    Junctions,
    Mappings,
    MultiReads,
    Ragged,
    Region,
    Segments,
    Signal,
    Signatures,
    Texts,
    Trapezoids,
    place_keys,
)
from mbsv.workers import Workers

MIN_SD = 100
"""A molecule never places a junction better than the length of a read."""

_MARGIN = 100_000
"""Read on each side of a task, so that molecules do not seem to end with it."""


class _Found(NamedTuple):
    piled: PiledEnds
    coverage: BarcodeCoverage
    num_barcodes: int


def scan_tiles(
    library: Library,
    workers: Workers,
    tiles: Sequence[Region],
    _min_size: int,
    _hidden_splits: bool,
) -> dict[Region, _Found]:
    model, runs = MoleculeModel.of(library.experiment), list(tile_runs(tiles))
    scans = workers.map(partial(_scan_task, library, model), runs, "Linking molecules")
    return dict(zip(runs, scans, strict=True))


def gather(library: Library, _workers: Workers, min_size: int, scans: Iterable[_Found]) -> Evidence:
    model, found = MoleculeModel.of(library.experiment), list(scans)
    track = BarcodeCoverage.concatenate([part.coverage for part in found])
    piled = PiledEnds.concatenate([part.piled for part in found])
    diversity = max([1, *(part.num_barcodes for part in found)])
    junctions, num_dropped = shared_junctions(piled, model, diversity)
    joins = [_molecules(library, each) for each in junctions]
    known = Junctions.concatenate([part.signatures.junction.take(slice(1)) for part in joins])
    levels = CoverageModel(
        track, library.experiment, library.contigs.lengths, library.reference is not None
    )
    changes = [_change(library, each) for each in levels.changes() if not _is_among(each, known)]
    large = [
        part
        for part in joins + changes
        if abs(part.signatures.junction.size[0]) >= min_size
        or not part.signatures.junction.is_linear[0]
    ]
    tallies = {"pairs of places that share too few barcodes for a junction": num_dropped}
    return Evidence.concatenate([library.evidence(barcode_coverage=track, tallies=tallies), *large])


def _scan_task(library: Library, model: MoleculeModel, core: Region) -> _Found:
    linked = LinkedRegions.read(library, windows(library, [core], _MARGIN))
    return _Found(
        piled_ends(linked, model, *place_keys(core.contig, [core.start, core.end])),
        coverage.measure(linked, core, library.number),
        len(np.unique(linked.reads.barcode)),
    )


def _is_among(change: CopyChange, known: Junctions) -> bool:
    """Whether molecules have already placed a junction that accounts for most of it."""
    contig, start, end = change.region
    low, high = np.minimum(known.x, known.y), np.maximum(known.x, known.y)
    shared = np.minimum(high, end) - np.maximum(low, start)
    alike = known.is_linear & (known.contig_x == contig) & ((known.size < 0) == change.is_gain)
    return bool(np.any(alike & (2 * shared > np.maximum(high - low, end - start))))


def _molecules(library: Library, junction: SharedJunction) -> Evidence:
    """One multi-read for each molecule, with the two pieces of it as its segments."""
    sides = [side.molecules for side in junction]
    count = len(sides[0])
    reaches = [
        np.column_stack([np.minimum(ends.position, side.low), np.maximum(ends.position, side.high)])
        + np.array([-MIN_SD, MIN_SD])
        for side, ends in zip(junction, sides, strict=True)
    ]
    pieces = MoleculeEnds.concatenate(sides).take(np.arange(2 * count).reshape(2, -1).T.ravel())
    contig, start = np.divmod(np.minimum(pieces.position, pieces.far_position), CONTIG_STRIDE)
    length = np.abs(pieces.position - pieces.far_position)
    before = np.column_stack([np.zeros(count), length[::2]]).ravel()
    segments = Segments(
        mapping=np.arange(2 * count) // 2,
        contig=contig,
        start=start,
        end=start + length,
        reverse=np.tile([not junction.first.faces_right, junction.second.faces_right], count),
        read_start=before,
        read_end=before + length,
    )
    names = [
        f"molecule:{library.contigs.names[number]}:{first + 1}-{first + bases}"
        for number, first, bases in zip(contig[::2], start[::2], length[::2], strict=True)
    ]
    reads = MultiReads(
        name=Texts.of(names), read_id=sides[0].barcode, experiment=np.full(count, library.number)
    )
    return _evidence(library, reads, _pairs(library, junction, reaches, Signal.MOLECULE), segments)


def _change(library: Library, change: CopyChange) -> Evidence:
    """One multi-read that stands for the whole change."""
    contig, start, end = change.region
    sides = []
    for position, faces_right in ((start, not change.is_gain), (end, change.is_gain)):
        is_terminal = position in (0, library.contigs.lengths[contig])
        slack = (
            0
            if is_terminal
            else min(round(library.experiment.molecule_length), (end - start) // 2) // 2
        )
        middle = int(place_keys(contig, position))
        sides.append(
            JunctionSide(faces_right, middle, middle - slack, middle + slack, MoleculeEnds.empty())
        )
    reaches = [np.array([[side.low, side.high]]) for side in sides]
    name = f"coverage:{library.contigs.names[contig]}:{start + 1}-{end}"
    reads = MultiReads.from_rows([{"name": name, "experiment": library.number}])
    pairs = _pairs(library, SharedJunction(*sides), reaches, Signal.DEPTH)
    return _evidence(library, reads, pairs, Segments.empty())


def _pairs(
    library: Library, junction: SharedJunction, reaches: list[Integers], signal: Signal
) -> Signatures:
    """`reaches` holds, for each side, the least and greatest breakpoint of each pair."""
    ends: list[Any] = []
    ranges = []
    for side, reach in zip(junction, reaches, strict=True):
        contig = (side.position + CONTIG_STRIDE // 4) // CONTIG_STRIDE
        origin, length = int(place_keys(contig, 0)), library.contigs.lengths[contig]
        position = np.full(len(reach), np.clip(side.position - origin, 0, length))
        ends += [contig, position, side.faces_right]
        ranges.append(np.clip(reach - origin, 0, length))
    joined, swapped = canonical(*ends)
    x, y = ranges[::-1] if swapped[0] else ranges
    diagonal = y + np.sort(diagonal_sign(joined.orientation)[:, None] * x)
    sd = math.hypot(*(side.high - side.low for side in junction)) / RANGE_IN_SD
    return Signatures(
        multi_read=np.arange(len(joined)),
        signal=np.full(len(joined), signal),
        junction=joined.replace(sd=np.full(len(joined), max(sd, MIN_SD))),
        region=Trapezoids(
            contig_x=joined.contig_x,
            contig_y=joined.contig_y,
            orientation=joined.orientation,
            x_min=x[:, 0],
            x_max=x[:, 1],
            y_min=y[:, 0],
            y_max=y[:, 1],
            diagonal_min=diagonal[:, 0],
            diagonal_max=diagonal[:, 1],
        ),
    )


def _evidence(
    library: Library, reads: MultiReads, pairs: Signatures, segments: Segments
) -> Evidence:
    """Each multi-read has one mapping, with one pair. No base crosses it, so none can be wrong."""
    rows = np.arange(len(reads))
    mappings = Mappings(
        multi_read=rows,
        num_errors=np.zeros_like(rows),
        num_aligned=np.zeros_like(rows),
        signatures=Ragged(rows, np.arange(len(rows) + 1)),
    )
    return library.evidence(
        multi_reads=reads, mappings=mappings, signatures=pairs, segments=segments
    )
