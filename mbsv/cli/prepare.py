"""`mbsv prepare`: from alignments to the input files of the original MultiBreak-SV program."""

import argparse
import logging

from mbsv.cli import options
from mbsv.inference.paper.model import discordant_reads
from mbsv.io.multibreak import write_original
from mbsv.io.output import check_outputs

logger = logging.getLogger(__name__)

_OUTPUTS = ("clusters", "assignments.txt", "experiments.txt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser, somatic=False)
    parser.add_argument(
        "--prefix",
        default="out",
        help="Write PREFIX.clusters, PREFIX.assignments.txt and PREFIX.experiments.txt "
        "(default: out)",
    )
    options.add_settings(parser, ("p_seq", "lambda_d", "min_size"))


def run(arguments: argparse.Namespace) -> None:
    outputs = [f"{arguments.prefix}.{name}" for name in _OUTPUTS]
    check_outputs(outputs, options.input_paths(arguments))
    stages = options.analysis_from(arguments).replace(model="paper").stages
    evidence = stages.evidence
    evidence = evidence.keep_mappings(discordant_reads(evidence)[evidence.mappings.multi_read])
    write_original(evidence, stages.hyperparameters, *outputs)
    logger.info("Fragments: %d. Mappings: %d.", len(evidence.multi_reads), len(evidence.mappings))
