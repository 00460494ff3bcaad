"""What the reads of an allele have in common, if they are a subclone's or an artefact's.

A subclone's reads lie on one haplotype and on both strands. An artefact's lie on both haplotypes,
and often on one strand.
"""

import numpy as np

from mbsv.inference.genotypes.states import TAG_ERROR, main_phase_sets
from mbsv.likelihoods.votes import are_votes, favoured_alleles
from mbsv.tables import (
    NONE,
    Candidates,
    Evidence,
    Floats,
    Integers,
    ReadLikelihoods,
    Signal,
)

_STRANDED_SHARE, _OTHER_STRAND = 0.3, 0.03
"""The share of recurrent artefacts that keep to one strand, and of their reads that do not."""
_MOST_LOG_ODDS = 10.0
"""Tags are wrong together where phasing is, and a repeat may hide one strand's reads."""


def log_artefact_odds(evidence: Evidence, candidates: Candidates, rows: ReadLikelihoods) -> Floats:
    """For each allele, how much likelier its reads' strands and tags are for an artefact."""
    log_odds = _by_strand(evidence, candidates) + _by_haplotype(evidence, candidates, rows)
    return np.asarray(log_odds.clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS))


def _by_strand(evidence: Evidence, candidates: Candidates) -> Floats:
    """Only a read that crosses a gain or a loss has a strand of its own."""
    members, mappings, signatures = (
        candidates.alleles.signatures,
        evidence.mappings,
        evidence.signatures,
    )
    if not len(evidence.segments):
        return np.zeros(len(members))
    first = evidence.segments.mapping.searchsorted(mappings.signatures.owners)
    is_reverse = np.zeros(len(signatures), bool)
    is_reverse[mappings.signatures.values] = evidence.segments.reverse.take(first, mode="clip")
    crosses = (signatures.signal <= Signal.SPLIT) & signatures.junction.is_linear
    cell = 2 * members.owners.astype(np.int64) + is_reverse[members.values]
    counts = np.bincount(cell, crosses[members.values], 2 * len(members)).reshape(-1, 2)
    stranded = _log_one_sided(counts, _OTHER_STRAND) - counts.sum(axis=1) * np.log(0.5)
    return np.asarray(np.logaddexp(np.log1p(-_STRANDED_SHARE), np.log(_STRANDED_SHARE) + stranded))


def _by_haplotype(evidence: Evidence, candidates: Candidates, rows: ReadLikelihoods) -> Floats:
    """An artefact's reads have the tags of all the locus's, which a lost copy makes uneven."""
    rows = rows.take(~np.array([each.is_normal for each in evidence.experiments])[rows.experiment])
    num_loci, num_alleles = len(candidates.loci), len(candidates.alleles)
    tag = main_phase_sets(rows, num_loci)[1].astype(np.int64) - 1
    rows, tag = rows.take(tag != NONE), tag[tag != NONE]
    usual = 1 + np.bincount(2 * rows.locus + tag, rows.count, 2 * num_loci).reshape(-1, 2)
    usual = (usual / usual.sum(axis=1, keepdims=True))[candidates.alleles.locus]
    is_vote = are_votes(rows)
    cell = 2 * favoured_alleles(rows.take(is_vote), candidates) + tag[is_vote]
    counts = np.bincount(cell, rows.count[is_vote], 2 * num_alleles).reshape(-1, 2)
    return np.asarray((counts * np.log(usual)).sum(axis=1) - _log_one_sided(counts, TAG_ERROR))


def _log_one_sided(counts: Floats | Integers, stray: float) -> Floats:
    """Of reads on two sides, if all but the `stray` share belong on one of them."""
    sides = counts @ np.log([[1 - stray, stray], [stray, 1 - stray]])
    return np.asarray(np.logaddexp.reduce(sides, axis=1) + np.log(0.5))
