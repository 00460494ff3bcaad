"""Find calls by locus, gene, ID or read name."""

import re

import numpy as np

from mbsv.errors import InputError
from mbsv.explain.absence import parse_locus
from mbsv.io.regions import overlaps
from mbsv.tables import Calls, Flags, Region, Texts, VariantType
from mbsv.ui.subject import Subject

SHORTEST_READ_QUERY = 3
"""Fewer letters are in nearly every read's name."""
_LIKE_A_LOCUS = re.compile(r"[:\s]")


def search(subject: Subject, query: str) -> Flags:
    """Which calls overlap a locus or a gene, or else have the query in their ID or a read's name.

    A query that finds nothing, and was plainly meant as a locus, raises what is wrong with it.
    """
    query, stages = query.strip(), subject.stages
    calls, evidence, genes = stages.calls, stages.evidence, stages.annotations.genes
    if not query:
        return np.ones(len(calls), bool)
    if genes and len(genes.named(query)):
        return in_genes(calls, [query])
    try:
        return _overlapping(calls, parse_locus(query, stages.contigs))
    except InputError as error:
        mistake = error
    found = _containing(calls.name, query) | _containing(calls.genes, query)
    if len(query) >= SHORTEST_READ_QUERY and not found.any() and len(evidence.multi_reads):
        is_named, pairs = _containing(evidence.multi_reads.name, query), calls.allele.signatures
        found[pairs.owners[is_named[evidence.signatures.multi_read[pairs.values]]]] = True
    if not found.any() and _LIKE_A_LOCUS.search(query):
        raise mistake
    return found


def in_genes(calls: Calls, names: list[str]) -> Flags:
    wanted = {name.casefold() for name in names}
    own = (text.casefold().split("\t") for text in calls.genes.tolist())
    return np.fromiter((not wanted.isdisjoint(each) for each in own), bool, len(calls))


def _overlapping(calls: Calls, region: Region) -> Flags:
    junction = calls.allele.junction
    other = np.where(calls.allele.type == VariantType.BND, junction.x, junction.y)
    start, end = np.minimum(junction.x, other) - 1, np.maximum(junction.x, other) + 1
    at_y = overlaps([region], junction.contig_y, junction.y - 1, junction.y + 1)
    return at_y | overlaps([region], junction.contig_x, start, end)


def _containing(texts: Texts, query: str) -> Flags:
    """In either case. All the texts are searched at once, as the one string that they are."""
    wanted = query.encode(errors="replace").lower()
    pattern = re.compile(b"(?=%s)" % re.escape(wanted))
    hits = pattern.finditer(texts.values.tobytes().lower())
    starts = np.fromiter((hit.start() for hit in hits), np.int64)
    rows = np.searchsorted(texts.offsets, starts, side="right") - 1
    found = np.zeros(len(texts), bool)
    found[rows[starts + len(wanted) <= texts.offsets[rows + 1]]] = True
    return found
