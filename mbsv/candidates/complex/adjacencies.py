"""The calls that may be junctions of a rearrangement."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.complex.sources import find_sources
from mbsv.candidates.describe import variant_sizes
from mbsv.genome.tandem_repeats import find_repeats
from mbsv.io.reference import Reference
from mbsv.likelihoods.complex.cuts import MIN_BLOCK
from mbsv.sequence.chaining import Diagonal
from mbsv.signatures.limits import END_SLACK
from mbsv.tables import (
    NONE,
    Allele,
    Alleles,
    Evidence,
    Flags,
    Integers,
    Loci,
    Orientation,
    Region,
    VariantType,
    allele_rows,
    place_keys,
)
from mbsv.workers import Workers

MAX_FILLED_SPAN = 20_000
"""What lies between the ends of a longer adjacency has nothing to do with it."""
MAX_UNCERTAINTY = 2000
"""A call that is placed more loosely cannot cut a block."""
MIN_SIGNATURES, SOLID_SIGNATURES = 2, 3
SOLID_SHARE = 0.15
"""Of the expected support. A junction with this much is real, even if its call is doubtful."""
ODD_REACH, ODD_SHARE = 600, 0.3
"""This share of a call's support in other signatures near its ends makes it suspect."""
PLAIN_SHARE = 0.25
"""Of long reads' expected support. With less, the aligner may have garbled something larger."""
LEAST_UNIQUE = 150
"""Shorter calls that lie loosely are taken to be in a tandem repeat, without a look."""
REPEAT_FLANK = 200
REPEATS_PER_TASK = 400


class Adjacency(NamedTuple):
    """A likely candidate, as far as structures go."""

    allele: Allele
    row: int
    locus: int
    ploidy: int
    is_likely: bool
    is_solid: bool
    is_plain: bool
    """Whether it would be a whole deletion, duplication or inversion if it stood alone."""
    source: tuple[Diagonal, ...]
    """The neighbouring pieces that its inserted bases copy."""

    @property
    def size(self) -> int:
        return abs(self.allele.size if self.allele.is_linear else self.allele.y - self.allele.x)

    @property
    def breakpoints(self) -> list[int]:
        return [self.allele.x, self.allele.y, *(end for piece in self.source for end in piece.span)]

    @property
    def extent(self) -> tuple[int, int]:
        return min(self.breakpoints), max(self.breakpoints)

    @property
    def is_long(self) -> bool:
        return self.extent[1] - self.extent[0] > MAX_FILLED_SPAN

    def reach(self, margin: int) -> list[tuple[int, int]]:
        """The intervals that it concerns, widened by `margin`."""
        intervals = [(end, end) for end in self.breakpoints] if self.is_long else [self.extent]
        return [(low - margin, high + margin) for low, high in intervals]


def find_adjacencies(
    allele: Alleles,
    is_likely: Flags,
    loci: Loci,
    evidence: Evidence,
    reference: Reference | None,
    workers: Workers,
) -> tuple[list[Adjacency], Integers]:
    """The adjacencies; and the row, contig, start and end of the places that calls explain.

    Changes in the length of a tandem repeat and insertions of foreign bases rearrange no block, so
    they are no adjacencies, but they too explain the broken reads at their places.
    """
    junction, uncertainty = allele.junction, _uncertainties(allele)
    support, sizes = allele.signatures.lengths, variant_sizes(junction)
    expected = sum(each.expected_support for each in evidence.experiments)
    is_supported = support >= max(SOLID_SIGNATURES, SOLID_SHARE * expected)
    is_eligible = is_supported | (
        (is_likely | (support >= MIN_SIGNATURES)) & (sizes <= MAX_FILLED_SPAN)
    )
    is_eligible &= (junction.contig_x == junction.contig_y) & ~junction.is_open
    is_eligible &= uncertainty <= MAX_UNCERTAINTY
    in_repeat = _in_tandem_repeat(allele, is_eligible & (sizes >= LEAST_UNIQUE), reference, workers)
    is_eligible &= ~in_repeat

    noise = max(each.error_rate for each in evidence.experiments) / np.maximum(support, 1)
    sources = find_sources(junction, np.flatnonzero(is_eligible), noise, reference, workers)
    is_unsourced = allele.type == VariantType.INS
    is_unsourced[list(sources)] = False
    # The reads' gaps are spread over more than the change itself, with no repeat to explain it.
    is_garbled = np.diff(allele.repeat)[:, 0] > abs(junction.y - junction.x) + 2 * END_SLACK
    is_clean = _is_clean(allele, is_likely, evidence, in_repeat) & ~is_garbled
    is_foreign = is_eligible & is_unsourced & is_clean
    is_eligible &= ~is_unsourced | (~is_clean & (junction.inserted.lengths > 0))
    is_solid = (is_supported | is_likely) & (~is_unsourced | is_garbled)

    rows = np.flatnonzero(is_eligible)
    adjacencies = []
    for row, each in zip(rows.tolist(), allele_rows(allele.take(rows)), strict=True):
        call = Adjacency(
            allele=each._replace(slack=int(uncertainty[row])),
            row=int(allele.row[row]),
            locus=int(allele.locus[row]),
            ploidy=int(loci.ploidy[allele.locus[row]]),
            is_likely=bool(is_likely[row]),
            is_solid=bool(is_solid[row]),
            is_plain=False,
            source=tuple(sources.get(row, ())),
        )
        orientations = evidence.signatures.junction.orientation[allele.signatures[row]]
        adjacencies.append(call._replace(is_plain=is_clean[row] and _is_whole(call, orientations)))
    intervals = np.where(in_repeat[:, None], allele.repeat, junction.x[:, None])
    inert = np.column_stack([allele.row, junction.contig_x, intervals])
    local = [call for call in adjacencies if call.is_solid and not call.is_long]
    ends = [
        (call.row, call.allele.contig_x, end, end) for call in local for end in call.breakpoints
    ]
    return adjacencies, np.vstack([inert[in_repeat | is_foreign], *ends])


