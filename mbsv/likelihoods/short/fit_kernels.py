"""How readily a haplotype gives each fragment, summed over every way of laying it there."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mbsv.jit import inlined_kernel, kernel
from mbsv.sequence.kmer_index import Bytes, Index, K, bucket_of, flip, index_kmers, kmer_at
from mbsv.tables import Floats, Integers

CLIP_COST = 90
"""In tenths of a nat: about one read position in 8,000 starts an indel or a chimera."""
CLIPPED_PER_MISMATCH = 20
"""So many clipped bases cost as much as one mismatch."""
NO_FIT = 100.0
"""The cost in nats of a read that has no place on a haplotype."""
MISFIT_RATE = 0.003
"""Fragments that look like another allele's for reasons beyond the model: copies of the place
elsewhere, mosaicism, a third allele. It bounds what one fragment can say."""
_USUAL_COST = 18.0
"""Nats that errors and SNPs may well cost a read: three good mismatches."""
_DOUBT_SCALE = 3.0
"""Each further such cost makes it e times likelier that no haplotype here gave the read."""
_MOST_DOUBT = 12.0
_WORTH_CLIPPING = 80
_SEEDS = 7
"""K-mers by which a read is looked up: enough that its errors and a junction leave one whole."""
_FEW = 4
"""With more diagonals than this, as in a repeat, only the best seeded are tried with clips."""
_MAX_DIAGONALS = 256
_NEGLIGIBLE = 130
"""Placements this many tenths of a nat behind a read's best add nothing to the sum."""
_LANES = 32
"""Reads are padded to a multiple of this with bases that cost nothing, to compare whole vectors."""
_WEIGHTS = np.exp(-np.arange(1024) / 10)
"""Of the costs of unclipped placements, which are whole numbers."""
_OFFSET_BITS = 16
"""Offsets in a read ride in the low bits of a cost, so that one `min` tracks both."""


class _Scratch(NamedTuple):
    bases: Bytes
    """The read in hand, on one strand."""
    costs: Bytes
    seeds: NDArray[np.int32]
    """By start on the haplotype, the k-mers that it shares with that read."""
    starts: Integers


class _Placements(NamedTuple):
    outer: Integers
    """Where the read's outer end lies, negated if it faces left: a pair's two sum to -insert."""
    faces_right: NDArray[np.bool_]
    cost: Floats
    excused: Floats


