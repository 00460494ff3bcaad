"""Why one sample of a cohort has its genotype, and what the others add."""

from typing import TYPE_CHECKING

import numpy as np

from mbsv.calls.transmission import BY_TRANSMISSION
from mbsv.explain.case import row_of
from mbsv.explain.reasons import reasons, sentence, why_in
from mbsv.explain.samples import SampleCall, chief_sample
from mbsv.explain.wording import chance, counted, listed
from mbsv.tables import NONE, Calls, Pedigree

if TYPE_CHECKING:
    from mbsv.joint.stages import CohortStages

_EXCLUDED = 20
"""The Phred by which a parent's reads must speak against its having an allele."""
_ROLES = ("father", "mother")


def why_in_cohort(stages: "CohortStages", call: str, sample: int | None) -> str:
    calls, names = stages.calls, stages.outline.samples
    own = calls.take(np.array([row_of(calls, call)]))
    number = chief_sample(own) if sample is None else sample
    said = _own_reasons(SampleCall.of(stages, call, number))
    clauses = _family(own, number, stages.joined.pedigree) + _strangers(own, number, stages)
    if own.from_saved[0, number] == 1:
        clauses.insert(0, "its alignments were gone, so saved evidence and depth stood in for them")
    text = f"In {names[number]}, {said[0].lower()}{said[1:]}"
    return f"{text} {sentence(clauses)}" if clauses else text


def _own_reasons(own: SampleCall) -> str:
    member, name = own.stages, own.record.name.text(0)
    if name in member.calls.name.tolist():
        return why_in(member, name)
    if own.case is None:
        return "It is genotyped by the junctions of its event, which another sample resolved."
    if not own.case.is_own:
        return "Other alleles of this locus account for the reads."
    return sentence(reasons(member, own.case))


def _family(call: Calls, child: int, pedigree: Pedigree) -> list[str]:
    if pedigree.is_founder(child) or not call.count(1)[0, child]:
        return []
    de_novo, num_samples = float(call.de_novo[0, child]), call.genotype.shape[1]
    parents = zip(_ROLES, pedigree.parents[child], strict=True)
    clauses = [_parent(call, role, each if each < num_samples else NONE) for role, each in parents]
    if call.phase_set[0, child] == BY_TRANSMISSION:
        clauses.append(f"it came from the {_ROLES[call.genotype[0, child, 1]]}")
    return [*clauses, f"the chance that it is new is {chance(de_novo)}"]


def _parent(call: Calls, role: str, parent: int) -> str:
    if parent == NONE:
        return f"the {role} has no reads, so inheritance is not excluded"
    against, support = call.allele_depth[0, parent].tolist()
    without, half, _ = call.genotype_phred[0, parent].tolist()
    if call.ploidy[0, parent] == 1:
        half = call.genotype_phred[0, parent, 2]
    if support and without > half:
        return f"the {role} shows it in {support:,} of {counted(support + against, 'read')}"
    if half - without >= _EXCLUDED:
        return f"the {role}'s {counted(support + against, 'read')} here speak against having it"
    reads = f"only {counted(support + against, 'read')}" if support + against else "no reads"
    return f"the {role} has {reads} here, so inheritance is not excluded"


def _strangers(call: Calls, sample: int, stages: "CohortStages") -> list[str]:
    names, parents = stages.outline.samples, stages.joined.pedigree.parents[sample]
    others = [each for each in range(len(names)) if each != sample and each not in parents]
    carriers = [names[each] for each in others if call.count(1)[0, each]]
    if not others:
        return []
    if not 0 < len(carriers) <= 3:
        return [f"it is in {len(carriers) or 'none'} of the {counted(len(others), 'other sample')}"]
    return [f"it is in {listed(carriers)} too"]
