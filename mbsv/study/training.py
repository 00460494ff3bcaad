"""Fitting the learnt filter to samples whose variants are known."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mbsv.analysis import Analysis
from mbsv.calls.forest.features import FEATURES, describe_candidates
from mbsv.calls.forest.trees import Forest
from mbsv.calls.records import size_is_right
from mbsv.errors import InputError
from mbsv.extras import require
from mbsv.io.files import PathName
from mbsv.study.evaluation import Truth
from mbsv.study.matching import Adjacencies
from mbsv.tables import PASS_PROBABILITY, Flags, Floats

NUM_TREES = 300
MIN_LEAF = 3
"""Calls in a leaf. With one, a tree's votes would all be 0 or 1 and its probabilities too sure."""


class Example(NamedTuple):
    """One sample's candidates, each labelled by the truth."""

    name: str
    values: Floats
    is_true: Flags
    probability: Floats
    """Without any filter."""


def label(analysis: Analysis, truth: PathName, regions: PathName | None = None) -> Example:
    stages, name = analysis.stages, analysis.stages.inputs.alignments[0]
    if not any(library.experiment.platform.is_short for library in stages.libraries):
        raise InputError(f"{name} holds no short reads, which the filter is for. Leave it out.")
    known = Truth.of(analysis, truth, regions=regions)
    described = describe_candidates(
        *(stages.libraries, stages.evidence, stages.scored.candidates, stages.scored.likelihoods),
        *(stages.estimates, stages.workers),
    )
    alleles = stages.candidates.alleles.take(described.alleles)
    probability = size_is_right(alleles) / (1 + np.exp(-described.log_odds))
    is_false = known.rank(Adjacencies.called(alleles), probability).is_false
    is_scored = known.is_scored(alleles)
    return Example(name, described.values[is_scored], ~is_false[is_scored], probability[is_scored])


def train(examples: Sequence[Example], seed: int) -> Forest:
    is_true = np.concatenate([example.is_true for example in examples])
    if is_true.all() or not is_true.any():
        names = ", ".join(example.name for example in examples)
        raise InputError(
            f"Of the {len(is_true)} calls in {names}, {is_true.sum()} are true, and a filter needs "
            "both true and false ones. Check the truth VCFs, or add samples."
        )
    ensemble = require("sklearn.ensemble", "mbsv train")
    classifier = ensemble.RandomForestClassifier(
        NUM_TREES, min_samples_leaf=MIN_LEAF, random_state=seed
    )
    classifier.fit(np.concatenate([example.values for example in examples]), is_true)
    return Forest.from_sklearn(classifier, FEATURES)


def leave_one_out(examples: Sequence[Example], seed: int) -> Iterator[dict[str, Any]]:
    """Each sample's passing calls without a filter, and with one that was fitted to the others.

    A sample is skipped if the others have only true calls, or only false ones.
    """
    for held_out in examples:
        others = [example for example in examples if example is not held_out]
        if len({flag for example in others for flag in example.is_true.tolist()}) < 2:
            continue
        row: dict[str, Any] = {"sample": held_out.name}
        filtered = train(others, seed).probability(held_out.values)
        for suffix, probability in (("", held_out.probability), ("_filtered", filtered)):
            passes = probability >= PASS_PROBABILITY
            row[f"true{suffix}"] = int(np.sum(passes & held_out.is_true))
            row[f"false{suffix}"] = int(np.sum(passes & ~held_out.is_true))
        yield row
