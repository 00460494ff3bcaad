"""Find calls by locus, ID or read name."""

import re
from contextlib import suppress

import numpy as np

from mbsv.analysis import Analysis
from mbsv.errors import InputError
from mbsv.explain.absence import parse_locus
from mbsv.io.regions import overlaps
from mbsv.tables import Flags, Texts, VariantType

SHORTEST_READ_QUERY = 3
"""Fewer letters are in nearly every read's name."""


def search(analysis: Analysis, query: str) -> Flags:
    """Which calls overlap a locus, or else have the query in their ID or in a read's name."""
    query, calls, evidence = query.strip(), analysis.stages.calls, analysis.stages.evidence
    if not query:
        return np.ones(len(calls), bool)
    with suppress(InputError):
        region, junction = parse_locus(query, evidence.contigs), calls.allele.junction
        other = np.where(calls.allele.type == VariantType.BND, junction.x, junction.y)
        start, end = np.minimum(junction.x, other) - 1, np.maximum(junction.x, other)
        at_y = overlaps([region], junction.contig_y, junction.y - 1, junction.y)
        return at_y | overlaps([region], junction.contig_x, start, end)
    found = _containing(calls.name, query)
    if len(query) >= SHORTEST_READ_QUERY and not found.any():
        is_named, pairs = _containing(evidence.multi_reads.name, query), calls.allele.signatures
        found[pairs.owners[is_named[evidence.signatures.multi_read[pairs.values]]]] = True
    return found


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
