"""Allele fractions: the model's own likelihood, with a state for each of many fractions."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from mbsv.inference.genotypes.alternatives import AlternativeMappings
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.genotypes.priors import flat_prior
from mbsv.inference.genotypes.states import NUM_TAGS, States
from mbsv.tables import NUM_SLOTS, Adjustments, Candidates, Flags, Floats, Integers, Table

GRID = np.sin(np.linspace(0, np.pi / 2, 201)) ** 2
"""A binomial tells any two neighbours apart equally well, so a flat prior on it is Jeffreys'."""
_TAIL = 0.05
_Rows = TypeVar("_Rows", bound=Table)


def _states() -> States:
    weights = np.zeros((len(GRID), NUM_TAGS, NUM_SLOTS))
    weights[..., 0], weights[..., 1] = 1 - GRID[:, None], GRID[:, None]
    return States(weights, np.column_stack((GRID == 1, GRID > 0)).astype(int))


def log_fractions(
    model: GenotypeModel, loci: Integers, own: Floats, others: Floats, is_counted: Flags
) -> Floats:
    """By allele and each fraction of `GRID`, the log likelihood of the counted experiments' reads.

    Each allele is a mixture of its locus's slots, `own`. The other haplotypes are `others`.
    """
    rows = model.likelihoods.reads
    rivals = AlternativeMappings.find(model.evidence, rows, model.hyperparameters)
    count = rows.count.copy()
    count[rivals.rows] *= rivals.row_weight
    rows = rows.replace(count=count, signature=None, haplotype=None)
    number = np.arange(len(loci))
    moved = replace(model.likelihoods, reads=rows, adjustments=Adjustments.empty()).moved(
        (loci, number), (number, number)
    )

    def mixed(table: _Rows, name: str) -> _Rows:
        table = table.take(is_counted[table.columns["experiment"]])
        values, locus = table.columns[name], table.columns["locus"]
        both = np.zeros(values.shape)
        both[:, 0], both[:, 1] = ((values * each[locus]).sum(axis=1) for each in (others, own))
        return table.replace(**{name: both})

    likelihoods = replace(
        moved,
        reads=mixed(moved.reads, "likelihood"),
        counts=mixed(moved.counts, "reach"),
        depths=mixed(moved.depths, "expected"),
    )
    first = model.candidates.alleles.take(model.candidates.allele_offsets[loci])
    candidates = Candidates(
        loci=model.candidates.loci.take(loci), alleles=first.replace(locus=number)
    )
    log_likelihood = replace(
        model, candidates=candidates, likelihoods=likelihoods, states=_states(), prior=flat_prior
    ).log_alone
    return np.asarray(log_likelihood - log_likelihood.max(axis=1, keepdims=True))


def with_intervals(log_likelihood: Floats) -> Floats:
    """The likeliest fraction, and the ends of its 90% interval; NaN if no read bears on it."""
    log_likelihood = log_likelihood - log_likelihood.max(axis=1, keepdims=True)
    weight = np.exp(log_likelihood)
    below = np.cumsum(weight, axis=1) - (weight + weight[:, :1]) / 2
    best = GRID[log_likelihood.argmax(axis=1)]
    ends = [np.interp((_TAIL, 1 - _TAIL), each / each[-1], GRID) for each in below]
    low, high = np.reshape(ends, (-1, 2)).T
    found = np.column_stack((best, np.minimum(low, best), np.maximum(high, best)))
    return np.where(log_likelihood.min(axis=1, keepdims=True) < -1e-3, found, np.nan)
