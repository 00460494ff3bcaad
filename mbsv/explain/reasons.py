"""One sentence on why an allele has its probability."""

from typing import TYPE_CHECKING

import numpy as np

from mbsv.calls.genotypes import genotypes_of
from mbsv.calls.rearrangements import EventClass
from mbsv.calls.replacements import REPLACEMENT
from mbsv.explain.case import Case, case_of_call, row_of
from mbsv.explain.origins import fraction_reasons, origin_reasons
from mbsv.explain.weighed import Side, apportioned, weighed_reads
from mbsv.explain.wording import bases, chance, counted, depth_alone, listed, noun, weighing
from mbsv.tables import GENOTYPES, NONE, PASS_PROBABILITY, Filter, Origin

if TYPE_CHECKING:
    from mbsv.pipeline import Stages

_WORTH_SAYING = 0.95
"""A factor of the probability that is above this explains nothing."""
_FILTERED = {
    Filter.NOT_CONVERGED: "the sampler did not converge here, so the figure is rough",
    Filter.SATELLITE: "it is filtered because it is in a satellite, where no read's place is sure",
    Filter.LOW_FRACTION: "it is filtered because that is below the least fraction asked for",
    Filter.COPY_ELSEWHERE: (
        "it is filtered because depth is flat across it, so the junction lies in a copy elsewhere"
    ),
}


def why_in(stages: "Stages", call: str) -> str:
    calls, row = stages.calls, row_of(stages.calls, call)
    haplotypes = calls.structure.text(row).rpartition(":")[2]
    structure = f"the complex event {calls.event.text(row)}"
    if haplotypes:  # A known site brings its event's name alone.
        structure += f", whose haplotypes are {haplotypes}"
    if haplotypes and call.startswith(f"{calls.event.text(row)}."):
        return f"No one junction shows it: it follows from the likeliest structure of {structure}."
    clauses = reasons(stages, case_of_call(stages, row))
    clauses += fraction_reasons(calls.take(slice(row, row + 1)))
    if (kind := calls.event_class.text(row)) in list(EventClass):
        name = kind.replace("_back", "-back").replace("_", " ")
        clauses.append(f"it belongs to the {name} {calls.event.text(row)}")
    elif kind == REPLACEMENT:
        clauses.append("it is one half of a replacement, whose loss and gain are weighed together")
    elif calls.event.text(row) and calls.candidate[row] == NONE:
        clauses.insert(0, f"no one junction shows it, but it is part of {structure}")
    clauses += [words for flag, words in _FILTERED.items() if calls.filter[row] & flag]
    if calls.filter[row] & Filter.PART_OF_EVENT:
        clauses.append(f"it is filtered because it is only one junction of {structure}")
    return sentence(clauses)


def sentence(clauses: list[str]) -> str:
    text = "; ".join(clauses)
    return f"{text[0].upper()}{text[1:]}."


def reasons(stages: "Stages", case: Case) -> list[str]:
    """The evidence, and then whatever holds the probability down."""
    if case.slots is None:
        return _paper_reasons(stages, case) + _mapped_elsewhere(stages, case)
    explain = _genotype_reasons if stages.posterior.log_somatic is None else origin_reasons
    return explain(stages, case) + _shortfalls(stages, case) + _mapped_elsewhere(stages, case)


def _genotype_reasons(stages: "Stages", case: Case) -> list[str]:
    assert case.slots is not None
    genotypes, locus = genotypes_of(stages.posterior), case.allele.locus[0]
    log_posterior, log_likelihood = genotypes.log_posterior[locus], genotypes.log_likelihood[locus]
    carries = case.slots[np.array(GENOTYPES)].any(axis=1)
    best, rival = (np.where(side, log_posterior, -np.inf).argmax() for side in (carries, ~carries))
    log_factor = log_likelihood[best] - log_likelihood[rival]
    log_prior = log_posterior[best] - log_posterior[rival] - log_factor

    clauses = [f"{_tally(stages, case)}, {weighing(log_factor, log_prior)}"]
    others = [slot for slot in GENOTYPES[rival] if slot and slot not in GENOTYPES[best]]
    if others and case.ceiling < _WORTH_SAYING:
        row = stages.candidates.allele_offsets[locus] + others[0] - 1
        other = noun(stages.candidates.alleles.take(slice(row, row + 1)))
        clauses.append(f"its rival for those reads is the {other} at the same locus")
    return clauses


