"""Read a VCF of small variants one contig at a time, keeping its text as it is."""

import logging
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, groupby
from typing import Any, NamedTuple, Self

import numpy as np

from mbsv.errors import InputError
from mbsv.io.files import InputFile, PathName
from mbsv.io.regions import find_contig
from mbsv.io.text import Line, read_lines
from mbsv.io.vcf_genotypes import phase_set_of, plain_genotype
from mbsv.tables import NONE, Contigs, Floats, Integers, Table, Texts, column, texts

logger = logging.getLogger(__name__)

MAX_ALLELE_LENGTH = 200
"""Realignment takes the square of this in time, and longer alleles outgrow a short read."""
CHROM, POS, ID, REF, ALT, QUAL, FILTER, INFO, FORMAT, FIRST_SAMPLE = range(10)

_BASES = re.compile(rf"[ACGTN]{{1,{MAX_ALLELE_LENGTH}}}")
_DIPLOID = re.compile(r"(\d+)([/|])(\d+)")


class SmallVariants(Table):
    """Choices between two alleles on one contig, sorted by position."""

    position: Integers = column(np.int64)
    record: Integers = column(np.int64)
    """Its record's number among those of the contig."""
    reference: Texts = texts()
    first: Texts = texts()
    second: Texts = texts()
    phase_set: Integers = column(np.int64, default=NONE)
    """Set where the file puts `first` on haplotype 1 and `second` on haplotype 2."""


class AlleleCalls(Table):
    """Which allele of each variant each fragment shows."""

    fragment: Integers = column(np.int32)
    variant: Integers = column(np.int32)
    log_odds: Floats = column(np.float64)
    """Of the variant's first allele over its second."""

    def merged(self, max_log_odds: float) -> Self:
        """One row per variant and fragment, in that order."""
        key = self.variant.astype(np.int64) << 32 | self.fragment
        _, first, row = np.unique(key, return_index=True, return_inverse=True)
        total = np.bincount(row, self.log_odds, len(first))
        return self.take(first).replace(log_odds=np.clip(total, -max_log_odds, max_log_odds))


class VcfLine(NamedTuple):
    line: Line
    fields: list[str]

    def sample_values(self, sample_column: int) -> dict[str, str]:
        """The sample's values by their FORMAT keys, without any that it leaves off the end."""
        keys, values = self.fields[FORMAT].split(":"), self.fields[sample_column].split(":")
        return dict(zip(keys, values, strict=False))


class _AllelePair(NamedTuple):
    first: int
    second: int
    phase_set: int = NONE


