"""Genes from GFF3, GTF or BED, which are told apart by their content."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, takewhile
from typing import Any, NamedTuple
from urllib.parse import unquote

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.regions import MAX_TITLE_LINES, bed_rows, find_contig, report_unknown
from mbsv.io.text import Line, read_lines, whole_number
from mbsv.tables import Contigs, Genes

_STRANDS = {"+": 1, "-": -1, "1": 1, "-1": -1}
_CODING = {"cds", "start_codon", "stop_codon"}
_EXON = re.compile(r".*(exon|utr)")
_GTF_ATTRIBUTE = re.compile(r'(\w+)\s+(?:"+([^"]*)"+|([^;\s]+))')
_NAME_KEYS = ("gene_name", "gene", "Name", "gene_id", "locus_tag", "ID")
_LONGEST_INTRON = 2_000_000
"""Rows of one name that lie further apart are copies of a gene, and not its exons."""


@dataclass
class _Gene:
    name: str
    contig: str
    strand: int
    spans: list[tuple[int, int]] = field(default_factory=list)
    exons: list[tuple[int, int]] = field(default_factory=list)
    coding: list[tuple[int, int]] = field(default_factory=list)

    def absorb(self, other: "_Gene") -> None:
        self.spans += other.spans
        self.exons += other.exons
        self.coding += other.coding


class _Feature(NamedTuple):
    contig: str
    kind: str
    span: tuple[int, int]
    strand: int
    attributes: dict[str, str]


def read_genes(path: PathName, contigs: Contigs) -> Genes:
    head = zip(range(MAX_TITLE_LINES + 1), read_lines(path), strict=False)
    is_gff = any(_gff_fields(line) for _, line in head)
    genes = list(_from_gff(path, contigs) if is_gff else _from_bed(path, contigs))
    if not genes:
        raise InputError(f"{path} has no genes. Give a GFF3, GTF or BED file of them.")
    numbers = {name: find_contig(name, contigs) for name in dict.fromkeys(g.contig for g in genes)}
    report_unknown(path, numbers, contigs)
    rows = [_row(gene, numbers[gene.contig]) for gene in genes if numbers[gene.contig] is not None]
    for row in rows:
        if row["start"] >= contigs.lengths[row["contig"]] + 1:
            raise InputError(
                f'{path} has "{row["name"]}" past the end of {contigs.names[row["contig"]]}. '
                "Use the genes of the reference that the reads were aligned to."
            )
    return Genes.from_rows(sorted(rows, key=lambda row: (row["contig"], row["start"], row["name"])))


def _row(gene: _Gene, contig: int | None) -> dict[str, Any]:
    exons = _merged([*gene.exons, *gene.coding] or gene.spans)
    every = _merged([*gene.spans, (exons[0], exons[-1])])
    return {
        "name": " ".join(gene.name.split()),
        "contig": contig,
        "start": every[0],
        "end": every[-1],
        "strand": gene.strand,
        "exons": exons,
        "coding": _merged(gene.coding),
    }


def _merged(spans: Iterable[tuple[int, int]]) -> list[int]:
    edges: list[int] = []
    for start, end in sorted(set(spans)):
        if edges and start <= edges[-1]:
            edges[-1] = max(edges[-1], end)
        else:
            edges += (start, end)
    return edges


def _gff_fields(line: Line) -> list[str] | None:
    fields = line.fields() if "\t" in line.text else line.text.split(maxsplit=8)
    if len(fields) < 8 or fields[6] not in ("+", "-", ".", "?"):
        return None
    return None if None in map(whole_number, fields[3:5]) else fields


def _features(path: PathName) -> Iterator[_Feature]:
    has_begun = False
    for line in takewhile(lambda line: not line.text.startswith(">"), read_lines(path)):
        if (fields := _gff_fields(line)) is None:
            if has_begun and not line.is_filler:
                raise line.error(
                    f"{line.text[:60]!r} is not GFF3 or GTF. Give nine columns, separated by tabs."
                )
            continue
        has_begun, text = True, "".join(fields[8:9])
        first, last = (whole_number(each) or 0 for each in fields[3:5])
        if not 1 <= first <= last:
            raise line.error(f"{first} to {last} is no feature. Give 1 <= start <= end.")
        if "=" in text.partition(";")[0].partition('"')[0]:
            pairs = (each.partition("=") for each in text.split(";"))
            attributes = {key.strip(): value.strip() for key, _, value in pairs}
        else:
            attributes = {key: a or b for key, a, b in _GTF_ATTRIBUTE.findall(text)}
            gene, transcript = (attributes.get(key, "") for key in ("gene_id", "transcript_id"))
            attributes["Parent"] = f"{gene}\t{transcript}".replace(",", " ")
        span, strand = (first - 1, last), _STRANDS.get(fields[6], 0)
        yield _Feature(unquote(fields[0]), fields[2].lower(), span, strand, attributes)


def _from_gff(path: PathName, contigs: Contigs) -> Iterator[_Gene]:
    """A gene is a feature so called, or any other at the top that has exons or codes."""
    parts: dict[tuple[str, str], _Gene] = {}
    above: dict[tuple[str, str], str] = {}
    named: set[tuple[str, str]] = set()
    chromosomes: dict[str, str] = {}
    for number, (contig, kind, span, strand, attributes) in enumerate(_features(path)):
        # RefSeq names contigs by accession, and says which chromosome each is.
        if kind == "region" and attributes.get("genome") in ("chromosome", "mitochondrion"):
            chromosomes[contig] = (
                contig if contig in contigs.index else attributes.get("Name", contig)
            )
        parents = [each for each in attributes.get("Parent", "").split(",") if each]
        own = attributes.get("ID", f"feature {number}")
        name = unquote(next((attributes[key] for key in _NAME_KEYS if attributes.get(key)), ""))
        is_piece = kind in _CODING or _EXON.fullmatch(kind)
        if parents and not is_piece and "ID" in attributes:
            above[contig, own] = parents[0]
            parents = []
        for key in parents or [own]:
            gene = parts.setdefault((contig, key), _Gene(name, contig, strand))
            if not parents or kind.endswith("gene"):
                gene.name = name or gene.name
            pieces = gene.coding if kind in _CODING else gene.exons if is_piece else gene.spans
            pieces.append(span)
            if "\t" in key:  # GTF names a part's gene and its transcript.
                above[contig, key] = key.partition("\t")[0]
            named |= {(contig, above.get((contig, key), key))} if kind.endswith("gene") else set()
    tops = defaultdict[tuple[str, str], list[_Gene]](list)
    for (contig, key), gene in parts.items():
        seen = {key}
        while (parent := above.get((contig, key))) and parent not in seen:
            seen.add(key := parent)
        tops[contig, key].append(gene)
    for top, transcripts in tops.items():
        gene = parts.get(top, transcripts[0])
        contig = chromosomes.get(gene.contig, gene.contig)
        for copy in _copies(transcripts):
            if copy.exons or copy.coding or top in named:
                name = gene.name or f"{contig}:{_extent(copy)[0] + 1}"
                yield replace(copy, name=name, contig=contig)


def _extent(gene: _Gene) -> tuple[int, int]:
    starts, ends = zip(*gene.spans, *gene.exons, *gene.coding, strict=True)
    return min(starts), max(ends)


def _copies(transcripts: list[_Gene]) -> list[_Gene]:
    """Those that overlap, as one. Some files give every copy of a gene the same ID."""
    copies, reached = list[_Gene](), 0
    for each in sorted(transcripts, key=_extent):
        start, end = _extent(each)
        if copies and start <= reached:
            copies[-1].absorb(each)
        else:
            copies.append(each)
        reached = max(reached, end)
    return copies


def _from_bed(path: PathName, contigs: Contigs) -> Iterator[_Gene]:
    """Rows of one name are a gene's exons or transcripts."""
    rows = []
    for line, (contig, start, end, more) in bed_rows(path, contigs):
        name, _, strand = [*more, "", "", ""][:3]
        name = f"{contig}:{start + 1}-{end}" if name in ("", ".") else name
        gene = _Gene(name, contig, _STRANDS.get(strand, 0), [(start, end)], [(start, end)])
        if len(more) >= 9:
            _add_blocks(gene, line, more)
        rows.append(gene)
    rows.sort(key=lambda gene: (gene.contig, gene.name, gene.strand, gene.spans))
    gene, reached = _Gene("", "", 0), 0
    for row in rows:
        is_same = (row.contig, row.name, row.strand) == (gene.contig, gene.name, gene.strand)
        if is_same and row.spans[0][0] <= reached + _LONGEST_INTRON:
            gene.absorb(row)
        else:
            yield (gene := row)
        reached = max(reached * (gene is not row), row.spans[0][1])


def _add_blocks(gene: _Gene, line: Line, more: list[str]) -> None:
    """BED12's exons, and the thick part of them, which codes."""
    try:
        low, high = int(more[3]), int(more[4])
        sizes, offsets = ([int(n) for n in each.split(",") if n] for each in more[7:9])
        first = gene.spans[0][0]
        gene.exons = [(first + a, first + a + n) for a, n in zip(offsets, sizes, strict=True)]
    except ValueError:
        raise line.error("columns 7 to 12 are not BED's blocks. Mend them, or keep six.") from None
    thick = ((max(start, low), min(end, high)) for start, end in gene.exons)
    gene.coding = [(start, end) for start, end in thick if start < end]


def read_gene_names(path: PathName) -> set[str]:
    """Every word of a list or table, since a heading or a note matches no gene."""
    words = (re.split(r"[\s,;\"']+", line.uncommented.text) for line in read_lines(path))
    if not (names := set(chain.from_iterable(words)) - {""}):
        raise InputError(f"{path} names no genes. Put one on each line.")
    return names
