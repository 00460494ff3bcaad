"""For one locus: where to look, the haplotype of each slot, and how many fragments each gives."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from mbsv.candidates.assembly.split_align import Join
from mbsv.clustering.trapezoids import faces_right
from mbsv.library.error_model import ErrorModel
from mbsv.library.reference_cache import LocalReference
from mbsv.likelihoods.short.haplotypes import (
    Haplotype,
    Part,
    Segment,
    Tract,
    Unknown,
    build,
    length_of,
)
from mbsv.sequence.kmer_index import K
from mbsv.tables import NONE, Alleles, Flags, Orientation, Region, VariantType

PADDING = 10
MAX_NEAR = 1500
"""Up to this span a locus is weighed whole. A wider one is weighed at its breakpoints."""
MAX_NEAR_REPEAT = 7000
NOISY_SLACK = 25
"""Bases by which noisy reads misplace a breakpoint."""
EXACT_SD = 2.0
_ANCHOR = 40
"""Bases of a read that must match for it to be aligned there."""


class Hypothesis(NamedTuple):
    """One row of `Alleles`, as short reads see it."""

    join: Join
    num_inserted: int
    is_inversion: bool
    slack: int
    """How far its breakpoints may be from where they are stated; 0 if its sequence is exact."""
    repeat: Region | None

    @classmethod
    def exact(cls, join: Join, repeat: Region | None) -> "Hypothesis":
        return cls(join, len(join.inserted), False, 0, repeat)

    def is_fold(self, width: float) -> bool:
        """Whether it is a lone junction that turns back within so many bases."""
        join = self.join
        turns = join.contig_x == join.contig_y and not (join.is_linear or self.is_inversion)
        return turns and abs(join.y - join.x) < width

    @property
    def size(self) -> int:
        return self.join.y - self.join.x - self.num_inserted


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


def alleles_of(table: Alleles, is_assembled: Flags) -> Iterator[Hypothesis]:
    """An assembled allele's sequence is as short reads have it, even if its size is in doubt."""
    junction = table.junction
    play = np.maximum.reduce(
        [
            *np.abs(table.x_range - junction.x[:, None]).T,
            *np.abs(table.y_range - junction.y[:, None]).T,
        ]
    )
    is_read = junction.inserted.lengths == junction.num_inserted
    is_exact = ((junction.sd <= EXACT_SD) | is_assembled) & is_read
    in_repeat = (table.repeat[:, 0] != NONE) & junction.is_linear
    slack = np.where(is_exact, 0, np.maximum(play * ~in_repeat, NOISY_SLACK))
    columns = (getattr(junction, name).tolist() for name in Join._fields[:5])
    for row, ends in enumerate(zip(*columns, strict=True)):
        start, end = table.repeat[row].tolist()
        yield Hypothesis(
            Join._make(
                [
                    *ends,
                    junction.inserted[row].tobytes(),
                    bool(junction.is_open[row]),
                    float(junction.sd[row]),
                ]
            ),
            int(junction.num_inserted[row]),
            bool(table.type[row] == VariantType.INV),
            int(slack[row]),
            Region(ends[0], start, end) if in_repeat[row] else None,
        )


def targets_of(
    alleles: list[Hypothesis], genome: LocalReference, errors: ErrorModel, margin: int
) -> Targets:
    """`margin` is how far from a core the reads of its fragments may lie."""
    close = [allele._replace(slack=min(allele.slack, NOISY_SLACK)) for allele in alleles]
    spots = [spot for allele in close for spot in _spots(allele)]
    start, end = min(spot.start for spot in spots), max(spot.end for spot in spots)
    widest = MAX_NEAR_REPEAT if any(allele.repeat for allele in alleles) else MAX_NEAR
    if end - start <= widest and all(map(_can_be_whole, alleles)):
        return _near(close, Region(spots[0].contig, start, end), genome, errors, margin)
    cores = _merged([spot for allele in alleles for spot in _spots(allele)])
    return _far(alleles, cores, genome, errors, margin)


def _can_be_whole(allele: Hypothesis) -> bool:
    """A guess at what is duplicated or inverted would take the credit for any odd depth or clip."""
    join = allele.join
    is_guess = allele.slack > NOISY_SLACK and not allele.repeat
    if allele.is_inversion or (join.is_linear and join.y < join.x - allele.num_inserted):
        return not is_guess
    return join.is_linear


def _spots(allele: Hypothesis) -> list[Region]:
    join, play = allele.join, allele.slack + PADDING
    spots = [
        Region(join.contig_x, join.x - play, join.x + play),
        Region(join.contig_y, join.y - play, join.y + play),
    ]
    if allele.repeat and allele.repeat.end - allele.repeat.start < MAX_NEAR_REPEAT:
        contig, start, end = allele.repeat
        spots.append(Region(contig, start - PADDING, end + PADDING))
    return spots


