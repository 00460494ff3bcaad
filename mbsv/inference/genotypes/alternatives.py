"""Multi-reads with rival mappings: how likely each is beforehand, and which loci they couple."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mbsv.tables import NONE, Evidence, Floats, Hyperparameters, Integers, Ragged, ReadLikelihoods
from mbsv.tables.sets import distinct

TEMPERING = 0.5
"""Errors come in runs, and the sample's own SNVs pass for errors, so a difference in edits says
about half of what it would if each were independent."""
MIN_WEIGHT = 1e-12
"""No evidence at its loci could rescue a mapping this far behind, so it couples nothing."""


def mapping_weights(evidence: Evidence, p_seq: Floats) -> Floats:
    """How well each mapping explains its read's bases, as a share among that read's mappings."""
    mappings = evidence.mappings
    if not len(mappings):
        return np.empty(0)
    error_rate = p_seq[evidence.multi_reads.experiment[mappings.multi_read]]
    log_fit = TEMPERING * (
        mappings.num_errors * np.log(error_rate / 3)
        + np.maximum(mappings.num_aligned - mappings.num_errors, 0) * np.log1p(-error_rate)
        + mappings.num_unaligned * np.log(1 / 4)
    )
    best = np.full(len(evidence.multi_reads), -np.inf)
    np.maximum.at(best, mappings.multi_read, log_fit)
    fit = np.exp(log_fit - best[mappings.multi_read])
    weights: Floats = fit / np.bincount(mappings.multi_read, fit)[mappings.multi_read]
    return weights


@dataclass(frozen=True, kw_only=True, eq=False)
class AlternativeMappings:
    """The observations that count only if their multi-read takes a mapping that holds them."""

    rows: Integers
    """Those observations, in order. `mapping_rows` holds positions in this."""
    row_weight: Floats
    """The summed weight of the mappings that hold each."""
    mapping_rows: Ragged
    term_weight: Floats
    """Each mapping's weight; times `p_err` if it is discordant and no read row weighs it."""
    read_loci: Ragged
    """The loci that each multi-read couples."""

    @classmethod
    def find(
        cls, evidence: Evidence, reads: ReadLikelihoods, hyperparameters: Hyperparameters
    ) -> Self:
        mappings = evidence.mappings
        has_rivals = np.diff(evidence.mapping_offsets)[evidence.signatures.multi_read] > 1
        rows = np.flatnonzero(reads.signature != NONE)
        rows = rows[has_rivals[reads.signature[rows]]]
        weight = mapping_weights(evidence, hyperparameters.p_seq)

        signature_rows = Ragged.grouping(reads.signature[rows], len(evidence.signatures))
        by_signature = signature_rows.take(mappings.signatures.values)
        mapping = mappings.signatures.owners[by_signature.owners]
        held = weight[mapping] >= MIN_WEIGHT
        mapping, row = mapping[held], by_signature.values[held]
        mapping_rows = distinct(mapping, row, len(mappings))

        is_unweighed = (mappings.signatures.lengths > 0) & (mapping_rows.lengths == 0)
        p_err = hyperparameters.p_err[evidence.multi_reads.experiment[mappings.multi_read]]
        return cls(
            rows=rows,
            row_weight=np.bincount(row, weight[mapping], len(rows)).astype(float),
            mapping_rows=mapping_rows,
            term_weight=weight * np.where(is_unweighed, p_err, 1.0),
            read_loci=distinct(
                mappings.multi_read[mapping],
                reads.locus[rows[row]],
                len(evidence.multi_reads),
            ),
        )