def _shortfalls(stages: "Stages", case: Case) -> list[str]:
    clauses, k = [], stages.hyperparameters.k
    if (enough := case.enough(k)) < _WORTH_SAYING:
        asked = " or ".join(map(str, dict.fromkeys(k.tolist())))
        clauses.append(
            f"but the chance that one experiment gives it k = {asked} reads is {chance(enough)}"
        )
    if case.sized < _WORTH_SAYING:
        clauses.append(
            f"its size is known only to ± {bases(case.allele.junction.sd[0])}, so the chance "
            f"that the stated one is about right is {chance(case.sized)}"
        )
    return clauses


def _tally(stages: "Stages", case: Case) -> str:
    """In the numbers of the VCF's AD, and of its SUPPORT where that is another."""
    if clause := depth_alone(case.allele):
        return clause
    reads, experiments = weighed_reads(stages, case), stages.evidence.experiments
    (against, support), is_for = reads.allele_depth, reads.side == Side.FOR
    expected = round(sum(trials.sum() for trials in case.trials))
    if not (against or support or expected):
        terms, locus = stages.likelihoods, case.allele.locus[0]
        is_measured = locus in terms.depths.locus or locus in terms.reads.locus
        return "only depth and insert sizes bear on it" if is_measured else "no read bears on it"
    own = np.bincount(reads.experiment[is_for], reads.count[is_for], len(experiments))
    shares = zip(apportioned(support, own), experiments, strict=True)
    parts = [f"{count:,} from {each.label}" for count, each in shares if count]
    sources = f" ({listed(parts)})" if parts and len(experiments) > 1 else ""
    text = f"{counted(support, 'read')}{sources} {'supports' if support == 1 else 'support'} it"
    if case.allele.origin[0] != Origin.COPY:  # That gives the reference's reads too.
        has_others = Side.OTHER_ALLELE in reads.side
        text += f" and {against:,} the reference" + " or another allele" * has_others
    return text + f" (by their chances, {expected:,} should come from it)" * (expected != support)


def _paper_reasons(stages: "Stages", case: Case) -> list[str]:
    k, expected = stages.hyperparameters.k, sum(trials.sum() for trials in case.trials)
    experiments = stages.evidence.experiments
    reached = [
        f"k = {least} with probability {chance(tail)}" + f" in {each.label}" * (len(k) > 1)
        for each, least, tail in zip(experiments, k, case.tails(k), strict=True)
    ]
    num_reads, num_pairs = len(weighed_reads(stages, case)), len(case.signatures)
    pairs = f" in {counted(num_pairs, 'discordant pair')}"
    clauses = [
        f"it shows{pairs} of {counted(num_reads, 'read')}, of which {round(expected):,} should be "
        f"rightly mapped, so the support reaches {listed(reached)}"
    ]
    if len(k) > 1:
        most = np.mean([len(trials) >= least for trials, least in zip(case.trials, k, strict=True)])
        limit = f", so it cannot pass {most:.2g} however surely it is there" * bool(0 < most < 1)
        clauses.append(f"the paper's model takes the mean over experiments{limit}")
    is_tipped = case.probability(k) < PASS_PROBABILITY <= case.enough(k)
    if case.ceiling < _WORTH_SAYING or is_tipped:
        clauses.append(f"the chance that no read picks a rival adjacency is {chance(case.ceiling)}")
    return clauses


def _mapped_elsewhere(stages: "Stages", case: Case) -> list[str]:
    evidence, posterior = stages.evidence, stages.posterior
    reads, read = np.unique(evidence.signatures.multi_read[case.signatures], return_inverse=True)
    here = np.bincount(read, posterior.signature_probability[case.signatures], len(reads))
    anywhere = np.bincount(evidence.mappings.multi_read, posterior.mapping_probability)[reads]
    count = int((anywhere - here > 0.5).sum())
    verb = "maps" if count == 1 else "map"
    return [f"{count:,} of the reads that proposed it more likely {verb} another way"] * (count > 0)
