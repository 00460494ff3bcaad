"""`mbsv train`: fit the learnt filter to short-read samples whose variants are known."""

import argparse
import logging

import pandas as pd

from mbsv.analysis import Analysis
from mbsv.cli import options
from mbsv.cli.progress import show_progress
from mbsv.errors import InputError
from mbsv.extras import require
from mbsv.io.files import InputFile
from mbsv.io.output import STDOUT, check_outputs
from mbsv.settings import Settings
from mbsv.study.training import label, leave_one_out, train
from mbsv.study.tsv import write_table

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--example",
        nargs="+",
        action="append",
        required=True,
        metavar="FILE",
        help="A sample's alignments, its truth VCF and, if not --reference, its FASTA. "
        "Repeat it for each sample",
    )
    options.add_reference(parser)
    parser.add_argument("--regions", metavar="BED", help="Where the truth VCFs are complete")
    options.add_output(parser, "FILE", "The model to write")
    options.add_threads(parser)
    options.add_settings(parser, ["seed"])


def run(arguments: argparse.Namespace) -> None:
    for files in arguments.example:
        if len(files) not in (2, 3):
            raise InputError(
                f"--example {files[0]} needs a truth VCF after it, then at most a FASTA."
            )
    if arguments.output == STDOUT:
        raise InputError("The validation table goes to standard output. Give -o a file name.")
    inputs = [path for files in arguments.example for path in files]
    check_outputs([arguments.output], [*inputs, arguments.reference, arguments.regions])
    for path in inputs:
        InputFile.at(path)
    seed = Settings.checked(options.settings_from(arguments)).seed
    require("sklearn.ensemble", "mbsv train")

    examples = []
    for alignments, truth, *fasta in arguments.example:
        reference = fasta[0] if fasta else arguments.reference
        analysis = Analysis(
            [alignments], reference=reference, threads=arguments.threads, progress=show_progress
        )
        examples.append(example := label(analysis, truth, arguments.regions))
        logger.info(
            "%s: %d of %d calls are true", alignments, example.is_true.sum(), len(example.is_true)
        )
    forest = train(examples, seed)
    validation = list(leave_one_out(examples, seed))
    forest.save(arguments.output)
    if validation:
        write_table(pd.DataFrame(validation), STDOUT)
    else:
        logger.warning(
            "The model is not validated: that takes two samples with true and false calls."
        )
