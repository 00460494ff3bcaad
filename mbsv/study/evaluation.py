"""Score calls against a truth set: the paper's accuracy curve (1.6.2), and calibration."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mbsv.candidates.describe import variant_sizes
from mbsv.clustering.trapezoids import around
from mbsv.errors import InputError
from mbsv.frames import variants_frame
from mbsv.io.files import PathName
from mbsv.io.regions import ends_in, read_bed
from mbsv.io.vcf_sites import read_sites, vcf_samples
from mbsv.settings import suggestion
from mbsv.study.matching import Adjacencies, matches
from mbsv.tables import (
    NONE,
    Alleles,
    Calls,
    Contigs,
    Filter,
    Flags,
    Floats,
    Integers,
    Region,
    VariantType,
)

if TYPE_CHECKING:
    from mbsv.analysis import Analysis

L_MAX = 1_000
"""The side of the square around a true adjacency. One value for all platforms, so that their
curves compare: about a strobe's advance, and ±500 bases is Truvari's default too."""
MIN_SIZE = 50
CALIBRATION_EDGES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 1.0)


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What is scored, and how near a match must be."""

    regions: PathName | None = None
    l_max: int = L_MAX
    min_size: int = MIN_SIZE
    types: Collection[str] | None = None

    @property
    def type_numbers(self) -> list[VariantType]:
        known = list(VariantType.__members__)
        wanted = self.types.replace(",", " ").split() if isinstance(self.types, str) else self.types
        names = [name.strip().upper() for name in wanted or known]
        for name in set(names) - set(known):
            raise InputError(f"{name!r} is no type of variant. {suggestion(name, known)}")
        return [VariantType[name] for name in names]


@dataclass(frozen=True)
class Evaluation:
    true_positives: int
    """True variants that a PASS call matches."""
    false_positives: int
    """PASS calls that match none."""
    false_negatives: int
    precision: float
    recall: float
    f1: float
    curve: pd.DataFrame
    """The same figures for all calls, PASS or not, at each `threshold` on their probability."""
    calibration: pd.DataFrame
    """For bins of probability: `num_calls`, their mean `probability`, and the `share_true`."""
    calls: pd.DataFrame
    """Each call's `verdict`: true, false, or spare if its match is taken or too small to count."""
    truth: pd.DataFrame
    """Each true variant, the `probability` of its best call, and whether a PASS call `found` it."""
    genotype_f1: float = math.nan
    """With the genotype right too. NaN if the truth has none."""
    samples: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The figures of each sample, if there are several. Those above are then their totals."""
    mendelian_errors: float = math.nan
    """Given a pedigree: of the PASS calls in its trios, the share that break Mendel's rules, other
    than by being in the child alone."""


class RankedMatches(NamedTuple):
    """The outcome of walking down predictions from the highest score."""

    score: Floats
    is_false: Flags
    finder: Integers
    """For each true variant that counts, the first prediction to match it, or `NONE`."""

    @property
    def is_true(self) -> Flags:
        return np.isin(np.arange(len(self.score)), self.finder)

    @property
    def totals(self) -> dict[str, Any]:
        num_found, num_false = [(self.finder != NONE).sum()], [self.is_false.sum()]
        totals = accuracy(num_found, num_false, len(self.finder))
        return {str(name): column.item() for name, column in totals.items()}

    @property
    def curve(self) -> pd.DataFrame:
        found = self.score[self.finder[self.finder != NONE]]
        return accuracy_curve(found, self.score[self.is_false], len(self.finder))


class Truth:
    """A truth set, ready to score any number of call sets."""

    def __init__(
        self,
        path: PathName,
        contigs: Contigs,
        rules: Rules,
        called: tuple[Region, ...] = (),
        sites: Calls | None = None,
    ) -> None:
        """`called` is where calls were sought, if not everywhere. `sites` are one sample's variants
        in that file, if they have been read."""
        if rules.l_max < 0:
            raise InputError(f"l_max is {rules.l_max}. Give a number of bases, 0 or more.")
        self._contigs, self._rules = contigs, rules
        self._confines = [list(called)] if called else []
        self._confines += [] if rules.regions is None else [read_bed(rules.regions, contigs)]
        sites = read_sites(path, contigs) if sites is None else sites
        sites = sites.take(sites.is_carried)
        counts = sites.passes & self.is_scored(sites.allele)
        self._variants = sites.take(counts)
        # The others need not be found, but a call that matches one is not false either.
        junction = sites.allele.junction.take(np.argsort(~counts, kind="stable"))
        self._squares = Adjacencies.of(junction, around(junction, 0, 0)).widened(rules.l_max // 2)

    @classmethod
    def of(cls, analysis: "Analysis", path: PathName, **rules: Any) -> Self:
        """Of the analysis's own sample, and only in the regions that it called."""
        sources, sample = analysis.stages.sources, analysis.stages.samples[0]
        sites = None
        if len(names := vcf_samples(path)) > 1:
            if sample not in names:
                raise InputError(
                    f"{path} has several samples, and none is {sample!r}. "
                    "Keep the right one with bcftools view -s."
                )
            every = read_sites(path, sources.contigs, all_samples=True)
            sites = carried_by(every, names.index(sample), len(names))
        return cls(path, sources.contigs, Rules(**rules), sources.regions, sites)

    def is_scored(self, alleles: Alleles) -> Flags:
        junctions = alleles.junction
        sizeless = junctions.is_open | (junctions.contig_x != junctions.contig_y)
        is_scored: Flags = sizeless | (variant_sizes(junctions) >= self._rules.min_size)
        is_scored &= np.isin(alleles.type, self._rules.type_numbers)
        for regions in self._confines:
            is_scored &= ends_in(junctions, regions)
        return is_scored

    def rank(self, predicted: Adjacencies, score: Floats) -> RankedMatches:
        """A variant counts once, and its further matches are neither true nor false."""
        rows, variants = matches(predicted, self._squares)
        is_false = ~np.isin(np.arange(len(predicted)), rows)
        order = np.lexsort((rows, -score[rows]))
        found, firsts = np.unique(variants[order], return_index=True)
        finder = np.full(len(self._squares), NONE)
        finder[found] = rows[order][firsts]
        return RankedMatches(score, is_false, finder[: len(self._variants)])

    def score(self, calls: Calls) -> Evaluation:
        # A 0/0 record that passes denies its variant. One that is filtered is merely doubtful.
        claims = (calls.is_carried | ~calls.passes) & (calls.filter & Filter.PART_OF_EVENT == 0)
        calls = calls.take(claims & self.is_scored(calls.allele))
        predicted = Adjacencies.called(calls.allele)
        ranking = self.rank(predicted, calls.probability)
        passing = self.rank(predicted.take(calls.passes), calls.probability[calls.passes])
        verdict = np.select([ranking.is_true, ranking.is_false], ["true", "false"], "spare")
        judged = verdict != "spare"
        shares = np.append(haplotype_shares(calls.take(calls.passes)), np.nan)[passing.finder]
        is_right, totals = shares == haplotype_shares(self._variants), passing.totals
        num_judged = len(is_right) + totals["true_positives"] + totals["false_positives"]
        has_genotypes = np.isfinite(haplotype_shares(self._variants)).any()
        return Evaluation(
            **totals,
            genotype_f1=2 * int(is_right.sum()) / num_judged if has_genotypes else math.nan,
            curve=ranking.curve,
            calibration=calibration(calls.probability[judged], ranking.is_true[judged]),
            calls=variants_frame(calls, self._contigs).assign(passes=calls.passes, verdict=verdict),
            truth=variants_frame(self._variants, self._contigs).assign(
                probability=np.append(calls.probability, 0.0)[ranking.finder],
                found=passing.finder != NONE,
                genotyped=is_right,
            ),
        )


