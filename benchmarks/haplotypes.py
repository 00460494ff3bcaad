"""A person's two assembled haplotypes as the truth, with their real reads or simulated ones.

The true variants are the gaps of 50 bases or more in the haplotypes' alignments to the reference.
They count only where each haplotype has one long alignment, and no more.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import mappy
import numpy as np
import pandas as pd
import pysam
from common import DataSet, accuracy_rows, print_table

from mbsv.cli import options
from mbsv.io.dna import reverse_complement
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import Genome
from mbsv.study.simulation.library import sequence
from mbsv.study.simulation.protocols import parse_libraries
from mbsv.study.simulation.truth import write_truth
from mbsv.study.simulation.variants import Variant
from mbsv.tables import VariantType
from mbsv.workers import Workers

READS = ("hifi:15", "ont:10", "paired:30")
MIN_SIZE = 50
MIN_ALIGNMENT = 50_000
SAME_PLACE, SAME_SIZE = 100, 0.9
"""Two haplotypes' variants that agree so well are one homozygous variant."""


def alignments(
    haplotype: Genome, aligner: mappy.Aligner
) -> Iterator[tuple[mappy.Alignment, bytes]]:
    """Each with its own bases, along the reference."""
    for contig in haplotype.contigs.values():
        for hit in aligner.map(contig.tobytes()):
            if hit.is_primary and hit.r_en - hit.r_st >= MIN_ALIGNMENT:
                bases = contig[hit.q_st : hit.q_en].tobytes()
                yield hit, bases if hit.strand > 0 else reverse_complement(bases)


def gaps(hit: mappy.Alignment, bases: bytes, genotype: tuple[int, int]) -> Iterator[Variant]:
    at, read = hit.r_st, 0
    for length, operation in hit.cigar:
        if operation == pysam.CDEL and length >= MIN_SIZE:
            yield Variant(VariantType.DEL, hit.ctg, at, at + length, genotype=genotype)
        elif operation == pysam.CINS and length >= MIN_SIZE:
            yield Variant(VariantType.INS, hit.ctg, at, at, bases[read : read + length], genotype)
        at += length * (operation != pysam.CINS)
        read += length * (operation != pysam.CDEL)


def joined(variants: Sequence[Variant]) -> list[Variant]:
    kept: list[Variant] = []
    for each in sorted(variants, key=lambda v: (v.contig, v.type, v.x)):
        last = kept[-1] if kept else each
        is_rival = {last.genotype, each.genotype} == {(0, 1), (1, 0)}
        is_near = (last.contig, last.type) == (
            each.contig,
            each.type,
        ) and each.x - last.x <= SAME_PLACE
        if is_rival and is_near and SAME_SIZE <= each.length / last.length <= 1 / SAME_SIZE:
            kept[-1] = replace(last, genotype=(1, 1))
        else:
            kept.append(each)
    return kept


def write_assemblies_truth(
    genome: Genome, fasta: Path, pair: Sequence[Genome], folder: Path
) -> None:
    """`truth.vcf` and `confident.bed`."""
    aligner, variants = mappy.Aligner(str(fasta), preset="asm20"), []
    is_sure = {name: np.ones(len(bases), bool) for name, bases in genome.contigs.items()}
    for haplotype, genotype in zip(pair, ((1, 0), (0, 1)), strict=True):
        depth = {name: np.zeros(len(bases), np.int8) for name, bases in genome.contigs.items()}
        for hit, bases in alignments(haplotype, aligner):
            depth[hit.ctg][hit.r_st : hit.r_en] += 1
            variants += gaps(hit, bases, genotype)
        for name, own in depth.items():
            is_sure[name] &= own == 1
    write_truth(genome, joined(variants), folder / "truth.vcf")
    with (folder / "confident.bed").open("w") as bed:
        for name, own in is_sure.items():
            edges = np.flatnonzero(np.diff(own, prepend=False, append=False)).reshape(-1, 2)
            bed.writelines(f"{name}\t{start}\t{end}\n" for start, end in edges)


def data_sets(arguments: argparse.Namespace, folder: Path) -> Iterator[DataSet]:
    genome, pair = Genome.read(arguments.reference), list(map(Genome.read, arguments.haplotypes))
    fasta, truth = genome.write(folder / "reference.fa"), folder / "truth.vcf"
    write_assemblies_truth(genome, fasta, pair, folder)
    if arguments.alignments:
        yield DataSet("your reads", [each.resolve() for each in arguments.alignments], fasta, truth)
        return
    donor = Donor(genome, [[[c.tobytes()] for c in each.contigs.values()] for each in pair])
    for text in arguments.reads:
        (protocol,), bam = parse_libraries([text]).values(), folder / "reads.bam"
        sequence(
            donor, protocol, fasta, bam, seed=arguments.seed, workers=Workers(arguments.threads)
        )
        yield DataSet(text, [bam], fasta, truth)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("haplotypes", type=Path, nargs=2, metavar="FASTA")
    options.add_reference(parser, required=True)
    reads = parser.add_mutually_exclusive_group()
    reads.add_argument("--alignments", type=Path, nargs="+", metavar="BAM", help="Their real reads")
    reads.add_argument("--reads", nargs="+", default=READS, metavar="PRESET:DEPTH")
    parser.add_argument("--seed", type=int, default=1)
    options.add_threads(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sets, regions = data_sets(arguments, Path(folder)), Path(folder, "confident.bed")
        rows = [
            row
            for data in sets
            for row in accuracy_rows(data, arguments.threads, regions, by_net_length=True)
        ]
    print_table(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
