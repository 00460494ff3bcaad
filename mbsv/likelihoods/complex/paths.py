"""Long reads as the paths that they spell through the blocks of a locus."""

from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from mbsv.likelihoods.complex.alignments import Excerpt, as_aligned, local_bases
from mbsv.likelihoods.complex.cuts import MIN_BLOCK, nearest_cut, recurrent_positions
from mbsv.likelihoods.complex.walks import Walk, canonical, flip, novel_junctions
from mbsv.sequence.chaining import KMER_SIZE, Diagonal, Target, bridge
from mbsv.tables import Floats, Integers

MAX_DEPTH, MAX_BASES = 20, 3_000_000
"""Of the reads at one locus. More add nothing to a diploid locus but time."""
KMERS_PER_BASE = 0.09
"""Error-free k-mers to look up. That gives the shortest block enough to pay for its jumps."""
MAX_KMER_STEP = 8
MIN_DENSITY_SHARE = 0.6
"""A piece that matches this much worse than the rest of its read is another copy of a repeat."""
NOISE_SHIFT, NOISE_DRIFT = 35, 0.1
"""Pieces of a read that are offset by less, over the bases between them, are one."""
MAX_UNREAD = 400
"""With more unexplained bases between two pieces, a read does not support their junction."""
CUT_SLACK = 60
"""How far short of a junction a noisy read's last shared k-mer may fall."""
NUM_SPANS = 16


@dataclass(frozen=True)
class Paths:
    """The distinct paths that cross a cut."""

    paths: list[tuple[Walk, Walk]]
    """Each along both strands."""
    counts: Floats
    spans: Floats
    junctions: Counter[Walk]

    def placements(self, haplotype: Walk) -> Floats:
        ways = [
            _occurrences(haplotype, path) + _occurrences(haplotype, other)
            if path in haplotype or other in haplotype
            else 0
            for path, other in self.paths
        ]
        return np.array(ways, np.float64)


