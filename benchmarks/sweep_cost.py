"""What a 4×4 sweep costs beside one call of the same reads. Run it on an idle machine."""

import argparse

from common import add_data_arguments, data_sets, hardware, mbsv_command, median_costs, print_table

from mbsv.cli import options

GRID = ("--lambda-d", "5,10,15,20", "--p-err", "0.005,0.01,0.05,0.15")
"""Each cell needs a posterior of its own, which makes this the costliest kind of grid."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_arguments(parser, ["ont:10"])
    parser.add_argument("--repeats", type=options.positive, default=3)
    arguments = parser.parse_args()
    for data in data_sets(arguments):
        commands = {
            "call": mbsv_command("call", data, arguments.threads, "-o", "calls.vcf"),
            "sweep": mbsv_command("sweep", data, arguments.threads, *GRID, "-o", "sweep.tsv"),
        }
        costs = median_costs(commands, arguments.repeats)
        costs.insert(0, "set", data.name)
        print_table(costs.assign(times_call=costs["seconds"] / costs["seconds"][0]), decimals=2)
    print(hardware())


if __name__ == "__main__":
    main()
