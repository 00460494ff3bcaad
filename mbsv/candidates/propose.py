"""From the cluster diagram to the alleles that one sample proposes."""

from collections import Counter

import numpy as np

from mbsv.candidates.describe import describe, independent_sds, is_crossed, variant_sizes
from mbsv.candidates.inversions import join_inversions
from mbsv.candidates.loci import UNRESOLVED, share_loci
from mbsv.candidates.prefilter import LONE, could_be_real, prefilter
from mbsv.candidates.sizes import join_unstable, split_by_size
from mbsv.candidates.transposed import join_transposed
from mbsv.io.reference import Reference
from mbsv.sequence.identity import are_alike, could_be_displaced
from mbsv.signatures.limits import OVERRUN
from mbsv.tables import (
    GERMLINE_FRACTION,
    NONE,
    Alleles,
    Evidence,
    Flags,
    Integers,
    Ragged,
    Signal,
    allele_rows,
    place_keys,
)
from mbsv.tables.sets import connect

_NUM_NEIGHBOURS = 6
_MISPLACED_SHARE, _MISPLACED_SUPPORT = 0.15, 0.25
"""A junction that shares one end with another, misses its other end by this share of their span,
and has this share of its support, is that junction."""
_DISPLACED = 500
"""How far off an aligner puts an insertion beside a copy of it: an Alu element and its tail."""
_WHOLE_SD = 0.1
"""Of a size. A read that ends inside a repeat is given more doubt than this."""


def propose(
    evidence: Evidence, node: Integers, reference: Reference | None, dropped: Counter[str]
) -> Alleles:
    """The alleles that the signatures point to, with labels for their loci. Adds to `dropped`.

    `node` is the diagram's node that each signature is given to.
    """
    groups = _grouped(_part_twins(evidence, node))
    is_kept = could_be_real(evidence, groups, by_depth=False)
    dropped[LONE] += int((~is_kept).sum())
    groups = groups.take(is_kept)
    clusters = describe(evidence.signatures, groups)
    clusters = describe(evidence.signatures, _merge_blurred(clusters))
    groups = clusters.signatures
    signature_locus = np.full(len(node), NONE)
    is_somatic = any(each.least_fraction < GERMLINE_FRACTION for each in evidence.experiments)
    locus = _join_displaced(evidence, clusters, share_loci(clusters, is_somatic), reference)
    signature_locus[groups.values] = locus[groups.owners]

    allele, is_unstable = _split_alleles(evidence, clusters, signature_locus)
    groups = _grouped(allele)
    gain = np.where(is_unstable, -evidence.signatures.junction.size, np.nan)
    gain_range = np.nan_to_num([groups.reduce(each, gain) for each in (np.fmin, np.fmax)]).T
    alleles = describe(evidence.signatures, groups)
    alleles = alleles.replace(
        locus=signature_locus[groups.values[groups.offsets[:-1]]],
        node=commonest(node, groups),
        gain_range=gain_range,
    )
    alleles = join_transposed(join_inversions(alleles, evidence.signatures), evidence, reference)
    alleles = prefilter(evidence, alleles, reference, dropped)
    return alleles.replace(
        x_extent=alleles.x_range,
        y_extent=alleles.y_range,
        is_assembled=_is_assembled(evidence, alleles),
    )


def commonest(labels: Integers, groups: Ragged) -> Integers:
    """The label that most of each group's members have, leaving out `NONE`."""
    is_labelled = labels[groups.values] != NONE
    keys = groups.owners.astype(np.int64) << 32 | np.maximum(labels[groups.values], 0)
    distinct, counts = np.unique(keys[is_labelled], return_counts=True)
    distinct = distinct[np.argsort(counts, kind="stable")]
    found = np.full(len(groups), NONE)
    found[distinct >> 32] = distinct & 0xFFFFFFFF
    return found


def _grouped(labels: Integers) -> Ragged:
    groups = Ragged.grouping(labels, labels.max(initial=NONE) + 1)
    return groups.take(groups.lengths > 0)


