"""Precision and recall by Truvari's rules, for mbsv and for the peers that are on PATH."""

import argparse
import sys
from pathlib import Path

import pandas as pd
from common import accuracy_rows, add_data_arguments, data_sets, print_table

SETS = ("clr:5", "ont:5", "ont:10", "hifi:5", "paired:30", "paired:30+clr:2")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_arguments(parser, SETS)
    parser.add_argument("--regions", type=Path, metavar="BED", help="Score only here")
    arguments = parser.parse_args()
    rows = []
    for data in data_sets(arguments):
        if data.truth is None:
            sys.exit("error: your own alignments need --truth.")
        rows += accuracy_rows(data, arguments.threads, arguments.regions)
    print_table(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
