"""The parts of the genome that a plot of reads shows, side by side."""

from collections.abc import Sequence

import numpy as np

from mbsv.plots.placing import Marks
from mbsv.plots.strip import Strip
from mbsv.tables import Contigs, Floats, Integers, Region, place_keys

MAX_OTHER_WINDOWS = 2
LONGEST_WINDOW = 40_000
"""A longer event is shown as its two ends, unless only depth shows it."""
_LEAST_FLANK = 600


def own_windows(
    regions: Sequence[Region], contigs: Contigs, *, is_whole: bool, reach: int, scale: int
) -> Strip:
    """`reach` is how far from a breakpoint a read may lie and yet bear on it."""
    places = [
        place
        for contig, start, end in regions
        for place in (
            [Region(contig, start, end)]
            if end - start <= LONGEST_WINDOW or is_whole
            else [Region(contig, start, start), Region(contig, end, end)]
        )
    ]
    flank = scale * max(_LEAST_FLANK, reach, *((end - start) // 2 for _, start, end in places))
    return Strip(_merged([_window(contigs, place, flank) for place in places]), gap=flank // 12)


def with_other_places(strip: Strip, rivals: Marks, contigs: Contigs) -> Strip:
    """And windows on the places that hold most of the rival mappings."""
    windows, middle, flank = strip.regions, (rivals.start + rivals.end) // 2, 6 * strip.gap
    for _ in range(MAX_OTHER_WINDOWS):
        is_shown = np.isin(rivals.value, rivals.value[clipped(Strip(windows), rivals)[0]])
        if is_shown.all():
            break
        cell = place_keys(rivals.contig, middle // (2 * flank))
        cells, counts = np.unique(cell[~is_shown], return_counts=True)
        row = np.flatnonzero(~is_shown & (cell == cells[counts.argmax()]))[0]
        place = Region(int(rivals.contig[row]), int(middle[row]), int(middle[row]))
        windows = _merged([*windows, _window(contigs, place, flank)])
    return Strip(windows, strip.gap)


def clipped(strip: Strip, marks: Marks) -> tuple[Integers, Floats, Floats]:
    return strip.clip(marks.contig, marks.start, marks.end)


def _window(contigs: Contigs, place: Region, flank: int) -> Region:
    end = max(place.end + 1, min(place.end + flank, contigs.lengths[place.contig]))
    return Region(place.contig, max(0, place.start - flank), end)


def _merged(windows: Sequence[Region]) -> tuple[Region, ...]:
    """In the same order, with each joined to the first that it overlaps."""
    kept: list[Region] = []
    for contig, start, end in windows:
        for number, other in enumerate(kept):
            if contig == other.contig and start <= other.end and other.start <= end:
                kept[number] = Region(contig, min(start, other.start), max(end, other.end))
                break
        else:
            kept.append(Region(contig, start, end))
    return tuple(kept)