def _part_twins(evidence: Evidence, node: Integers) -> Integers:
    """The nodes, parted between two insertions outside repeats that the same reads have.

    A gain's trapezoid reaches as far as a duplication of its size would, so neighbours of a like
    size share a node.
    """
    signatures, junction = evidence.signatures, evidence.signatures.junction
    place = place_keys(junction.contig_x, junction.x)
    read = evidence.multi_reads.read_id[signatures.multi_read]
    is_plain = (signatures.signal == Signal.GAP) & (signatures.repeat[:, 0] == NONE)
    rows = np.flatnonzero(is_plain & (junction.size < 0))
    rows = rows[np.lexsort((place[rows], read[rows]))]
    a, b = rows[:-1], rows[1:]
    is_twin = (read[a] == read[b]) & (place[b] - place[a] <= -junction.size[a] - junction.size[b])
    places, firsts, seconds = (np.sort(place[each]) for each in (rows, a[is_twin], b[is_twin]))
    cuts = ((places[:-1] + places[1:]) // 2)[np.diff(places) > UNRESOLVED]
    cuts = cuts[firsts.searchsorted(cuts) - seconds.searchsorted(cuts) >= 2]
    keys = node.astype(np.int64) << 32 | cuts.searchsorted(place)
    return np.where(node == NONE, NONE, np.unique(keys, return_inverse=True)[1])


def _merge_blurred(clusters: Alleles) -> Ragged:
    """The clusters' signatures, with those that noise split off an inverted or distant junction
    put back. Sizes tell gains and losses apart, but these junctions have only their ends.
    """
    junction, support = clusters.junction, clusters.signatures.lengths
    rows, span = np.flatnonzero(~junction.is_linear), variant_sizes(junction)
    plane = (
        junction.contig_x.astype(np.int64) << 22 | junction.contig_y
    ) << 2 | junction.orientation
    rows = rows[np.lexsort((junction.x[rows], plane[rows]))]
    a, b = _neighbours(rows)
    apart = np.abs([junction.x[b] - junction.x[a], junction.y[b] - junction.y[a]])
    # Where one end lies in a repeat, a few reads put it in another copy.
    is_misplaced = (apart.min(axis=0) <= OVERRUN) & (
        apart.max(axis=0) <= _MISPLACED_SHARE * span[a]
    )
    weaker, stronger = np.sort((support[a], support[b]), axis=0)
    is_misplaced &= weaker <= _MISPLACED_SUPPORT * stronger
    is_same = (plane[a] == plane[b]) & ((apart.max(axis=0) <= OVERRUN) | is_misplaced)
    members = _grouped(connect(len(clusters), a[is_same], b[is_same])[clusters.signatures.owners])
    return members.with_values(clusters.signatures.values[members.values])


def _neighbours(rows: Integers) -> tuple[Integers, Integers]:
    """Each of these rows, with each of the next few."""
    steps = range(1, _NUM_NEIGHBOURS + 1)
    earlier, later = [rows[:-step] for step in steps], [rows[step:] for step in steps]
    return np.concatenate(earlier), np.concatenate(later)


def _join_displaced(
    evidence: Evidence, clusters: Alleles, locus: Integers, reference: Reference | None
) -> Integers:
    """One locus for neighbours of similar size that no read has both of.

    That is one change, which some reads' alignments put beside a copy of its sequence.
    """
    junction, size = clusters.junction, clusters.junction.size
    rows = np.flatnonzero(junction.is_linear & ~junction.is_open)
    rows = rows[np.lexsort((junction.x[rows], junction.contig_x[rows]))]
    reads = clusters.signatures.with_values(
        evidence.multi_reads.read_id[evidence.signatures.multi_read[clusters.signatures.values]]
    )
    a, b = _neighbours(rows)
    place = place_keys(junction.contig_x, junction.x)
    is_near = (place[b] - place[a] <= _DISPLACED) & (locus[a] != locus[b])
    is_near &= are_alike(size[a], size[b])
    a, b = a[is_near], b[is_near]
    is_one = np.array([set(reads[i]).isdisjoint(reads[j]) for i, j in zip(a, b, strict=True)], bool)
    a, b = a[is_one], b[is_one]
    pairs = zip(*(allele_rows(clusters.take(each)) for each in (a, b)), strict=True)
    is_one = np.array([could_be_displaced(i, j, reference) for i, j in pairs], bool)
    return connect(len(clusters), locus[a[is_one]], locus[b[is_one]])[locus]


def _split_alleles(
    evidence: Evidence, clusters: Alleles, signature_locus: Integers
) -> tuple[Integers, Flags]:
    """An allele number for each signature of these clusters, and whether its length is unstable.

    Trapezoids are wide enough to hold any one allele's reads, so they cannot part two alleles of
    similar size. Measured sizes can, and signatures that measure nothing follow their cluster.
    """
    signatures = evidence.signatures
    is_sized = is_crossed(signatures) & signatures.junction.is_linear & (signature_locus != NONE)
    allele = np.full(len(signatures), NONE)
    sizes, loci = signatures.junction.size[is_sized].astype(float), signature_locus[is_sized]
    numbers = split_by_size(sizes, independent_sds(signatures)[is_sized], loci, len(clusters))
    # Only a read that spans the whole change in one alignment measures its own molecule.
    is_whole = (signatures.signal == Signal.GAP) & (
        signatures.junction.sd < _WHOLE_SD * -signatures.junction.size
    )
    is_unstable = np.zeros(len(signatures), bool)
    allele[is_sized], is_unstable[is_sized] = join_unstable(
        sizes, loci, numbers, is_whole[is_sized]
    )
    followed = commonest(allele, clusters.signatures)
    # Reads that end inside an insertion follow the longest that other reads measured at the locus.
    gains = np.flatnonzero(is_sized & (signatures.junction.size < 0))
    gains = gains[np.argsort(-signatures.junction.size[gains], kind="stable")]
    longest = np.full(len(clusters), NONE)
    longest[signature_locus[gains]] = gains
    gain = longest[signature_locus[clusters.signatures.values[clusters.signatures.offsets[:-1]]]]
    is_within = clusters.junction.is_open & (followed == NONE) & (gain != NONE)
    is_within &= clusters.junction.num_inserted <= -2 * signatures.junction.size[gain]
    followed[is_within] = allele[gain[is_within]]
    followed = np.where(followed == NONE, len(signatures) + np.arange(len(clusters)), followed)
    members = clusters.signatures.values
    allele[members] = np.where(
        is_sized[members], allele[members], followed[clusters.signatures.owners]
    )
    return allele, is_unstable


def _is_assembled(evidence: Evidence, alleles: Alleles) -> Flags:
    """Alleles whose junction is one that short reads gave in a repeat."""
    members, signatures = alleles.signatures, evidence.signatures
    is_short = np.array([each.platform.is_short for each in evidence.experiments])
    is_own = is_short[evidence.signature_experiment[members.values]]
    is_own &= np.isin(
        signatures.signal[members.values], (Signal.CLIP, Signal.HIDDEN_SPLIT, Signal.DEPTH)
    )
    is_own &= signatures.repeat[members.values, 0] != NONE
    is_own &= signatures.junction.x[members.values] == alleles.junction.x[members.owners]
    is_own &= signatures.junction.y[members.values] == alleles.junction.y[members.owners]
    return np.bincount(members.owners, is_own, len(alleles)) > 0
