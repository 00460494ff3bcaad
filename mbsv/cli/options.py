"""The flags that several subcommands share, and the analysis that they describe."""

import argparse
import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import param

from mbsv.cli.progress import show_progress
from mbsv.errors import InputError
from mbsv.extras import require
from mbsv.io.output import make_folder
from mbsv.io.regions import names_bed
from mbsv.io.saved import is_cohort, is_saved
from mbsv.io.text import whole_number
from mbsv.settings import SOMATIC, PerExperiment, Settings, flag

if TYPE_CHECKING:
    from mbsv.analysis import Analysis
    from mbsv.cohort import Cohort
    from mbsv.library.library import Library

SCHEDULER_TIMEOUT_SECONDS = 10
"""Long enough for a busy scheduler, and short enough that a mistyped address is soon known."""

GERMLINE_SETTINGS = tuple(name for name in Settings.names() if name not in SOMATIC)

_SCALED = re.compile(r"(\d+(?:\.\d+)?)\s*([km])b?", re.IGNORECASE)
_SCALES = {"k": 1e3, "m": 1e6}
_FILE_KEYWORDS = ("reference", "exclude", "haploid", "sites", "phased", "filter_model")
_TUMOUR = ("normal", "mosaic")
_ANNOTATIONS = ("genes", "known")
_SCANNED = (*_FILE_KEYWORDS, *_TUMOUR, "region", "sample", "platform")
"""Flags that shape the scan, and so cannot change a saved analysis."""
_KEYWORDS = (*_SCANNED, *_ANNOTATIONS, "threads", "workdir")
"""Flags that go to `Analysis` under their own names."""


def add_inputs(
    parser: argparse.ArgumentParser, *, required: bool = True, somatic: bool = True
) -> None:
    """The alignments, and the flags that say which part of them to read and how. Only a `somatic`
    command takes a tumour or a mosaic."""
    group = parser.add_argument_group("inputs")
    group.add_argument(
        "files",
        nargs="+" if required else "*",
        metavar="FILE",
        help="Alignments of one sample: BAM, CRAM, SAM or BLASR .m5",
    )
    add_reference(group)
    add_bounds(group)
    group.add_argument("--sample", metavar="NAME", help="Name the sample, pooling all the inputs")
    group.add_argument(
        "--platform",
        action="append",
        metavar="[LABEL=]NAME",
        help="Overrule what the reads suggest: clr, ont, hifi, strobe, paired, single or linked",
    )
    if somatic:
        group.add_argument(
            "--normal",
            action="append",
            metavar="FILE",
            help="Alignments of a tumour's normal, to call somatic variants. Repeat it for more",
        )
        group.add_argument(
            "--mosaic",
            action="store_const",
            const=True,
            help="With no normal, also call variants that only some cells have",
        )
    add_threads(group)


def add_bounds(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--region",
        action="append",
        help="Only here: chr1, chr1:1,000,000-2,000,000 or a .bed file. Repeat it for more",
    )
    parser.add_argument(
        "--exclude", metavar="BED", help="Regions to leave out, such as centromeres"
    )


def add_unsequenced(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--unsequenced",
        action="extend",
        type=lambda text: [name.strip() for name in text.split(",")],
        metavar="NAME,...",
        help="People in the pedigree who have no reads",
    )


