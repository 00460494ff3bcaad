"""Check stated probabilities with no truth: call in a share of the reads, genotype in the rest."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.errors import InputError
from mbsv.frames import variants_frame
from mbsv.inputs import Sources, open_inputs
from mbsv.io.alignments import ReadShare
from mbsv.pipeline import Stages
from mbsv.study.checks import refuse_strobes
from mbsv.study.evaluation import calibration_bins
from mbsv.tables import NONE, Calls, Filter, Floats

_SHARES = np.linspace(0, 1, 1001)
_WITHIN_95 = 1.92
"""Nats behind the best fit: half of chi-squared's 95th centile."""
_MOST_ODDS = 1e4
"""The same artefact may recur in the other reads, so none of their verdicts is final."""


def check_calibration(analysis: Analysis, *, parts: int = 4, by_type: bool = False) -> pd.DataFrame:
    """For each range of stated probability, the share of its calls that other reads confirm.

    The reads are split into `parts`. Each part is called alone, and its calls are genotyped in all
    the others. `least` and `most` bound `share_true` with 95% confidence.
    """
    stages = analysis.stages
    if not stages.libraries or stages.inputs.sites or stages.settings.model == "paper":
        raise InputError("Calibration needs the alignments, the diploid model and no known sites.")
    if stages.inputs.is_somatic:
        raise InputError("A share of the reads is too few to confirm a subclone. Use the normal.")
    refuse_strobes(stages, "Use `mbsv evaluate`.")
    if not 2 <= parts <= 100:
        raise InputError(f"parts is {parts}. Give a whole number from 2 to 100.")
    calls = pd.concat([_judged(stages, part, parts) for part in range(parts)], ignore_index=True)
    keys = [*["type"] * by_type, "low", "high"]
    rows = [
        (*key, len(own), own.probability.mean(), *share_true(own.odds.to_numpy()))
        for key, own in calls.join(calibration_bins(calls.probability.to_numpy())).groupby(keys)
    ]
    names = "num_calls", "probability", "share_true", "least", "most"
    return pd.DataFrame(rows, columns=[*keys, *names])


def share_true(odds: Floats) -> tuple[float, float, float]:
    """The likeliest share of true calls, and its interval, from each call's likelihood ratio.

    A few reads cannot settle one call, but they can measure the share among many.
    """
    fit = np.array([np.log1p(share * (odds - 1)).sum() for share in _SHARES])
    likely = _SHARES[fit >= fit.max() - _WITHIN_95]
    return float(_SHARES[fit.argmax()]), float(likely[0]), float(likely[-1])


def _judged(stages: Stages, part: int, parts: int) -> pd.DataFrame:
    """One part's calls, each with the other reads' odds that the sample has it."""
    count = len(stages.inputs.alignments)
    sources = open_inputs(stages.inputs, [ReadShare(part / parts, 1 / parts)] * count)
    calls = _calls(stages, sources)
    calls = calls.take(calls.filter & ~Filter.LOW_PROBABILITY == 0)
    # As a VCF would give them: the tables that they point into are gone.
    sites = calls.replace(allele=calls.allele.replace(signatures=None, node=None, origin=None))
    rest = open_inputs(stages.inputs, [ReadShare((part + 1) / parts, 1 - 1 / parts)] * count)
    judged = _calls(stages, replace(rest, sites=sites)) if len(calls) else calls
    absent, half, whole = 10 ** (-judged.genotype_phred[:, 0].clip(0, 100).T / 10)
    carried = np.where(judged.ploidy[:, 0] == 1, whole, (2 * half + whole) / 3)
    odds = np.where(judged.genotype[:, 0, 0] == NONE, 1, carried / absent)
    return variants_frame(calls, sources.contigs).assign(odds=odds.clip(1 / _MOST_ODDS, _MOST_ODDS))


def _calls(stages: Stages, sources: Sources) -> Calls:
    # Depth is lower in a share of the reads, so a given `lambda_d` would not hold.
    settings = stages.replace({"lambda_d": None}).settings
    return Stages(stages.inputs, settings, stages.workers, sources=sources).calls
