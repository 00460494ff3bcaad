"""The calls that may be junctions of a rearrangement."""

from typing import NamedTuple

import numpy as np

from mbsv.evidence.repeats import find_repeats
from mbsv.io.reference import Reference
from mbsv.tables import NONE, Calls, Evidence, Flags, Integers, Orientation, Region, VariantType
from mbsv.variants.describe import variant_sizes
from mbsv.variants.structures.cuts import MIN_BLOCK
from mbsv.variants.structures.dots import Piece
from mbsv.variants.structures.sources import find_sources
from mbsv.workers import Workers

MAX_FILLED_SPAN = 20_000
"""What lies between the ends of a longer adjacency has nothing to do with it."""
MAX_UNCERTAINTY = 2000
"""A call that is placed more loosely cannot cut a block."""
SNAP = 100
"""Breakpoints this close to a call's, beyond its own uncertainty, are that call's."""
MIN_PAIRS, SOLID_PAIRS = 2, 3
SOLID_SHARE = 0.15
"""Of the expected support. A junction with this much is real, even if its call is doubtful."""
ODD_REACH, ODD_SHARE = 1000, 0.3
"""This share of a call's support in other pairs near its ends earns the reads a second look."""
PLAIN_SHARE = 0.25
"""Of long reads' expected support. With less, the aligner may have garbled something larger."""
LEAST_UNIQUE = 150
"""Shorter calls that lie loosely are taken to be in a tandem repeat, without a look."""
REPEAT_FLANK = 200


class Adjacency(NamedTuple):
    """A call, as far as structures go."""

    name: str
    type: VariantType
    contig: int
    x: int
    y: int
    size: int
    uncertainty: int
    row: int
    locus: int
    ploidy: int
    passes: bool
    is_solid: bool
    is_plain: bool
    """Whether it would be a whole deletion, duplication or inversion if it stood alone."""
    source: tuple[Piece, ...]
    """The neighbouring pieces that its inserted bases copy."""

    @property
    def breakpoints(self) -> list[int]:
        return [self.x, self.y, *(end for piece in self.source for end in piece.span)]

    @property
    def extent(self) -> tuple[int, int]:
        return min(self.breakpoints), max(self.breakpoints)

    @property
    def is_long(self) -> bool:
        return self.extent[1] - self.extent[0] > MAX_FILLED_SPAN

    def reach(self, margin: int) -> list[tuple[int, int]]:
        """The stretches that it concerns, widened by `margin`."""
        stretches = [(end, end) for end in self.breakpoints] if self.is_long else [self.extent]
        return [(low - margin, high + margin) for low, high in stretches]


def sort_calls(
    calls: Calls, evidence: Evidence, reference: Reference | None, workers: Workers
) -> tuple[list[Adjacency], Integers]:
    """The adjacencies; and the row, contig, start and end of the places that calls lay claim to.

    Changes in the length of a tandem repeat and insertions of foreign bases rearrange no block, so
    they are no adjacencies, but they too explain the broken reads at their places.
    """
    allele, junction, passes = calls.allele, calls.allele.junction, calls.passes
    support, sizes = allele.pairs.lengths, variant_sizes(junction)
    widths = np.maximum(np.ptp(allele.x_range, axis=1), np.ptp(allele.y_range, axis=1))
    uncertainty = (widths - allele.homology).clip(0)
    is_eligible = (junction.contig_x == junction.contig_y) & (passes | (support >= MIN_PAIRS))
    is_eligible &= ~junction.is_open & (uncertainty <= MAX_UNCERTAINTY)
    in_repeat = _in_tandem_repeat(calls, is_eligible & (sizes >= LEAST_UNIQUE), reference)
    rows = np.flatnonzero(is_eligible & ~in_repeat)
    noise = max(each.error_rate for each in evidence.experiments) / np.maximum(support, 1)
    sources = find_sources(junction, rows, noise, reference, workers)

    expected = sum(each.expected_support for each in evidence.experiments)
    is_supported = support >= max(SOLID_PAIRS, SOLID_SHARE * expected)
    is_solid = is_supported | (passes & (sizes <= MAX_FILLED_SPAN))
    # The reads' gaps are strewn over more than the change itself, with no repeat to excuse it.
    is_garbled = np.diff(allele.repeat)[:, 0] > abs(junction.y - junction.x) + 2 * SNAP
    is_clean = _is_clean(calls, evidence, in_repeat) & ~is_garbled
    columns = np.column_stack([junction.contig_x, junction.x, junction.y, sizes, uncertainty])
    adjacencies, is_foreign = [], np.zeros(len(calls), bool)
    for row in rows[is_solid[rows] | (sizes[rows] <= MAX_FILLED_SPAN)].tolist():
        kind, source = VariantType(allele.type[row]), tuple(sources.get(row, ()))
        if kind == VariantType.INS and not source and is_clean[row]:
            is_foreign[row] = True
        elif kind != VariantType.INS or source or len(junction.inserted[row]):
            call = Adjacency(
                calls.name.text(row),
                kind,
                *columns[row].tolist(),
                row=row,
                locus=int(allele.locus[row]),
                ploidy=int(calls.ploidy[row]),
                passes=bool(passes[row]),
                is_solid=bool(is_solid[row])
                and bool(kind != VariantType.INS or source or is_garbled[row]),
                is_plain=bool(is_clean[row]),
                source=source,
            )
            adjacencies.append(
                call._replace(is_plain=call.is_plain and _is_whole(call, calls, evidence))
            )
    stretches = np.where(in_repeat[:, None], allele.repeat, junction.x[:, None])
    inert = np.column_stack([np.arange(len(calls)), junction.contig_x, stretches])
    local = [call for call in adjacencies if call.is_solid and not call.is_long]
    claims = [(call.row, call.contig, end, end) for call in local for end in call.breakpoints]
    return adjacencies, np.vstack(
        [inert[in_repeat | is_foreign], np.reshape(claims, (-1, 4))]
    ).astype(int)