def _merged(spots: list[Region]) -> list[Region]:
    cores: list[Region] = []
    for spot in sorted(spots):
        if cores and cores[-1].contig == spot.contig and spot.start <= cores[-1].end:
            cores[-1] = cores[-1]._replace(end=max(spot.end, cores[-1].end))
        else:
            cores.append(spot)
    return cores


def _inserted(allele: Hypothesis, errors: ErrorModel) -> list[Part]:
    join = allele.join
    if join.is_open:
        left, _, right = join.inserted.partition(b"N")
        return [left, Unknown(int(2 * errors.fragment_length)), right]
    return [Unknown(allele.num_inserted) if allele.slack else join.inserted]


def _near(
    alleles: list[Hypothesis],
    core: Region,
    genome: LocalReference,
    errors: ErrorModel,
    margin: int,
) -> Targets:
    window = Segment(core.contig, core.start - margin, core.end + margin)
    reference = build(genome, [Tract([window])])
    length = core.end - core.start + errors.fragment_length
    changed = [near_haplotype(each, window, reference, genome, errors) for each in alleles]
    haplotypes = [reference, *(haplotype for haplotype, _ in changed)]
    lengths = [length, *(max(length + gained, 1) for _, gained in changed)]
    return Targets([core], haplotypes, lengths, window)


def near_haplotype(
    allele: Hypothesis,
    window: Segment,
    reference: Haplotype,
    genome: LocalReference,
    errors: ErrorModel,
) -> tuple[Haplotype, float]:
    """The window with this allele, and the positions that it adds from which fragments are seen."""
    (contig, low, high, _), x, y = window, allele.join.x, allele.join.y
    middle: list[Part] = (
        [Segment(contig, x, y, True)] if allele.is_inversion else _inserted(allele, errors)
    )
    is_novel = not allele.is_inversion and _is_novel(middle, reference)
    chain = Tract([Segment(contig, low, x), *middle, Segment(contig, y, high)], allele.slack)
    haplotype = build(genome, [chain], errors.clip_rate, is_novel=is_novel)
    if allele.repeat and allele.size < 0 and not is_novel:
        # Reads of new copies may be aligned to a like repeat anywhere.
        haplotype = haplotype._replace(dark=(x - low, x - low - allele.size))
    gained = float(sum(length_of(part) for part in middle))
    if is_novel:
        gained = min(gained, errors.fragment_length - 2 * _ANCHOR)
    return haplotype, gained - (y - x) + allele.slack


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
    alleles: list[Hypothesis],
    cores: list[Region],
    genome: LocalReference,
    errors: ErrorModel,
    margin: int,
) -> Targets:
    windows = [Segment(contig, start - margin, end + margin) for contig, start, end in cores]
    haplotypes = [build(genome, [Tract([window]) for window in windows])]
    num_made, num_broken = [], []
    for allele in alleles:
        join, joins = allele.join, [allele.join]
        if allele.is_inversion:
            sides = (Orientation.LEFT_LEFT, Orientation.RIGHT_RIGHT)
            joins = [join._replace(orientation=side) for side in sides]
        middle = [] if allele.is_inversion else _inserted(allele, errors)
        width = margin + 2 * (allele.slack + PADDING)
        chains = [Tract(_crossing(each, middle, width), allele.slack) for each in joins]
        is_gain = join.is_linear and join.y < join.x
        cuts = [] if is_gain else [(join.contig_x, join.x), (join.contig_y, join.y)]
        chains += [chain for window in windows for chain in _cut(window, cuts, allele.slack)]
        # Clips alone do not say where a read goes next, so here they confirm nothing.
        haplotypes.append(build(genome, chains))
        num_made.append(len(joins))
        num_broken.append(len(cuts))
    # Only a fragment that spans all of a breakpoint's range speaks for the reference.
    lost = [
        n * errors.spanning(2 * a.slack + _ANCHOR) for n, a in zip(num_broken, alleles, strict=True)
    ]
    gained = np.array(num_made) * errors.spanning(_ANCHOR)
    lengths = [max(lost), *(max(lost) - np.array(lost) + gained)]
    return Targets(cores, haplotypes, lengths, None)


def _crossing(join: Join, middle: list[Part], width: int) -> list[Part]:
    """The sequence across a junction, from x's side to y's."""
    right_x, right_y = (bool(side[0]) for side in faces_right(np.array([join.orientation])))
    x, y = join.x - width * right_x, join.y - width * right_y
    return [
        Segment(join.contig_x, x, x + width, not right_x),
        *middle,
        Segment(join.contig_y, y, y + width, right_y),
    ]


def _cut(window: Segment, cuts: list[tuple[int, int]], slack: int) -> Iterator[Tract]:
    """What is left of a window that is broken at these places."""
    inside = sorted(
        p for contig, p in cuts if contig == window.contig and window.start < p < window.end
    )
    bounds = [window.start, *inside, window.end]
    for i in range(len(inside) + 1):
        piece = Segment(window.contig, bounds[i], bounds[i + 1])
        yield Tract([piece], slack, (i > 0, i < len(inside)))
