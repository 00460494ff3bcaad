"""Another caller's VCF beside our calls: each record's posterior, and why the two differ."""

import math
import os
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.calls.annotation import rough_distance
from mbsv.candidates.matching import nearest
from mbsv.cohort import Cohort
from mbsv.explain import why, why_not
from mbsv.explain.wording import chance
from mbsv.frames import variants_frame
from mbsv.inputs import starting_in
from mbsv.io.files import PathName
from mbsv.io.vcf import genotype_texts
from mbsv.io.vcf_sites import read_sites, vcf_samples
from mbsv.pipeline import SCANNED
from mbsv.study.evaluation import haplotype_shares
from mbsv.tables import NONE, PASS_PROBABILITY, Calls, Floats, Integers


class Outcome(StrEnum):
    ONLY_THEIRS = "only theirs"
    ONLY_OURS = "only ours"
    GENOTYPE = "genotypes differ"
    BOTH = "both"
    NEITHER = "neither"


DISAGREEMENTS = (Outcome.ONLY_THEIRS, Outcome.ONLY_OURS, Outcome.GENOTYPE)


def compare(analysis: Analysis | Cohort, vcf: PathName) -> pd.DataFrame:
    """A row for each record of another caller's VCF, and for each of our PASS calls that it lacks.

    `probability` is that of our matching call. A record that has none is genotyped in the reads, if
    they are at hand and of one sample. Each disagreement has its `reason`.
    """
    comparison = Comparison.open(analysis, vcf)
    table = comparison.table
    differs = table["outcome"].isin(DISAGREEMENTS)
    return table.assign(reason=[comparison.reason(n) if differs[n] else "" for n in table.index])