def _uncertainties(allele: Alleles) -> Integers:
    widths = np.maximum(np.ptp(allele.x_range, axis=1), np.ptp(allele.y_range, axis=1))
    return np.asarray((widths - allele.homology).clip(0))


def _in_tandem_repeat(
    allele: Alleles, is_checked: Flags, reference: Reference | None, workers: Workers
) -> Flags:
    """An aligner also scatters gaps over a block that it misplaces, so the bases decide."""
    in_repeat: Flags = (allele.repeat[:, 0] != NONE) & allele.junction.is_linear
    if reference is not None:
        rows = np.flatnonzero(in_repeat & is_checked).tolist()
        check = partial(_change_repeats, allele, reference)
        in_repeat[rows] = workers.map_in_parts(check, rows, REPEATS_PER_TASK, "Checking repeats")
    return in_repeat


def _change_repeats(alleles: Alleles, reference: Reference, rows: Sequence[int]) -> list[bool]:
    junction, verdicts = alleles.junction, []
    for row in rows:
        contig, ends = junction.contig_x.item(row), sorted((junction.x[row], junction.y[row]))
        # Inserted bases may be too noisy to show their period, so the reference is checked first.
        place = Region(contig, *alleles.repeat[row].tolist())
        verdicts.append(
            (alleles.type[row] == VariantType.INS and _is_repetitive(reference, place))
            or _is_repetitive(reference, Region(contig, *ends), junction.inserted[row].tobytes())
        )
    return verdicts


def _is_repetitive(reference: Reference, region: Region, inserted: bytes = b"") -> bool:
    """Whether a tandem repeat covers half of an interval and the bases inserted before it.

    Errors in inserted bases break their repeat into parts, which then count together.
    """
    contig, start, end = region
    bases = reference.fetch(Region(contig, start - REPEAT_FLANK, end + REPEAT_FLANK))
    repeats = find_repeats(bases[:REPEAT_FLANK] + inserted + bases[REPEAT_FLANK:]) - REPEAT_FLANK
    length = len(inserted) + end - start
    covered = np.diff(repeats.clip(0, length))
    return bool(2 * (covered.sum() if inserted else covered.max(initial=0)) >= length)


def _is_clean(allele: Alleles, is_likely: Flags, evidence: Evidence, in_repeat: Flags) -> Flags:
    """Calls with no sign that an aligner has forced long reads through a rearrangement."""
    junction, signatures = allele.junction, evidence.signatures.junction
    is_long = np.array([not each.platform.is_short for each in evidence.experiments])
    expected = is_long @ [each.expected_support for each in evidence.experiments]
    is_loose = is_long[evidence.signature_experiment] & (variant_sizes(signatures) >= LEAST_UNIQUE)
    is_loose &= evidence.in_best_mapping
    is_loose[allele.signatures.take(is_likely | in_repeat).values] = False
    ends = np.sort([place_keys(junction.contig_x, end) for end in (junction.x, junction.y)], axis=0)
    loose = np.sort(place_keys(signatures.contig_x[is_loose], signatures.x[is_loose]))
    first, last = np.searchsorted(loose, ends - ODD_REACH), np.searchsorted(loose, ends + ODD_REACH)
    num_loose = last[0] - first[0] + last[1] - np.maximum(first[1], last[0])
    hides_block = signatures.num_inserted[allele.signatures.values] >= 2 * MIN_BLOCK
    num_hiding = np.bincount(allele.signatures.owners, hides_block, len(allele))
    num_odd = num_loose + num_hiding * np.isin(allele.type, (VariantType.DEL, VariantType.INV))
    support = allele.signatures.lengths
    is_odd = num_odd >= np.maximum(SOLID_SIGNATURES, ODD_SHARE * support)
    return np.asarray(is_likely & (support >= PLAIN_SHARE * expected) & ~is_odd)


def _is_whole(call: Adjacency, orientations: Integers) -> bool:
    """An inversion needs both of its junctions, and an insertion must copy the bases around it."""
    if call.allele.type == VariantType.INV:
        return Orientation.LEFT_LEFT in orientations and Orientation.RIGHT_RIGHT in orientations
    if call.allele.type == VariantType.INS:
        is_forward = not any(piece.is_inverted for piece in call.source)
        low, high = call.extent
        return is_forward and 0 < len(call.source) <= 2 and abs(high - low - call.size) <= END_SLACK
    return call.allele.type != VariantType.BND and not call.source
