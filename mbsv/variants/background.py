"""What a sample tells about itself: its parameters, its artefacts and its density of variants."""

from dataclasses import replace

import numpy as np

from mbsv.inference import DiploidModel, infer
from mbsv.tables import (
    NONE,
    Candidates,
    Diagram,
    Evidence,
    Floats,
    Hyperparameters,
    Integers,
    Testimony,
)
from mbsv.variants.describe import variant_types
from mbsv.variants.genotypes import presence
from mbsv.variants.priors import CELL, HUMAN_COUNTS, HUMAN_GENOME, SIZE_EDGES, classify

PAPER_P_ERR = 0.01
"""The paper's value, which stands in where there are no reads to count."""
_P_ERR_RANGE = (1e-4, 0.2)
_PAPER_K_SHARE = 0.2
"""The paper's model has no genotypes, so k does their work: well under a heterozygote's half."""
_NUM_ROUNDS = 10
_PRIOR_COUNT = 0.5
"""Jeffreys' count: a class that shows nothing may still have some."""
_HOT_SPOT_SHARE, _HOT_SPOT_RATE = 0.02, 0.07
"""Some artefacts recur: a place that misleads the aligner, or a variant in a few cells. This share
of them lie at such a place, where each further read repeats them at this rate."""
_HETEROZYGOUS_SHARE = 2 / 3
_MOST_PRIOR = 0.2


def estimate_parameters(evidence: Evidence, diagram: Diagram, model: str) -> Hyperparameters:
    experiments = evidence.experiments
    lambda_d = np.maximum([each.expected_support for each in experiments], 0.01)
    is_lone = diagram.component_pairs.lengths[diagram.pair_component] == 1
    has_company = np.zeros(len(evidence.multi_reads), bool)
    has_company[evidence.pairs.multi_read[~is_lone]] = True
    num_lone = np.bincount(evidence.multi_reads.experiment, ~has_company, len(experiments))
    num_reads = np.array(
        [evidence.depth.num_bases(n) / max(1, e.read_length) for n, e in enumerate(experiments)]
    )
    lone_share = (num_lone + 1) / (num_reads + 1 / PAPER_P_ERR)
    return Hyperparameters(
        p_seq=np.clip([each.error_rate for each in experiments], 1e-4, 0.5),
        p_err=np.where(num_reads > 0, lone_share.clip(*_P_ERR_RANGE), PAPER_P_ERR),
        lambda_d=lambda_d,
        k=np.ceil(_PAPER_K_SHARE * lambda_d) if model == "paper" else np.ones(len(experiments)),
    )


def learn_background(
    evidence: Evidence, diagram: Diagram, candidates: Candidates, testimony: Testimony
) -> tuple[Candidates, Testimony]:
    """Rescale each class's prior, and add its rate of artefacts, by expectation maximisation.

    A lone read is a variant or an artefact. Variants also come with two reads and more, and at a
    rate that depth predicts, so the lone reads left over are the artefacts.
    """
    alleles, rows = candidates.alleles, testimony.observations
    if not len(alleles):
        return candidates, testimony
    experiments, pairs = evidence.experiments, evidence.pairs
    allele_class = classify(alleles.type, alleles.junction, alleles.repeat)
    pair_class = classify(variant_types(pairs.junction), pairs.junction, pairs.repeat)
    pair_class[alleles.pairs.values] = allele_class[alleles.pairs.owners]
    # Rival mappings would count one read several times over.
    is_counted = np.zeros(len(pairs), bool)
    is_counted[evidence.mappings.pairs.take(evidence.mapping_offsets[:-1]).values] = True
    is_seen = np.bincount(alleles.pairs.owners, is_counted[alleles.pairs.values], len(alleles)) > 0

    support = np.array([max(each.expected_support, 0.01) for each in experiments])
    genomes = _sequence_covered(evidence) / HUMAN_GENOME
    detectable = genomes * -np.expm1(-support.sum() / 2)
    row_allele = candidates.allele_offsets[rows.locus] + np.argmax(rows.likelihood[:, 1:], axis=1)
    row_allele = np.minimum(row_allele, len(alleles) - 1)
    is_vote = rows.likelihood[:, 1:].max(axis=1) > 10 * rows.likelihood[:, 0]
    cell = row_allele * len(experiments) + rows.experiment
    num_alike = np.bincount(cell, rows.count * is_vote)[cell]
    # Short-read observers know more of their artefacts than a class tells, and set their own.
    is_learnt = np.array([not each.platform.is_short for each in experiments])[rows.experiment]

    estimates = estimate_parameters(evidence, diagram, "diploid")
    present = (alleles.pairs.lengths > 1).astype(float)
    for round_number in range(_NUM_ROUNDS):
        if round_number:
            alone = replace(testimony, observations=testimony.observations.replace(pair=None))
            model = DiploidModel(evidence, candidates, alone, estimates, estimates)
            present = presence(candidates, infer(model))
            found = np.bincount(allele_class, present * is_seen, len(CELL)) * _HETEROZYGOUS_SHARE
            prior = (_shrunk(found, HUMAN_COUNTS * detectable) * HUMAN_COUNTS * CELL)[allele_class]
            prior = np.where(alleles.site == NONE, np.minimum(prior, _MOST_PRIOR), alleles.prior)
            candidates = replace(candidates, alleles=alleles.replace(prior=prior))
        is_artefact = is_counted.astype(float)
        is_artefact[alleles.pairs.values] *= 1 - present[alleles.pairs.owners]
        counts = _tally(evidence.pair_experiment, pair_class, is_artefact, len(experiments))
        by_kind = counts.reshape(len(experiments), -1, len(SIZE_EDGES) + 1)
        rate = (
            _shrunk(by_kind, np.ones(by_kind.shape)).reshape(counts.shape)
            * CELL
            / (genomes * support[:, None])
        )
        learnt = _with_hot_spots(rate[rows.experiment, allele_class[row_allele]], num_alike)
        artefact = rows.artefact + is_learnt * learnt
        testimony = replace(testimony, observations=rows.replace(artefact=artefact))
    return candidates, testimony


def _with_hot_spots(rate: Floats, num_alike: Floats) -> Floats:
    """The rate per read that makes n alike artefacts as likely as they are, given hot spots."""
    n = np.maximum(num_alike, 1)
    log_rate = np.log(rate)
    at_hot_spot = log_rate + np.log(_HOT_SPOT_SHARE) + (n - 1) * np.log(_HOT_SPOT_RATE)
    per_read: Floats = np.exp(np.logaddexp(n * log_rate, at_hot_spot) / n)
    return per_read


def _sequence_covered(evidence: Evidence) -> float:
    """Bases of the genome that were scanned; all of it, where there is no depth to say."""
    covered = (
        evidence.depth.num_bases(number) / experiment.depth
        for number, experiment in enumerate(evidence.experiments)
        if experiment.depth
    )
    return max(covered, default=0.0) or HUMAN_GENOME


def _shrunk(found: Floats, expected: Floats) -> Floats:
    """Found over expected for each class, drawn towards the same ratio for its whole row."""
    totals = [counts.sum(axis=-1, keepdims=True) + _PRIOR_COUNT for counts in (found, expected)]
    ratio: Floats = (found + _PRIOR_COUNT) / (expected + _PRIOR_COUNT * totals[1] / totals[0])
    return ratio


def _tally(
    experiment: Integers, classes: Integers, weights: Floats, num_experiments: int
) -> Floats:
    cells = experiment.astype(np.int64) * len(CELL) + classes
    return np.bincount(cells, weights, num_experiments * len(CELL)).reshape(num_experiments, -1)
