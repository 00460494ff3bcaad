"""One call as each sample has it, be that a lone one, a tumour, its normal or a cohort's."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from mbsv.explain.case import Case, case_of_call, case_of_slots, row_of
from mbsv.explain.weighed import WeighedReads, weighed_reads
from mbsv.joint.stages import CohortStages
from mbsv.pipeline import Stages
from mbsv.settings import chosen_words
from mbsv.tables import NONE, Calls, Flags

MOST_STACKED = 4


@dataclass(frozen=True, eq=False)
class SampleCall:
    name: str
    """The sample's."""
    record: Calls
    """A table of one row, with this sample's column of the VCF."""
    stages: Stages
    case: Case | None
    """None for a part of an event that only other samples resolved."""
    experiments: Flags
    """Those of `stages` that are this sample's."""

    @classmethod
    def of(cls, whole: Stages | CohortStages, call: str, sample: int | None = None) -> Self:
        """By default, as the `chief_sample` has it."""
        row = row_of(whole.calls, call)
        record = whole.calls.take(slice(row, row + 1))
        sample = chief_sample(record) if sample is None else sample
        if isinstance(whole, Stages):
            stages, case = whole, case_of_call(whole, row)
            is_own = [each.is_normal == bool(sample) for each in whole.evidence.experiments]
            return cls(
                whole.samples[sample], record.of_sample(sample), stages, case, np.array(is_own)
            )
        stages, own = whole.member(sample), _case_in_member(whole, record, sample)
        everyone = np.ones(len(stages.evidence.experiments), bool)
        return cls(whole.samples[sample], record.of_sample(sample), stages, own, everyone)

    @cached_property
    def reads(self) -> WeighedReads:
        if self.case is None:
            return WeighedReads.empty()
        reads = weighed_reads(self.stages, self.case)
        return reads.take(self.experiments[reads.experiment])


def sample_number(whole: Stages | CohortStages, name: str | None) -> int | None:
    names = whole.samples
    return None if name is None else names.index(chosen_words([name], names, "sample")[0])


def chief_sample(record: Calls) -> int:
    """A tumour; the child in whom a call is likeliest to be new; or its best supported carrier."""
    if np.isfinite(record.somatic[0]):
        return 0
    is_new = np.nan_to_num(record.de_novo[0], nan=-1)
    return int(np.lexsort((record.allele_depth[0, :, 1], is_new, record.count(1)[0] > 0))[-1])


def stacked_samples(whole: Stages | CohortStages, call: str, sample: int) -> list[int]:
    """A few to see beside this one: its parents, then carriers, and one that is not a carrier."""
    if isinstance(whole, Stages):
        return list(range(len(whole.samples)))
    row, pedigree, count = row_of(whole.calls, call), whole.joined.pedigree, len(whole.samples)
    if count <= MOST_STACKED:
        return sorted(range(count), key=pedigree.is_founder)
    against, support = whole.calls.allele_depth[row].T
    is_carrier = whole.calls.take(slice(row, row + 1)).count(1)[0] > 0
    carriers = [each for each in np.argsort(-support, kind="stable").tolist() if is_carrier[each]]
    others = [each for each in np.argsort(-against, kind="stable").tolist() if not is_carrier[each]]
    parents = [each for each in pedigree.parents[sample] if 0 <= each < count]
    firsts = list(dict.fromkeys((sample, *parents, *carriers)))[: MOST_STACKED - 1]
    return list(dict.fromkeys((*firsts, *others, *carriers)))[:MOST_STACKED]


def _case_in_member(cohort: CohortStages, record: Calls, sample: int) -> Case | None:
    member, name, row = cohort.member(sample), record.name.text(0), record.allele.row[0]
    if name in member.calls.name.tolist():
        return case_of_call(member, row_of(member.calls, name))
    if row == NONE:
        return None
    own = member.every_call(cohort.catalogue).take(slice(row, row + 1))
    # Where it has no slot of its own, its record has the reads of the one that stood in.
    is_own = bool(own.slots.any())
    slots = own.slots[0] | (np.arange(own.slots.shape[1]) == member.candidates.slot[own.candidate])
    places: dict[str, Any] = {"locus": own.allele.locus, "signatures": None, "node": None}
    places |= {"signatures": own.allele.signatures, "node": own.allele.node} if is_own else {}
    allele = record.allele.replace(**places, origin=own.allele.origin)
    return replace(case_of_slots(member, allele, slots), is_own=is_own)
