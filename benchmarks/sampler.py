"""Speed of inference, on generated problems of the sizes that the paper reports."""

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from common import hardware, print_table

from mbsv import tables
from mbsv.cli import options
from mbsv.cli.main import main as mbsv
from mbsv.clustering.diagram import diagram_of
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.models import Model, infer
from mbsv.inference.paper.model import PaperModel
from mbsv.workers import Workers

RATES = tables.Hyperparameters(p_seq=[0.15], p_err=[0.01], lambda_d=[5], k=[1])
EXPERIMENT = tables.Experiment(
    label="long", platform=tables.Platform.CLR, error_rate=0.15, expected_support=5
)
CONTIGS = tables.Contigs(("chr1",), (10**9,))
NUM_ITERATIONS = 50_000_000

AnyTable = TypeVar("AnyTable", bound=tables.Table)


def blank(table: type[AnyTable], count: int, **given: Any) -> AnyTable:
    """A table with zeros in the columns that inference does not read."""
    names = [each.name for each in fields(table) if each.default is MISSING]  # type: ignore[arg-type]
    return table(**dict.fromkeys(names, np.zeros(count)) | given)


@dataclass
class Problem:
    """Noisy long reads, added one by one with the clusters that each mapping falls in."""

    rng: np.random.Generator
    mappings: list[dict[str, Any]] = field(default_factory=list)
    pair_read: list[int] = field(default_factory=list)
    clusters: dict[int, list[int]] = field(default_factory=dict)
    num_reads: int = 0

    def add_read(self, mappings: Sequence[Sequence[Sequence[int]]]) -> None:
        """Each mapping lists its pairs, and each pair its clusters. The first mapping fits best."""
        length = self.rng.integers(2000, 7000)
        errors = self.rng.binomial(length, RATES.p_seq[0])
        for number, pairs in enumerate(mappings):
            first = len(self.pair_read)
            for pair, clusters in enumerate(pairs, first):
                self.pair_read.append(self.num_reads)
                for cluster in clusters:
                    self.clusters.setdefault(cluster, []).append(pair)
            self.mappings.append(
                {
                    "multi_read": self.num_reads,
                    "num_errors": errors + (self.rng.poisson(0.005 * length) if number else 0),
                    "num_aligned": length,
                    "signatures": range(first, len(self.pair_read)),
                }
            )
        self.num_reads += 1

    def model(self) -> PaperModel:
        num_pairs, num_nodes = len(self.pair_read), len(self.clusters)
        evidence = tables.Evidence(
            contigs=CONTIGS,
            experiments=(EXPERIMENT,),
            multi_reads=blank(tables.MultiReads, self.num_reads, name=[""] * self.num_reads),
            mappings=tables.Mappings.from_rows(self.mappings),
            signatures=blank(
                tables.Signatures,
                num_pairs,
                multi_read=self.pair_read,
                region=blank(tables.Trapezoids, num_pairs),
                junction=blank(tables.Junctions, num_pairs),
            ),
        )
        region = blank(tables.Trapezoids, num_nodes)
        nodes = blank(tables.Nodes, num_nodes, signatures=self.clusters.values(), region=region)
        return PaperModel(evidence, diagram_of(nodes, num_pairs), RATES)


