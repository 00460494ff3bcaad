"""Write what the donor carries as VCF."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from mbsv.study.simulation.donor import Donor, Snps
from mbsv.study.simulation.genome import Genome
from mbsv.study.simulation.library import SAMPLE
from mbsv.study.simulation.population import Population
from mbsv.study.simulation.tumour import Tumour
from mbsv.study.simulation.variants import Variant, joined_ends
from mbsv.tables import VariantType

_SV_HEADER = """\
##ALT=<ID=DUP,Description="Tandem duplication">
##ALT=<ID=INV,Description="Inversion">
##INFO=<ID=SVTYPE,Number=1,Type=String,Description="Type of structural variant">
##INFO=<ID=SVLEN,Number=1,Type=Integer,Description="Bases gained or inverted; negative if lost">
##INFO=<ID=END,Number=1,Type=Integer,Description="Last reference base of the variant">
##INFO=<ID=MATEID,Number=1,Type=String,Description="ID of the other breakend">
##INFO=<ID=CONTEXT,Number=1,Type=String,Description="Kind of repeat that is involved">
"""

_FREQUENCY_HEADER = '##INFO=<ID=AF,Number=A,Type=Float,Description="Frequency">\n'
_SOMATIC_HEADER = """\
##INFO=<ID=SOMATIC,Number=0,Type=Flag,Description="In the tumour and not inherited">
##INFO=<ID=CELL_FRACTION,Number=1,Type=Float,Description="Share of the tumour's cells">
"""
TUMOUR_SAMPLES = ("tumour", "normal")

Genotypes = Sequence[Sequence[int]]
"""Each sample's haplotypes."""
_Fields = tuple[str, int, str, str, str, str]
_Record = tuple[str, int, str, str, str, str, Genotypes]
"""CHROM, POS, ID, REF, ALT, INFO and the genotypes."""


def write_truth(genome: Genome, variants: Sequence[Variant], path: Path) -> Path:
    order = genome.sizes.index
    variants = sorted(variants, key=lambda variant: (order[variant.contig], variant.x))
    records = [
        (*fields, [variant.genotype])
        for number, variant in enumerate(variants, 1)
        for fields in _records(genome, variant, f"sv{number}")
    ]
    records.sort(key=lambda record: (order[record[0]], record[1]))
    return _write(genome, _SV_HEADER, records, [SAMPLE], path)


def write_snps(donor: Donor, path: Path, sample: str = SAMPLE) -> Path:
    genotypes = donor.snps.genotype[:, None, : len(donor.haplotypes)].astype(int).tolist()
    return _write(
        donor.genome, "", _snp_records(donor.genome, donor.snps, genotypes), [sample], path
    )


def write_tumour(tumour: Tumour, truth: Path, segments: Path) -> None:
    """The variants of the tumour and its normal; and the copy number of the tumour's cells."""
    genome = tumour.normal.genome
    records: list[_Record] = [
        (*fields, [variant.genotype] * 2)
        for number, variant in enumerate(tumour.germline, 1)
        for fields in _records(genome, variant, f"sv{number}")
    ]
    somatic = ((each.cell_fraction, one) for each in tumour.mutations for one in each.junctions)
    for number, (cell_fraction, variant) in enumerate(somatic, 1):
        for fields in _records(genome, variant, f"somatic{number}"):
            info = f"{fields[5]};SOMATIC;CELL_FRACTION={cell_fraction:g}"
            records.append((*fields[:5], info, [variant.genotype, (0, 0)]))
    records.sort(key=lambda record: (genome.sizes.index[record[0]], record[1]))
    _write(genome, _SV_HEADER + _SOMATIC_HEADER, records, TUMOUR_SAMPLES, truth)
    with segments.open("w", encoding="utf-8") as bed:
        bed.write("#chrom\tstart\tend\tcopy_number\tminor_copy_number\n")
        for contig, start, end, copies, minor in tumour.segments():
            bed.write(f"{contig}\t{start}\t{end}\t{copies:g}\t{minor:g}\n")


