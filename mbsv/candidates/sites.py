"""Known variants as candidate alleles, to be genotyped beside those that the reads propose."""

from dataclasses import replace

import numpy as np

from mbsv.candidates.describe import variant_sizes
from mbsv.candidates.propose import footprints, in_loci, share_loci
from mbsv.genome.tandem_repeats import repeat_around
from mbsv.io.reference import Reference
from mbsv.sequence.identity import SAME_SIZE
from mbsv.tables import MAX_ALLELES, NONE, Alleles, Calls, Candidates, Integers, Ragged, place_keys

SITE_PRIOR = 0.2
"""About this share of a cohort's variants are heterozygous in any one of its members."""
_SIZE_DOUBT = 0.02
"""Of its size: how far off a site may be, having come from other reads and another caller."""
_SAME_PLACE = 300
"""Bases by which callers differ in placing one variant, outside tandem repeats."""


def with_sites(candidates: Candidates, sites: Calls, reference: Reference | None) -> Candidates:
    """Each site takes the place, and the signatures, of the proposed allele that it matches.

    The others stay, so that a read of another allele is not taken for the site's.
    """
    asked, found = _as_alleles(sites.allele, reference), candidates.alleles
    match = _matching_site(found, asked)
    members = Ragged.grouping(match[found.signatures.owners], len(asked))
    matched = np.flatnonzero(match != NONE)
    node, repeat = asked.node.copy(), asked.repeat.copy()
    node[match[matched]] = found.node[matched]
    in_repeat = matched[found.repeat[matched, 0] != NONE]
    repeat[match[in_repeat]] = found.repeat[in_repeat]
    asked = asked.replace(
        signatures=members.with_values(found.signatures.values[members.values]),
        node=node,
        repeat=repeat,
    )
    alleles = Alleles.concatenate([asked, found.take(match == NONE)])
    locus = share_loci(alleles)
    # No site may be lost, so those past a locus's limit go on in further loci.
    order = np.argsort(locus[: len(asked)], kind="stable")
    rank = np.arange(len(asked)) - np.searchsorted(locus[order], locus[order])
    locus[order] += len(alleles) * (rank // MAX_ALLELES)
    merged = in_loci(alleles.replace(locus=locus))
    prior = np.where(merged.alleles.site == NONE, merged.alleles.prior, SITE_PRIOR)
    is_asked = np.bincount(merged.alleles.locus, merged.alleles.site != NONE, len(merged.loci)) > 1
    return replace(
        merged,
        loci=merged.loci.replace(
            diversity=np.where(is_asked, 1.0, merged.loci.diversity.clip(max=1 / SITE_PRIOR))
        ),
        alleles=merged.alleles.replace(prior=prior),
    )


def _as_alleles(sites: Alleles, reference: Reference | None) -> Alleles:
    junction = sites.junction
    repeat = np.full((len(sites), 2), NONE)
    starts, ends = footprints(sites)
    for row in np.flatnonzero(junction.is_linear):
        around = repeat_around(
            reference, int(junction.contig_x[row]), int(starts[row]), int(ends[row])
        )
        repeat[row] = around or NONE
    doubt = _SIZE_DOUBT * variant_sizes(junction).clip(max=1000) * junction.is_linear
    return sites.replace(
        site=np.arange(len(sites)),
        repeat=repeat,
        junction=junction.replace(sd=np.maximum(junction.sd, doubt)),
    )


def _matching_site(found: Alleles, sites: Alleles) -> Integers:
    """For each proposed allele, the site of its kind and place that is nearest in size."""
    (starts, ends), (site_starts, site_ends) = footprints(found), footprints(sites)
    a, b = found.junction, sites.junction
    size, site_size = variant_sizes(a), variant_sizes(b)
    kind, site_kind = (
        np.where(x.junction.is_linear, x.junction.size > 0, 2 + x.type) for x in (found, sites)
    )
    place = place_keys(b.contig_x, site_starts)
    order = np.argsort(place, kind="stable")
    reach = _SAME_PLACE + (ends - starts) + size * a.is_linear
    centre = place_keys(a.contig_x, starts)
    bounds = np.searchsorted(place[order], np.stack((centre - reach, centre + reach + 1), axis=1))
    match, is_linear = np.full(len(found), NONE), a.is_linear
    for row in range(len(found)):
        near = order[slice(*bounds[row])]
        fits = (site_kind[near] == kind[row]) & (b.contig_y[near] == a.contig_y[row])
        if is_linear[row]:
            fits &= site_starts[near] <= ends[row] + _SAME_PLACE
            fits &= starts[row] <= site_ends[near] + _SAME_PLACE
            smaller, larger = (
                np.minimum(site_size[near], size[row]),
                np.maximum(site_size[near], size[row]),
            )
            fits &= (smaller >= SAME_SIZE * larger) | a.is_open[row] | b.is_open[near]
        else:
            fits &= np.maximum(abs(b.x[near] - a.x[row]), abs(b.y[near] - a.y[row])) <= _SAME_PLACE
        if fits.any():
            match[row] = near[fits][np.argmin(abs(site_size[near[fits]] - size[row]))]
    return match
