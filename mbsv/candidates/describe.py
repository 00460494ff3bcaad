"""The allele that a group of signatures points to."""

import numpy as np

from mbsv.clustering.trapezoids import centres, intersect_groups
from mbsv.tables import (
    Alleles,
    Flags,
    Floats,
    Integers,
    Junctions,
    Orientation,
    Ragged,
    Signal,
    Signatures,
    VariantType,
    place_keys,
)

LONGEST_INVERSION = 5_000_000
"""A lone inverted junction that spans more is as likely to be anything else."""
_PEER_SD = 3.0
"""A signature is used for the allele if its spread is within this factor of the group's best."""


def is_crossed(signatures: Signatures) -> Flags:
    """Signatures whose reads cross the adjacency itself, and so place it and measure it."""
    unread = (Signal.ADVANCE, Signal.MOLECULE, Signal.DEPTH)
    return ~np.isin(signatures.signal, unread) & ~signatures.junction.is_open


def independent_sds(signatures: Signatures) -> Floats:
    """Deviations to average by. Signatures that all repeat one estimate share its weight."""
    junction, sds = signatures.junction, signatures.junction.sd.copy()
    is_measured = np.isin(signatures.signal, (Signal.GAP, Signal.SPLIT, Signal.ADVANCE))
    rows = np.flatnonzero(~is_measured & (sds > 0))
    place = np.unique(place_keys(junction.contig_x, junction.x)[rows], return_inverse=True)[1]
    estimates = place_keys(place, junction.size[rows])
    _, estimate, counts = np.unique(estimates, return_inverse=True, return_counts=True)
    sds[rows] *= np.sqrt(counts[estimate])
    return sds


def variant_types(junctions: Junctions) -> Integers:
    span = junctions.y - junctions.x
    is_inverted = (junctions.contig_x == junctions.contig_y) & (
        junctions.orientation >= Orientation.LEFT_LEFT
    )
    return np.select(
        [
            is_inverted & (span <= LONGEST_INVERSION),
            ~junctions.is_linear,
            junctions.is_open,
            junctions.size > 0,
            -span > junctions.num_inserted,
        ],
        [VariantType.INV, VariantType.BND, VariantType.INS, VariantType.DEL, VariantType.DUP],
        VariantType.INS,
    )


def variant_sizes(junctions: Junctions) -> Integers:
    """Bases lost, gained or inverted; 0 between contigs."""
    span = np.where(junctions.contig_x == junctions.contig_y, junctions.y - junctions.x, 0)
    return abs(np.where(junctions.is_linear, junctions.size, span))


def describe(signatures: Signatures, groups: Ragged) -> Alleles:
    """One allele for each group of signatures in one plane, each in a locus of its own."""
    if not len(groups):
        return Alleles.empty()
    # Inserted bases outweigh all the other columns, and only one signature's are wanted.
    members = signatures.replace(junction=signatures.junction.replace(inserted=None)).take(
        groups.values
    )
    group, firsts = groups.owners, groups.offsets[:-1]
    junction = members.junction
    # Crossed junctions outrank open insertions, which outrank guesses across unread bases.
    rank = np.where(is_crossed(members), 0, np.where(junction.is_open, 1, 2))
    best_rank = np.minimum.reduceat(rank, firsts)
    sd = np.where(rank == best_rank[group], junction.sd, np.inf)
    is_used = sd <= _PEER_SD * np.minimum.reduceat(sd, firsts)[group]
    weight = is_used / np.maximum(independent_sds(members), 1e-3).astype(np.float64) ** 2
    total = np.add.reduceat(weight, firsts)
    size = np.add.reduceat(weight * junction.size, firsts) / total

    x = junction.x[_medians(junction.x, is_used, groups)]
    distance = np.where(
        is_used, abs(junction.x - x[group]) + abs(junction.size - size[group]), np.inf
    )
    is_nearest = distance == np.minimum.reduceat(distance, firsts)[group]
    merit = is_nearest * (1 + (signatures.junction.inserted.lengths[groups.values] > 0))
    best = np.flatnonzero(merit == np.maximum.reduceat(merit, firsts)[group])
    typical = signatures.junction.take(groups.values[best[np.searchsorted(best, firsts)]])
    is_measured = typical.is_linear & (typical.sd > 0) & (typical.inserted.lengths == 0)
    typical = _resized(typical, np.where(is_measured, np.round(size), typical.size))
    typical = typical.replace(sd=np.where(is_measured, total**-0.5, typical.sd))

    is_unread = best_rank == 2
    shared = intersect_groups(members.region, groups.offsets)
    is_placed = is_unread & (shared.x_min <= shared.x_max) & (typical.num_inserted == 0)
    centre = centres(shared)
    typical = typical.replace(
        x=np.where(is_placed, centre.x, typical.x), y=np.where(is_placed, centre.y, typical.y)
    )
    is_same_form = is_used & ((junction.y < junction.x) == (typical.y < typical.x)[group])
    x_range = _ranges(junction.x, is_same_form, typical.x, groups)
    y_range = _ranges(junction.y, is_same_form, typical.y, groups)
    x_range[is_placed] = np.stack((shared.x_min, shared.x_max), axis=1)[is_placed]
    y_range[is_placed] = np.stack((shared.y_min, shared.y_max), axis=1)[is_placed]
    return Alleles(
        locus=np.arange(len(groups)),
        type=variant_types(typical),
        junction=typical,
        signatures=groups,
        x_range=x_range,
        y_range=y_range,
        repeat=_repeats(members.repeat, is_used, groups),
    )


def _medians(values: Integers, counts: Flags, groups: Ragged) -> Integers:
    """The position of each group's median among the values that count."""
    firsts = groups.offsets[:-1]
    middle = np.maximum(0, np.add.reduceat(counts.astype(np.int64), firsts) - 1) // 2
    order = np.argsort(place_keys(2 * groups.owners + ~counts, values), kind="stable")
    medians: Integers = order[firsts + middle]
    return medians


def _resized(junctions: Junctions, size: Integers) -> Junctions:
    """The same junctions with these sizes, by adding to their inserted bases or else moving y."""
    change = size.astype(np.int64) - junctions.size
    is_insertion = (junctions.size < 0) & (junctions.num_inserted > np.maximum(change, 0))
    return junctions.replace(
        num_inserted=junctions.num_inserted - change * is_insertion,
        y=junctions.y + change * ~is_insertion,
    )


def _ranges(values: Integers, counts: Flags, chosen: Integers, groups: Ragged) -> Integers:
    filled, firsts = np.where(counts, values, chosen[groups.owners]), groups.offsets[:-1]
    low = np.minimum(chosen, np.minimum.reduceat(filled, firsts))
    return np.stack((low, np.maximum(chosen, np.maximum.reduceat(filled, firsts))), axis=1)


def _repeats(repeats: Integers, counts: Flags, groups: Ragged) -> Integers:
    """The repeat of median length among those that count; none, if most of them know of none."""
    return repeats[_medians(repeats[:, 0] - repeats[:, 1], counts, groups)]
