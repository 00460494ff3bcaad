"""`mbsv sensitivity`: the chance that a variant at some locus would have been called."""

import argparse

from mbsv.cli import options
from mbsv.io.output import check_outputs
from mbsv.study.sensitivity import TYPES, check_sensitivity
from mbsv.study.tsv import write_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser, somatic=False)
    options.add_output(parser, "TSV", "A row for each type and size")
    group = parser.add_argument_group("the variant")
    group.add_argument("--locus", required=True, help="A region, or with --genes a gene's name")
    group.add_argument("--genes", metavar="GFF3", help="GFF3, GTF or BED")
    group.add_argument("--haploid", metavar="BED", help="Regions with one copy")
    group.add_argument("--types", default="DEL", help=f"Of {','.join(TYPES)} (default: DEL)")
    group.add_argument(
        "--sizes",
        nargs="+",
        type=options.bases,
        default=[1000],
        metavar="BASES",
        help="(default: 1000)",
    )
    group.add_argument("--homozygous", action="store_true", help="On both haplotypes, not one")
    group.add_argument(
        "--trials",
        type=options.positive,
        default=40,
        metavar="N",
        help="Places to try (default: 40)",
    )
    options.add_settings(parser, options.GERMLINE_SETTINGS)


def run(arguments: argparse.Namespace) -> None:
    check_outputs([arguments.output], options.input_paths(arguments))
    chosen = options.given(arguments, ("locus", "types", "sizes", "homozygous", "trials"))
    table = check_sensitivity(options.analysis_from(arguments), **chosen)
    write_table(table.round(3), arguments.output)
