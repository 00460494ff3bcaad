"""One insertion for the two junctions into and out of a copy that is longer than a strobe.

Long reads and pairs settle this before they are clustered, from the bases that run into the copy.
"""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from mbsv.io.reference import Reference
from mbsv.sequence.haplotypes import Segment
from mbsv.signatures.limits import MAX_INSERTION, SOURCE_REACH, are_farther
from mbsv.tables import (
    Allele,
    Alleles,
    Breakend,
    Evidence,
    Platform,
    Ragged,
    VariantType,
    allele_rows,
    as_junctions,
    place_keys,
)

_LEAST_SIGNATURES = 3


def join_transposed(alleles: Alleles, evidence: Evidence, reference: Reference | None) -> Alleles:
    is_strobe = np.array([each.platform == Platform.STROBE for each in evidence.experiments])
    if reference is None or not is_strobe.any():
        return alleles
    junction, members = alleles.junction, alleles.signatures
    support = np.bincount(
        members.owners, is_strobe[evidence.signature_experiment[members.values]], len(alleles)
    )
    rows = np.flatnonzero(are_farther(junction, SOURCE_REACH) & (support >= _LEAST_SIGNATURES))
    rows = rows[np.argsort(-support[rows], kind="stable")]
    slack = round(max(each.insert_mean for each in compress(evidence.experiments, is_strobe)) / 2)
    is_left, made = np.ones(len(alleles), bool), list[Alleles]()
    for pair, site, source in _copies(allele_rows(alleles.take(rows)), slack):
        own = rows[list(pair)]
        if is_left[own].all():
            is_left[own] = False
            inserted = Allele.linear(
                site.contig, site.position, site.position, source.bases(reference)
            )
            near = np.array([[site.position - slack, site.position + slack]]).clip(0)
            made.append(
                Alleles(
                    locus=np.array([alleles.locus.max() + 1 + len(made)]),
                    type=np.array([VariantType.INS]),
                    junction=as_junctions(
                        [inserted._replace(sd=float(junction.sd[own].max(initial=1)))]
                    ),
                    signatures=Ragged.from_rows([np.sort(members.take(own).values)]),
                    node=alleles.node[own[:1]],
                    x_range=near,
                    y_range=near,
                )
            )
    return Alleles.concatenate([alleles.take(is_left), *made])


def _copies(
    alleles: list[Allele], slack: int
) -> Iterator[tuple[tuple[int, int], Breakend, Segment]]:
    """Pairs that leave one place from either side, for the two ends of one segment elsewhere."""
    ends = [
        (n, each.ends[side], each.ends[1 - side])
        for n, each in enumerate(alleles)
        for side in (0, 1)
    ]
    places = place_keys([e[1].contig for e in ends], [e[1].position for e in ends])
    order = np.argsort(places, kind="stable")
    bounds = places[order].searchsorted((places - slack, places + slack + 1)).T.tolist()
    for (first, site, entry), near in zip(ends, bounds, strict=True):
        for second, other, leaving in (ends[at] for at in np.sort(order[slice(*near)])):
            is_facing = site.faces_right and not other.faces_right
            length = (entry.position - leaving.position) * entry.step
            is_segment = entry.contig == leaving.contig and entry.step != leaving.step
            # The far ends of a reciprocal translocation lie together, as the near ones do.
            if is_facing and is_segment and 2 * slack < length <= MAX_INSERTION:
                start, end = sorted((entry.position, leaving.position))
                yield (first, second), site, Segment(entry.contig, start, end, entry.faces_right)
