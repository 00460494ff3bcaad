"""Write what the donor carries as VCF."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mbsv.study.simulation.donor import Donor
from mbsv.study.simulation.genome import Genome
from mbsv.study.simulation.library import SAMPLE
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

_Record = tuple[str, int, str, str, str, str, Sequence[int]]
"""CHROM, POS, ID, REF, ALT, INFO and the genotype."""


def write_truth(genome: Genome, variants: Sequence[Variant], path: Path) -> Path:
    order = {name: number for number, name in enumerate(genome.contigs)}
    variants = sorted(variants, key=lambda variant: (order[variant.contig], variant.x))
    records = [
        record
        for number, variant in enumerate(variants, 1)
        for record in _records(genome, variant, f"sv{number}")
    ]
    records.sort(key=lambda record: (order[record[0]], record[1]))
    return _write(genome, _SV_HEADER, records, path)


def write_snps(donor: Donor, path: Path) -> Path:
    contigs = list(donor.genome.contigs.items())
    snps, records = donor.snps, []
    genotypes = snps.genotype[:, : len(donor.haplotypes)].astype(int).tolist()
    for contig, position, base, genotype in zip(
        snps.contig, snps.position.tolist(), snps.alternative, genotypes, strict=True
    ):
        name, bases = contigs[contig]
        records.append((name, position + 1, ".", chr(bases[position]), chr(base), ".", genotype))
    return _write(donor.genome, "", records, path)


def _write(genome: Genome, header: str, records: Iterable[_Record], path: Path) -> Path:
    with path.open("w", encoding="utf-8") as vcf:
        vcf.write("##fileformat=VCFv4.2\n##source=mbsv simulate\n")
        for name, bases in genome.contigs.items():
            vcf.write(f"##contig=<ID={name},length={len(bases)}>\n")
        vcf.write(f'{header}##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n')
        vcf.write(f"#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\t{SAMPLE}\n")
        for *fields, info, genotype in records:
            phased = "|".join(map(str, genotype))
            print(*fields, ".", "PASS", info, "GT", phased, sep="\t", file=vcf)
    return path


def _records(genome: Genome, variant: Variant, name: str) -> Iterator[_Record]:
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
    yield variant.contig, variant.x, name, *alleles, info, variant.genotype


def _breakends(genome: Genome, variant: Variant, name: str) -> Iterator[_Record]:
    # A breakend's POS is the base that is kept: the one before the cut, or the one after it.
    ends = [(contig, cut + (not is_left), is_left) for contig, cut, is_left in joined_ends(variant)]
    for own in (0, 1):
        (contig, position, is_left), (mate, mate_position, mate_is_left) = ends[own], ends[1 - own]
        base, bracket = chr(genome.contigs[contig][position - 1]), "]" if mate_is_left else "["
        target = f"{bracket}{mate}:{mate_position}{bracket}"
        alternative = base + target if is_left else target + base
        info = f"SVTYPE=BND;MATEID={name}.{2 - own}"
        yield contig, position, f"{name}.{own + 1}", base, alternative, info, variant.genotype
