"""What the benchmarks share: their data sets, the callers' command lines, and their tables."""

import argparse
import math
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pysam
from net_lengths import net_length_f1

from mbsv import Analysis
from mbsv.cli import options
from mbsv.study import simulate
from mbsv.study.truvari import truvari_summary
from mbsv.tables import Platform

MBSV = (sys.executable, "-m", "mbsv")
LOOK_SECONDS = 0.2
FIGURES = {"precision": "precision", "recall": "recall", "f1": "F1"}
CUTESV_FLAGS = (
    "max_cluster_bias_INS",
    "diff_ratio_merging_INS",
    "max_cluster_bias_DEL",
    "diff_ratio_merging_DEL",
)
# The values that its help suggests for those.
CUTESV_CLUSTERING = {
    Platform.CLR: (100, 0.3, 200, 0.5),
    Platform.ONT: (100, 0.3, 100, 0.3),
    Platform.HIFI: (1000, 0.9, 1000, 0.5),
}
DYSGU_MODES = {
    Platform.CLR: "pacbio-sequel2",
    Platform.ONT: "nanopore-r10",
    Platform.HIFI: "pacbio-revio",
    Platform.PAIRED: "pe",
    Platform.LINKED: "pe",
}

Command = Sequence[object]


@dataclass(frozen=True)
class DataSet:
    name: str
    alignments: Sequence[Path]
    reference: Path
    truth: Path | None
    ploidy: int = 2


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    """Of the largest single process."""
    all_megabytes: float
    """Of all its processes at once, with shared pages counted once. Known only on Linux."""
    parent_share: float
    """Of the CPU time, that which the first process used itself. Likewise."""


def add_data_arguments(parser: argparse.ArgumentParser, sets: Sequence[str]) -> None:
    own = parser.add_argument_group("your own data")
    own.add_argument("files", nargs="*", type=Path, metavar="BAM")
    own.add_argument("-r", "--reference", type=Path, metavar="FASTA")
    own.add_argument("--truth", type=Path, metavar="VCF")
    simulated = parser.add_argument_group("or simulated data")
    simulated.add_argument(
        "--sets",
        nargs="+",
        default=sets,
        metavar="PRESET:DEPTH[+PRESET:DEPTH]",
        help=f"(default: {' '.join(sets)})",
    )
    simulated.add_argument("--genome-size", type=options.positive, default=1_000_000)
    simulated.add_argument("--seed", type=int, default=1)
    options.add_threads(parser)


def data_sets(arguments: argparse.Namespace) -> Iterator[DataSet]:
    """The user's files, or else simulated sets that share one donor."""
    if arguments.files:
        if arguments.reference is None:
            sys.exit("error: your own alignments need --reference.")
        name = "+".join(path.name for path in arguments.files)
        files = [path.resolve() for path in arguments.files]
        yield DataSet(name, files, arguments.reference.resolve(), arguments.truth)
        return
    libraries = dict.fromkeys(each for name in arguments.sets for each in name.split("+"))
    labels = {library: library.replace(":", "") for library in libraries}
    with tempfile.TemporaryDirectory() as folder:
        made = simulate(
            folder,
            [f"{label}={library}" for library, label in labels.items()],
            genome_size=arguments.genome_size,
            snp_rate=0.001,
            seed=arguments.seed,
            threads=arguments.threads,
        )
        for name in arguments.sets:
            bams = [made.alignments[labels[library]] for library in name.split("+")]
            yield DataSet(name, bams, made.reference, made.truth)


def mbsv_command(subcommand: str, data: DataSet, threads: int, *more: object) -> Command:
    flags = "-r", data.reference, "-t", threads, "--ploidy", data.ploidy
    return [*MBSV, subcommand, *data.alignments, *flags, *more]


def callers(data: DataSet, threads: int) -> dict[str, Command]:
    """mbsv, and each peer on PATH that reads these data. Each writes calls.vcf where it runs."""
    commands = {"mbsv": mbsv_command("call", data, threads, "-o", "calls.vcf")}
    if len(data.alignments) == 1:
        peers = _peers(data.alignments[0], data.reference, threads)
        commands |= {name: words for name, words in peers if shutil.which(str(words[0]))}
    return commands


