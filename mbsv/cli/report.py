"""`mbsv report`: an analysis as one HTML file."""

import argparse

from mbsv.cli import options
from mbsv.io.output import check_outputs, text_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    options.add_output(parser, "HTML", "The report")
    options.add_known(parser)
    options.add_settings(parser)


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], options.input_paths(arguments))
    analysis = options.analysis_from(arguments)

    from mbsv.ui.report import report_html

    with text_output(arguments.output) as file:
        file.write(report_html(analysis))
