"""Precision and recall by the field's rules, from Truvari."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from mbsv.errors import InputError
from mbsv.extras import require
from mbsv.io.files import PathName
from mbsv.io.regions import read_bed
from mbsv.io.text import read_lines
from mbsv.io.vcf import write_lines
from mbsv.io.vcf_sites import vcf_contigs
from mbsv.study.evaluation import MIN_SIZE
from mbsv.tables import Contigs

OPTIONS = ("--passonly", "--dup-to-ins", "--pctseq", "0", "--sizemax", "-1")
"""Sequence is not compared and duplications count as insertions, since callers write both
differently. Distance and size similarity are Truvari's defaults."""


def require_truvari() -> None:
    require("truvari", "Scoring by Truvari's rules")


def truvari_summary(
    calls: PathName, truth: PathName, *, regions: PathName | None = None, min_size: int = MIN_SIZE
) -> dict[str, Any]:
    """The summary of `truvari bench`, with keys such as "precision", "recall" and "f1"."""
    require_truvari()
    contigs = vcf_contigs(truth, calls)
    with tempfile.TemporaryDirectory() as scratch:
        base = _indexed_copy(truth, Path(scratch, "truth.vcf.gz"), contigs)
        compared = _indexed_copy(calls, Path(scratch, "calls.vcf.gz"), contigs)
        results = Path(scratch, "bench")
        arguments = ["-b", base, "-c", compared, "-o", results, *OPTIONS]
        arguments += ["--sizemin", min_size, "--sizefilt", min_size * 3 // 5]
        if regions is not None:
            arguments += [
                "--includebed",
                _plain_bed(regions, Path(scratch, "regions.bed"), contigs),
            ]
        command = [sys.executable, "-P", "-m", "truvari", "bench", *map(str, arguments)]
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        if finished.returncode:
            cause = (finished.stderr.strip().splitlines() or ["no reason given"])[-1]
            raise InputError(f"Truvari could not score {calls}: {cause}. Check both VCFs.")
        summary: dict[str, Any] = json.loads((results / "summary.json").read_text())
    return summary


def _plain_bed(bed: PathName, copy: Path, contigs: Contigs) -> Path:
    regions = sorted(read_bed(bed, contigs))
    lines = (f"{contigs.names[contig]}\t{start}\t{end}\n" for contig, start, end in regions)
    copy.write_text("".join(lines), encoding="utf-8")
    return copy


def _indexed_copy(vcf: PathName, copy: Path, contigs: Contigs) -> Path:
    lines = [line.text for line in read_lines(vcf, comments=())]
    header = [line for line in lines if line.startswith("#")]

    def place(record: str) -> tuple[int, int]:
        contig, position, _ = record.split("\t", 2)
        return contigs.index[contig], int(position)

    try:
        records = sorted((line for line in lines if not line.startswith("#")), key=place)
    except (KeyError, ValueError):
        raise InputError(f"{vcf} is not a plain VCF. Pass it through bcftools view.") from None
    write_lines(copy, header + records, contigs)
    return copy
