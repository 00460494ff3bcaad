"""`mbsv simulate`: a donor with known variants, and its aligned reads."""

import argparse
import logging

from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.errors import InputError
from mbsv.study.simulation.protocols import PRESETS
from mbsv.study.simulation.run import (
    BASES_PER_SOMATIC,
    BASES_PER_VARIANT,
    DEFAULT_GENOME_SIZE,
    DEFAULT_SUBCLONE,
    simulate,
)

logger = logging.getLogger(__name__)

_MOST_LISTED = 6


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_output(parser, "FOLDER", "Where to write")
    parser.add_argument(
        "--reads",
        nargs="+",
        action="extend",
        required=True,
        metavar="[LABEL=]PRESET[:DEPTH]",
        help=f"A library for each, such as ont:10. The presets are {', '.join(PRESETS)}",
    )
    genome = parser.add_mutually_exclusive_group()
    genome.add_argument("-r", "--reference", metavar="FASTA", help="The genome to mutate")
    genome.add_argument(
        "--genome-size",
        type=options.bases,
        default=DEFAULT_GENOME_SIZE,
        metavar="BASES",
        help=f"Or generate one of this size, with repeats (default: {DEFAULT_GENOME_SIZE})",
    )
    parser.add_argument(
        "--variants",
        type=options.count_or_path,
        metavar="N|VCF",
        help=f"How many to draw, or a VCF of them (default: one per {BASES_PER_VARIANT:,} bases)",
    )
    parser.add_argument("--ploidy", type=int, choices=(1, 2), default=2, help="(default: 2)")
    parser.add_argument(
        "--snp-rate", type=float, default=0.0, metavar="RATE", help="SNPs per base (default: 0)"
    )
    people = parser.add_argument_group("families and cohorts")
    people.add_argument("--pedigree", metavar="PED|trio", help="Sequence each of these people")
    people.add_argument("--samples", type=int, default=0, metavar="N", help="And so many strangers")
    people.add_argument(
        "--de-novo", type=int, default=1, metavar="N", help="New variants in a child (default: 1)"
    )
    people.add_argument("--genes", type=int, default=0, metavar="N", help="Make up so many genes")
    tumour = parser.add_argument_group("tumours")
    tumour.add_argument(
        "--purity", type=float, metavar="SHARE", help="Make a tumour of this purity, and its normal"
    )
    tumour.add_argument(
        "--subclone",
        type=float,
        metavar="SHARE",
        help=f"The subclone's share of the tumour's cells (default: {DEFAULT_SUBCLONE})",
    )
    tumour.add_argument(
        "--somatic",
        type=int,
        metavar="N",
        help=f"Small somatic variants (default: one per {BASES_PER_SOMATIC:,} bases)",
    )
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="(default: 0)")
    options.add_threads(parser)


def run(arguments: argparse.Namespace) -> None:
    names = ("reference", "genome_size", "variants", "ploidy", "snp_rate", "seed", "threads")
    given = options.given(arguments, (*names, "pedigree", "samples", "de_novo", "genes"))
    tumour = options.given(arguments, ("purity", "subclone", "somatic"))
    if tumour and "purity" not in tumour:
        raise InputError(f"--{next(iter(tumour))} describes a tumour. Give --purity too.")
    given |= tumour
    made = simulate(arguments.output, arguments.reads, progress=show_progress, **given)
    files = [
        made.reference,
        made.truth,
        made.pedigree,
        made.population,
        made.genes,
        made.snps,
        made.segments,
    ]
    bams = [*made.alignments.values()]
    more = f" and {len(bams) - _MOST_LISTED:,} more" * (len(bams) > _MOST_LISTED)
    logger.info("Wrote %s%s.", ", ".join(map(str, filter(None, files + bams[:_MOST_LISTED]))), more)