def _in_tandem_repeat(calls: Calls, is_checked: Flags, reference: Reference | None) -> Flags:
    """An aligner also scatters gaps over a block that it misplaces, so the bases decide."""
    junction = calls.allele.junction
    in_repeat: Flags = (calls.allele.repeat[:, 0] != NONE) & junction.is_linear
    if reference is None:
        return in_repeat
    for row in np.flatnonzero(in_repeat & is_checked):
        contig, ends = int(junction.contig_x[row]), sorted((junction.x[row], junction.y[row]))
        window = Region(contig, *calls.allele.repeat[row])
        inserted = junction.inserted[row].tobytes()
        # Inserted bases may be too noisy to show their period, and then the place must tell.
        is_insertion = calls.allele.type[row] == VariantType.INS
        in_repeat[row] = (is_insertion and _is_repetitive(reference, window)) or _is_repetitive(
            reference, Region(contig, *ends), inserted
        )
    return in_repeat


def _is_repetitive(reference: Reference, region: Region, inserted: bytes = b"") -> bool:
    """Whether tandem repeats cover half of a stretch and the bases inserted before it."""
    contig, start, end = region
    bases = reference.fetch(Region(contig, start - REPEAT_FLANK, end + REPEAT_FLANK))
    repeats = find_repeats(bases[:REPEAT_FLANK] + inserted + bases[REPEAT_FLANK:]) - REPEAT_FLANK
    length = len(inserted) + end - start
    return bool(2 * np.diff(repeats.clip(0, length)).sum() >= length)


def _is_clean(calls: Calls, evidence: Evidence, in_repeat: Flags) -> Flags:
    """Calls with no sign that an aligner has forced long reads through a rearrangement."""
    allele, junction, pairs = calls.allele, calls.allele.junction, evidence.pairs.junction
    is_long = np.array([not each.platform.is_short for each in evidence.experiments])
    expected = is_long @ [each.expected_support for each in evidence.experiments]
    is_loose = is_long[evidence.pair_experiment] & (variant_sizes(pairs) >= LEAST_UNIQUE)
    is_loose[allele.pairs.take(calls.passes | in_repeat).values] = False
    ends = np.sort([_keys(junction.contig_x, end) for end in (junction.x, junction.y)], axis=0)
    loose = np.sort(_keys(pairs.contig_x[is_loose], pairs.x[is_loose]))
    first, last = np.searchsorted(loose, ends - ODD_REACH), np.searchsorted(loose, ends + ODD_REACH)
    num_loose = last[0] - first[0] + last[1] - np.maximum(first[1], last[0])
    hides_block = pairs.num_inserted[allele.pairs.values] >= 2 * MIN_BLOCK
    num_hiding = np.bincount(allele.pairs.owners, hides_block, len(calls))
    num_odd = num_loose + num_hiding * np.isin(allele.type, (VariantType.DEL, VariantType.INV))
    support = allele.pairs.lengths
    is_odd = num_odd >= np.maximum(SOLID_PAIRS, ODD_SHARE * support)
    return np.asarray(calls.passes & (support >= PLAIN_SHARE * expected) & ~is_odd)


def _keys(contigs: Integers, positions: Integers) -> Integers:
    return (contigs.astype(np.int64) << 40) + positions


def _is_whole(call: Adjacency, calls: Calls, evidence: Evidence) -> bool:
    """An inversion needs both of its junctions, and an insertion must copy the bases around it."""
    if call.type == VariantType.INV:
        orientations = evidence.pairs.junction.orientation[calls.allele.pairs[call.row]]
        return Orientation.LEFT_LEFT in orientations and Orientation.RIGHT_RIGHT in orientations
    if call.type == VariantType.INS:
        is_forward = not any(piece.is_inverted for piece in call.source)
        low, high = call.extent
        return is_forward and 0 < len(call.source) <= 2 and abs(high - low - call.size) <= SNAP
    return call.type != VariantType.BND and not call.source
