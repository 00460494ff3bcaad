"""The posterior beside the paper's two baselines, on the same evidence (1.8.3)."""

from typing import Any

import numpy as np
import pandas as pd

from mbsv.analysis import Analysis
from mbsv.candidates.describe import describe
from mbsv.inference.parsimony import parsimony, support_counting
from mbsv.io.files import PathName
from mbsv.study.evaluation import RankedMatches, Truth
from mbsv.study.matching import Adjacencies
from mbsv.tables import Diagram, Evidence, Integers, Ragged

MIN_SUPPORTS = range(15, 0, -1)
"""The paper's, and 1 as well, which is all that the lowest depths give."""


def compare_baselines(analysis: Analysis, truth: PathName, **rules: Any) -> pd.DataFrame:
    """The accuracy curve of each `method`: posterior, support counting and parsimony.

    A baseline's `threshold` is its minimum support. `rules` are those of `evaluate`.
    """
    evidence, diagram = analysis.stages.evidence, analysis.stages.diagram
    known = Truth.of(analysis, truth, **rules)
    # Parsimony has no ranking: each minimum support is another program with another solution.
    solutions = [
        {
            "threshold": least,
            **_ranked(known, evidence, diagram, parsimony(evidence, diagram, least)).totals,
        }
        for least in MIN_SUPPORTS
    ]
    curves = {
        "posterior": known.score(analysis.stages.calls).curve,
        "support counting": _ranked(
            known, evidence, diagram, support_counting(evidence, diagram)
        ).curve,
        "parsimony": pd.DataFrame(solutions),
    }
    return pd.concat(curves, names=["method"]).reset_index("method").reset_index(drop=True)


def _ranked(
    truth: Truth, evidence: Evidence, diagram: Diagram, pair_node: Integers
) -> RankedMatches:
    """The adjacencies that pairs were assigned to, ranked by their support."""
    groups = Ragged.grouping(pair_node, len(diagram.nodes))
    alleles = describe(evidence.signatures, groups.take(groups.lengths > 0))
    alleles = alleles.take(truth.is_scored(alleles))
    return truth.rank(Adjacencies.called(alleles), alleles.signatures.lengths.astype(np.float64))