@dataclass(frozen=True)
class SmallVariantFile:
    path: str
    contigs: Contigs
    header: tuple[str, ...]
    """Its lines, the last of which names the columns."""

    @classmethod
    def open(cls, path: PathName, contigs: Contigs) -> Self:
        name = InputFile.at(path).name
        header: list[str] = []
        for line in read_lines(name, comments=()):
            if _names_columns(line):
                fixed, samples = line.fields()[:FIRST_SAMPLE], line.fields()[FIRST_SAMPLE:]
                return cls(name, contigs, (*header, "\t".join([*map(str.upper, fixed), *samples])))
            if line.text.startswith("##"):
                header.append(line.text)
        raise InputError(f"{name} has no #CHROM line, so it is not a VCF. Give a text VCF.")

    @property
    def samples(self) -> list[str]:
        return self.header[-1].split("\t")[FIRST_SAMPLE:]

    def sample_column(self, sample: str) -> int:
        """The column of the only sample, or else of the one with this name."""
        samples = self.samples
        if not samples:
            raise InputError(f"{self.path} has no sample column. Give a VCF with genotypes.")
        if sample in samples:
            return FIRST_SAMPLE + samples.index(sample)
        if len(samples) > 1:
            raise InputError(
                f'{self.path} has no sample "{sample}" among {", ".join(samples[:8])}. '
                "Say which the reads are of with --sample."
            )
        if sample:
            logger.warning('%s is of "%s", but the reads are of "%s".', self.path, *samples, sample)
        return FIRST_SAMPLE

    def by_contig(self) -> Iterator[tuple[int, Iterator[VcfLine]]]:
        """Each contig's records. The contig is `NONE` if the alignments lack it."""
        seen: dict[str, None] = {}
        for name, records in groupby(self._records(), lambda record: record.fields[CHROM]):
            if name in seen:
                raise InputError(
                    f'{self.path} lists contig "{name}" in two places. Run bcftools sort.'
                )
            seen[name] = None
            contig = find_contig(name, self.contigs)
            if contig is not None and self.contigs.names[contig] != name:
                raise InputError(
                    f'{self.path} has contig "{name}" but the alignments name it '
                    f'"{self.contigs.names[contig]}". '
                    "Rename it with bcftools annotate --rename-chrs."
                )
            yield NONE if contig is None else contig, records
        if seen and self.contigs.index.keys().isdisjoint(seen):
            raise InputError(
                f'{self.path} has contig "{next(iter(seen))}", but the alignments have names like '
                f'"{self.contigs.names[0]}". Use a VCF of the same reference.'
            )

    def _records(self) -> Iterator[VcfLine]:
        width = len(self.header[-1].split("\t"))
        contig, position = "", 0
        for line in dropwhile(lambda line: not _names_columns(line), read_lines(self.path, ())):
            if line.text.startswith("#"):
                continue
            fields = line.fields()
            if len(fields) != width or width <= INFO:
                raise line.error(
                    f"{len(fields)} columns, where {max(width, INFO + 1)} are due. "
                    "Check that the file is whole."
                )
            if not fields[POS].isdecimal() or len(fields[POS]) > 12:
                raise line.error(f"POS is {fields[POS]!r}. Correct or remove the line.")
            if fields[CHROM] == contig and int(fields[POS]) < position:
                raise line.error(f"POS {fields[POS]} follows {position}. Run bcftools sort.")
            contig, position = fields[CHROM], int(fields[POS])
            yield VcfLine(line, fields)


def _names_columns(line: Line) -> bool:
    return line.fields()[0].upper() == "#CHROM"


def heterozygous_alleles(genotype: str) -> tuple[int, int] | None:
    """The two allele numbers of a GT such as `0/1` or `2|1`; None for any other kind."""
    match = _DIPLOID.fullmatch(plain_genotype(genotype))
    return (int(match[1]), int(match[3])) if match and int(match[1]) != int(match[3]) else None


def heterozygous_variants(records: Iterator[VcfLine], sample_column: int) -> SmallVariants:
    """The sample's two alleles wherever they differ, in the order of its GT."""

    def choices(record: VcfLine) -> list[_AllelePair]:
        values = record.sample_values(sample_column)
        alleles = heterozygous_alleles(values.get("GT", ""))
        if alleles is None:
            return []
        if "|" not in values["GT"]:
            return [_AllelePair(*alleles)]
        return [_AllelePair(*alleles, phase_set_of(values))]

    return _table(records, choices)


def alternative_variants(records: Iterator[VcfLine]) -> SmallVariants:
    """The reference allele against each ALT."""
    return _table(
        records,
        lambda record: [
            _AllelePair(0, alt + 1) for alt in range(record.fields[ALT].count(",") + 1)
        ],
    )


def _table(
    records: Iterator[VcfLine], choices: Callable[[VcfLine], list[_AllelePair]]
) -> SmallVariants:
    """Symbolic and very long alleles are left out."""
    rows = []
    for number, record in enumerate(records):
        alleles = f"{record.fields[REF]},{record.fields[ALT]}".upper().split(",")
        for first, second, phase_set in choices(record):
            if max(first, second) >= len(alleles):
                raise record.line.error("GT names an allele that ALT lacks. Correct the line.")
            written = alleles[0], alleles[first], alleles[second]
            if all(map(_BASES.fullmatch, written)):
                rows.append((int(record.fields[POS]) - 1, number, *written, phase_set))
    names = ("position", "record", "reference", "first", "second", "phase_set")
    columns: dict[str, Any] = {name: [row[at] for row in rows] for at, name in enumerate(names)}
    return SmallVariants(**columns)
