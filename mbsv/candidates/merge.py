"""The alleles of several libraries, and the user's sites, as one catalogue."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from mbsv.candidates.describe import variant_sizes
from mbsv.candidates.ids import named
from mbsv.candidates.loci import footprints, share_loci
from mbsv.candidates.matching import nearby
from mbsv.genome.tandem_repeats import repeat_around
from mbsv.io.reference import Reference
from mbsv.sequence.identity import SMALL_VARIANTS, distance, precedence
from mbsv.tables import (
    NONE,
    Alleles,
    Calls,
    Catalogue,
    Contigs,
    Integers,
    Ragged,
    allele_rows,
    offsets_of,
)
from mbsv.tables.sets import connect, distinct

_SIZE_DOUBT = 0.02
"""Of its size: how far off a site may be, having come from other reads and another caller."""


def freeze(
    proposals: Sequence[Alleles],
    sites: Calls | None,
    contigs: Contigs,
    reference: Reference | None,
    is_somatic: bool = False,
) -> Catalogue:
    """One sample's catalogue. It does not depend on the order of the proposals."""
    asked = [] if sites is None else [_as_alleles(sites.allele, reference)]
    firsts = offsets_of([part.locus.max(initial=NONE) + 1 for part in (*asked, *proposals)])
    parts = [
        part.replace(locus=part.locus + first)
        for part, first in zip((*asked, *proposals), firsts, strict=False)
    ]
    alleles, kept_as = merge(parts, reference)
    if len(parts) > 1:
        # Alleles that were proposed as rivals stay so, and those that change the same bases join.
        labels = np.concatenate([part.locus for part in parts])
        first = np.concatenate((labels, alleles.locus))
        second = np.concatenate(
            (alleles.locus[kept_as], alleles.locus[share_loci(alleles, is_somatic)])
        )
        alleles = alleles.replace(locus=connect(int(firsts[-1]), first, second)[alleles.locus])
    junction = alleles.junction
    doubt = _SIZE_DOUBT * variant_sizes(junction).clip(max=1000) * junction.is_linear
    junction = junction.replace(sd=np.maximum(junction.sd, doubt * (alleles.site != NONE)))
    order = np.lexsort((junction.size, junction.orientation, junction.x, junction.contig_x))
    locus = _numbered_in_turn(alleles.locus[order])
    order = order[np.argsort(locus, kind="stable")]
    alleles = alleles.replace(junction=junction).take(order).replace(locus=np.sort(locus))
    site_allele = np.argsort(order)[kept_as[: sum(map(len, asked))]]
    return Catalogue(alleles=named(alleles, contigs), site_allele=site_allele)


def merge(parts: Sequence[Alleles], reference: Reference | None) -> tuple[Alleles, Integers]:
    """The best form of each allele, with the signatures of all; and which each given row became.

    What one part proposed apart stays apart, but sites may be listed twice.
    """
    alleles = Alleles.concatenate(parts)
    if len(parts) < 2:
        return alleles, np.arange(len(alleles))
    best, keeper = _keepers(alleles, np.arange(len(parts)).repeat(list(map(len, parts))), reference)
    kept_as = np.argsort(np.append(best, np.setdiff1d(np.arange(len(alleles)), best)))[keeper]
    forms = Ragged.grouping(kept_as, len(best))
    merged, signatures = alleles.take(best), alleles.signatures
    is_proposed = (signatures.lengths > 0)[:, None]

    def spanned(own: Integers, every: Integers) -> Integers:
        low, high = np.where(is_proposed, every, own[kept_as]).T
        return np.stack((forms.reduce(np.minimum, low), forms.reduce(np.maximum, high)), axis=1)

    # The reads know the repeat, and the node, better than a site does.
    leader = np.lexsort((signatures.lengths, kept_as))[forms.offsets[1:] - 1]
    repeat = alleles.repeat[leader]
    return merged.replace(
        signatures=distinct(kept_as[signatures.owners], signatures.values, len(best)),
        node=alleles.node[leader],
        site=forms.reduce(np.maximum, alleles.site),
        repeat=np.where(repeat == NONE, merged.repeat, repeat),
        x_extent=spanned(merged.x_extent, alleles.x_extent),
        y_extent=spanned(merged.y_extent, alleles.y_extent),
    ), kept_as


def _keepers(
    alleles: Alleles, part: Integers, reference: Reference | None
) -> tuple[Integers, Integers]:
    """The rows that stay, the best known first; and for each row, the one that stays for it."""
    rows, is_site = allele_rows(alleles), (alleles.site != NONE).tolist()

    near, keeper = nearby(alleles, alleles), np.full(len(rows), NONE)
    forms = defaultdict[int, list[int]](list)

    @cache
    def apart(one: int, other: int) -> float:
        first, second = rows[one], rows[other]
        found = distance(first, second, reference, is_rough=is_site[one] != is_site[other])
        # The user lists two sites to have them told apart, unless they differ by next to nothing.
        return math.inf if is_site[one] and is_site[other] and found > SMALL_VARIANTS else found

    @cache
    def rank(row: int) -> tuple[Any, ...]:
        """An inversion holds its two breakends, and a site is weighed as it was given."""
        allele, sites = rows[row], (each for each in near[row].tolist() if is_site[each])
        to_site = (
            -1 if is_site[row] else min((apart(each, row) for each in sites), default=math.inf)
        )
        return not allele.is_inversion, to_site, precedence(allele)

    def may_join(row: int, other: int) -> bool:
        rivals = [each for each in forms[other] if part[each] == part[row] and not is_site[each]]
        return all(is_site[other] and apart(each, row) < math.inf for each in rivals)

    for row in sorted(range(len(rows)), key=rank):
        options = [
            (apart(other, row), rank(other), other)
            for other in near[row].tolist()
            if keeper[other] == other and may_join(row, other)
        ]
        least, _, other = min(options, default=(math.inf, (), row))
        keeper[row] = other if least < math.inf else row
        forms[keeper[row]].append(row)
    best = sorted(np.flatnonzero(keeper == np.arange(len(rows))).tolist(), key=rank)
    return np.array(best, np.int64), keeper


def _numbered_in_turn(labels: Integers) -> Integers:
    _, firsts, label = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[label]


def _as_alleles(sites: Alleles, reference: Reference | None) -> Alleles:
    junction, rows = sites.junction, np.arange(len(sites))
    repeat = np.full((len(sites), 2), NONE)
    places = np.column_stack((junction.contig_x, *footprints(sites))).tolist()
    for row in np.flatnonzero(junction.is_linear):
        repeat[row] = repeat_around(reference, *places[row]) or NONE
    return sites.replace(
        locus=rows, site=rows, repeat=repeat, x_extent=sites.x_range, y_extent=sites.y_range
    )
