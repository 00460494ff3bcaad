"""Which regions to read, and in what pieces."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence

from mbsv.library.library import Library
from mbsv.library.linked.visibility import VISIBILITY_BIN
from mbsv.tables import Region

_FETCH_LENGTH = 500_000
_RUN_LENGTH = 5_000_000


def parts(regions: Sequence[Region]) -> list[Region]:
    """The regions in pieces that are small enough to fetch, and that start where bins do."""
    return [
        Region(contig, at, min(at + _FETCH_LENGTH, end))
        for contig, start, end in regions
        for at in range(start - start % VISIBILITY_BIN, end, _FETCH_LENGTH)
    ]


def windows(library: Library, regions: Sequence[Region], flank: int) -> list[Region]:
    """The regions with a flank on each side, inside their contigs, merged and in order."""
    merged: list[Region] = []
    for contig, start, end in sorted(regions):
        window = Region(
            contig, max(start - flank, 0), min(end + flank, library.contigs.lengths[contig])
        )
        if (
            merged
            and merged[-1].contig == contig
            and window.start < merged[-1].end + VISIBILITY_BIN
        ):
            merged[-1] = merged[-1]._replace(end=max(merged[-1].end, window.end))
        else:
            merged.append(window)
    return merged


def tile_runs(tiles: Sequence[Region]) -> Iterator[Region]:
    """Runs of adjoining tiles, long enough that few molecules cross from one to the next."""
    run = None
    for tile in tiles:
        adjoins = run and (run.contig, run.end) == (tile.contig, tile.start)
        if run and adjoins and tile.end - run.start <= _RUN_LENGTH:
            run = run._replace(end=tile.end)
            continue
        if run:
            yield run
        run = tile
    if run:
        yield run


def tiles_on(libraries: Sequence[Library], contig: int) -> list[tuple[int, Region]]:
    """The contig's tiles in each library, with that library's place in the list."""
    tasks = []
    for number, library in enumerate(libraries):
        first, end = (bisect_left(library.tiles, Region(at, 0, 0)) for at in (contig, contig + 1))
        tasks += [(number, tile) for tile in library.tiles[first:end]]
    return tasks
