"""Which regions to read, and in what pieces."""

from bisect import bisect_left
from collections.abc import Sequence

from mbsv.genome.intervals import merge_regions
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
    padded = (
        Region(contig, max(start - flank, 0), min(end + flank, library.contigs.lengths[contig]))
        for contig, start, end in regions
    )
    return merge_regions(padded, VISIBILITY_BIN - 1)


def tile_runs(tiles: Sequence[Region]) -> list[Region]:
    """Runs of adjoining tiles, long enough that few molecules cross from one to the next."""
    runs = list(tiles[:1])
    for tile in tiles[1:]:
        contig, start, end = runs[-1]
        if (contig, end) == (tile.contig, tile.start) and tile.end - start <= _RUN_LENGTH:
            runs[-1] = Region(contig, start, tile.end)
        else:
            runs.append(tile)
    return runs


def tiles_on(libraries: Sequence[Library], contig: int) -> list[tuple[int, Region]]:
    """The contig's tiles in each library, with that library's place in the list."""
    tasks = []
    for number, library in enumerate(libraries):
        first, end = (bisect_left(library.tiles, Region(at, 0, 0)) for at in (contig, contig + 1))
        tasks += [(number, tile) for tile in library.tiles[first:end]]
    return tasks
