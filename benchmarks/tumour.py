"""Somatic calls, allele fractions, purity and copy number, on a simulated tumour."""

import argparse
import tempfile

import numpy as np
import pandas as pd
import pysam
from common import print_table

from mbsv import Analysis, study
from mbsv.cli import options
from mbsv.io.vcf_sites import read_sites
from mbsv.study.evaluation import Rules, Truth
from mbsv.study.simulation.run import Simulation

SAME_PLACE = 500
BIN = 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="+", default=["hifi:50", "ont:50", "paired:60"])
    parser.add_argument("--genome-size", type=options.positive, default=1_500_000)
    parser.add_argument("--purity", type=float, default=0.6)
    parser.add_argument("--seed", type=int, default=1)
    options.add_threads(parser)
    arguments = parser.parse_args()
    size, purity, threads = arguments.genome_size, arguments.purity, arguments.threads
    rows = []
    for reads in arguments.sets:
        with tempfile.TemporaryDirectory() as folder:
            made = study.simulate(
                folder,
                reads,
                genome_size=size,
                variants=size // 40_000,
                somatic=size // 12_000,
                purity=purity,
                snp_rate=0.001,
                seed=arguments.seed,
                threads=threads,
            )
            tumour, normal = made.alignments.values()
            analysis = Analysis(
                tumour, normal=normal, reference=made.reference, phased=made.snps, threads=threads
            )
            found = analysis.purities.purity.get(0, np.nan)
            figures = junctions(analysis, made) | fractions(analysis, made, purity)
            rows.append({"set": reads, **figures, "purity": found, **copies(analysis, made)})
    print_table(pd.DataFrame(rows), decimals=2)


def junctions(analysis: Analysis, made: Simulation) -> dict[str, float]:
    calls, contigs = analysis.stages.calls, analysis.stages.contigs
    sites = read_sites(made.truth, contigs, all_samples=True)
    somatic = sites.take(sites.count(1)[:, 1] == 0).of_sample(0)
    scores = Truth(made.truth, contigs, Rules(), sites=somatic).score(
        calls.take(calls.is_somatic).of_sample(0)
    )
    return {"somatic": len(scores.truth), "precision": scores.precision, "recall": scores.recall}


def fractions(analysis: Analysis, made: Simulation, purity: float) -> dict[str, float]:
    """Of the plain variants, which lie in one haplotype of two."""
    calls = analysis.calls.query("somatic and filter == 'PASS' and event == '' and type != 'BND'")
    is_held = []
    with pysam.VariantFile(str(made.truth)) as truth:
        for record in (each for each in truth if each.info.get("SOMATIC")):
            own = calls[
                (calls.contig == record.chrom) & (abs(calls.start - record.pos) < SAME_PLACE)
            ]
            fraction = purity * record.info["CELL_FRACTION"] / 2
            is_held += list((own.fraction_low <= fraction) & (fraction <= own.fraction_high))
    return {"intervals that hold": np.mean(is_held)}


def copies(analysis: Analysis, made: Simulation) -> dict[str, float]:
    """Of the bases that changed, those that are called within 0.2 copies or a tenth."""
    truth = pd.read_csv(made.segments, sep="\t").rename(columns={"#chrom": "contig"})
    truth = truth.query("copy_number != 2 or minor_copy_number != 1")
    points = truth.assign(
        at=[range(*each, BIN) for each in zip(truth.start, truth.end, strict=True)]
    )
    both = points.explode("at").merge(analysis.segments, on="contig", suffixes=("_true", ""))
    both = both[(both.start <= both["at"]) & (both["at"] < both.end)]
    slack, total = np.maximum(0.2, both.copy_number_true / 10) + 1e-6, points["at"].map(len).sum()
    return {
        name: (abs(both[column] - both[f"{column}_true"]) <= slack).sum() / total
        for name, column in (("copies", "copy_number"), ("minor copies", "minor_copy_number"))
    }


if __name__ == "__main__":
    main()
