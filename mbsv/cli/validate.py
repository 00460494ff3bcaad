"""`mbsv validate`: check calls against an assembly or independent long reads."""

import argparse
import logging

import pandas as pd

from mbsv import study
from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.io.output import STDOUT, check_outputs
from mbsv.study.tsv import write_table
from mbsv.workers import Workers

logger = logging.getLogger(__name__)

SMALLEST_STRUCTURAL = 20
"""Where `read_sites` starts, and so where the rule for small variants ends."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("calls", metavar="VCF", help="Any caller's; its PASS records are checked")
    against = parser.add_mutually_exclusive_group(required=True)
    against.add_argument("--assembly", metavar="FASTA", help="An assembly of the same sample")
    against.add_argument(
        "--reads",
        action="append",
        metavar="FILE",
        help="Aligned long reads of the same sample. Repeat it for each file",
    )
    parser.add_argument(
        "-r", "--reference", required=True, metavar="FASTA", help="The calls' reference"
    )
    parser.add_argument(
        "-o", "--output", default=STDOUT, metavar="TSV", help="The verdicts (default: stdout)"
    )
    options.add_threads(parser)


def run(arguments: argparse.Namespace) -> None:
    inputs = arguments.calls, arguments.reference, arguments.assembly, *(arguments.reads or ())
    check_outputs([arguments.output], inputs)
    if arguments.assembly:
        given = {"reference": arguments.reference, "threads": arguments.threads}
        verdicts = study.check_assembly(
            arguments.calls, arguments.assembly, progress=show_progress, **given
        )
    else:
        verdicts = _by_reads(arguments)
    write_table(verdicts, arguments.output)
    counts = verdicts["verdict"].value_counts()
    summary = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items())
    logger.info("%s", summary or "No record passes, so none was checked.")


def _by_reads(arguments: argparse.Namespace) -> pd.DataFrame:
    from mbsv.tools.validate.small import validate_small
    from mbsv.tools.validate.structural import Verdict, validate

    workers = Workers(arguments.threads, progress=show_progress)
    large = validate(arguments.calls, arguments.reads, arguments.reference, workers)
    libraries = options.libraries_from(arguments.reads, arguments)
    small = validate_small(arguments.calls, libraries, workers, below=SMALLEST_STRUCTURAL)
    return pd.DataFrame([*large, *small], columns=list(Verdict._fields))
