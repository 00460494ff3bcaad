"""Made-up genes, as GFF3."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from mbsv.study.simulation.genome import Genome
from mbsv.study.simulation.variants import Variant

LENGTHS = (3_000, 15_000)
EXON, UTR = 200, 100
_BEYOND = 1_000
"""Bases of a gene on each side of the variants that it was made for."""


def write_genes(
    genome: Genome, targets: Sequence[Sequence[Variant]], count: int, seed: int, path: Path
) -> None:
    """A gene over each group of `targets`, with an exon at each. Others bring them up to `count`,
    as far as there is room."""
    rng, genes = np.random.default_rng(seed), list[tuple[str, list[int]]]()
    for group in filter(None, targets):
        starts = [group[0].x - _BEYOND, *(each.x - EXON // 2 for each in group)]
        last = min(group[-1].y + _BEYOND, len(genome.contigs[group[0].contig]) - EXON)
        genes.append((group[0].contig, [max(0, at) for at in (*starts, last)]))
    shares = np.divide(genome.sizes.lengths, len(genome))
    for _ in range(20 * count):
        contig, length = (
            genome.sizes.names[rng.choice(len(shares), p=shares)],
            int(rng.integers(*LENGTHS)),
        )
        start = int(rng.integers(max(1, len(genome.contigs[contig]) - length - EXON)))
        starts = np.linspace(start, start + length, rng.integers(3, 8)).astype(int).tolist()
        is_free = all(
            c != contig or s[-1] + EXON < start or starts[-1] + EXON < s[0] for c, s in genes
        )
        if len(genes) < count and is_free and starts[-1] + EXON <= len(genome.contigs[contig]):
            genes.append((contig, starts))
    genes.sort(key=lambda gene: (genome.sizes.index[gene[0]], gene[1]))
    with path.open("w", encoding="utf-8") as gff:
        gff.write("##gff-version 3\n")
        for number, (contig, starts) in enumerate(genes, 1):
            gff.writelines(_lines(f"GENE{number}", contig, starts, rng.choice(["+", "-"])))


def _lines(name: str, contig: str, starts: list[int], strand: str) -> Iterator[str]:
    def line(kind: str, start: int, end: int, attributes: str, phase: object = ".") -> str:
        return f"{contig}\tmbsv\t{kind}\t{start + 1}\t{end}\t.\t{strand}\t{phase}\t{attributes}\n"

    first, last, done = starts[0], starts[-1] + EXON, 0
    yield line("gene", first, last, f"ID={name};Name={name}")
    yield line("mRNA", first, last, f"ID={name}.1;Parent={name}")
    for start in starts if strand == "+" else reversed(starts):
        low, high = max(start, first + UTR), min(start + EXON, last - UTR)
        yield line("exon", start, start + EXON, f"Parent={name}.1")
        yield line("CDS", low, high, f"Parent={name}.1", -done % 3)
        done += high - low
