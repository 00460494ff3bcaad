"""Regions as people type them and as BED files list them."""

import difflib
import logging
import re
from bisect import bisect
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mbsv.errors import InputError
from mbsv.io.contigs import other_spellings
from mbsv.io.files import PathName, as_names
from mbsv.io.text import Line, read_lines, whole_number
from mbsv.tables import Contigs, Flags, Junctions, Region, place_keys

logger = logging.getLogger(__name__)

_RANGE_MARK = re.compile(r"[-\u2010-\u2015\u2212]|\.\.")
_BED_SETTINGS = re.compile(r"(track|browser)(\s|$)", re.IGNORECASE)
_CONTIG_NAME = re.compile(r"[^\s,;:]+|HLA-\S+")
MAX_TITLE_LINES = 3
"""Lines of a BED file that may come before its first region: a title and column names."""


RegionTexts = PathName | Iterable[PathName] | None


class BedRow(NamedTuple):
    contig: str
    start: int
    end: int
    more: list[str]
    """Its further columns."""


def find_contig(name: str, contigs: Contigs) -> int | None:
    """The contig that a person means by `name`, with or without "chr" and in either case."""
    spellings = [name, *other_spellings(name)]
    for spelling in spellings:
        if spelling in contigs.index:
            return contigs.index[spelling]
    folded = {spelling.casefold() for spelling in spellings}
    matches = [number for number, known in enumerate(contigs.names) if known.casefold() in folded]
    return matches[0] if len(matches) == 1 else None


def parse_region(text: str, contigs: Contigs, around: int | None = None) -> Region:
    """A contig, `contig:start-end` counted from 1, or `contig:start`. The last means all from there
    on, or else so many bases `around` it."""
    text = text.strip().strip("\"'").strip()
    if (contig := find_contig(text, contigs)) is not None:
        return Region(contig, 0, contigs.lengths[contig])
    if ":" in text:
        name, _, limits = text.rpartition(":")
    else:
        name, *numbers = text.split() or [""]
        limits = "-".join(numbers)
    text = " ".join(text.split())
    name = name.strip().removeprefix("{").removesuffix("}")
    if (contig := find_contig(name, contigs)) is None:
        nearest = difflib.get_close_matches(name, contigs.names, n=1) or contigs.names[:1]
        raise InputError(f"Region {text!r} is on no contig of the reads. Try {nearest[0]!r}.")
    length = contigs.lengths[contig]
    first, last = [*_RANGE_MARK.split(limits, maxsplit=1), ""][:2]
    start, end = whole_number(first), whole_number(last) if last.strip() else length
    if start is None or end is None:
        raise InputError(f"Region {text!r} is unclear. Write it as {name}:10,000-20,000.")
    if start > length:
        raise InputError(f"Region {text!r} starts past its contig's {length:,} bases. Check it.")
    if end < max(start, 1):
        raise InputError(f"Region {text!r} ends before it starts. Put the smaller number first.")
    if around is not None and first == limits:
        start, end = start - around, start - 1 + around
    return Region(contig, max(start - 1, 0), min(end, length))


def names_bed(text: str) -> bool:
    return text.strip().lower().endswith((".bed", ".bed.gz"))


def as_stored(given: RegionTexts) -> str | tuple[str, ...] | None:
    texts = as_names(given)
    return texts if len(texts) > 1 else next(iter(texts), None)


def format_region(region: Region, contigs: Contigs) -> str:
    """The text that `parse_region` reads as `region`."""
    return f"{contigs.names[region.contig]}:{region.start + 1:,}-{region.end:,}"


def format_regions(regions: Sequence[Region], contigs: Contigs) -> str:
    """The first, for a sentence."""
    return format_region(regions[0], contigs) + f" with {len(regions) - 1:,} more" * (
        len(regions) > 1
    )


def read_bed(path: PathName, contigs: Contigs) -> list[Region]:
    """A BED file's regions in its own order, less those on contigs that the reads do not have."""
    regions = []
    numbers: dict[str, int | None] = {}
    for _, (name, start, end, _) in bed_rows(path, contigs):
        if name not in numbers:
            numbers[name] = find_contig(name, contigs)
        if (contig := numbers[name]) is not None and start < contigs.lengths[contig]:
            regions.append(Region(contig, start, min(end, contigs.lengths[contig])))
    report_unknown(path, numbers, contigs)
    return regions