def write_population(
    population: Population, samples: Sequence[str], truth: Path, known: Path, snps: Path | None
) -> None:
    """What the samples carry; and every variant of their population, with its frequency."""
    genome, people = population.genome, range(len(samples))
    carried, frequencies = list[_Record](), list[_Record]()
    for row, variant in enumerate(population.variants):
        chrom, position, name, ref, alt, info = next(_records(genome, variant, f"sv{row + 1}"))
        contig, own = genome.sizes.index[variant.contig], population.carried[..., row]
        if own[: len(samples)].any():
            genotypes = population.genotypes(own, contig, people)
            carried.append((chrom, position, name, ref, alt, info, genotypes))
        if frequency := population.frequency[row]:
            frequencies.append((chrom, position, name, ref, alt, f"{info};AF={frequency:.3g}", ()))
    _write(genome, _SV_HEADER, carried, samples, truth)
    _write(genome, _SV_HEADER + _FREQUENCY_HEADER, frequencies, (), known)
    if snps is not None:
        rows = np.flatnonzero(population.carried_snps[: len(samples)].any(axis=(0, 1)))
        sites = population.snps.take(rows)
        every = [
            population.genotypes(population.carried_snps[..., row], contig, people)
            for row, contig in zip(rows, sites.contig.tolist(), strict=True)
        ]
        _write(genome, "", _snp_records(genome, sites, every), samples, snps)


def _snp_records(genome: Genome, snps: Snps, genotypes: Iterable[Genotypes]) -> Iterator[_Record]:
    contigs = list(genome.contigs.items())
    for contig, position, base, own in zip(
        snps.contig, snps.position.tolist(), snps.alternative, genotypes, strict=True
    ):
        name, bases = contigs[contig]
        yield name, position + 1, ".", chr(bases[position]), chr(base), ".", own


def _write(
    genome: Genome, header: str, records: Iterable[_Record], samples: Sequence[str], path: Path
) -> Path:
    with path.open("w", encoding="utf-8") as vcf:
        vcf.write("##fileformat=VCFv4.2\n##source=mbsv simulate\n")
        for name, bases in genome.contigs.items():
            vcf.write(f"##contig=<ID={name},length={len(bases)}>\n")
        vcf.write(f'{header}##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n')
        titles = ["FORMAT", *samples] if samples else []
        print("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO", *titles, sep="\t", file=vcf)
        for *fields, info, genotypes in records:
            phased = ["|".join(map(str, each)) or "." for each in genotypes]
            print(
                *fields,
                ".",
                "PASS",
                info,
                *(["GT", *phased] if samples else []),
                sep="\t",
                file=vcf,
            )
    return path


def _records(genome: Genome, variant: Variant, name: str) -> Iterator[_Fields]:
    if variant.type == VariantType.BND:
        yield from _breakends(genome, variant, name)
        return
    span = genome.contigs[variant.contig][variant.x - 1 : variant.y].tobytes().decode()
    if variant.type in (VariantType.DUP, VariantType.INV):
        alleles = span[0], f"<{variant.type.name}>"
    else:
        alleles = span, span[0] + variant.inserted.decode()
    length = -variant.length if variant.type == VariantType.DEL else variant.length
    info = f"SVTYPE={variant.type.name};SVLEN={length};END={variant.y}"
    info += f";CONTEXT={variant.context}" if variant.context else ""
    yield variant.contig, variant.x, name, *alleles, info


def _breakends(genome: Genome, variant: Variant, name: str) -> Iterator[_Fields]:
    # A breakend's POS is the base that is kept: the one before the cut, or the one after it.
    ends = [(contig, cut + (not is_left), is_left) for contig, cut, is_left in joined_ends(variant)]
    for own in (0, 1):
        (contig, position, is_left), (mate, mate_position, mate_is_left) = ends[own], ends[1 - own]
        base, bracket = chr(genome.contigs[contig][position - 1]), "]" if mate_is_left else "["
        target = f"{bracket}{mate}:{mate_position}{bracket}"
        alternative = base + target if is_left else target + base
        info = f"SVTYPE=BND;MATEID={name}.{2 - own}"
        yield contig, position, f"{name}.{own + 1}", base, alternative, info
