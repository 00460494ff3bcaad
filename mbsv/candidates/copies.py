"""The rival of a deletion or duplication under which depth is flat: its junction may lie in an
extra copy, as those between a retrocopy's exons do, and leave this place as it was. So may a
junction between distant places that short reads could not assemble."""

from dataclasses import replace

import numpy as np

from mbsv.candidates.ids import named
from mbsv.tables import (
    MAX_ALLELES,
    NONE,
    NUM_SLOTS,
    Alleles,
    Candidates,
    Catalogue,
    Evidence,
    Flags,
    Floats,
    Integers,
    Likelihoods,
    Origin,
    Platform,
    VariantType,
    place_keys,
)

_COPY_PRIOR = 0.01
"""Against the plain variant. A genome has some 50 such junctions, and 5,000 deletions."""
_FLAT = 0.15
"""Depth that moves less than this the junction's way is as good as flat."""
_LONGEST_EXON = 1000


def with_copies(
    catalogue: Catalogue, candidates: Candidates, likelihoods: Likelihoods, evidence: Evidence
) -> tuple[Catalogue, Candidates, Likelihoods]:
    """With at most one such rival at each locus, in its last slot."""
    alleles, counts = candidates.alleles, np.diff(candidates.allele_offsets)
    moved = (alleles.depth_ratio - 1) * np.where(alleles.type == VariantType.DEL, -1, 1)
    is_eligible = (alleles.signatures.lengths > 1) & (alleles.site == NONE) & (candidates.slot == 1)
    is_eligible &= counts[alleles.locus] < MAX_ALLELES
    is_flat = is_eligible & (moved < _FLAT)
    is_spliced = _beside_flat(alleles, is_eligible & (alleles.type == VariantType.DEL), is_flat)
    is_vague = is_eligible & (alleles.type == VariantType.BND) & are_vague(alleles, evidence)
    odds = np.select([is_spliced, is_vague], [1 / _COPY_PRIOR, 1], _COPY_PRIOR)
    is_flat |= is_spliced | is_vague
    if not is_flat.any():
        return catalogue, candidates, likelihoods
    plain = alleles.take(is_flat)
    copies = plain.replace(
        type=np.full(len(plain), VariantType.BND),
        origin=np.full(len(plain), Origin.COPY),
        signatures=None,
        prior=np.minimum(odds[is_flat] * plain.prior, 0.5),
        somatic_prior=np.minimum(odds[is_flat] * plain.somatic_prior, 0.5),
        artefact_prior=None,
    )
    copies = named(copies, evidence.contigs, catalogue.alleles.name.tolist())
    listed, row = _inserted(
        catalogue.alleles, copies.replace(locus=catalogue.alleles.locus[plain.row])
    )
    copies = copies.replace(row=row[len(catalogue.alleles) :])
    weighed, place = _inserted(alleles.replace(row=row[alleles.row]), copies)

    adjusted = likelihoods.adjustments.replace(allele=place[likelihoods.adjustments.allele])
    catalogue = replace(catalogue, alleles=listed, site_allele=row[catalogue.site_allele])
    candidates = replace(candidates, alleles=weighed)
    return (
        catalogue,
        candidates,
        score_copies(candidates, replace(likelihoods, adjustments=adjusted)),
    )


def score_copies(candidates: Candidates, likelihoods: Likelihoods) -> Likelihoods:
    """A haplotype with such a copy gives all that the reference does, and the junction's fragments
    too. So its likelihoods follow from those of the nearest plain allele."""
    alleles, (slot, plain) = candidates.alleles, np.zeros((2, len(candidates.loci)), np.int64)
    ends = np.column_stack((alleles.junction.x, alleles.junction.y))
    for row in np.flatnonzero((alleles.origin == Origin.COPY) & (candidates.slot > 1)).tolist():
        locus = alleles.locus[row]
        apart = abs(ends[candidates.allele_offsets[locus] : row] - ends[row]).sum(axis=1)
        slot[locus], plain[locus] = candidates.slot[row], 1 + apart.argmin()
    reads, expected, depths = likelihoods.reads, likelihoods.counts, likelihoods.depths
    fits = np.maximum(
        reads.likelihood[:, 0], reads.likelihood[np.arange(len(reads)), plain[reads.locus]]
    )
    return replace(
        likelihoods,
        reads=reads.replace(likelihood=_set(reads.likelihood, slot[reads.locus], fits)),
        counts=expected.replace(
            reach=_set(expected.reach, slot[expected.locus], expected.reach[:, 0] + 1)
        ),
        depths=depths.replace(
            expected=_set(depths.expected, slot[depths.locus], depths.expected[:, 0])
        ),
    )


def with_junction_presence(candidates: Candidates, presence: Floats) -> Floats:
    """A junction in an extra copy is still a junction, so its plain allele gains that chance."""
    copies, presence = np.flatnonzero(candidates.alleles.origin == Origin.COPY), presence.copy()
    presence[candidates.allele_offsets[candidates.alleles.locus[copies]]] += presence[copies]
    return presence


def are_vague(alleles: Alleles, evidence: Evidence) -> Flags:
    """Junctions that only misfitting pairs show, as an unresolved insertion's reads do too."""
    is_plain = np.array([each.platform == Platform.PAIRED for each in evidence.experiments])
    members = alleles.signatures
    is_other = ~is_plain[evidence.signature_experiment[members.values]]
    is_alone = np.bincount(members.owners, is_other, len(alleles)) == 0
    return np.asarray(is_alone & (alleles.junction.sd > 0))


def _beside_flat(alleles: Alleles, is_deletion: Flags, is_flat: Flags) -> Flags:
    """Deletions that lie an exon's length from a flat one, and so are likely of the same copy."""
    junction, rows = alleles.junction, np.flatnonzero(is_deletion & (alleles.repeat[:, 0] == NONE))
    x, y = place_keys(junction.contig_x, (junction.x, junction.y))
    rows = rows[np.argsort(x[rows], kind="stable")]
    first, second = rows[:-1], rows[1:]
    is_next = (x[second] > y[first]) & (x[second] - y[first] <= _LONGEST_EXON)
    found = np.zeros(len(alleles), bool)
    found[first[is_next & is_flat[second]]] = found[second[is_next & is_flat[first]]] = True
    return found


def _inserted(alleles: Alleles, more: Alleles) -> tuple[Alleles, Integers]:
    """Each of `more` last at its locus; and the new row of each old allele, and then of those."""
    joined = Alleles.concatenate([alleles, more])
    order = np.argsort(joined.locus, kind="stable")
    return joined.take(order), np.argsort(order)


def _set(by_slot: Floats, slots: Integers, values: Floats) -> Floats:
    """With each row's value in its slot, unless that is 0."""
    return np.where(
        (slots[:, None] == np.arange(NUM_SLOTS)) & (slots > 0)[:, None], values[:, None], by_slot
    )
