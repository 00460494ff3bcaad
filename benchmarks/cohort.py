"""Time, memory and accuracy of `mbsv joint` as a cohort grows. Run it on an idle machine."""

import argparse
import tempfile
from pathlib import Path

import pandas as pd
from common import MBSV, hardware, median_costs, print_table, run

from mbsv import study
from mbsv.cli import options


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", nargs="+", type=options.positive, default=[10, 200])
    parser.add_argument("--reads", default="ont:8", metavar="PRESET:DEPTH")
    parser.add_argument("--genome-size", type=options.positive, default=300_000)
    parser.add_argument("--repeats", type=options.positive, default=3)
    parser.add_argument("--seed", type=int, default=1)
    options.add_threads(parser)
    arguments = parser.parse_args()
    sizes = sorted(arguments.samples)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        made = study.simulate(
            folder / "reads",
            arguments.reads,
            genome_size=arguments.genome_size,
            variants=arguments.genome_size // 6_000,
            samples=sizes[-1] + 1,
            seed=arguments.seed,
            threads=arguments.threads,
        )
        bams = list(made.alignments.values())
        joint = [*MBSV, "joint", "-r", made.reference, "-t", arguments.threads]
        run([*joint, *bams[:-1], "-o", "first.vcf", "--save", "cohort.mbsv"], folder)
        inputs = {str(size): bams[:size] for size in sizes}
        inputs[f"{sizes[-1]} + 1"] = [folder / "cohort.mbsv", bams[-1]]
        vcfs = {name: folder / f"{number}.vcf" for number, name in enumerate(inputs)}
        commands = {name: [*joint, *files, "-o", vcfs[name]] for name, files in inputs.items()}
        table = median_costs(commands, arguments.repeats).rename(columns={"command": "samples"})
        scores = [study.evaluate(vcf, made.truth) for vcf in vcfs.values()]
    accuracy = pd.DataFrame([{"f1": each.f1, "genotype_f1": each.genotype_f1} for each in scores])
    print_table(pd.concat([table.round(1).astype(str), accuracy], axis=1))
    print(hardware())


if __name__ == "__main__":
    main()