def _peers(bam: Path, reference: Path, threads: int) -> Iterator[tuple[str, Command]]:
    experiment = Analysis(bam, reference=reference).stages.libraries[0].experiment
    kind, vcf = experiment.platform, "calls.vcf"
    if kind in CUTESV_CLUSTERING:
        # Without the last flag it skips contigs under 1 Mb.
        words = f"-v {vcf} -t {threads} --all-contigs".split()
        yield "Sniffles2", ["sniffles", "-i", bam, "--reference", reference, *words]

        # Its default support of ten reads suits only deep data.
        words = f"{vcf} . -t {threads} -s {max(2, round(experiment.depth / 6))} --genotype".split()
        tuning = zip(CUTESV_FLAGS, CUTESV_CLUSTERING[kind], strict=True)
        yield "cuteSV", ["cuteSV", bam, reference, *words, *(f"--{f}={n}" for f, n in tuning)]
    if kind in DYSGU_MODES:
        # Unless told to measure it, it expects reads that differ by 2% at most.
        action = "run" if kind.is_short else "call --divergence auto"
        words = f"{action} --mode {DYSGU_MODES[kind]} -p {threads} -o {vcf}".split()
        yield "dysgu", ["dysgu", *words, reference, "work", bam]
    if kind.is_short:
        yield "Delly", ["delly", "call", "-g", reference, "-o", "calls.bcf", bam]


def run(command: Command, folder: Path) -> Cost:
    """Run a command in an empty folder, and measure it."""
    with (folder / "log").open("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), cwd=folder, stdout=log, stderr=log)
        all_megabytes, own_seconds = _watch(process.pid)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(f"error: {' '.join(map(str, command))} failed:\n{log.read()[-2000:]}")
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    cpu_seconds, megabytes = usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_per_unit / 1e6
    return Cost(seconds, cpu_seconds, megabytes, all_megabytes, own_seconds / cpu_seconds)


def _watch(pid: int) -> tuple[float, float]:
    """Until it ends: the most memory that it and its children hold, and its own CPU seconds."""
    if sys.platform != "linux":
        return math.nan, math.nan
    most, ended = (
        0.0,
        threading.Thread(target=os.waitid, args=(os.P_PID, pid, os.WEXITED | os.WNOWAIT)),
    )
    ended.start()
    while ended.is_alive():
        with suppress(OSError, IndexError):  # One of them has just ended.
            most = max(most, _megabytes(pid))
        ended.join(LOOK_SECONDS)
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return most, sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def _megabytes(pid: int) -> float:
    folder = Path(f"/proc/{pid}")
    own = int((folder / "smaps_rollup").read_text().partition("\nPss:")[2].split()[0]) * 1024 / 1e6
    children = (folder / "task" / str(pid) / "children").read_text().split()
    return own + sum(_megabytes(int(each)) for each in children)


def _calls_in(folder: Path) -> Path:
    """The VCF that a caller wrote, converted if it wrote BCF."""
    vcf, bcf = folder / "calls.vcf", folder / "calls.bcf"
    if bcf.exists():
        with pysam.VariantFile(str(bcf)) as records:
            vcf.write_text(str(records.header) + "".join(map(str, records)))
    return vcf


def accuracy_rows(
    data: DataSet, threads: int, regions: Path | None = None, *, by_net_length: bool = False
) -> Iterator[dict[str, object]]:
    """Each caller's PASS calls against the truth, by Truvari's rules."""
    assert data.truth is not None
    for caller, command in callers(data, threads).items():
        with tempfile.TemporaryDirectory() as folder:
            run(command, Path(folder))
            calls = _calls_in(Path(folder))
            summary = truvari_summary(calls, data.truth, regions=regions)
            figures = {title: float(summary[key] or 0) for key, title in FIGURES.items()}
            if by_net_length and regions:
                figures["F1 by net length"] = net_length_f1(calls, data.truth, regions)
        yield {"set": data.name, "variants": summary["base cnt"], "caller": caller, **figures}


def median_costs(commands: dict[str, Command], repeats: int) -> pd.DataFrame:
    """The commands take turns, after one round that fills the caches and is not counted."""
    rows = []
    for turn in range(1 + repeats):
        for name, command in commands.items():
            with tempfile.TemporaryDirectory() as folder:
                cost = run(command, Path(folder))
            rows += [{"command": name, **cost._asdict()}] if turn else []
    return pd.DataFrame(rows).groupby("command", sort=False, as_index=False).median()


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    processor = next(names, platform.machine())
    system = f"{platform.system()}, Python {platform.python_version()}"
    return f"{processor}, {os.cpu_count()} cores, {system}"


def print_table(table: pd.DataFrame, decimals: int = 3) -> None:
    """As Markdown."""

    def cell(value: object) -> str:
        return f"{value:.{decimals}f}" if isinstance(value, float) else str(value)

    print("|", " | ".join(map(str, table.columns)), "|")
    print("|" + "---|" * len(table.columns))
    for row in table.itertuples(index=False):
        print("|", " | ".join(map(cell, row)), "|")
    print(flush=True)
