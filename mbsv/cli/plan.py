"""`mbsv plan`: accuracy by platform and depth, from downsampled or simulated reads."""

import argparse

from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.errors import InputError
from mbsv.io.output import check_outputs
from mbsv.settings import flag
from mbsv.study.planning import SIMULATED, plan_sequencing
from mbsv.study.simulation.run import DEFAULT_GENOME_SIZE
from mbsv.study.tsv import write_table

_SIMULATION = ("genome_size", "variants")
_OF_READS = ("region", "exclude", "sample", "platform", "min_size")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser, required=False, somatic=False)
    options.add_output(parser, "TSV", "A row for each way of sequencing")
    parser.add_argument(
        "--reads",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME[:DEPTH,...][+...]",
        help="Labels of the files, or with no files presets, as in paired:30+ont:2,5 "
        f"(default: each file, or {' '.join(SIMULATED)}, at four depths)",
    )
    parser.add_argument("--truth", metavar="VCF", help="(default: the calls from all the reads)")
    group = parser.add_argument_group("with no files, the simulation")
    group.add_argument(
        "--genome-size",
        type=options.bases,
        metavar="BASES",
        help=f"Without --reference (default: {DEFAULT_GENOME_SIZE})",
    )
    group.add_argument(
        "--variants", type=options.count_or_path, metavar="N|VCF", help="As for simulate"
    )
    options.add_settings(parser, ("ploidy", "min_size", "seed"))


def run(arguments: argparse.Namespace) -> None:
    variants = arguments.variants if isinstance(arguments.variants, str) else None
    check_outputs([arguments.output], [*options.input_paths(arguments), arguments.truth, variants])
    keywords, analysis = options.given(arguments, ("truth", *_SIMULATION)), None
    if arguments.files:
        analysis = options.analysis_from(arguments)
    else:
        for name in options.given(arguments, _OF_READS):
            raise InputError(f"{flag(name)} is for your own reads. Give them, or drop it.")
        keywords |= options.given(arguments, ("reference", "ploidy", "seed", "threads"))
    table = plan_sequencing(analysis, arguments.reads, progress=show_progress, **keywords)
    write_table(table.round(3), arguments.output)
