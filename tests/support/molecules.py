"""Linked reads of a described sample, written where they belong, with no aligner."""

import numpy as np
import pysam

from mbsv.library.linked.molecules import MoleculeModel
from mbsv.tables import Experiment, Platform
from support.bams import random_dna, write_fasta

READ, INSERT = 50, 150
LENGTH, RATE = 30_000, 1e-3


def molecule_model(length, read_rate):
    experiment = Experiment(
        label="",
        platform=Platform.LINKED,
        error_rate=0.01,
        expected_support=1,
        molecule_length=length,
        molecule_read_rate=read_rate,
    )
    return MoleculeModel.of(experiment)


def tenx(number, name):
    return name, f"\tBX:Z:{bases_of(number, 16)}-1"


def haplotagging(number, name):
    segments = (number // 96**place % 96 + 1 for place in range(4))
    return name, "\tBX:Z:" + "".join(f"{a}{n:02}" for a, n in zip("ACBD", segments, strict=True))


def stlfr(number, name):
    return f"{name}#{number % 1536 + 1}_{number // 1536 + 1}_7", ""


def tell_seq(number, name):
    return f"{name}:{bases_of(number, 18)}", ""


def no_barcodes(number, name):
    return name, ""


def bases_of(number, length):
    return "".join("ACGT"[number >> 2 * place & 3] for place in range(length))


def genome_of(folder, **lengths):
    genome = {name: random_dna(size, seed) for seed, (name, size) in enumerate(lengths.items())}
    return genome, write_fasta(folder / "ref.fa", genome)


def molecules(haplotypes, depth, rng):
    """(haplotype, [(contig, start) of each pair]) for each molecule.

    A haplotype is a list of chromosomes, and a chromosome a list of (contig, start, end) pieces,
    where start > end means inverted. Pairs that would cross a junction are lost.
    """
    for haplotype, chromosomes in enumerate(haplotypes):
        for pieces in chromosomes:
            edges = np.cumsum([0, *(abs(end - start) for _, start, end in pieces)])
            for _ in range(round(depth / len(haplotypes) * (edges[-1] + LENGTH) / LENGTH)):
                length = rng.gamma(2, LENGTH / 2)
                first = rng.uniform(-LENGTH / 2, edges[-1] + LENGTH / 2) - length / 2
                places = np.sort(first + length * rng.random(rng.poisson(length * RATE)))
                pairs = []
                for place in places[(places >= 0) & (places < edges[-1])].astype(int).tolist():
                    number = np.searchsorted(edges, place, "right") - 1
                    contig, start, end = pieces[number]
                    offset = place - int(edges[number])
                    if place + INSERT <= edges[number + 1]:
                        pairs.append(
                            (contig, start + offset if start < end else start - offset - INSERT)
                        )
                yield haplotype, pairs


def write_linked(path, genome, haplotypes, *, depth=40, spell=tenx, bases=None, repeats=(), seed=0):
    """`bases` gives each haplotype's own contigs. Reads in the regions `repeats` have MAPQ 0.

    Each read's name starts with its haplotype, counted from 0.
    """
    rng, lines = np.random.default_rng(seed), []
    for barcode, (haplotype, pairs) in enumerate(molecules(haplotypes, depth, rng)):
        for contig, start in pairs:
            name, tags = spell(barcode, f"{haplotype}.{len(lines)}")
            unsure = any(c == contig and low <= start < high for c, low, high in repeats)
            source = (bases[haplotype] if bases else genome)[contig]
            lines += pair_lines(
                name, contig, start, source[start : start + INSERT], 0 if unsure else 60, tags
            )
    return write_sam(path, genome, lines)


def pair_lines(name, contig, start, fragment, mapq=60, tags="", mate_tags=None):
    mate = start + INSERT - READ
    return [
        f"{name}\t{flag}\t{contig}\t{own + 1}\t{mapq}\t{READ}M\t=\t{other + 1}\t{length}\t{read}\t"
        f"{'I' * READ}\tNM:i:0{more}\n"
        for flag, own, other, length, read, more in (
            (99, start, mate, INSERT, fragment[:READ], tags),
            (147, mate, start, -INSERT, fragment[-READ:], tags if mate_tags is None else mate_tags),
        )
    ]


def write_sam(path, genome, lines):
    text = path.with_suffix(".sam")
    header = [f"@SQ\tSN:{name}\tLN:{len(bases)}\n" for name, bases in genome.items()]
    text.write_text("".join(header + lines))
    pysam.sort("-l1", "-o", str(path), str(text))
    pysam.index(str(path))
    return path


def with_snps(genome, spacing, seed=0):
    """Two haplotypes' contigs, and (contig, position, ref, alt, the haplotype that has alt)."""
    rng, snps = np.random.default_rng(seed), []
    copies = [{name: list(bases) for name, bases in genome.items()} for _ in range(2)]
    for name, bases in genome.items():
        for position in range(spacing, len(bases) - spacing, spacing):
            carrier, alt = int(rng.integers(2)), "CGTA"["ACGT".index(bases[position])]
            copies[carrier][name][position] = alt
            snps.append((name, position, bases[position], alt, carrier))
    return [{name: "".join(bases) for name, bases in copy.items()} for copy in copies], snps


def write_snps(path, snps, *, phased=False):
    lines = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={name}>" for name in sorted({s[0] for s in snps})),
    ]
    lines.append('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
    lines.append("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\tdonor")
    for contig, position, ref, alt, carrier in snps:
        genotype = f"{1 - carrier}|{carrier}" if phased else "0/1"
        lines.append(f"{contig}\t{position + 1}\t.\t{ref}\t{alt}\t1.50\tPASS\t.\tGT\t{genotype}")
    path.write_text("\n".join([*lines, ""]))
    return path
