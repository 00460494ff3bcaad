"""Precision and recall by Truvari's rules, for mbsv and for the peers that are on PATH."""

import argparse
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pysam
from common import add_data_arguments, callers, data_sets, print_table, run

from mbsv.study.truvari import truvari_summary

SETS = ("clr:5", "ont:5", "ont:10", "hifi:5", "paired:30", "paired:30+clr:2")
FIGURES = {"precision": "precision", "recall": "recall", "f1": "F1"}


def calls_in(folder: Path) -> Path:
    """The VCF that a caller wrote, converted if it wrote BCF."""
    vcf, bcf = folder / "calls.vcf", folder / "calls.bcf"
    if bcf.exists():
        with pysam.VariantFile(str(bcf)) as records:
            vcf.write_text(str(records.header) + "".join(map(str, records)))
    return vcf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_arguments(parser, SETS)
    parser.add_argument("--regions", type=Path, metavar="BED", help="Score only here")
    arguments = parser.parse_args()
    rows = []
    for data in data_sets(arguments):
        if data.truth is None:
            sys.exit("error: your own alignments need --truth.")
        for caller, command in callers(data, arguments.threads).items():
            with tempfile.TemporaryDirectory() as folder:
                run(command, Path(folder))
                calls = calls_in(Path(folder))
                summary = truvari_summary(calls, data.truth, regions=arguments.regions)
            figures = {title: float(summary[key] or 0) for key, title in FIGURES.items()}
            rows.append({"set": data.name, "caller": caller, **figures})
    print_table(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
