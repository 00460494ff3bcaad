"""What the forest is told of each candidate. Counts are relative to the depth."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.calls.forest.insert_tests import (
    InsertTests,
    compare_inserts,
    inserts_across,
    usual_inserts,
)
from mbsv.calls.genotypes import genotypes_of, log_by_copies, own_slots
from mbsv.candidates.describe import variant_sizes
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.models import infer
from mbsv.library.library import Library
from mbsv.tables import (
    NONE,
    Alleles,
    Candidates,
    Evidence,
    Floats,
    Hyperparameters,
    Integers,
    Likelihoods,
    Region,
    Signal,
    VariantType,
)
from mbsv.workers import Workers

LEAST_LOG_ODDS = -4.0
"""A candidate that the reads leave less likely than this is neither learnt from nor judged."""
_SIGNALS = (Signal.ADVANCE, Signal.SPLIT, Signal.CLIP, Signal.HIDDEN_SPLIT, Signal.DEPTH)
FEATURES = (
    *("log_odds", "homozygous", "type", "size", "size_spread", "is_open", "repeat_length"),
    *("num_rivals", "support", "mapq", "depth_at_x", "depth_between"),
    *(f"{signal.name.lower()}_share" for signal in _SIGNALS),
    *InsertTests._fields,
)
_ALLELES_PER_TASK = 200


class Described(NamedTuple):
    alleles: Integers
    """The candidates that short reads proposed and did not rule out."""
    values: Floats
    """A row for each, with a column for each of `FEATURES`."""

    @property
    def log_odds(self) -> Floats:
        return self.values[:, FEATURES.index("log_odds")]


def describe_candidates(
    libraries: Sequence[Library],
    evidence: Evidence,
    candidates: Candidates,
    likelihoods: Likelihoods,
    estimates: Hyperparameters,
    workers: Workers,
) -> Described:
    posterior = infer(
        GenotypeModel(evidence, candidates, likelihoods, estimates, estimates), workers=workers
    )
    by_genotype = genotypes_of(posterior).log_posterior[candidates.alleles.locus]
    copies = log_by_copies(by_genotype, own_slots(candidates))
    log_carried = np.logaddexp(copies[:, 1], copies[:, 2])
    is_short = np.array([each.platform.is_short for each in evidence.experiments])
    proposers = candidates.alleles.signatures
    is_ours = is_short[evidence.signature_experiment[proposers.values]]
    num_ours = np.bincount(proposers.owners, is_ours, len(proposers))
    rows = np.flatnonzero((num_ours > 0) & (log_carried - copies[:, 0] >= LEAST_LOG_ODDS))
    if not len(rows):
        return Described(rows, np.empty((0, len(FEATURES))))
    alleles = candidates.alleles.take(rows)
    library = max(
        (lib for lib in libraries if is_short[lib.number]), key=lambda lib: lib.experiment.depth
    )
    columns = {
        "log_odds": (log_carried - copies[:, 0])[rows],
        "homozygous": np.exp(copies[rows, 2] - log_carried[rows]),
        "num_rivals": np.diff(candidates.allele_offsets)[alleles.locus] - 1,
        "support": num_ours[rows] / estimates.lambda_d[is_short].sum(),
        **_of_form(alleles),
        **_of_reads(alleles, evidence, library),
        **_of_inserts(alleles, library, workers),
    }
    return Described(rows, np.stack([columns[name] for name in FEATURES], axis=1))


def _of_form(alleles: Alleles) -> dict[str, Floats]:
    size = variant_sizes(alleles.junction)
    columns = {
        "type": alleles.type,
        "size": size,
        "size_spread": alleles.junction.sd / np.maximum(size, 1),
        "is_open": alleles.junction.is_open,
        "repeat_length": np.diff(alleles.repeat)[:, 0],
    }
    return {name: values.astype(np.float64) for name, values in columns.items()}


def _of_reads(alleles: Alleles, evidence: Evidence, library: Library) -> dict[str, Floats]:
    members, junction = alleles.signatures, alleles.junction

    def mean(values: Floats) -> Floats:
        return np.bincount(members.owners, values[members.values], len(alleles)) / members.lengths

    def depth_at(position: Integers) -> Floats:
        number = np.full(len(alleles), library.number)
        return evidence.depth.at(number, junction.contig_x, position) / library.experiment.depth

    mapq = np.full(len(evidence.multi_reads), 255.0)
    np.minimum.at(
        mapq, evidence.mappings.multi_read[evidence.segments.mapping], evidence.segments.mapq
    )
    far_end = np.where(junction.is_linear, junction.y, junction.x)
    signal = evidence.signatures.signal
    return {
        "mapq": mean(mapq[evidence.signatures.multi_read]),
        "depth_at_x": depth_at(junction.x),
        "depth_between": depth_at((junction.x + far_end) // 2),
        **{f"{each.name.lower()}_share": mean(1.0 * (signal == each)) for each in _SIGNALS},
    }


def _of_inserts(alleles: Alleles, library: Library, workers: Workers) -> dict[str, Floats]:
    """The tests are of deletions, and `NONE` for anything else."""
    results = np.full((len(alleles), len(InsertTests._fields)), float(NONE))
    rows = np.flatnonzero(alleles.type == VariantType.DEL)
    if len(rows) and library.experiment.insert_quantiles:
        junction = alleles.junction.take(rows)
        intervals = list(
            map(Region, junction.contig_x.tolist(), junction.x.tolist(), junction.y.tolist())
        )
        tasks = [
            intervals[i : i + _ALLELES_PER_TASK] for i in range(0, len(rows), _ALLELES_PER_TASK)
        ]
        tested = workers.map(partial(_test, library), tasks, label="Testing insert sizes")
        results[rows] = [tests for task in tested for tests in task]
    return dict(zip(InsertTests._fields, results.T, strict=True))


def _test(library: Library, intervals: list[Region]) -> list[InsertTests]:
    usual, insert_max = usual_inserts(library.experiment), library.experiment.insert_max
    return [
        compare_inserts(inserts_across(library, each), each.end - each.start, usual, insert_max)
        for each in intervals
    ]
