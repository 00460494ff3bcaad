"""`mbsv phase`: phase small variants with linked or long reads."""

import argparse
import logging

from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.errors import InputError
from mbsv.io.output import check_outputs

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="Linked or long reads, aligned")
    parser.add_argument(
        "--variants", required=True, metavar="VCF", help="The sample's SNPs and small indels"
    )
    options.add_reference(parser, required=True)
    options.add_output(parser, "VCF", "The same records with GT, PS and PQ")
    parser.add_argument("--tagged", metavar="BAM", help="The same reads with HP and PS tags")
    parser.add_argument("--sample", metavar="NAME", help="The VCF's sample that the reads are of")
    options.add_threads(parser)


def run(arguments: argparse.Namespace) -> None:
    from mbsv.tools.phase.run import phase
    from mbsv.tools.records import check_bam_name
    from mbsv.workers import Workers

    inputs = [*options.input_paths(arguments), arguments.variants]
    check_outputs([arguments.output, arguments.tagged], inputs)
    if arguments.tagged:
        check_bam_name(arguments.tagged)
        if len(arguments.files) > 1:
            raise InputError(
                f"{arguments.tagged} can hold the reads of one file only. Run samtools merge first."
            )
    counts = phase(
        options.libraries_from(arguments.files, arguments),
        arguments.variants,
        arguments.output,
        Workers(arguments.threads, progress=show_progress),
        sample=arguments.sample,
        tagged=arguments.tagged,
        command=arguments.command,
    )
    if counts["elsewhere"]:
        logger.warning(
            "%s has %d heterozygous variants on contigs that the reads lack. They stay unphased.",
            *(arguments.variants, counts["elsewhere"]),
        )
    logger.info(
        "Phased {phased:,} of {heterozygous:,} heterozygous variants. Blocks: {blocks:,}. "
        "Not heterozygous in these reads: {non_heterozygous:,}.".format_map(counts)
    )