@inlined_kernel
def _plain_cost(bases: Bytes, costs: Bytes, target: Bytes, length: int) -> int:
    total = np.int32(0)
    for i in range(-(-length // _LANES) * _LANES):
        total = np.int32(total + costs[i] * (bases[i] != target[i]))
    return int(total)


@inlined_kernel
def _total(costs: Bytes) -> int:
    total = np.int32(0)
    for i in range(len(costs)):
        total = np.int32(total + costs[i])
    return int(total)


@inlined_kernel
def _clipped_cost(
    bases: Bytes, costs: Bytes, target: Bytes, clip_cost: Bytes
) -> tuple[float, int, float]:
    """The best ungapped fit with either end clipped: its cost, an aligned base, and the part of
    the cost that comes of clipping where the haplotype expects it."""
    # Costs here count in clipped bases, less what it costs to clip them all.
    length, shift, scale = len(bases), 2 * _OFFSET_BITS, CLIPPED_PER_MISMATCH
    running, best = 0, 1 << 62
    for i in range(length):
        clip = scale * np.int64(clip_cost[i]) << shift
        step = np.int64(costs[i]) * (scale * (bases[i] != target[i]) - 1) << shift
        running = min(running, clip | i) + step
        best = min(best, running + (clip if i + 1 < length else 0) | i << _OFFSET_BITS)
    last, first = divmod(best & (1 << shift) - 1, 1 << _OFFSET_BITS)
    excused = 0.0
    if first and clip_cost[first] < CLIP_COST:
        excused += clip_cost[first] + _total(costs[:first]) / scale
    if last + 1 < length and clip_cost[last] < CLIP_COST:
        excused += clip_cost[last] + _total(costs[last + 1 : length]) / scale
    return ((best >> shift) + _total(costs[:length])) / scale, (first + last) // 2, excused


@inlined_kernel
def _stride(length: int) -> int:
    return max(K, (length - K) // (_SEEDS - 1))


@inlined_kernel
def _fewest_seeds(costs: Bytes, length: int, limit: int) -> int:
    """The k-mers that a placement must share to cost less than `limit`.

    Each k-mer that it lacks has a mismatch, which costs no less than the k-mer's cheapest base.
    """
    num_kmers = total = dearest = 0
    for offset in range(0, length - K + 1, _stride(length)):
        cheapest = costs[np.uint64(offset)]
        for i in range(1, K):
            cheapest = min(cheapest, costs[np.uint64(offset + i)])
        num_kmers, total, dearest = num_kmers + 1, total + cheapest, max(dearest, cheapest)
    return 1 + (total - limit) // max(dearest, 1)


@inlined_kernel
def _seed(scratch: _Scratch, length: int, index: Index) -> int:
    """List the starts at which the read shares a k-mer with the haplotype, and count them."""
    last, previous, kmers = index
    seeds, count, room = scratch.seeds, 0, len(kmers) - length
    for offset in range(0, length - K + 1, _stride(length)):
        kmer = kmer_at(scratch.bases, offset)
        position = last[bucket_of(kmer)]
        while position >= offset and count < _MAX_DIAGONALS:
            # Unsigned indexes spare numba's test for negative ones.
            at, start = np.uint64(position), np.uint64(position - offset)
            if kmers[at] == kmer and position - offset <= room:
                scratch.starts[np.uint64(count)] = start
                count += seeds[start] == 0
                seeds[start] += 1
            position = previous[at]
    return count


@inlined_kernel
def _weed(scratch: _Scratch, length: int, target: Bytes, num_starts: int) -> int:
    """Drop the starts with too few seeds to come near the best seeded, and count the rest."""
    bases, costs, seeds, starts = scratch
    leader = 0
    for row in range(num_starts):
        leader = max(leader, np.int64(seeds[np.uint64(starts[row])]) << 32 | starts[row])
    limit = _plain_cost(bases, costs, target[leader & 0xFFFFFFFF :], length) + _NEGLIGIBLE
    fewest, count = min(_fewest_seeds(costs, length, limit), leader >> 32), 0
    for row in range(num_starts):
        start = np.uint64(starts[row])
        is_kept = seeds[start] >= fewest
        starts[np.uint64(count)], seeds[start] = start, seeds[start] * is_kept
        count += is_kept
    return count


@inlined_kernel
def _place(
    scratch: _Scratch,
    length: int,
    faces_right: bool,
    haplotype: tuple[Bytes, Integers, Bytes],
    index: Index,
    out: _Placements,
    count: int,
) -> int:
    """Add the read's placements on this strand after the first `count`, and give the new count."""
    target, coordinate, clip_cost = haplotype
    bases, costs, seeds, starts = scratch
    num_starts, plain = _seed(scratch, length, index), out.cost[count:]
    best, most_seeds, is_few = np.inf, 0, num_starts <= _FEW
    if not is_few and num_starts < _MAX_DIAGONALS:
        num_starts = _weed(scratch, length, target, num_starts)
    for row in range(num_starts):
        plain[row] = _plain_cost(bases, costs, target[starts[row] :], length)
        best, most_seeds = min(best, plain[row]), max(most_seeds, seeds[starts[row]])
    least = best
    for row in range(num_starts):
        start, fit, anchor, excused = starts[row], plain[row], length // 2, 0.0
        # Clipping is slow to try, and helps only where most of a read that fits nowhere matches.
        if best > _WORTH_CLIPPING and seeds[start] >= most_seeds - is_few:
            fit, anchor, excused = _clipped_cost(
                bases[:length], costs, target[start:], clip_cost[start:]
            )
        seeds[start], least = 0, min(least, fit)
        if fit < least + _NEGLIGIBLE:
            left = coordinate[start + anchor] - anchor
            out.outer[count] = left if faces_right else -(left + length)
            out.faces_right[count], out.cost[count], out.excused[count] = faces_right, fit, excused
            count += 1
    return count


@inlined_kernel
def _load(scratch: _Scratch, bases: Bytes, costs: Bytes, is_flipped: bool) -> None:
    length = len(bases)
    for i in range(length):
        scratch.bases[i], scratch.costs[i] = bases[i], costs[i]
    if is_flipped:
        flip(bases, scratch.bases)
        for i in range(length):
            scratch.costs[i] = costs[length - 1 - i]
    padding = scratch.costs[length:]
    for i in range(_LANES):
        padding[i] = 0


@inlined_kernel
def _weigh(placements: _Placements, count: int) -> tuple[float, float]:
    """Turn costs into weights. Gives the least cost in nats, with and without expected clips."""
    least = unexplained = NO_FIT
    for row in range(count):
        cost = placements.cost[row] / 10
        if cost < least:
            least, unexplained = cost, cost - placements.excused[row] / 10
        whole = int(placements.cost[row])
        is_tabled = whole == placements.cost[row] and 0 <= whole < len(_WEIGHTS)
        placements.cost[row] = _WEIGHTS[whole] if is_tabled else np.exp(-cost)
    return least, unexplained


@inlined_kernel
def _dark_chance(
    outer: int, faces_right: bool, length: int, dark: tuple[int, int], cumulative: Floats
) -> float:
    """The chance that the middle of this read's mate lies in the dark interval."""
    near, far = (dark[0], dark[1]) if faces_right else (-dark[1], -dark[0])
    top = len(cumulative) - 1
    shortest = min(max(near - outer + length // 2, 0), top)
    longest = min(max(far - outer + length // 2, 0), top)
    return float(cumulative[longest] - cumulative[shortest])


@inlined_kernel
def _mate_chance(
    outer: int, faces_right: bool, mates: _Placements, count: int, density: Floats, is_far: bool
) -> float:
    """The chance of the mate and the insert size, given one placement of the read."""
    total = most = 0.0
    for row in range(count):
        insert = -(outer + mates.outer[row])
        if mates.faces_right[row] != faces_right and 0 < insert < len(density):
            both = mates.cost[row] * density[np.uint64(insert)]
            total, most = total + both, max(most, both)
    return most if is_far else total


@kernel
def _no_placements() -> _Placements:
    size = 2 * _MAX_DIAGONALS
    return _Placements(
        np.empty(size, np.int64), np.empty(size, np.bool_), np.empty(size), np.empty(size)
    )


@kernel
def fit_fragments(
    bases: Bytes,
    costs: Bytes,
    offsets: Integers,
    faces_right: NDArray[np.bool_],
    first: Integers,
    second: Integers,
    haplotype: tuple[Bytes, Integers, Bytes],
    dark: tuple[int, int],
    density: Floats,
    cumulative: Floats,
    is_far: bool,
    is_inverted: bool,
) -> tuple[Floats, Floats, Floats]:
    """Each fragment's likelihood; and for each of its reads the least cost in nats, with and
    without expected clips. A far haplotype repeats its flanks, so there only the best way counts.
    """
    target, coordinate, clip_cost = haplotype
    index, padded = index_kmers(target), np.zeros(len(target) + _LANES, np.uint8)
    for i in range(len(target)):
        padded[i] = target[i]
    haplotype = padded, coordinate, clip_cost
    scratch = _Scratch(
        np.empty(len(bases) + _LANES, np.uint8),
        np.empty(len(bases) + _LANES, np.uint8),
        np.zeros(len(target), np.int32),
        np.empty(_MAX_DIAGONALS, np.int64),
    )
    own, mates = _no_placements(), _no_placements()
    likelihood, counts = np.zeros(len(first)), np.zeros(2, np.int64)
    least, unexplained = np.zeros((len(first), 2)), np.zeros((len(first), 2))
    reads, pairs = (bases, costs, offsets, faces_right), (first, second)
    room, results = (scratch, own, mates, counts), (likelihood, least, unexplained)
    _fit_all(
        reads,
        pairs,
        haplotype,
        index,
        (dark, density, cumulative),
        is_far,
        is_inverted,
        room,
        results,
    )
    return likelihood, least, unexplained


@inlined_kernel
def _fit_all(
    reads: tuple[Bytes, Bytes, Integers, NDArray[np.bool_]],
    pairs: tuple[Integers, Integers],
    haplotype: tuple[Bytes, Integers, Bytes],
    index: Index,
    inserts: tuple[tuple[int, int], Floats, Floats],
    is_far: bool,
    is_inverted: bool,
    room: tuple[_Scratch, _Placements, _Placements, Integers],
    results: tuple[Floats, Floats, Floats],
) -> None:
    """Apart from what allocates, since counting references would cost as much as the work."""
    (bases, costs, offsets, faces_right), (first, second) = reads, pairs
    (dark, density, cumulative), (scratch, own, mates, counts) = inserts, room
    likelihood, least, unexplained = results
    for fragment in range(len(first)):
        length = 0
        for side in range(2 if second[fragment] >= 0 else 1):
            read, out = (second[fragment], mates) if side else (first[fragment], own)
            span, counts[side] = slice(offsets[read], offsets[read + 1]), 0
            length = span.stop - span.start
            for strand in range(2 if is_inverted else 1):
                _load(scratch, bases[span], costs[span], strand == 1)
                facing = faces_right[read] != (strand == 1)
                counts[side] = _place(scratch, length, facing, haplotype, index, out, counts[side])
            least[fragment, side], unexplained[fragment, side] = _weigh(out, counts[side])
        total = 0.0
        for row in range(counts[0]):
            outer, facing, weight = own.outer[row], own.faces_right[row], own.cost[row]
            if second[fragment] >= 0:
                weight *= _mate_chance(outer, facing, mates, counts[1], density, is_far)
            elif len(density):
                weight *= _dark_chance(outer, facing, length, dark, cumulative)
            total = max(total, weight) if is_far else total + weight
        likelihood[fragment] = total


@kernel
def on_one_scale(
    likelihoods: Floats, least: Floats, unexplained: Floats, chimera: Floats
) -> tuple[Floats, Floats]:
    """From `fit_fragments`' results, stacked by haplotype: the likelihoods by fragment and
    haplotype, and the chance of an artefact. `chimera` is that of each pair's layout.

    A read's errors cost the same everywhere, so its best fit on any haplotype is taken as par.
    """
    num_haplotypes, num_fragments = likelihoods.shape
    scaled, artefact = np.empty((num_fragments, num_haplotypes)), np.empty(num_fragments)
    for fragment in range(num_fragments):
        par = worst = 0.0
        for side in range(2):
            best = best_unexplained = np.inf
            for haplotype in range(num_haplotypes):
                best = min(best, least[haplotype, fragment, side])
                best_unexplained = min(best_unexplained, unexplained[haplotype, fragment, side])
            par, worst = par + best, max(worst, best_unexplained)
        relative, scale = np.exp(par), 1.0
        for haplotype in range(num_haplotypes):
            scale = max(scale, likelihoods[haplotype, fragment] * relative)
        for haplotype in range(num_haplotypes):
            scaled[fragment, haplotype] = likelihoods[haplotype, fragment] * relative / scale
        doubt = min(max(worst - _USUAL_COST, 0) / _DOUBT_SCALE, _MOST_DOUBT)
        artefact[fragment] = MISFIT_RATE * np.exp(doubt) + chimera[fragment] / scale
    return scaled, artefact