@dataclass(frozen=True)
class ReadPaths:
    """A locus's reads, each as the pieces of reference that it is made of."""

    reads: list[list[Diagonal]]
    lengths: Integers
    share: float
    """Of all the reads there."""

    @classmethod
    def of(
        cls,
        excerpts: Mapping[int, Sequence[Excerpt]],
        target: Target | None,
        error_rate: float,
        width: int,
    ) -> "ReadPaths":
        """By the reads' own k-mers if there is a reference, since aligners smooth over blocks.

        `width` is that of the windows from which the excerpts were taken.
        """
        # IDs are hashes of names, so the lowest are a random sample.
        chosen = [excerpts[read_id] for read_id in sorted(excerpts)]
        totals = np.cumsum([max(each.high - each.low for each in own) for own in chosen])
        chosen = chosen[: 1 + int(np.searchsorted(totals, min(MAX_DEPTH * width, MAX_BASES)))]
        reads, step = [], max(1, int((1 - error_rate) ** KMER_SIZE / KMERS_PER_BASE))
        for own in chosen:
            bases = local_bases(own) if target else b""
            pieces = (
                target.chain(bases, min(step, MAX_KMER_STEP))
                if target and bases
                else as_aligned(own)
            )
            reads.append(_cleaned(pieces))
        lengths = np.array([own[0].read_length for own in chosen], np.int64)
        return cls(reads, lengths, len(chosen) / max(1, len(excerpts)) or 1.0)

    def reaching(self, cuts: Sequence[int]) -> "ReadPaths":
        """A repeat's k-mers place nothing, so pieces stop short of a junction inside one. Where a
        read has the bases to spare, they are carried on to these known breakpoints."""
        signed = sorted({sign * cut for cut in cuts for sign in (1, -1)})
        return replace(self, reads=[_extended(pieces, signed) for pieces in self.reads])

    def breakpoints(self, min_reads: int) -> list[int]:
        """Where enough reads leave the reference's order, the best supported first."""
        ends = [
            (number, abs(position))
            for number, pieces in enumerate(self.reads)
            for before, after in pairwise(pieces)
            if after.read_start - before.read_end <= MAX_UNREAD
            and abs(after.start - before.end) >= MIN_BLOCK
            for position in (before.end, after.start)
        ]
        reads, positions = np.array(ends, np.int64).reshape(-1, 2).T
        return recurrent_positions(positions, reads, CUT_SLACK // 2, min_reads)

    def depth(self, cuts: Integers) -> Floats:
        """Of each block, counting the copies that an aligner would write as insertions."""
        spans = np.array([piece.span for pieces in self.reads for piece in pieces]).reshape(-1, 2)
        shared = np.minimum(spans[:, 1:], cuts[1:]) - np.maximum(spans[:, :1], cuts[:-1])
        return np.asarray(shared.clip(0).sum(axis=0) / np.diff(cuts))

    def crossings(self, cuts: Sequence[int]) -> Paths:
        counts = Counter(
            canonical(path) for pieces in self.reads for path in spell_paths(pieces, cuts)
        )
        junctions = Counter(j for path in counts.elements() for j in novel_junctions(path))
        return Paths(
            [(path, flip(path)) for path in counts],
            np.array(list(counts.values()), np.float64),
            self._spans(),
            junctions,
        )

    def _spans(self) -> Floats:
        """Quantiles of read length, corrected for how much likelier a long read is to be here."""
        lengths = np.sort(self.lengths).clip(MIN_BLOCK)
        if not len(lengths):
            return np.full(1, float(MIN_BLOCK))
        shares = np.cumsum(1 / (lengths + lengths.mean()))
        wanted = (np.arange(NUM_SPANS) + 0.5) / NUM_SPANS * shares[-1]
        return np.asarray(lengths[np.searchsorted(shares, wanted)], np.float64)


def spell_paths(pieces: Sequence[Diagonal], cuts: Sequence[int]) -> Iterator[Walk]:
    """A read's walks of two or more blocks. It is broken at a junction that is at no cut."""
    path = b""
    is_joined = [_is_at_cuts(before, after, cuts) for before, after in pairwise(pieces)]
    for piece, follows, precedes in zip(
        pieces, [False, *is_joined], [*is_joined, False], strict=False
    ):
        steps = _steps(piece, cuts, follows, precedes)
        if follows:
            path += steps
        elif steps and path[-1:] == steps[:1]:  # A small variant inside a block.
            path += steps[1:]
        else:
            if len(path) > 1:
                yield path
            path = steps
    if len(path) > 1:
        yield path


def _extended(pieces: list[Diagonal], cuts: Sequence[int]) -> list[Diagonal]:
    pieces = pieces.copy()
    for at in range(1, len(pieces)):
        before, after = pieces[at - 1 : at + 1]
        if not CUT_SLACK // 2 < (unread := after.read_start - before.read_end) <= MAX_UNREAD:
            continue
        ahead = min((cut - before.end for cut in cuts if cut > before.end - MIN_BLOCK), default=0)
        back = min((after.start - cut for cut in cuts if cut < after.start + MIN_BLOCK), default=0)
        ahead, back = (each if 0 < each <= unread + MIN_BLOCK else 0 for each in (ahead, back))
        if ahead + back <= unread + MIN_BLOCK:
            pieces[at - 1] = before._replace(
                end=before.end + ahead, read_end=before.read_end + ahead
            )
            pieces[at] = after._replace(
                start=after.start - back, read_start=after.read_start - back
            )
    return pieces


def _is_at_cuts(before: Diagonal, after: Diagonal, cuts: Sequence[int]) -> bool:
    unread = after.read_start - before.read_end
    slack = CUT_SLACK + min(max(unread, 0), CUT_SLACK)
    ends = abs(before.end), abs(after.start)
    return unread <= MAX_UNREAD and all(abs(nearest_cut(cuts, end) - end) <= slack for end in ends)


def _steps(piece: Diagonal, cuts: Sequence[int], starts_at_cut: bool, ends_at_cut: bool) -> Walk:
    start, end = piece.span
    low_at_cut, high_at_cut = (starts_at_cut, ends_at_cut)[:: -1 if piece.is_inverted else 1]
    first = bisect_right(cuts, nearest_cut(cuts, start) if low_at_cut else start + MIN_BLOCK)
    last = bisect_left(cuts, nearest_cut(cuts, end) if high_at_cut else end - MIN_BLOCK)
    steps = bytes(range(2 * first, 2 * last + 1, 2))
    return flip(steps) if piece.is_inverted else steps


def _cleaned(pieces: list[Diagonal]) -> list[Diagonal]:
    if len(pieces) < 2:
        return pieces
    usual = max(pieces, key=lambda piece: piece.matched).density
    kept = [piece for piece in pieces if piece.density >= MIN_DENSITY_SHARE * usual]
    return bridge(kept, NOISE_SHIFT, NOISE_DRIFT)


def _occurrences(haplotype: Walk, path: Walk) -> int:
    """Unlike `bytes.count`, this counts those that overlap."""
    count, at = 0, haplotype.find(path)
    while at >= 0:
        count, at = count + 1, haplotype.find(path, at + 1)
    return count
