"""Another caller's VCF beside our calls: each record's posterior, and why the two differ."""

import logging
import math
import os
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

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
from mbsv.tables import NONE, PASS_PROBABILITY, Calls, Flags, Floats, Integers

logger = logging.getLogger(__name__)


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

    Samples are matched by name. If several are, the genotypes are those of the `sample` column.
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
    columns: tuple[tuple[int, int], ...]
    """Each sample whose genotypes are compared, among ours and among theirs."""
    sited: Analysis | None
    """Our reads, with their records as known sites."""

    @classmethod
    def open(cls, ours: Analysis | Cohort, vcf: PathName) -> Self:
        stages, names = ours.stages, vcf_samples(vcf)
        theirs = read_sites(vcf, stages.contigs, min_size=ours.settings.min_size, all_samples=True)
        theirs = starting_in(theirs, stages.regions) if stages.regions else theirs
        columns = tuple((n, names.index(s)) for n, s in enumerate(stages.samples) if s in names)
        if not columns and isinstance(ours, Analysis) and len(names) <= 1:
            columns = ((0, 0),)
        elif not columns and names:
            logger.warning(
                "%s names none of our samples, so genotypes are not compared, and a record counts "
                "if any sample has it. Rename them with bcftools reheader.",
                vcf,
            )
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

    @property
    def sample(self) -> int:
        """The first of ours that is compared."""
        return self.columns[0][0] if self.columns else 0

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
        contigs = self.ours.stages.contigs
        called = _claimed(calls, [own for own, _ in self.columns])
        lone = np.setdiff1d(np.flatnonzero(called), match)
        rows = np.append(match, lone)
        claims = _claimed(theirs, [other for _, other in self.columns])
        is_claimed = np.append(claims, np.zeros(len(lone), bool))
        passes, is_called = (np.append(each, False)[rows] for each in (calls.passes, called))
        probability = np.append(calls.probability, math.nan)[rows]
        if self.sited is not None and (match == NONE).any():
            probability[rows == NONE] = self.sited.stages.calls.probability[match == NONE]
        table = pd.concat(
            [variants_frame(each, contigs) for each in (theirs, calls.take(lone))],
            ignore_index=True,
        )
        differs, shown, our_texts, their_texts = self._genotypes(rows)
        outcomes = {
            Outcome.ONLY_THEIRS: is_claimed & ~passes,
            Outcome.ONLY_OURS: is_called & ~is_claimed,
            Outcome.GENOTYPE: is_claimed & differs,
            Outcome.BOTH: is_claimed,
        }
        table = table.assign(
            id=np.array([*calls.name.tolist(), ""], object)[rows],
            probability=probability,
            genotype=our_texts,
            their_id=[*theirs.name.tolist(), *[""] * len(lone)],
            their_genotype=their_texts,
            outcome=np.select(
                list(outcomes.values()), [each.value for each in outcomes], Outcome.NEITHER.value
            ),
        )
        return table.assign(sample=shown) if len(self.columns) > 1 else table

    def _genotypes(self, rows: Integers) -> tuple[Flags, NDArray[Any], NDArray[Any], NDArray[Any]]:
        """By row of the table, whose calls of ours are `rows`: whether the genotypes differ, the
        first sample in which they do or else the first of all, and our and their genotype of it."""
        theirs, calls, samples = self.theirs, self.ours.stages.calls, self.ours.stages.samples
        their_rows = np.append(np.arange(len(theirs)), np.full(len(rows) - len(theirs), NONE))
        differs, shown = np.zeros(len(rows), bool), np.full(len(rows), samples[self.sample], object)
        our_texts, their_texts = np.full((2, len(rows)), "", object)
        if not self.columns and theirs.genotype.shape[1] == 1:
            their_texts = _texts(theirs, 0)[their_rows]
        for number, (own, other) in enumerate(self.columns):
            apart = abs(_shares(calls, own)[rows] - _shares(theirs, other)[their_rows])
            is_first = ~differs & (apart > 0)
            differs |= is_first
            is_shown = is_first | (number == 0)
            shown[is_shown] = samples[own]
            our_texts[is_shown] = _texts(calls, own)[rows[is_shown]]
            their_texts[is_shown] = _texts(theirs, other)[their_rows[is_shown]]
        return differs, shown, our_texts, their_texts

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
        sample = own.get("sample", self.ours.stages.samples[self.sample]) or None
        ours = why(
            self.ours, own["id"], sample=sample if own["outcome"] == Outcome.GENOTYPE else None
        )
        return f"{opening.get(own['outcome'], '')} {ours}".strip()

    def _unmatched(self, row: int) -> str:
        own, samples = self.table.iloc[row], self.ours.stages.samples
        locus, sample = f"{own['contig']}:{max(1, own['start'])}", samples[self.sample]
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


def _claimed(calls: Calls, samples: list[int]) -> Flags:
    """Those that pass and are in one of these samples, or with none given in any."""
    parts = [calls.of_sample(each) for each in samples] or [calls]
    return np.asarray(calls.passes & np.any([each.is_carried for each in parts], axis=0))


def _shares(calls: Calls, sample: int) -> Floats:
    """With NaN after them, for `NONE`."""
    return np.append(haplotype_shares(calls, sample) if len(calls) else [], math.nan)


def _texts(calls: Calls, sample: int) -> NDArray[Any]:
    """Its genotypes, with a blank after them for `NONE`."""
    return np.array([*genotype_texts(calls, sample), ""], object)
