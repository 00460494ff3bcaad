"""Real long reads against a reference that has been edited, so that the reads undo the edits.

Give the reads of a haploid strain, and its own assembly. Wherever the two already differ, every
caller gets a false call.
"""

import argparse
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import mappy
import numpy as np
import pandas as pd
from common import DataSet, accuracy_rows, print_table

from mbsv.cli import options
from mbsv.io.htslib import samtools
from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import Genome
from mbsv.study.simulation.mutations import random_variants
from mbsv.study.simulation.protocols import PRESETS
from mbsv.study.simulation.records import Aligner
from mbsv.study.simulation.run import BASES_PER_VARIANT
from mbsv.study.simulation.truth import write_truth
from mbsv.study.simulation.variants import Variant
from mbsv.tables import VariantType
from mbsv.workers import Workers

READS_PER_TASK = 200


def undone(genome: Genome, edits: Sequence[Variant]) -> Iterator[Variant]:
    """The variants that lead from the edited genome back to this one."""
    shift = dict.fromkeys(genome.contigs, 0)
    for edit in sorted(edits, key=lambda each: (each.contig, each.x)):
        x, length = edit.x + shift[edit.contig], edit.length
        back = partial(Variant, contig=edit.contig, x=x, genotype=(1,))
        if edit.type == VariantType.INV:
            yield back(VariantType.INV, y=x + length)
        elif edit.type == VariantType.DEL:
            lost = genome.contigs[edit.contig][edit.x : edit.y].tobytes()
            yield back(VariantType.INS, y=x, inserted=lost)
            shift[edit.contig] -= length
        else:
            yield back(VariantType.DEL, y=x + length)
            shift[edit.contig] += length


def drawn(path: Path, num_bases: float, seed: int) -> list[tuple[str, str]]:
    """Names and bases of reads at random, until they have so many bases."""
    lengths = np.array([len(bases) for _, bases, _ in mappy.fastx_read(str(path))])
    if lengths.sum() < num_bases:
        raise SystemExit(f"error: {path} has only {lengths.sum():,} bases. Ask for less depth.")
    order = np.random.default_rng(seed).permutation(len(lengths))
    chosen = set(order[: 1 + lengths[order].cumsum().searchsorted(num_bases)].tolist())
    return [read[:2] for n, read in enumerate(mappy.fastx_read(str(path))) if n in chosen]


def aligned(aligner: Aligner, reads: Sequence[tuple[str, str]]) -> list[str]:
    return [line for name, bases in reads for line in aligner.single(name, bases, "RG:Z:reads")]


def data_sets(arguments: argparse.Namespace, folder: Path) -> Iterator[DataSet]:
    genome = Genome.read(arguments.reference)
    count = len(genome) // BASES_PER_VARIANT
    edits = random_variants(genome, count, ploidy=1, seed=arguments.seed, may_translocate=False)
    chromosomes = Donor.with_variants(genome, edits, ploidy=1).chromosomes.values()
    edited = Genome(dict(zip(genome.contigs, chromosomes, strict=True)))
    reference, truth = edited.write(folder / "edited.fa"), folder / "truth.vcf"
    write_truth(edited, list(undone(genome, edits)), truth)
    align = partial(aligned, Aligner(reference, PRESETS[arguments.preset]))
    header = [f"@SQ\tSN:{name}\tLN:{len(bases)}\n" for name, bases in edited.contigs.items()]
    for depth in arguments.depths:
        reads = drawn(arguments.reads, depth * len(genome), arguments.seed)
        lines = Workers(arguments.threads).map_in_parts(align, reads, READS_PER_TASK)
        sam, bam = folder / "reads.sam", folder / f"{depth:g}x.bam"
        sam.write_text("".join([*header, "@RG\tID:reads\tSM:strain\n", *lines]))
        samtools("sort", "-o", bam, sam)
        samtools("index", bam)
        yield DataSet(f"{arguments.preset}:{depth:g}", [bam], reference, truth, ploidy=1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reads", type=Path, metavar="FASTQ", help="Or FASTA, and perhaps gzipped")
    options.add_reference(parser, required=True)
    parser.add_argument("--preset", choices=("clr", "ont", "hifi"), required=True)
    parser.add_argument("--depths", type=float, nargs="+", default=[3, 10])
    parser.add_argument("--seed", type=int, default=1)
    options.add_threads(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sets = data_sets(arguments, Path(folder))
        rows = [row for data in sets for row in accuracy_rows(data, arguments.threads)]
    print_table(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
