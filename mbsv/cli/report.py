"""`mbsv report`: an analysis or a cohort as one HTML file."""

import argparse
import logging
from pathlib import Path

from mbsv.cli import options
from mbsv.io.output import check_outputs, text_output

logger = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser, required=False)
    options.add_output(parser, "HTML", "The report")
    options.add_review(parser)
    options.add_known(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], options.input_paths(arguments))

    from mbsv.study.comparison import Comparison
    from mbsv.ui.curation import Curation, verdicts_path
    from mbsv.ui.listing import Listing, calls_of
    from mbsv.ui.notices import keep_warnings
    from mbsv.ui.report import report_html

    keep_warnings()
    subject = options.subject_from(arguments)
    comparison = Comparison.open(subject, arguments.compare) if arguments.compare else None
    calls = calls_of(subject)
    curation = Curation(verdicts_path(subject, options.verdicts_folder(arguments), Path.cwd()))
    if curation.log:
        logger.info("Verdicts are from %s.", curation.path)
    with text_output(arguments.output) as file:
        file.write(report_html(Listing(subject, calls, curation.of(subject), {}), comparison))
