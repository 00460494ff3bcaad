"""`mbsv call`: from alignments to a VCF."""

import argparse
import logging
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mbsv.cli import options
from mbsv.cli.stats import log_tallies, summary, write_stats
from mbsv.io.output import check_outputs, write_together
from mbsv.io.vcf import check_vcf_name
from mbsv.tables import Experiment
from mbsv.workers.tuning import tune_memory

if TYPE_CHECKING:
    from mbsv.analysis import Analysis

logger = logging.getLogger(__name__)

_OUTPUTS = ("output", "bedpe", "structures", "segments", "coverage", "save", "stats")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)

    outputs = parser.add_argument_group("outputs")
    options.add_output(outputs, "VCF", "The calls: .vcf, .vcf.gz with its index, or - for stdout")
    outputs.add_argument("--read-names", action="store_true", help="List each call's reads")
    outputs.add_argument("--bedpe", metavar="BEDPE", help="The calls as pairs of intervals")
    outputs.add_argument("--structures", metavar="TSV", help="The structures of complex loci")
    outputs.add_argument("--segments", metavar="BED", help="Copy number along the genome")
    outputs.add_argument("--coverage", metavar="BEDGRAPH", help="Barcode coverage of linked reads")
    outputs.add_argument("--save", metavar="RUN.mbsv", help="The analysis, for `mbsv serve`")
    options.add_stats(outputs)
    options.add_known(parser)
    options.add_settings(parser)
    options.add_cluster(parser)


def run(arguments: argparse.Namespace) -> None:
    started = time.monotonic()
    tune_memory()
    outputs = [getattr(arguments, name) for name in _OUTPUTS]
    check_outputs(outputs, options.input_paths(arguments))
    check_vcf_name(arguments.output)
    with options.client_from(arguments) as client:
        analysis = options.analysis_from(arguments, client=client)
        check_outputs(outputs, analysis.stages.inputs.paths)  # Those of a saved analysis too.
        _ = analysis.stages.annotations  # A wrong file is refused before the work.
        if arguments.coverage is not None:
            _check_coverage(analysis, arguments.coverage)
        _log_parameters(analysis)
        calls = analysis.stages.calls
        _write(analysis, arguments, started)
    stages = analysis.stages
    log_tallies(stages.tallies)
    if stages.inputs.is_somatic:
        from mbsv.explain.tumour import tumour_summary  # Spares other runs its import.

        for line in tumour_summary(stages):
            logger.info("%s", line)
    logger.info("%s", summary(calls))


def _write(analysis: "Analysis", arguments: argparse.Namespace, started: float) -> None:
    writers: dict[str, Callable[[Path], None]] = {
        "output": partial(
            analysis.write_vcf, read_names=arguments.read_names, command=arguments.command
        ),
        "bedpe": analysis.write_bedpe,
        "structures": analysis.write_structures,
        "segments": analysis.write_segments,
        "coverage": analysis.write_coverage,
        "save": analysis.save,
        "stats": partial(write_stats, analysis.stages, started),
    }
    write_together((getattr(arguments, name), write) for name, write in writers.items())


def _check_coverage(analysis: "Analysis", path: str) -> None:
    from mbsv.signatures.linked.coverage import require_barcodes

    stages = analysis.stages
    require_barcodes(
        path, [each.experiment for each in stages.libraries] or stages.evidence.experiments
    )


def _log_parameters(analysis: "Analysis") -> None:
    columns = analysis.stages.hyperparameters.columns
    for number, experiment in enumerate(analysis.stages.evidence.experiments):
        values = ", ".join(f"{name} {column[number]:.3g}" for name, column in columns.items())
        logger.info("%s: %s; %s", experiment.label, _describe(experiment), values)


def _describe(experiment: Experiment) -> str:
    text = f"{experiment.platform}, {experiment.depth:.1f}x, {experiment.read_length:,.0f} bp reads"
    if experiment.insert_mean:
        text += f", inserts of {experiment.insert_mean:,.0f} (SD {experiment.insert_sd:,.0f})"
    return text
