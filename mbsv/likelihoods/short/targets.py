"""For one locus: where to look, the haplotype of each slot, and how many fragments each gives."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mbsv.genome.intervals import merge_regions
from mbsv.library.error_model import ErrorModel
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.haplotypes import Haplotype, Tract, build
from mbsv.sequence.haplotypes import Part, Segment, Unknown, haplotype, length_of
from mbsv.sequence.kmer_index import K
from mbsv.tables import NONE, Allele, Alleles, Region, allele_rows

PADDING = 10
MAX_NEAR = 1500
"""Up to this span a locus is weighed whole. A wider one is weighed at its breakpoints."""
MAX_NEAR_REPEAT = 7000
NOISY_SLACK = 25
"""Bases by which noisy reads misplace a breakpoint."""
EXACT_SD = 2.0
_ANCHOR = 40
"""Bases of a read that must match for it to be aligned there."""


class Targets(NamedTuple):
    cores: list[Region]
    haplotypes: list[Haplotype]
    lengths: list[float]
    """For each haplotype, the number of positions from which a fragment would touch a core;
    in a wide locus, only those that tell the haplotypes apart."""
    window: Segment | None
    """What a narrow locus's haplotypes stand for."""

    @property
    def is_far(self) -> bool:
        return self.window is None


def alleles_of(table: Alleles) -> Iterator[Allele]:
    """With no slack if its sequence is exact. An assembled allele's is as short reads have it,
    even if its size is in doubt."""
    for allele, assembled in zip(allele_rows(table), table.is_assembled.tolist(), strict=True):
        is_exact = (allele.sd <= EXACT_SD or assembled) and allele.stated_length == NONE
        slack = max(0 if allele.repeat else allele.slack, NOISY_SLACK)
        yield allele._replace(slack=0 if is_exact else slack)


def targets_of(
    alleles: list[Allele], genome: LocalReference, errors: ErrorModel, margin: int
) -> Targets:
    """`margin` is how far from a core the reads of its fragments may lie."""
    close = [allele._replace(slack=min(allele.slack, NOISY_SLACK)) for allele in alleles]
    spots = [spot for allele in close for spot in _spots(allele)]
    start, end = min(spot.start for spot in spots), max(spot.end for spot in spots)
    widest = MAX_NEAR_REPEAT if any(allele.repeat for allele in alleles) else MAX_NEAR
    if end - start <= widest and all(map(_can_be_whole, alleles)):
        return _near(close, Region(spots[0].contig, start, end), genome, errors, margin)
    cores = merge_regions(spot for allele in alleles for spot in _spots(allele))
    return _far(alleles, cores, genome, errors, margin)


def _can_be_whole(allele: Allele) -> bool:
    """A guess at what is duplicated or inverted would take the credit for any odd depth or clip."""
    is_guess = allele.slack > NOISY_SLACK and not allele.repeat
    if allele.is_inversion or (allele.is_linear and allele.y < allele.x - allele.num_inserted):
        return not is_guess
    return allele.is_linear


def _spots(allele: Allele) -> list[Region]:
    play = allele.slack + PADDING
    spots = [
        Region(allele.contig_x, allele.x - play, allele.x + play),
        Region(allele.contig_y, allele.y - play, allele.y + play),
    ]
    if allele.repeat and allele.repeat.end - allele.repeat.start < MAX_NEAR_REPEAT:
        contig, start, end = allele.repeat
        spots.append(Region(contig, start - PADDING, end + PADDING))
    return spots


def _inserted(allele: Allele, errors: ErrorModel) -> list[Part]:
    if allele.is_open:
        left, _, right = allele.inserted.partition(b"N")
        return [left, Unknown(int(2 * errors.fragment_length)), right]
    return [Unknown(allele.num_inserted) if allele.slack else allele.inserted]


