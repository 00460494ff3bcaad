"""Why an allele of a tumour or a mosaic is somatic, inherited or an artefact."""

from typing import TYPE_CHECKING

import numpy as np

from mbsv.calls.genotypes import log_origins
from mbsv.explain.case import Case
from mbsv.explain.weighed import weighed_reads
from mbsv.explain.wording import chance, counted, depth_alone, odds, percent, weighing
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.somatic.signs import log_artefact_odds
from mbsv.inference.somatic.states import SomaticStates
from mbsv.tables import Calls, Flags, Floats

if TYPE_CHECKING:
    from mbsv.pipeline import Stages

_TELLING_SIGNS = np.log(3)


def origin_reasons(stages: "Stages", case: Case) -> list[str]:
    model = stages.model
    assert isinstance(model, GenotypeModel)
    assert isinstance(model.states, SomaticStates)
    assert case.slots is not None
    states, locus = model.states, case.allele.locus
    is_held = states.carries @ case.slots
    (absent,), (somatic,) = log_origins(stages.posterior, locus, case.slots[None])
    present = max(case.ceiling, np.exp(somatic), np.finfo(float).tiny)
    log_prior = _log_odds(model.log_prior[locus[0]], is_held)
    clauses = [
        f"{_tally(stages, case)}, {weighing(np.log(present) - absent - log_prior, log_prior)}"
    ]

    recurs = states.is_artefact & case.slots[states.added]
    is_recurrent = _log_odds(model.log_alone[locus[0], ~is_held], recurs[~is_held]) > 0
    kind = "somatic" if stages.inputs.normal else "mosaic"
    clauses.append(
        f"it is {kind} with probability {chance(np.exp(somatic))}, inherited with "
        f"{chance(present - np.exp(somatic))} and "
        f"{'an artefact that recurs here' if is_recurrent else 'a chance artefact'} with "
        f"{chance(np.exp(absent))}"
    )
    return clauses + _signs(stages, case)


def fraction_reasons(call: Calls) -> list[str]:
    """For a table of one row."""
    best, low, high = call.fraction[0, 0]
    if np.isnan(best):
        return []
    text = f"its allele fraction is {percent(best)} ({percent(low)} to {percent(high)})"
    if call.is_somatic[0] and np.isfinite(call.cell_fraction[0]):
        text += f", which puts it in {percent(call.cell_fraction[0])} of the tumour's cells"
    return [text]


def _log_odds(log_weights: Floats, is_chosen: Flags) -> float:
    chosen, others = (np.logaddexp.reduce(log_weights[side]) for side in (is_chosen, ~is_chosen))
    return float(chosen - others)


def _tally(stages: "Stages", case: Case) -> str:
    """The reads that the VCF's AD counts."""
    assert case.slots is not None
    if clause := depth_alone(case.allele):
        return clause
    reads, locus = weighed_reads(stages, case), case.allele.locus[0]
    is_normal = np.array([each.is_normal for each in stages.evidence.experiments])[reads.experiment]

    def shown(is_own: Flags) -> str:
        against, support = reads.take(is_own).allele_depth
        return f"{counted(support, 'read')} for it and {against:,} against"

    text = f"the sample has {shown(~is_normal)}"
    if stages.inputs.normal:
        text = f"the tumour has {shown(~is_normal)}, and the normal {shown(is_normal)}"
    terms = stages.likelihoods
    is_measured = locus in terms.depths.locus
    is_measured |= locus in stages.candidates.alleles.locus[terms.adjustments.allele]
    return text + "; depth or insert sizes bear on it too" * is_measured


def _signs(stages: "Stages", case: Case) -> list[str]:
    assert case.slots is not None
    rows, locus = stages.likelihoods.reads, case.allele.locus[0]
    log_odds = log_artefact_odds(stages.evidence, stages.candidates, rows.take(rows.locus == locus))
    own = log_odds[stages.candidates.allele_offsets[locus] + case.slots.argmax() - 1]
    if abs(own) < _TELLING_SIGNS:
        return []
    likelier = "an artefact" if own > 0 else "a true allele"
    return [f"its reads' strands and haplotypes are {odds(abs(own))} times likelier for {likelier}"]
