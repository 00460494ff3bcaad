"""What a tumour tells about itself: how many variants it has, and how much is in its normal."""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from mbsv.candidates.copies import are_vague
from mbsv.candidates.describe import variant_sizes
from mbsv.inference.artefacts import NUM_ROUNDS, ClassCounts, estimate_parameters, without_rivals
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.somatic.priors import LEAST_READS, SOMATIC_COUNTS, SomaticPrior
from mbsv.inference.somatic.signs import log_artefact_odds
from mbsv.inference.somatic.states import SomaticStates, somatic_states
from mbsv.io.reference import Reference
from mbsv.likelihoods.short.fit_kernels import MISFIT_RATE
from mbsv.likelihoods.votes import are_votes, favoured_alleles
from mbsv.signatures.limits import END_SLACK, OVERRUN
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    TELLING,
    Candidates,
    Diagram,
    Evidence,
    Floats,
    Likelihoods,
    Origin,
    ReadLikelihoods,
    VariantType,
)

USUAL_CONTAMINATION, _MOST_CONTAMINATION = 0.01, 0.3
_PRIOR_READS = 30
"""Somatic reads that the normal must have been able to show, to outweigh the usual share."""
_FEWEST_JUNCTIONS = 5
"""Fewer could be artefacts that the normal shares, and would then pass for contamination."""
_USUAL_SOMATIC = np.outer((1.0, 0.1), SOMATIC_COUNTS)
_USUAL_RECURRENT = np.outer((1.0, 10.0), SOMATIC_COUNTS)
"""Until the sample says: among junctions that a read crosses, and those that only pairs show."""


class Origins(NamedTuple):
    """Each allele's probabilities. What they leave is that its reads are chance artefacts."""

    germline: Floats
    somatic: Floats
    recurrent: Floats

    @classmethod
    def of(cls, model: GenotypeModel) -> Self:
        """From the reads that have one mapping."""
        states = model.states
        assert isinstance(states, SomaticStates)
        is_added, is_artefact = np.eye(NUM_SLOTS, dtype=bool)[states.added], states.is_artefact
        kinds = states.inherits, is_added & ~is_artefact[:, None], is_added & is_artefact[:, None]
        return cls(*map(model.chance_alone, kinds))


def states_for(model: GenotypeModel, contamination: float) -> SomaticStates:
    return somatic_states(
        int(model.candidates.slot.max(initial=1)),
        has_normal=any(each.is_normal for each in model.evidence.experiments),
        contamination=contamination,
        is_ordered=bool(model.likelihoods.reads.haplotype.any()),
    )


def learn_somatic(
    evidence: Evidence,
    diagram: Diagram,
    candidates: Candidates,
    likelihoods: Likelihoods,
    reference: Reference | None,
    spectrum: Floats,
) -> tuple[Candidates, Likelihoods]:
    """As `learn_background`, but an artefact that recurs is a state, which the normal shares."""
    if not len(candidates.alleles):
        return candidates, likelihoods
    estimates = estimate_parameters(evidence, diagram, "diploid")
    counts = ClassCounts(
        evidence, diagram, candidates, likelihoods.reads, estimates.lambda_d, reference
    )
    alleles, junction = candidates.alleles, candidates.alleles.junction
    rows = _without_misfits(counts.sensitive_rows(), candidates, evidence, estimates.p_err)
    is_normal = np.array([each.is_normal for each in evidence.experiments])
    is_shown = (~is_normal @ counts.votes > LEAST_READS - 1) | (alleles.origin != Origin.READS)
    is_shown |= alleles.site != NONE
    # Any long read may break or fold back, and two that do so at one place make these alleles.
    is_fold = ~junction.is_linear & (variant_sizes(junction) < OVERRUN)
    is_fold &= junction.contig_x == junction.contig_y
    clips = np.array([2 * END_SLACK / max(each.read_length, 1) for each in evidence.experiments])
    clips = np.outer(estimates.p_err * clips, junction.is_open | is_fold)
    model = without_rivals(evidence, candidates, replace(likelihoods, reads=rows), estimates)
    model = replace(
        model, states=states_for(model, USUAL_CONTAMINATION), prior=SomaticPrior(spectrum)
    )
    is_vague = (are_vague(alleles, evidence) & (alleles.type != VariantType.INS)).astype(int)
    odds = np.exp(log_artefact_odds(evidence, candidates, rows))
    none, rates = np.zeros(len(alleles)), counts.rates(counts.first_guess)
    origins, artefacts = Origins(none, none, none), rows.artefact
    for number in range(1 + NUM_ROUNDS):
        if number:
            draft = model.reweighed(alleles, artefacts)
            origins = Origins.of(draft)
            rates = counts.rates(origins.germline + origins.somatic)
            alleles = alleles.replace(prior=counts.priors(origins.germline))
            model = replace(model, states=states_for(model, _contamination(draft, origins)))
        recurrent = counts.rescaled(_USUAL_RECURRENT, origins.recurrent, stratum=is_vague)
        alleles = alleles.replace(
            somatic_prior=is_shown
            * counts.rescaled(_USUAL_SOMATIC, origins.somatic, stratum=is_vague),
            artefact_prior=np.minimum(odds * np.maximum(recurrent, rates.hot_spot.max(axis=0)), 1),
        )
        artefacts = rows.artefact + counts.by_row(rates.lone + rates.misread + clips)
    return (
        replace(candidates, alleles=alleles),
        replace(likelihoods, reads=rows.replace(artefact=artefacts)),
    )