def carried_by(calls: Calls, sample: int, num_samples: int) -> Calls:
    """Among many samples, only a genotype says that a record is one's own."""
    if num_samples < 2 or not len(calls):
        return calls
    return calls.of_sample(sample).take(calls.count(1)[:, sample] > 0)


def haplotype_shares(calls: Calls, sample: int = 0) -> Floats:
    """Of a sample's haplotypes, those that have each call; NaN where any is unknown."""
    ploidy = calls.ploidy[:, sample].clip(1, 2)
    return np.where(calls.count(NONE)[:, sample], np.nan, calls.count(1)[:, sample] / ploidy)


def accuracy(num_found: ArrayLike, num_false: ArrayLike, num_true: int) -> pd.DataFrame:
    """With nothing called, or nothing to find, the figure that would divide by zero is NaN."""
    found, false = pd.Series(num_found, dtype=int), pd.Series(num_false, dtype=int)
    return pd.DataFrame(
        {
            "true_positives": found,
            "false_positives": false,
            "false_negatives": num_true - found,
            "precision": found / (found + false),
            "recall": found / num_true,
            "f1": 2 * found / (found + false + num_true),
        }
    )


def accuracy_curve(true_scores: Floats, false_scores: Floats, num_true: int) -> pd.DataFrame:
    """The accuracy of keeping each score and all above it, from the highest down."""
    thresholds = np.unique(np.concatenate([true_scores, false_scores]))[::-1]
    num_found, num_false = (
        len(scores) - np.searchsorted(np.sort(scores), thresholds)
        for scores in (true_scores, false_scores)
    )
    curve = accuracy(num_found, num_false, num_true)
    curve.insert(0, "threshold", thresholds)
    return curve


def calibration_bins(probability: Floats) -> pd.DataFrame:
    edges = np.array(CALIBRATION_EDGES)
    bins = np.searchsorted(edges[1:-1], probability, side="right")
    return pd.DataFrame({"low": edges[bins], "high": edges[bins + 1]})


def calibration(probability: Floats, is_true: Flags) -> pd.DataFrame:
    table = calibration_bins(probability).assign(probability=probability, true=is_true)
    return table.groupby(["low", "high"], as_index=False).agg(
        num_calls=("true", "size"), probability=("probability", "mean"), share_true=("true", "mean")
    )
