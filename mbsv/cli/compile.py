"""`mbsv compile`: fill the cache of kernels, by running each kind of work on small data."""

import argparse
import logging
import tempfile
from pathlib import Path

from mbsv.analysis import Analysis, demo_folder
from mbsv.cli.main import parse
from mbsv.io.htslib import samtools
from mbsv.io.reference import Reference
from mbsv.tables import Contigs

logger = logging.getLogger(__name__)

_DEMO = "{demo}/long.bam {demo}/pairs.bam -r {demo}/reference.fa"
_TRIO = "{trio}/child.hifi.bam {trio}/father.hifi.bam {trio}/mother.hifi.bam -r {trio}/reference.fa"
_TUMOUR = "{tumour}/tumour.paired.bam --normal {tumour}/normal.paired.bam -r {tumour}/reference.fa"
_LINKED = "{out}/linked.bam -r {out}/reference.fa"
_COMMANDS = (
    ("call", _DEMO, "-o {out}/a.vcf --save {out}/a.mbsv"),
    ("call", "{out}/a.mbsv --model paper -o {out}/b.vcf"),
    ("call", _DEMO, "--sites {out}/a.vcf -o {out}/b.vcf"),
    ("call", "{out}/piled.sam -r {demo}/reference.fa -o {out}/b.vcf"),
    ("call", "{out}/pairs.cram -r {demo}/reference.fa --region chr1:1-50,000 -o {out}/b.vcf"),
    ("call", "{demo}/long.bam {demo}/pairs.bam --region chr1:1-50,000 -o {out}/b.vcf"),
    ("report", "{out}/a.mbsv -o {out}/a.html"),
    ("validate", "{out}/a.vcf --reads {demo}/long.bam -r {demo}/reference.fa -o {out}/a.tsv"),
    ("joint", _TRIO, "--pedigree {trio}/family.ped -o {out}/b.vcf"),
    ("call", _TUMOUR, "--snps {tumour}/snps.vcf -o {out}/b.vcf"),
    ("simulate", "--reads linked:10 strobe:2 --genome-size 800k --snp-rate 0.001 -o {out}"),
    ("call", _LINKED, "{out}/strobe.bam --phased {out}/snps.vcf -o {out}/b.vcf"),
    ("phase", _LINKED, "--variants {out}/snps.vcf -o {out}/b.vcf"),
    ("place", _LINKED, "-o {out}/placed.bam"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Kernels are compiled for this processor, unless NUMBA_CPU_NAME names another."


def run(arguments: argparse.Namespace) -> None:
    demo, package = demo_folder(), logging.getLogger("mbsv")
    logger.setLevel(package.level)
    package.setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as out:
        folders = {"demo": demo, "trio": demo / "trio", "tumour": demo / "tumour", "out": out}
        Path(out, "piled.sam").write_text(_pile_up(Reference.open(demo / "reference.fa").contigs))
        cram, fasta = f"{out}/pairs.cram", demo / "reference.fa"
        samtools("sort", "--reference", fasta, "--write-index", "-o", cram, demo / "pairs.bam")
        for number, command in enumerate(_COMMANDS, 1):
            logger.info("%d of %d: mbsv %s", number, len(_COMMANDS), command[0])
            own = parse([word.format(**folders) for word in " ".join(command).split()])
            own.run(own)
        for model in ("diploid", "paper"):
            Analysis.load(Path(out, "a.mbsv")).replace(model=model).sample(0).wait()


def _pile_up(contigs: Contigs) -> str:
    """What simulated reads never have: `=` for bases, and a crowd of gaps that nearly agree."""
    lines = [
        f"@SQ\tSN:{name}\tLN:{size}"
        for name, size in zip(contigs.names, contigs.lengths, strict=True)
    ]
    for n in range(400):
        cigar = f"{1000 + n % 40}M{300 + n // 8}D{1000 - n % 40}M"
        lines.append(f"r{n}\t0\t{contigs.names[0]}\t5000\t60\t{cigar}\t*\t0\t0\t{'=' * 2000}\t*")
    return "\n".join(lines)
