"""`mbsv joint`: from many samples to one VCF."""

import argparse
import logging
import time
from functools import partial

from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.cli.stats import log_tallies, summary, write_cohort_stats
from mbsv.io.output import check_outputs, write_together
from mbsv.io.vcf import check_vcf_name
from mbsv.tables import PASS_PROBABILITY
from mbsv.workers.tuning import tune_memory

logger = logging.getLogger(__name__)

_KEYWORDS = (
    *("samples", "pedigree", "unsequenced", "reference", "region", "exclude", "haploid"),
    *("genes", "known", "threads", "workdir"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    inputs = parser.add_argument_group("inputs")
    inputs.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="Alignments, grouped by their samples' names; and saved analyses or cohorts",
    )
    inputs.add_argument(
        "--samples", metavar="SHEET", help="A list of files, or of samples and files"
    )
    inputs.add_argument("--pedigree", metavar="PED", help="Who is whose child")
    options.add_unsequenced(inputs)
    options.add_reference(inputs)
    options.add_bounds(inputs)
    options.add_threads(inputs)

    outputs = parser.add_argument_group("outputs")
    options.add_output(outputs, "VCF", "The calls: .vcf, .vcf.gz with its index, or - for stdout")
    outputs.add_argument("--bedpe", metavar="BEDPE", help="The calls as pairs of intervals")
    options.add_stats(outputs)
    outputs.add_argument(
        "--save", metavar="COHORT.mbsv", help="The cohort, to add samples to later"
    )

    known = parser.add_argument_group("what is already known")
    known.add_argument("--haploid", metavar="BED", help="Regions with one copy in every sample")
    options.add_annotations(known)
    options.add_settings(parser, options.GERMLINE_SETTINGS)
    options.add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    from mbsv.cohort import Cohort

    started = time.monotonic()
    tune_memory()
    check_vcf_name(arguments.output)
    given = options.given(arguments, _KEYWORDS) | options.settings_from(arguments)
    with options.client_from(arguments) as client:
        cohort = Cohort(arguments.files, client=client, progress=show_progress, **given)
        paths = arguments.output, arguments.bedpe, arguments.save, arguments.stats
        check_outputs(paths, cohort.stages.paths)
        calls = cohort.stages.calls
        write_vcf = partial(cohort.write_vcf, command=arguments.command)
        write_stats = partial(write_cohort_stats, cohort.stages, started)
        write_together(
            zip(paths, (write_vcf, cohort.write_bedpe, cohort.save, write_stats), strict=True)
        )
    log_tallies(cohort.stages.tallies)
    pedigree = cohort.stages.joined.pedigree
    is_new = (calls.de_novo >= PASS_PROBABILITY) & calls.passes[:, None]
    for number, name in enumerate(cohort.samples):
        if not pedigree.is_founder(number):
            logger.info("%s: %d likely new", name, is_new[:, number].sum())
    logger.info("%s, in %s samples", summary(calls), f"{len(cohort.samples):,}")
