"""`mbsv shortlist`: the calls that could explain a disease."""

import argparse
import logging

from mbsv.cli import options
from mbsv.io.output import check_outputs
from mbsv.study.shortlists import MAX_FREQUENCY, MODES, shortlist
from mbsv.study.tsv import write_table
from mbsv.tables import Effect

logger = logging.getLogger(__name__)

_KEYWORDS = (
    *("inheritance", "max_frequency", "genes", "effects"),
    *("samples", "pedigree", "unsequenced"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("calls", metavar="CALLS", help="The VCF or saved file of `joint` or `call`")
    options.add_output(parser, "TSV", "The list, or - for stdout")
    parser.add_argument(
        "--pedigree", metavar="PED", help="For a VCF: the parents, and the affected"
    )
    options.add_unsequenced(parser)
    parser.add_argument(
        "--samples",
        metavar="NAME,...",
        help="Whose calls to list (default: the affected, or else the children, or else all)",
    )
    parser.add_argument(
        "--inheritance",
        metavar="WAY,...",
        help=f"Of {', '.join(MODES)} (default: {','.join(MODES[:3])})",
    )
    parser.add_argument(
        "--max-frequency",
        type=float,
        metavar="SHARE",
        help=f"Among the --known variants (default: {MAX_FREQUENCY})",
    )
    parser.add_argument("--genes", metavar="LIST", help="Only in these: a file, or NAME,NAME,...")
    parser.add_argument("--effects", metavar="EFFECT,...", help=f"Of {', '.join(Effect)}")


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], [arguments.calls, arguments.pedigree, arguments.genes])
    table = shortlist(arguments.calls, **options.given(arguments, _KEYWORDS))
    write_table(table, arguments.output)
    logger.info("%d calls are on the list.", len(table))
