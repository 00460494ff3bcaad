"""Score any calls against a truth VCF, sample by sample."""

import logging
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
import pandas as pd

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.saved import is_saved
from mbsv.io.vcf_sites import read_sites, vcf_contigs, vcf_samples
from mbsv.settings import chosen_words
from mbsv.study.callsets import CallSet, open_calls
from mbsv.study.evaluation import (
    Evaluation,
    Rules,
    Truth,
    accuracy,
    accuracy_curve,
    calibration,
    carried_by,
)
from mbsv.tables import NONE

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort

logger = logging.getLogger(__name__)

FIGURES = ("true_positives", "false_positives", "false_negatives", "precision", "recall", "f1")


Called: TypeAlias = "Analysis | Cohort | PathName"


@overload
def evaluate(calls: Called, truth: PathName, **options: Any) -> Evaluation: ...
@overload
def evaluate(
    calls: Mapping[str, Called] | list[PathName] | tuple[PathName, ...],
    truth: PathName,
    **options: Any,
) -> pd.DataFrame: ...
def evaluate(
    calls: "Called | Mapping[str, Called] | list[PathName] | tuple[PathName, ...]",
    truth: PathName,
    *,
    sample: str | None = None,
    pedigree: PathName | None = None,
    unsequenced: Iterable[str] = (),
    **rules: Any,
) -> Evaluation | pd.DataFrame:
    """Score an analysis, a cohort or any caller's VCF against a truth VCF.

    Args:
        calls: The analysis, the cohort or the VCF. A list of files, or a dictionary of any of these
            by name, gives a table with a row of figures for each.
        truth: The true variants. Where there are several samples, they are matched by name.
        sample: Score only this one.
        pedigree: A PED file, for counting Mendelian errors. A cohort has its own.
        unsequenced: People in that file who have no calls.
        **rules: A call matches a true variant if the breakpoints that it allows come within
            `l_max / 2` of the true ones. Only variants of `min_size` bases or more count, only
            those of `types`, such as `["DEL"]`, and only those in the BED file `regions`.
    """
    if isinstance(calls, Mapping | list | tuple):
        named = calls if isinstance(calls, Mapping) else {os.fspath(each): each for each in calls}
        rules |= {"sample": sample, "pedigree": pedigree, "unsequenced": tuple(unsequenced)}
        rows = [
            {"calls": name} | figures_of(evaluate(each, truth, **rules))
            for name, each in named.items()
        ]
        return pd.DataFrame(rows)
    if isinstance(calls, str | os.PathLike) and not is_saved(calls):
        _check_shared_contigs(calls, truth)
    called = open_calls(calls, pedigree, tuple(unsequenced), beside=truth)
    denies = called.calls.passes & ~called.calls.is_carried
    if len(called.samples) == 1 and denies.any():
        logger.warning(
            "%s: %d PASS records have the genotype 0/0, so they claim nothing and are left out. "
            "If they are mosaic calls, give them 0/1.",
            calls if isinstance(calls, str | os.PathLike) else called.samples[0],
            denies.sum(),
        )
    names, sites = vcf_samples(truth), read_sites(truth, called.contigs, all_samples=True)
    scores = {
        called.samples[ours]: Truth(
            truth,
            called.contigs,
            Rules(**rules),
            called.regions,
            carried_by(sites, theirs, len(names)),
        ).score(carried_by(called.calls, ours, len(called.samples)))
        for ours, theirs in _matched(called.samples, names, sample, truth)
    }
    whole = _total(scores) if len(scores) > 1 else next(iter(scores.values()))
    return replace(whole, mendelian_errors=_mendelian_errors(called))


def figures_of(evaluation: Evaluation) -> dict[str, Any]:
    names = [*FIGURES, "genotype_f1"]
    names += [] if math.isnan(evaluation.mendelian_errors) else ["mendelian_errors"]
    return {name: getattr(evaluation, name) for name in names}


def _matched(
    ours: list[str], theirs: list[str], sample: str | None, truth: PathName
) -> list[tuple[int, int]]:
    """Columns of the calls and of the truth. A lone column serves whatever its name."""
    if len(ours) == 1 and len(theirs) <= 1:
        return [(0, 0)]
    if sample is not None:
        own, true = (
            names.index(chosen_words([sample], names, "sample")[0]) if len(names) > 1 else 0
            for names in (ours, theirs)
        )
        return [(own, true)]
    if pairs := [(n, theirs.index(name)) for n, name in enumerate(ours) if name in theirs]:
        return pairs
    raise InputError(
        f"The calls are of {', '.join(ours[:5])}, and {truth} is of "
        f"{', '.join(theirs[:5]) or 'no sample'}. Say which to score with --sample."
    )


def _total(scores: Mapping[str, Evaluation]) -> Evaluation:
    figures = (*FIGURES, "genotype_f1")
    samples = pd.DataFrame(
        [{"sample": name} | {f: getattr(each, f) for f in figures} for name, each in scores.items()]
    )
    calls, truth = (
        pd.concat(
            [getattr(each, table).assign(sample=name) for name, each in scores.items()],
            ignore_index=True,
        )
        for table in ("calls", "truth")
    )
    num_found, num_false = samples.true_positives.sum(), samples.false_positives.sum()
    totals = accuracy([num_found], [num_false], len(truth))
    judged, scored = calls.query("verdict != 'spare'"), truth.probability.to_numpy()
    return Evaluation(
        **{str(name): column.item() for name, column in totals.items()},
        genotype_f1=float(2 * truth.genotyped.sum() / max(1, len(truth) + num_found + num_false)),
        curve=accuracy_curve(
            scored[scored > 0], calls.query("verdict == 'false'").probability.to_numpy(), len(truth)
        ),
        calibration=calibration(
            judged.probability.to_numpy(), (judged.verdict == "true").to_numpy()
        ),
        calls=calls,
        truth=truth,
        samples=samples,
    )


def _mendelian_errors(called: CallSet) -> float:
    calls, num_trios, num_wrong = called.calls.take(called.calls.passes), 0, 0
    copies, unknown = calls.count(1), calls.count(NONE)
    for child, parents in enumerate(called.pedigree.parents[: len(called.samples)]):
        if not (len(calls) and 0 <= min(parents) <= max(parents) < len(called.samples)):
            continue
        own, theirs, trio = copies[:, child], copies[:, parents], [child, *parents]
        least, most = theirs == calls.ploidy[:, parents], theirs > 0
        # A single copy comes from either parent; on X, from the one who has two.
        gives = calls.ploidy[:, parents] == calls.ploidy[:, parents].max(axis=1, keepdims=True)
        is_wrong = np.where(
            calls.ploidy[:, child] == 1,
            ~(gives & np.where(own[:, None], most, ~least)).any(axis=1),
            (own < least.sum(axis=1)) | (own > most.sum(axis=1)),
        )
        is_judged = ~unknown[:, trio].any(axis=1) & copies[:, trio].any(axis=1)
        num_trios += int(is_judged.sum())
        num_wrong += int((is_judged & is_wrong & most.any(axis=1)).sum())
    return num_wrong / num_trios if num_trios else math.nan


def _check_shared_contigs(calls: PathName, truth: PathName) -> None:
    called, true = vcf_contigs(calls).names, vcf_contigs(truth).names
    if called and true and not set(called) & set(true):
        raise InputError(
            f'{calls} has contig "{called[0]}", but {truth} has names like "{true[0]}". '
            "Use a truth set of the same reference."
        )
