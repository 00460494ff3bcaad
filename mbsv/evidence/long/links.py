"""Discordant pairs as a read tells them, and their way into the evidence tables."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.long.chains import Chain, num_aligned, num_errors
from mbsv.geometry.trapezoids import across, around, canonical
from mbsv.tables import (
    NONE,
    Evidence,
    Mappings,
    MultiReads,
    Pairs,
    Ragged,
    Segments,
    Signal,
    Texts,
    offsets_of,
)

POSITION_SLACK = 50
"""An alignment ends within this many bases of the adjacency that ends it (1.8.1)."""
SIZE_SLACK_IN_SD = 3


class Link(NamedTuple):
    """The read leaves the reference at end a, and comes back at end b after `advance` bases."""

    signal: Signal
    contig_a: int
    end_a: int
    faces_right_a: bool
    contig_b: int
    end_b: int
    faces_right_b: bool
    advance: int
    spread: float
    overlap: int = 0
    """Bases that both ends align, anywhere within which the adjacency may lie."""
    repeat_start: int = NONE
    repeat_end: int = NONE


class Mapping(NamedTuple):
    chain: Chain
    links: tuple[Link, ...]


class MultiRead(NamedTuple):
    name: bytes
    read_id: int
    length: int
    mappings: Sequence[Mapping]


def tabulate(library: Library, reads: Sequence[MultiRead]) -> Evidence:
    """The same multi-reads as tables. Mappings of one read share the pairs they have in common."""
    if not reads:
        return library.evidence()
    owned = [(number, m) for number, read in enumerate(reads) for m in read.mappings]
    pair_ids: dict[tuple[int, Link], int] = {}
    members = [
        pair_ids.setdefault((number, link), len(pair_ids))
        for number, m in owned
        for link in m.links
    ]
    owner = np.array([number for number, _ in owned])
    aligned = np.array([num_aligned(m.chain) for _, m in owned])
    pieces = np.array([(row, *piece[:-1]) for row, (_, m) in enumerate(owned) for piece in m.chain])
    return library.evidence(
        multi_reads=MultiReads(
            name=Texts.of(read.name for read in reads),
            read_id=np.array([read.read_id for read in reads], np.uint64),
            experiment=np.full(len(reads), library.number),
        ),
        mappings=Mappings(
            multi_read=owner,
            num_errors=np.array([num_errors(m.chain) for _, m in owned]),
            num_aligned=aligned,
            num_unaligned=np.maximum(0, np.array([r.length for r in reads])[owner] - aligned),
            pairs=Ragged(np.array(members), offsets_of([len(m.links) for _, m in owned])),
        ),
        segments=Segments(**dict(zip(Segments.empty().columns, pieces.T, strict=True))),
        pairs=_pairs(library, [number for number, _ in pair_ids], [link for _, link in pair_ids]),
    )


def _pairs(library: Library, owners: list[int], links: list[Link]) -> Pairs:
    link = dict(zip(Link._fields, map(np.array, zip(*links, strict=True)), strict=True))
    ends = [link[name] for name in Link._fields[1:7]]
    junctions = canonical(*ends)[0].replace(
        num_inserted=link["advance"], spread=link["spread"], is_open=link["signal"] == Signal.CLIP
    )
    size_slack = SIZE_SLACK_IN_SD * link["spread"]
    repeat = np.stack((link["repeat_start"], link["repeat_end"]), axis=1)
    regions = around(
        junctions,
        POSITION_SLACK + link["overlap"],
        np.where(junctions.is_linear, size_slack, np.maximum(size_slack, POSITION_SLACK)),
        repeat,
    )
    pairs = Pairs(
        multi_read=np.array(owners),
        signal=link["signal"],
        region=regions,
        junction=junctions,
        repeat=repeat,
    )
    is_advance = link["signal"] == Signal.ADVANCE
    if not is_advance.any():
        return pairs
    insert = library.experiment
    regions, junctions = across(*ends, insert.insert_min, insert.insert_max, POSITION_SLACK)  # type: ignore[call-arg]
    both = Pairs.concatenate([pairs, pairs.replace(region=regions, junction=junctions)])
    return both.take(np.arange(len(pairs)) + len(pairs) * is_advance)
