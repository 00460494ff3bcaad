"""One allele for an inversion's two junctions."""

import numpy as np

from mbsv.sequence.identity import are_alike
from mbsv.tables import (
    Alleles,
    Integers,
    Orientation,
    Ragged,
    Signal,
    Signatures,
    VariantType,
    place_keys,
)

_DIAGONAL_SLACK = 50
"""Both junctions of a plain inversion have the same x + y, give or take a few bases lost."""
_END_SLACK = 500
"""Inverted repeats at the ends let each junction slide along that diagonal."""
_MOLECULE_SLACK = 10_000
"""Barcodes see inversions whose ends lie in segmental duplications, and place them loosely."""
_LONE_SUPPORT = 8
"""With this many signatures at one junction, chance does not explain having none at the other."""


def join_inversions(alleles: Alleles, signatures: Signatures) -> Alleles:
    """The alleles with each inversion's junctions as one. A well supported lone one is a BND."""
    owner = _partners(alleles, signatures)
    is_joined = owner != np.arange(len(alleles))
    is_lone = (alleles.type == VariantType.INV) & (alleles.signatures.lengths >= _LONE_SUPPORT)
    is_lone[owner[is_joined]] = False
    x_range, y_range = alleles.x_range.copy(), alleles.y_range.copy()
    for ranges in (x_range, y_range):
        both = np.concatenate((ranges[is_joined], ranges[owner[is_joined]]), axis=1)
        ranges[owner[is_joined]] = np.stack((both.min(axis=1), both.max(axis=1)), axis=1)
    unaligned, inversion = _unaligned_middles(alleles)
    owner[unaligned], is_joined[unaligned], is_lone[inversion] = owner[inversion], True, False
    members = Ragged.grouping(owner[alleles.signatures.owners], len(alleles))
    return alleles.replace(
        type=np.where(is_lone, VariantType.BND, alleles.type),
        signatures=members.with_values(alleles.signatures.values[members.values]),
        x_range=x_range,
        y_range=y_range,
    ).take(~is_joined)


def _unaligned_middles(alleles: Alleles) -> tuple[Integers, Integers]:
    """Replacements that are an inversion with its middle unaligned, and those inversions."""
    junction, support = alleles.junction, alleles.signatures.lengths
    replaced = np.flatnonzero(alleles.is_replacement)
    replaced = replaced[
        are_alike((junction.y - junction.x)[replaced], junction.num_inserted[replaced])
    ]
    x, y = place_keys(junction.contig_x, (junction.x, junction.y))
    inverted = np.flatnonzero(alleles.type == VariantType.INV)
    inverted = inverted[np.argsort(x[inverted], kind="stable")]
    bounds = x[inverted].searchsorted(x[replaced, None] + np.array([-_END_SLACK, _END_SLACK + 1]))
    pairs = []
    for row, (first, end) in zip(replaced, bounds, strict=True):
        near = inverted[first:end][abs(y[inverted[first:end]] - y[row]) <= _END_SLACK]
        pairs += [(row, near[support[near].argmax()])] if len(near) else []
    rows, inversions = np.array(pairs, np.int64).reshape(-1, 2).T
    return rows, inversions


def _partners(alleles: Alleles, signatures: Signatures) -> Integers:
    """For an inversion's right junction, the row of its left one; for any other, its own row."""
    junction, support = alleles.junction, alleles.signatures.lengths
    is_inverted = alleles.type == VariantType.INV
    lefts = np.flatnonzero(is_inverted & (junction.orientation == Orientation.LEFT_LEFT))
    rights = np.flatnonzero(is_inverted & (junction.orientation == Orientation.RIGHT_RIGHT))
    diagonal = place_keys(junction.contig_x, junction.x + junction.y)
    rights = rights[np.argsort(diagonal[rights], kind="stable")]
    is_molecule = signatures.signal[alleles.signatures.values] == Signal.MOLECULE
    num_molecules = np.bincount(alleles.signatures.owners, is_molecule, len(alleles))
    loose = (
        3 * junction.sd + junction.num_inserted + _MOLECULE_SLACK * (2 * num_molecules > support)
    )
    reach = int(_DIAGONAL_SLACK + 2 * loose[is_inverted].max(initial=0))
    bounds = np.searchsorted(diagonal[rights], diagonal[:, None] + np.array([-reach, reach + 1]))
    owner = np.arange(len(alleles))
    lefts = lefts[bounds[lefts, 0] < bounds[lefts, 1]]
    for left in lefts[np.argsort(-support[lefts], kind="stable")]:
        near = rights[slice(*bounds[left])]
        slack = loose[left] + loose[near]
        fits = abs(diagonal[near] - diagonal[left]) <= _DIAGONAL_SLACK + slack
        fits &= abs(junction.x[near] - junction.x[left]) <= _END_SLACK + slack
        free = near[fits & (owner[near] == near)]
        if len(free):
            owner[free[np.argmax(support[free])]] = left
    return owner