def _without_misfits(
    rows: ReadLikelihoods, candidates: Candidates, evidence: Evidence, p_err: Floats
) -> ReadLikelihoods:
    """Short fragments allow for mosaicism and for copies elsewhere, which are now states. What is
    left is the chance of any lone signature. That needs an exact junction, outside repeats."""
    is_short = np.array([each.platform.is_short for each in evidence.experiments])[rows.experiment]
    alleles = candidates.alleles
    is_exact = (alleles.repeat[:, 0] == NONE) & (
        (alleles.junction.sd == 0) | (alleles.type == VariantType.INS)
    )
    is_exact = is_exact[candidates.allele_offsets[rows.locus]]
    allowed = np.minimum(rows.artefact, MISFIT_RATE) * (is_short & are_votes(rows) & is_exact)
    left = np.minimum(allowed, p_err[rows.experiment])
    return rows.replace(artefact=rows.artefact - allowed + left)


def learn_contamination(model: GenotypeModel) -> float:
    """A somatic allele's fraction in the normal over that in the tumour."""
    contamination = USUAL_CONTAMINATION
    for _ in range(NUM_ROUNDS // 2):
        model = replace(model, states=states_for(model, contamination))
        contamination = _contamination(model, Origins.of(model))
    return contamination


def _contamination(model: GenotypeModel, origins: Origins) -> float:
    """The normal's reads of somatic alleles, over those that it would have as a tumour."""
    rows, candidates = model.likelihoods.reads, model.candidates
    is_normal = np.array([each.is_normal for each in model.evidence.experiments])
    ranked = np.sort(rows.likelihood, axis=1)
    slot = rows.likelihood.argmax(axis=1)
    votes = np.flatnonzero((slot > 0) & (ranked[:, -1] > TELLING**2 * ranked[:, -2]))
    allele = favoured_alleles(rows.take(votes), candidates)
    weight = rows.count[votes] * origins.somatic[allele]
    tumour, normal = np.bincount(is_normal[rows.experiment[votes]], weight, 2)
    support = np.bincount(is_normal, model.estimates.lambda_d, 2)
    expected = tumour * support[1] / support[0]
    share = (normal + USUAL_CONTAMINATION * _PRIOR_READS) / (expected + _PRIOR_READS)
    trust = 1 / (1 + (_FEWEST_JUNCTIONS / origins.somatic.sum().clip(1e-9)) ** 2)
    share = USUAL_CONTAMINATION + trust * (share - USUAL_CONTAMINATION)
    return float(np.clip(share, USUAL_CONTAMINATION, _MOST_CONTAMINATION))
