"""Time and peak memory of mbsv and of the peers that are on PATH. Run it on an idle machine."""

import argparse

import pandas as pd
from common import add_data_arguments, callers, data_sets, hardware, median_costs, print_table

from mbsv.cli import options

SETS = ("ont:30", "hifi:30", "paired:30")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_arguments(parser, SETS)
    parser.add_argument("--repeats", type=options.positive, default=3)
    arguments = parser.parse_args()
    costs = {
        data.name: median_costs(callers(data, arguments.threads), arguments.repeats)
        for data in data_sets(arguments)
    }
    table = pd.concat(costs, names=["set"]).reset_index("set")
    print_table(table.assign(parent_share=table["parent_share"].map("{:.1%}".format)), decimals=1)
    print(hardware())


if __name__ == "__main__":
    main()