def _near(
    alleles: list[Allele],
    core: Region,
    genome: LocalReference,
    errors: ErrorModel,
    margin: int,
) -> Targets:
    window = Segment(core.contig, core.start - margin, core.end + margin)
    reference = build(genome, [Tract([window])])
    length = core.end - core.start + errors.fragment_length
    changed = [near_haplotype(each, window, reference, genome, errors) for each in alleles]
    haplotypes = [reference, *(target for target, _ in changed)]
    lengths = [length, *(max(length + gained, 1) for _, gained in changed)]
    return Targets([core], haplotypes, lengths, window)


def near_haplotype(
    allele: Allele,
    window: Segment,
    reference: Haplotype,
    genome: LocalReference,
    errors: ErrorModel,
) -> tuple[Haplotype, float]:
    """The window with this allele, and the positions that it adds from which fragments are seen."""
    (_, low, high, _), x, y = window, allele.x, allele.y
    parts = haplotype(allele, x - low, high - y, _inserted(allele, errors))
    middle = parts[1:-1]
    is_novel = not allele.is_inversion and _is_novel(middle, reference)
    target = build(genome, [Tract(parts, allele.slack)], errors.clip_rate, is_novel=is_novel)
    if allele.repeat and allele.size < 0 and not is_novel:
        # Reads of new copies may be aligned to a like repeat anywhere.
        target = target._replace(dark=(x - low, x - low - allele.size))
    gained = float(sum(length_of(part) for part in middle))
    if is_novel:
        gained = min(gained, errors.fragment_length - 2 * _ANCHOR)
    return target, gained - (y - x) + allele.slack


def _is_novel(parts: list[Part], reference: Haplotype) -> bool:
    """Whether reads of these inserted bases would find no place here."""
    if not isinstance(parts[0], bytes) or len(parts) > 1:
        return True
    return is_foreign(parts[0], reference.bases.tobytes())


def is_foreign(bases: bytes, here: bytes) -> bool:
    """Whether few of these bases' k-mers are found `here`. False of a few bases, or none."""
    starts = range(0, len(bases) - 2 * K, 1 + len(bases) // 12)
    found = (start for start in starts if bases[start : start + K + 4] in here)
    enough = -(-len(starts) // 4)
    return len(list(islice(found, enough))) < enough


def _far(
    alleles: list[Allele],
    cores: list[Region],
    genome: LocalReference,
    errors: ErrorModel,
    margin: int,
) -> Targets:
    windows = [Segment(contig, start - margin, end + margin) for contig, start, end in cores]
    haplotypes = [build(genome, [Tract([window]) for window in windows])]
    num_made, num_broken = [], []
    for allele in alleles:
        middle = [] if allele.is_inversion else _inserted(allele, errors)
        width = margin + 2 * (allele.slack + PADDING)
        tracts = [
            Tract(haplotype(each, width, width, middle), allele.slack) for each in allele.junctions
        ]
        is_gain = allele.is_linear and allele.y < allele.x
        cuts = [] if is_gain else [(allele.contig_x, allele.x), (allele.contig_y, allele.y)]
        tracts += [tract for window in windows for tract in _cut(window, cuts, allele.slack)]
        # Clips alone do not say where a read goes next, so here they confirm nothing.
        haplotypes.append(build(genome, tracts))
        num_made.append(len(allele.junctions))
        num_broken.append(len(cuts))
    # Only a fragment that spans all of a breakpoint's range speaks for the reference.
    lost = [
        n * errors.spanning(2 * a.slack + _ANCHOR) for n, a in zip(num_broken, alleles, strict=True)
    ]
    gained = np.array(num_made) * errors.spanning(_ANCHOR)
    lengths = [max(lost), *(max(lost) - np.array(lost) + gained)]
    return Targets(cores, haplotypes, lengths, None)


def _cut(window: Segment, cuts: list[tuple[int, int]], slack: int) -> Iterator[Tract]:
    """What is left of a window that is broken at these places."""
    inside = sorted(
        p for contig, p in cuts if contig == window.contig and window.start < p < window.end
    )
    bounds = [window.start, *inside, window.end]
    for i in range(len(inside) + 1):
        piece = Segment(window.contig, bounds[i], bounds[i + 1])
        yield Tract([piece], slack, (i > 0, i < len(inside)))
