"""The findings of the MultiBreak-SV paper, measured again on genomes that are rich in repeats.

As in the paper, the donor is haploid, nine in ten of its deletions end in repeats, the reads follow
its settings, and deletions count from 120 bases up.
"""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table

from mbsv import Analysis, study
from mbsv.cli import options
from mbsv.inference.sampling.run import Run
from mbsv.study.evaluation import Truth
from mbsv.study.grid import points, settings_at
from mbsv.study.simulation.genome import random_genome
from mbsv.study.simulation.mutations import deletions_in_repeats, random_variants
from mbsv.study.simulation.run import CONTIG_SHARES, Simulation
from mbsv.study.simulation.truth import write_truth
from mbsv.tables import VariantType

LIBRARIES = (
    "strobes1=strobe:1",
    "strobes2=strobe:2",
    "strobes5=strobe:5",
    "long10=paper-long:10",
    "long=paper-long:5",
    "pairs=paper-pairs:30",
)
DESIGNS = {
    "1× strobes": ("strobes1",),
    "2× strobes": ("strobes2",),
    "5× strobes": ("strobes5",),
    "5× long reads": ("long",),
    "30× pairs": ("pairs",),
    "2× strobes + 30× pairs": ("strobes2", "pairs"),
}
GRID: dict[str, Any] = {"lambda_d": [5, 10, 15, 20], "p_err": [0.005, 0.01, 0.05, 0.1, 0.15]}
MIN_SIZE = 120
MODELS = ("paper", "diploid")
BASES_PER_DELETION = 16_000
BASES_PER_OTHER = 60_000
"""Insertions, duplications and inversions, whose reads are there to mislead."""
NUM_SAMPLED = 20
"""Subproblems of each genome that are both enumerated and sampled: the largest that can be."""

Row = dict[str, Any]


@cache
def analyse(reference: Path, labels: tuple[str, ...], threads: int) -> Analysis:
    bams = [reference.with_name(f"{label}.bam") for label in labels]
    return Analysis(bams, reference=reference, ploidy=1, model="paper", threads=threads)


def simulated(folder: Path, size: int, seed: int, threads: int) -> Simulation:
    genome = random_genome([round(size * share) for share in CONTIG_SHARES], seed=seed)
    variants = deletions_in_repeats(genome, size // BASES_PER_DELETION, seed=seed)
    others = random_variants(
        genome, 2 * size // BASES_PER_OTHER, ploidy=1, seed=seed, taken=variants
    )
    variants += [each for each in others if each.type not in (VariantType.DEL, VariantType.BND)]
    write_truth(genome, variants, vcf := folder / "variants.vcf")
    named = {"reference": genome.write(folder / "genome.fa"), "variants": vcf}
    return study.simulate(
        folder / "reads", LIBRARIES, ploidy=1, seed=seed, threads=threads, **named
    )


def deletions(made: Simulation, threads: int) -> Iterator[Row]:
    """F1 for deletions, at the threshold that suits each method best."""
    rules: dict[str, Any] = {"types": ["DEL"], "min_size": MIN_SIZE}
    for design, labels in DESIGNS.items():
        analysis = analyse(made.reference, labels, threads)
        best = study.compare_baselines(analysis, made.truth, **rules).groupby("method")["f1"].max()
        diploid = study.evaluate(default_model(analysis), made.truth, **rules)
        yield {
            "reads": design,
            "deletions": len(diploid.truth),
            "support counting": best["support counting"],
            "parsimony": best["parsimony"],
            "paper model": best["posterior"],
            "default model": diploid.curve["f1"].max(),
        }


@cache
def default_model(analysis: Analysis) -> Analysis:
    return analysis.replace(model="diploid")


def robustness(made: Simulation, threads: int) -> Iterator[Row]:
    """PASS deletions over the paper's grid, from 10× long reads."""
    analysis = analyse(made.reference, ("long10",), threads)
    truth = Truth.of(analysis, made.truth, types=["DEL"], min_size=MIN_SIZE)
    for model in MODELS:
        cells = (analysis.replace(model=model, **settings_at(analysis, at)) for at in points(GRID))
        scores = [truth.score(cell.stages.calls) for cell in cells]
        found = np.array([score.truth["found"] for score in scores])
        yield {
            "model": model,
            "deletions": found.shape[1],
            "found in some cell": int(found.any(axis=0).sum()),
            "found in every cell": int(found.all(axis=0).sum()),
            "most false calls": max(score.false_positives for score in scores),
            "lowest F1": min(score.f1 for score in scores),
            "highest F1": max(score.f1 for score in scores),
        }


def sampler(made: Simulation, threads: int) -> Iterator[Row]:
    """Sampled against exact probabilities of adjacencies."""
    stages = analyse(made.reference, ("strobes5",), threads).stages
    subproblems = stages.posterior.subproblems
    order = np.lexsort((subproblems.num_multi_reads, subproblems.num_adjacencies))
    largest = order[subproblems.enumerated[order]][-NUM_SAMPLED:]
    snapshots = [Run(stages.model, int(number)).wait().snapshot() for number in largest]
    errors = np.concatenate([abs(each.probability - each.exact) for each in snapshots])
    yield {
        "model": "paper",
        "adjacencies": len(errors),
        "mean error": errors.mean(),
        "largest error": errors.max(),
    }


def by_seed(rows: list[Row]) -> pd.DataFrame:
    """One row for each value of the first column, with the seeds' figures side by side."""

    def joined(values: pd.Series) -> str:
        decimals = 0 if pd.api.types.is_integer_dtype(values) else 2 if values.max() > 0.1 else 4
        return " / ".join(f"{value:.{decimals}f}" for value in values)

    table = pd.DataFrame(rows)
    return table.groupby(table.columns[0], sort=False, as_index=False).agg(joined)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--genome-size", type=options.positive, default=2_000_000)
    options.add_threads(parser)
    arguments = parser.parse_args()
    rows: dict[Any, list[Row]] = {deletions: [], robustness: [], sampler: []}
    for seed in arguments.seeds:
        with tempfile.TemporaryDirectory() as folder:
            made = simulated(Path(folder), arguments.genome_size, seed, arguments.threads)
            for measure, own in rows.items():
                print(f"Seed {seed}: {measure.__name__}", file=sys.stderr)
                own += measure(made, arguments.threads)
    for measure, own in rows.items():
        print(measure.__doc__, end="\n\n")
        print_table(by_seed(own))


if __name__ == "__main__":
    main()
