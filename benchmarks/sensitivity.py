"""What `mbsv sensitivity` foretells, against what is called where the variants are really there.

One donor has the usual mix of variants, and its reads give the forecast. Another of the same genome
has only variants of one type and size, at random places, and is sequenced and called in full.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import print_table

from mbsv import Analysis, study
from mbsv.cli import options
from mbsv.study.simulation.genome import Genome, random_bases
from mbsv.study.simulation.truth import write_truth
from mbsv.study.simulation.variants import Variant
from mbsv.tables import VariantType

READS = ("ont:3", "hifi:8", "paired:6", "paired:20")
KINDS = (("DEL", 100), ("DEL", 2000), ("INS", 1000), ("DUP", 1000))
SPACING = 20_000


def planted(genome: Genome, kind: str, size: int, rng: np.random.Generator) -> Iterator[Variant]:
    span = 0 if kind == "INS" else size
    for contig, bases in genome.contigs.items():
        for first in range(SPACING // 2, len(bases) - SPACING, SPACING):
            x, inserted = first + int(rng.integers(SPACING // 2)), random_bases(size - span, rng)
            genotype = (0, 1) if rng.random() < 0.5 else (1, 0)
            yield Variant(VariantType[kind], contig, x, x + span, inserted.tobytes(), genotype)


def rows_of(folder: Path, reads: str, arguments: argparse.Namespace) -> Iterator[dict[str, Any]]:
    shared = {"seed": arguments.seed, "threads": arguments.threads}
    usual = study.simulate(folder / "usual", reads, genome_size=arguments.genome_size, **shared)
    reference, genome = usual.reference, Genome.read(usual.reference)
    analysis = Analysis(usual.alignments.values(), reference=reference, **shared)
    for kind, size in KINDS:
        variants = list(planted(genome, kind, size, np.random.default_rng(arguments.seed)))
        write_truth(genome, variants, vcf := folder / "planted.vcf")
        made = study.simulate(
            folder / "planted", reads, reference=reference, variants=vcf, **shared
        )
        score = study.evaluate(
            Analysis(made.alignments.values(), reference=reference, **shared), vcf
        )
        (row,) = study.check_sensitivity(analysis, "chr1", kind, size, trials=60).itertuples()
        yield {
            "reads": reads,
            "variant": f"{size} bp {kind}",
            "foretold": f"{row.chance:.2f} ({row.low:.2f} to {row.high:.2f})",
            "called": f"{score.recall:.2f} of {len(variants)}",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reads", nargs="+", default=READS, metavar="PRESET:DEPTH")
    parser.add_argument("--genome-size", type=options.bases, default=1_500_000)
    parser.add_argument("--seed", type=int, default=1)
    options.add_threads(parser)
    arguments, rows = parser.parse_args(), []
    for reads in arguments.reads:
        with tempfile.TemporaryDirectory() as folder:
            rows += rows_of(Path(folder), reads, arguments)
    print_table(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
