"""`mbsv evaluate`: score calls against a truth VCF."""

import argparse
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

import mbsv
from mbsv import study
from mbsv.cli import options
from mbsv.errors import InputError
from mbsv.io.output import STDOUT, check_outputs, write_together
from mbsv.io.saved import is_cohort, is_saved
from mbsv.io.vcf_sites import vcf_samples
from mbsv.study.callsets import load
from mbsv.study.evaluation import L_MAX, MIN_SIZE, Evaluation
from mbsv.study.scoring import FIGURES, evaluate, figures_of
from mbsv.study.truvari import require_truvari, truvari_summary
from mbsv.study.tsv import write_table

_TRUVARI_FIGURES = ("TP-base", "FP", "FN", "precision", "recall", "f1")
_TABLES = ("curve", "calibration", "verdicts", "baselines", "mappings")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "calls",
        nargs="+",
        metavar="CALLS",
        help="Any callers' VCFs, or what `call` or `joint` saved",
    )
    parser.add_argument("--truth", required=True, metavar="VCF", help="The true variants")
    parser.add_argument("--sample", metavar="NAME", help="Score only this one (default: each)")
    parser.add_argument("--pedigree", metavar="PED", help="Count Mendelian errors too")
    options.add_unsequenced(parser)
    parser.add_argument("--regions", metavar="BED", help="Score only here")
    parser.add_argument(
        "--l-max",
        type=options.positive,
        default=L_MAX,
        metavar="N",
        help=f"A breakpoint may be out by half of this (default: {L_MAX})",
    )
    parser.add_argument(
        "--min-size",
        type=options.positive,
        default=MIN_SIZE,
        metavar="N",
        help=f"Smallest variant that counts (default: {MIN_SIZE})",
    )
    parser.add_argument("--types", help="Only these count, as in DEL,INV (default: all)")
    parser.add_argument("--truvari", action="store_true", help="Score by Truvari's rules as well")

    tables = parser.add_argument_group("tables")
    tables.add_argument("--curve", metavar="TSV", help="Accuracy at each threshold on probability")
    tables.add_argument("--calibration", metavar="TSV", help="Stated probability and share true")
    tables.add_argument("--verdicts", metavar="TSV", help="Each true and false call, and each miss")

    saved = parser.add_argument_group("tables that need a saved analysis")
    saved.add_argument("--baselines", metavar="TSV", help="Curves of the paper's two baselines")
    saved.add_argument("--mappings", metavar="TSV", help="The curve of mapping accuracy")
    saved.add_argument(
        "--origins",
        action="append",
        default=[],
        metavar="TSV",
        help="For --mappings: a library's origins from `mbsv simulate`. Repeat it for each",
    )


def run(arguments: argparse.Namespace) -> None:
    paths = {name: path for name in _TABLES if (path := getattr(arguments, name)) is not None}
    inputs = (
        *arguments.calls,
        arguments.truth,
        arguments.regions,
        arguments.pedigree,
        *arguments.origins,
    )
    check_outputs(paths.values(), inputs)
    if bool(arguments.mappings) != bool(arguments.origins):
        raise InputError("--mappings and --origins go together. Give both or neither.")
    if arguments.truvari and arguments.types:
        raise InputError("Truvari scores every type. Drop --types or --truvari.")
    if arguments.truvari:
        require_truvari()
    for path in arguments.calls if arguments.baselines or arguments.mappings else ():
        if not is_saved(path) or is_cohort(path):
            raise InputError(
                f"{path} holds no reads, which --baselines and --mappings need. "
                "Give an analysis from `mbsv call --save`."
            )
    scored = {path: _tables(path, arguments) for path in arguments.calls}
    write_together(
        (path, partial(write_table, _stacked(scored, name))) for name, path in paths.items()
    )
    if STDOUT not in paths.values():
        write_table(_stacked(scored, "summary"), STDOUT)


def _stacked(scored: dict[str, dict[str, pd.DataFrame]], name: str) -> pd.DataFrame:
    """With a first column that names the calls, if there are several."""
    tables = pd.concat({path: own[name] for path, own in scored.items()}, names=["calls"])
    return tables.reset_index("calls", drop=len(scored) == 1)


def _tables(path: str, arguments: argparse.Namespace) -> dict[str, pd.DataFrame]:
    calls = load(path) if is_saved(path) else path
    rules = {name: getattr(arguments, name) for name in ("regions", "l_max", "min_size", "types")}
    people = options.given(arguments, ("sample", "pedigree", "unsequenced"))
    evaluation = evaluate(calls, arguments.truth, **people, **rules)
    truvari = _truvari(path, calls, arguments) if arguments.truvari else {}
    missed = evaluation.truth.query("not found").drop(columns=["found", "genotyped"])
    tables = {
        "summary": _summary(evaluation, truvari),
        "curve": evaluation.curve,
        "calibration": evaluation.calibration,
        "verdicts": pd.concat([evaluation.calls, missed.assign(passes=False, verdict="missed")]),
    }
    if arguments.baselines:
        assert isinstance(calls, mbsv.Analysis)
        tables["baselines"] = study.compare_baselines(calls, arguments.truth, **rules)
    if arguments.mappings:
        assert isinstance(calls, mbsv.Analysis)
        tables["mappings"] = study.evaluate_mappings(calls, arguments.origins)
    return tables


def _summary(evaluation: Evaluation, truvari: dict[str, Any]) -> pd.DataFrame:
    """The totals by each set of rules, and then each sample's."""
    rows = [{"rules": "paper"} | figures_of(evaluation)]
    if truvari:
        theirs = map(truvari.get, _TRUVARI_FIGURES)
        rows.append({"rules": "truvari", **dict(zip(FIGURES, theirs, strict=True))})
    rows += [{"rules": "paper"} | each for each in evaluation.samples.to_dict("records")]
    return pd.DataFrame(rows).round(4)


def _truvari(
    given: str, calls: "mbsv.Analysis | mbsv.Cohort | str", arguments: argparse.Namespace
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as scratch:
        vcf = calls if isinstance(calls, str) else Path(scratch, "calls.vcf")
        if not isinstance(calls, str):
            calls.write_vcf(vcf)
        for path in (vcf, arguments.truth):
            if len(vcf_samples(path)) > 1:
                name = given if path is vcf else path
                raise InputError(f"Truvari scores one sample, and {name} has many. Drop --truvari.")
        return truvari_summary(
            vcf, arguments.truth, regions=arguments.regions, min_size=arguments.min_size
        )