@dataclass(frozen=True, eq=False)
class Comparison:
    ours: Analysis | Cohort
    path: str
    theirs: Calls
    columns: tuple[int, int]
    """The sample whose genotypes are compared, among ours and among theirs."""
    sited: Analysis | None
    """Our reads, with their records as known sites."""

    @classmethod
    def open(cls, ours: Analysis | Cohort, vcf: PathName) -> Self:
        stages, names = ours.stages, vcf_samples(vcf)
        theirs = read_sites(vcf, stages.contigs, min_size=ours.settings.min_size, all_samples=True)
        theirs = starting_in(theirs, stages.regions) if stages.regions else theirs
        shared = ((n, names.index(name)) for n, name in enumerate(stages.samples) if name in names)
        columns = next(shared, (0 if isinstance(ours, Analysis) else NONE, 0))
        sited = None
        if isinstance(ours, Analysis) and ours.stages.libraries and len(theirs):
            own = ours.stages
            known = {name: getattr(own, name) for name in SCANNED}
            sources = replace(own.sources, sites=theirs.of_sample(0))
            inputs, settings = replace(own.inputs, sites=os.fspath(vcf)), _diploid(ours).settings
            sited = Analysis._of(type(own)(inputs, settings, own.workers, sources=sources, **known))
        return cls(ours, os.fspath(vcf), theirs, columns, sited)

    def under(self, ours: Analysis | Cohort) -> Self:
        """The same reads under other settings."""
        workers, sited = ours.stages.workers, self.sited
        if sited is not None and isinstance(ours, Analysis):
            sited = sited.replace(**_diploid(ours).settings.as_dict())
            sited = sited.watched(workers.progress, workers.cancel)
        return replace(self, ours=ours, sited=sited)

    @cached_property
    def _matches(self) -> Integers:
        """For each of their records, our call: one that passes, if any does."""
        calls, found = self.ours.stages.calls, np.full(len(self.theirs), NONE)
        for rows in map(np.flatnonzero, (~calls.passes, calls.passes)):
            own = nearest(self.theirs.allele, calls.allele.take(rows), rough_distance)
            found = np.where(own == NONE, found, np.append(rows, NONE)[own])
        return found

    @cached_property
    def table(self) -> pd.DataFrame:
        """Theirs in their own order, and then those that are only ours."""
        theirs, calls, match = self.theirs, self.ours.stages.calls, self._matches
        contigs, (own, other) = self.ours.stages.contigs, self.columns
        claims = theirs.passes & (theirs.of_sample(other) if own != NONE else theirs).is_carried
        lone = np.setdiff1d(np.flatnonzero(calls.passes), match)
        rows, is_claimed = np.append(match, lone), np.append(claims, np.zeros(len(lone), bool))
        passes = np.append(calls.passes, False)[rows]
        copies = np.append(_copies(calls, own), math.nan)[rows]
        stated = np.append(_copies(theirs, other), np.full(len(lone), math.nan))
        probability = np.append(calls.probability, math.nan)[rows]
        if self.sited is not None and (match == NONE).any():
            probability[rows == NONE] = self.sited.stages.calls.probability[match == NONE]
        table = pd.concat(
            [variants_frame(each, contigs) for each in (theirs, calls.take(lone))],
            ignore_index=True,
        )
        texts = genotype_texts(calls, own) if own != NONE else [""] * len(calls)
        return table.assign(
            id=np.array([*calls.name.tolist(), ""], object)[rows],
            probability=probability,
            genotype=np.array([*texts, ""], object)[rows],
            their_id=[*theirs.name.tolist(), *[""] * len(lone)],
            their_genotype=[*genotype_texts(theirs, other), *[""] * len(lone)],
            outcome=np.select(
                [
                    is_claimed & ~passes,
                    ~is_claimed & passes,
                    passes & (abs(copies - stated) > 0),
                    passes,
                ],
                [each.value for each in list(Outcome)[:4]],
                Outcome.NEITHER.value,
            ),
        )

    def reason(self, row: int) -> str:
        own = self.table.iloc[row]
        if not own["id"]:
            return self._unmatched(row)
        theirs = "They have no such record." if not own["their_id"] else "They do not call it."
        opening = {
            Outcome.ONLY_OURS: theirs,
            Outcome.ONLY_THEIRS: f"Our {own['id']} is the same variant, and does not pass.",
            Outcome.GENOTYPE: f"They say {own['their_genotype']}, and we say {own['genotype']}.",
        }
        is_about_one = own["outcome"] == Outcome.GENOTYPE
        sample = self.ours.stages.samples[self.columns[0]] * is_about_one or None
        ours = why(self.ours, own["id"], sample=sample)
        return f"{opening.get(own['outcome'], '')} {ours}".strip()

    def _unmatched(self, row: int) -> str:
        own, samples = self.table.iloc[row], self.ours.stages.samples
        locus, sample = f"{own['contig']}:{max(1, own['start'])}", samples[max(0, self.columns[0])]
        finding = why_not(self.ours, locus, sample=sample or None)
        others = f"We have another allele there: {', '.join(finding.calls[:3])}."
        found = others if finding.calls else finding.steps[-1].detail
        if self.sited is not None and finding.steps[-1].name == "Posterior" and not finding.calls:
            found = "An allele was weighed there, and is too unlikely to report."
        if self.sited is None:
            return f"None of our calls is this variant. {found}"
        likely = " A site that is named has better odds than one that must be found."
        likely *= bool(own["probability"] >= PASS_PROBABILITY)
        return (
            f"None of our calls is this variant. {found} As a known site it has probability "
            f"{chance(own['probability'])}.{likely} {why(self.sited, own['their_id'])}"
        )


def _diploid(analysis: Analysis) -> Analysis:
    """The paper's model cannot genotype a site, and its parameters mean other things."""
    if analysis.settings.model != "paper":
        return analysis
    return analysis.replace(model="diploid", p_err=None, lambda_d=None, k=None)


def _copies(calls: Calls, sample: int) -> Floats:
    """The share of its haplotypes that have each; NaN if that is not known."""
    if sample == NONE or not len(calls):
        return np.full(len(calls), math.nan)
    return haplotype_shares(calls, sample)