def bed_rows(path: PathName, contigs: Contigs) -> Iterator[tuple[Line, BedRow]]:
    has_begun, titles = False, list[Line]()
    for line in read_lines(path):
        if line.is_filler:
            continue
        if (row := _bed_row(line)) is None:
            if _BED_SETTINGS.match(line.text):
                continue
            is_title = (contig := find_contig(line.text.split()[0], contigs)) is None
            # Delly's lists name whole contigs so, and among them some that the reads may lack.
            if _CONTIG_NAME.fullmatch(line.text) and (has_begun or contig is not None):
                has_begun = True
                yield (
                    line,
                    BedRow(line.text, 0, 0 if contig is None else contigs.lengths[contig], []),
                )
                continue
            if has_begun or not is_title or len(titles) == MAX_TITLE_LINES:
                raise _not_bed(line)
            titles.append(line)
            continue
        if not 0 <= row.start <= row.end:
            raise line.error(f"{row.start} to {row.end} is no region. Give 0 <= start <= end.")
        has_begun = True
        yield line, row
    if titles and not has_begun:
        raise _not_bed(titles[-1])


def overlaps(
    regions: Iterable[Region], contig: ArrayLike, start: ArrayLike, end: ArrayLike
) -> Flags:
    """Whether each interval shares a base with any of `regions`. An empty one counts as a base."""
    table = np.array(sorted(r for r in regions if r.end > r.start), np.int64).reshape(-1, 3)
    first = place_keys(contig, start)
    last = np.maximum(place_keys(contig, end), first + 1)
    reach = np.maximum.accumulate(np.append(-1, place_keys(table[:, 0], table[:, 2])))
    found: Flags = reach[np.searchsorted(place_keys(table[:, 0], table[:, 1]), last)] > first
    return found


def by_contig(regions: Iterable[Region]) -> dict[int, list[Region]]:
    grouped: dict[int, list[Region]] = {}
    for region in regions:
        grouped.setdefault(region.contig, []).append(region)
    return grouped


def ends_in(junctions: Junctions, regions: Sequence[Region]) -> Flags:
    """Whether either end of each junction lies in any of `regions`."""
    at_x = overlaps(regions, junctions.contig_x, junctions.x, junctions.x + 1)
    return at_x | overlaps(regions, junctions.contig_y, junctions.y, junctions.y + 1)


def without(regions: Iterable[Region], holes: Iterable[Region]) -> Iterator[Region]:
    """What is left of each region. The holes must not overlap each other."""
    ordered = sorted(holes)
    for contig, start, end in regions:
        first, last = (bisect(ordered, (contig, at)) for at in (start, end))
        for hole in ordered[max(first - 1, 0) : last]:
            if hole.contig == contig:
                if start < hole.start:
                    yield Region(contig, start, hole.start)
                start = max(start, hole.end)
        if start < end:
            yield Region(contig, start, end)


def _bed_row(line: Line) -> BedRow | None:
    for fields in _splits(line.uncommented):
        if len(fields) >= 3:
            name, first, last, *more = (field.strip().strip('"') for field in fields)
            start, end = whole_number(first), whole_number(last)
            if start is not None and end is not None:
                return BedRow(name, start, end, more)
    return None


def _splits(line: Line) -> Iterator[list[str]]:
    """Commas come last, since they may group a number's digits."""
    yield line.fields()
    yield line.text.split()
    yield from map(line.fields, ";,")


def _not_bed(line: Line) -> InputError:
    return line.error(f"{line.text[:60]!r} is not BED. Give a contig, a start and an end.")


def report_unknown(path: PathName, numbers: dict[str, int | None], contigs: Contigs) -> None:
    unknown = [name for name, number in numbers.items() if number is None]
    if not numbers:
        logger.warning("%s lists no regions.", path)
    elif len(unknown) == len(numbers):
        raise InputError(
            f"{path} names no contig of the reads: it has {unknown[0]!r} and they have "
            f"{contigs.names[0]!r}. Use a file made for their reference."
        )
    elif unknown:
        logger.warning(
            "%s names %d contigs that the reads do not have, such as %r.",
            *(path, len(unknown), unknown[0]),
        )