def worst_subproblem(rng: np.random.Generator, num_reads: int, num_clusters: int) -> PaperModel:
    """Clusters in families of five repeat copies, and one region to which every read also maps.

    That region is the first tenth of the clusters. A fifth of all clusters overlap the next one,
    and a fifth of all mappings have a second pair.
    """

    def mapping(cluster: int) -> list[list[int]]:
        overlaps = cluster % 5 == 0 and rng.random() < 0.5
        second = [[(cluster + 5) % num_clusters]] if rng.random() < 0.2 else []
        return [[cluster, cluster + 1] if overlaps else [cluster], *second]

    problem = Problem(rng)
    for _ in range(num_reads):
        family = 5 * rng.integers(num_clusters // 5) + rng.permutation(5)[: rng.integers(1, 6)]
        problem.add_read([mapping(c) for c in (*family, rng.integers(num_clusters // 10))])
    return problem.model()


def small_subproblems(rng: np.random.Generator, count: int) -> PaperModel:
    """As in the paper's human genome: most are one read, and 7% have more than six pairs."""
    problem = Problem(rng)
    for subproblem in range(count):
        for _ in range(rng.geometric(0.6)):
            copies = range(min(rng.geometric(0.6), 8))
            problem.add_read([[[8 * subproblem + copy]] for copy in copies])
    return problem.model()


def many_observations(rng: np.random.Generator, num_loci: int, depth: int) -> GenotypeModel:
    """Heterozygous loci, a third of them with a second candidate."""
    locus = np.repeat(np.arange(num_loci), rng.choice([1, 1, 2], num_loci))
    ranges = np.zeros((len(locus), 2))
    alleles = blank(
        tables.Alleles,
        len(locus),
        locus=locus,
        junction=blank(tables.Junctions, len(locus)),
        x_range=ranges,
        y_range=ranges,
        prior=np.full(len(locus), 1e-3),
    )
    count = num_loci * depth
    reads = tables.ReadLikelihoods(
        locus=np.repeat(np.arange(num_loci), depth),
        experiment=np.zeros(count),
        likelihood=np.eye(tables.NUM_SLOTS)[rng.integers(2, size=count)] + 0.01,
        artefact=np.full(count, 1e-4),
    )
    return GenotypeModel(
        tables.Evidence(contigs=CONTIGS, experiments=(EXPERIMENT,)),
        tables.Candidates(loci=blank(tables.Loci, num_loci), alleles=alleles),
        tables.Likelihoods(reads=reads),
        RATES,
        RATES,
    )


def timed(work: Callable[[], Any]) -> tuple[Any, dict[str, float]]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return result, {"seconds": time.perf_counter() - wall, "CPU here": time.process_time() - cpu}


def inference_rows(seed: int, workers: Workers) -> Iterator[dict[str, Any]]:
    rng = np.random.default_rng(seed)
    for warm_up in (worst_subproblem(rng, 15, 10), many_observations(rng, 2, 2)):
        infer(warm_up)
    problems: dict[str, Callable[[], Model]] = {
        "1,962 multi-reads in 535 clusters": partial(worst_subproblem, rng, 1962, 535),
        "130,000 small subproblems": partial(small_subproblems, rng, 130_000),
        "1,000,000 diploid observations": partial(many_observations, rng, 33_334, 30),
    }
    for name, generate in problems.items():
        posterior, cost = timed(partial(infer, generate(), seed=seed, workers=workers))
        found = posterior.subproblems
        sampled = f"{np.count_nonzero(~found.enumerated):,} of {len(found):,} sampled"
        yield {"problem": name, **cost, "result": f"{sampled}, R-hat {found.r_hat.max():.3f}"}


def example_row(folder: Path, seed: int) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        command = [
            *("sample", "-q", "--savespace", "--perr=0.001", f"--seed={seed}"),
            f"--clusterfile={folder / 'gasv.clusters'}",
            f"--assignmentfile={folder / 'assignments.txt'}",
            f"--experimentfile={folder / 'experiments.txt'}",
            f"--prefix={scratch}/out",
        ]
        if status := mbsv([*command, "--numiterations=10"]):
            raise SystemExit(status)
        _, cost = timed(partial(mbsv, [*command, f"--numiterations={NUM_ITERATIONS}"]))
    rate = f"{NUM_ITERATIONS / cost['seconds'] / 1e6:.1f} million iterations a second"
    return {"problem": "`mbsv sample`, the original's example", **cost, "result": rate}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--example", type=Path, metavar="FOLDER", help="The original's example")
    parser.add_argument("--seed", type=int, default=1)
    options.add_threads(parser)
    arguments = parser.parse_args()
    rows = [example_row(arguments.example, arguments.seed)] if arguments.example else []
    rows += inference_rows(arguments.seed, Workers(arguments.threads))
    print_table(pd.DataFrame(rows), decimals=2)
    print(hardware())


if __name__ == "__main__":
    main()