def add_annotations(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--genes", metavar="GFF3", help="Name each call's genes: GFF3, GTF or BED")
    parser.add_argument("--known", metavar="VCF", help="Give each call its frequency in this VCF")


def add_reference(parser: argparse._ActionsContainer, *, required: bool = False) -> None:
    parser.add_argument(
        "-r",
        "--reference",
        required=required,
        metavar="FASTA",
        help="The FASTA that the reads were aligned to",
    )


def add_output(parser: argparse._ActionsContainer, metavar: str, description: str) -> None:
    parser.add_argument("-o", "--output", required=True, metavar=metavar, help=description)


def add_stats(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "--stats", metavar="JSON", help="The run in figures. MultiQC shows a NAME_mqc.json"
    )


def add_threads(parser: argparse._ActionsContainer) -> None:
    parser.add_argument(
        "-t", "--threads", type=positive, default=1, metavar="N", help="Cores to use (default: 1)"
    )


def add_known(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what is already known")
    group.add_argument("--haploid", metavar="BED", help="Regions with one copy, as a male's chrY")
    group.add_argument("--sites", metavar="VCF", help="Genotype these variants, and no others")
    group.add_argument(
        "--phased",
        "--snps",
        metavar="VCF",
        help="Germline SNPs: to phase linked-read calls, or for a tumour's minor copy number",
    )
    group.add_argument("--filter-model", metavar="FILE", help="A model from `mbsv train`")
    add_annotations(group)


def add_settings(parser: argparse.ArgumentParser, names: Iterable[str] | None = None) -> None:
    """A flag for each of these `Settings`, or for all of them."""
    group = parser.add_argument_group(
        "parameters",
        "Those with no default are estimated from the reads. Give one number for all experiments, "
        "or repeat the flag with LABEL=NUMBER for each.",
    )
    for name in names or Settings.names():
        declared = Settings.param[name]
        options: dict[str, Any] = {"help": str(declared.doc).rstrip(".").replace("%", "%%")}
        if isinstance(declared, PerExperiment):
            options |= {"action": _PerExperimentAction, "metavar": "[LABEL=]NUMBER"}
        elif name in SOMATIC:
            options |= {"type": float, "metavar": "NUMBER"}
        else:
            options["help"] += f" (default: {declared.default})"
            if isinstance(declared, param.Selector):
                options |= {"choices": declared.objects, "type": str.lower}
            elif isinstance(declared, param.Boolean):
                options["action"] = argparse.BooleanOptionalAction
            else:
                options |= {"type": type(declared.default), "metavar": "N"}
        group.add_argument(flag(name), dest=name, **options)


def add_cluster(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("long runs")
    group.add_argument("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster")
    group.add_argument(
        "--workdir", metavar="FOLDER", help="Keep finished regions here, so that a rerun resumes"
    )


def positive(text: str) -> int:
    """An argparse type."""
    if not (text.strip().isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def bases(text: str) -> int:
    """An argparse type."""
    if match := _SCALED.fullmatch(text.strip()):
        return round(float(match[1]) * _SCALES[match[2].lower()])
    if (number := whole_number(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size like 500000, 500k or 2M")
    return number


def count_or_path(text: str) -> int | str:
    return int(text) if text.strip().isdecimal() else text


class _PerExperimentAction(argparse.Action):
    """Collects `0.1` as a number, and `a=0.1`, repeated, as a dictionary."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        option_string: str | None = None,
    ) -> None:
        label, _, text = values.rpartition("=")
        whole = Settings.param[self.dest].whole
        try:
            number = int(text) if whole else float(text)
        except ValueError:
            kind = "a whole number" if whole else "a number"
            raise argparse.ArgumentError(self, f"{text!r} is not {kind}") from None
        earlier = getattr(namespace, self.dest)
        if earlier is not None and isinstance(earlier, Mapping) != bool(label):
            raise argparse.ArgumentError(self, "give one NUMBER for all, or LABEL=NUMBER for each")
        value = {**(earlier or {}), label.strip(): number} if label else number
        setattr(namespace, self.dest, value)


def settings_from(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given."""
    return given(arguments, Settings.names())


def input_paths(arguments: argparse.Namespace) -> list[str]:
    """Every file that the analysis will read, for `check_outputs`."""
    others = given(
        arguments, (*_FILE_KEYWORDS, *_ANNOTATIONS, "pedigree", "samples", "compare")
    ).values()
    beds = filter(names_bed, getattr(arguments, "region", None) or ())
    return [*arguments.files, *(getattr(arguments, "normal", None) or ()), *others, *beds]


def analysis_from(arguments: argparse.Namespace, **keywords: Any) -> "Analysis":
    """The analysis that the flags describe. `keywords` go to `Analysis` as well.

    A saved analysis may stand in place of the alignments, and then takes only settings, genes
    and known variants.
    """
    from mbsv.analysis import Analysis

    for path in filter(is_saved, arguments.files):
        if len(arguments.files) > 1:
            raise InputError(f"{path} is a saved analysis. Give it alone, or use `mbsv joint`.")
        for name in given(arguments, _SCANNED):
            raise InputError(f"{path} is a saved analysis, with its inputs set. Drop {flag(name)}.")
        analysis = Analysis.load(path).replace(**settings_from(arguments))
        return (
            analysis.annotated(**named) if (named := given(arguments, _ANNOTATIONS)) else analysis
        )
    keywords = given(arguments, _KEYWORDS) | settings_from(arguments) | keywords
    keywords.setdefault("progress", show_progress)
    return Analysis(arguments.files, **keywords)


def add_review(parser: argparse.ArgumentParser) -> None:
    """For the commands that show calls: several samples, another caller's, and verdicts."""
    group = parser.add_argument_group("several samples")
    group.add_argument("--joint", action="store_true", help="Call the files as `mbsv joint` does")
    group.add_argument("--pedigree", metavar="PED", help="Who is whose child. It implies --joint")
    group.add_argument("--samples", metavar="SHEET", help="A list of samples and their files")
    add_unsequenced(group)
    group = parser.add_argument_group("review")
    group.add_argument("--compare", metavar="VCF", help="Another caller's calls of these reads")
    group.add_argument(
        "--verdicts", metavar="FOLDER", help="Where verdicts are kept (default: beside the reads)"
    )


def subject_from(arguments: argparse.Namespace) -> "Analysis | Cohort":
    """One sample, or with the flags of `add_review` or a saved cohort, several."""
    from mbsv.cohort import Cohort

    files, family = arguments.files, given(arguments, ("pedigree", "samples", "unsequenced"))
    is_whole = len(files) == 1 and is_saved(files[0]) and is_cohort(files[0])
    if not (arguments.joint or family or is_whole):
        return analysis_from(arguments)
    for name in given(
        arguments, (*_TUMOUR, "sites", "phased", "filter_model", "sample", "platform")
    ):
        raise InputError(f"{flag(name)} is for one sample, and these are several. Drop it.")
    named, settings = given(arguments, _KEYWORDS), settings_from(arguments)
    if is_whole and not family and named.keys() <= {"threads", *_ANNOTATIONS}:
        cohort, notes = Cohort.load(files[0]).replace(**settings), given(arguments, _ANNOTATIONS)
        return cohort.annotated(**notes) if notes else cohort
    return Cohort(files, progress=show_progress, **family, **named, **settings)


def verdicts_folder(arguments: argparse.Namespace) -> Path | None:
    if arguments.verdicts is None:
        return None
    make_folder(folder := Path(arguments.verdicts).expanduser().absolute())
    return folder


def libraries_from(files: Iterable[str], arguments: argparse.Namespace) -> Sequence["Library"]:
    """The libraries in these files, by `--reference` and any `--sample`."""
    from mbsv.inputs import Inputs, open_inputs

    named = given(arguments, ("reference", "sample"))
    return open_inputs(Inputs(alignments=tuple(files), **named)).libraries


@contextmanager
def client_from(arguments: argparse.Namespace) -> Iterator[Any]:
    """A Dask client of `--scheduler`, or None without that flag."""
    if arguments.scheduler is None:
        yield None
        return
    distributed = require("distributed", "--scheduler")
    try:
        client = distributed.Client(arguments.scheduler, timeout=SCHEDULER_TIMEOUT_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {shlex.quote(arguments.scheduler)}. "
            "Give the address that `dask scheduler` prints."
        ) from None
    with client:
        yield client


def given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    values = {name: getattr(arguments, name, None) for name in names}
    return {name: value for name, value in values.items() if value is not None}
