"""`mbsv calibrate`: whether stated probabilities hold, by the reads alone."""

import argparse

from mbsv.cli import options
from mbsv.io.output import check_outputs
from mbsv.study.calibration import check_calibration
from mbsv.study.tsv import write_table
from mbsv.workers.tuning import tune_memory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser, somatic=False)
    options.add_output(parser, "TSV", "A row for each range of stated probability")
    parser.add_argument(
        "--parts",
        type=options.positive,
        default=4,
        metavar="N",
        help="Call each of so many shares of the reads, and check it against the rest (default: 4)",
    )
    parser.add_argument("--by-type", action="store_true", help="Rows for each type of variant")
    options.add_settings(parser, options.GERMLINE_SETTINGS)


def run(arguments: argparse.Namespace) -> None:
    tune_memory()
    check_outputs([arguments.output], options.input_paths(arguments))
    analysis = options.analysis_from(arguments)
    table = check_calibration(analysis, parts=arguments.parts, by_type=arguments.by_type)
    write_table(table.round(3), arguments.output)
