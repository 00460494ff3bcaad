"""`mbsv place`: re-place ambiguously mapped linked reads by their barcodes."""

import argparse
import logging

from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.io.output import check_outputs

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="Linked reads, aligned: BAM, CRAM or SAM")
    options.add_reference(parser, required=True)
    options.add_output(parser, "BAM", "The same reads, sorted and indexed")
    options.add_threads(parser)


def run(arguments: argparse.Namespace) -> None:
    from mbsv.tools.place.run import RESCUED_MAPQ, place
    from mbsv.tools.records import check_bam_name
    from mbsv.workers import Workers

    check_outputs([arguments.output], [arguments.file, arguments.reference])
    check_bam_name(arguments.output)
    libraries = options.libraries_from([arguments.file], arguments)
    workers = Workers(arguments.threads, progress=show_progress)
    counts = place(libraries, arguments.output, workers, command=arguments.command)
    logger.info(
        f"Of {counts['ambiguous']:,} barcoded reads below MAPQ {RESCUED_MAPQ}, "
        f"{counts['rescued']:,} now reach it. Reads moved: {counts['moved']:,}."
    )
