"""Barcodes as every chemistry writes them, and what they tell about a library's molecules."""

from typing import NamedTuple

import numpy as np

from mbsv.io.alignments import Alignments
from mbsv.io.batch import SECOND_MATE, SECONDARY, SUPPLEMENTARY, UNMAPPED, Batch
from mbsv.io.mapq import CONFIDENT_MAPQ
from mbsv.library.barcode_kernels import hash_barcodes, hash_missing
from mbsv.tables import Flags, Integers, Region, Texts, place_keys

NO_BARCODE = 0
MAX_GAP = 60_000
"""Reads of one barcode that lie closer than this are of one molecule (Long Ranger, 3.5)."""
TYPICAL_LENGTH = 50_000
"""The mean molecule of a good extraction. It stands in where the reads are too short a slice."""

_WINDOW = 600_000
"""Bases profiled in one interval: so many that few molecules are cut by its end."""
_MAX_TILES = 8
_ENOUGH_MOLECULES = 500
_FEWEST_MOLECULES = 30
_FEWEST_LINKS = 5
_MIN_BARCODED_SHARE = 0.2
_MIN_LINK = 2_000
"""Reads closer than this may share a molecular identifier without sharing a long molecule."""
_NEAR_LINK, _OVER_CHANCE = (200, 2000), 1.25
_NUM_QUANTILES = 21


class MoleculeProfile(NamedTuple):
    length: float
    """Mean length, in bases."""
    read_rate: float
    """Read pairs per base of a molecule."""
    quantiles: tuple[float, ...]
    """Evenly spaced quantiles of the length; empty where too few whole molecules were seen."""
    notes: tuple[str, ...] = ()


def barcodes(batch: Batch, rows: Integers | None = None) -> Integers:
    """A 64-bit hash of each record's barcode; `NO_BARCODE` where it has no valid one."""
    rows = np.arange(len(batch)) if rows is None else rows
    rejected = batch.integer_tag("VX", rows) == 0
    return barcodes_of(batch.names(rows), batch.tag("BX", rows), rejected)


def barcodes_of(names: Texts, tags: Texts, rejected: Flags) -> Integers:
    """The same from read names, BX tags (empty if absent) and whether VX is 0."""
    hashes = np.zeros(len(names), np.uint64)
    hash_barcodes(names.values, names.offsets, tags.values, tags.offsets, hashes)
    hashes[rejected] = NO_BARCODE
    return hashes


def or_names(barcode: Integers, names: Texts) -> Integers:
    """Each read's barcode, or without one a hash of its name: what a fragment's reads share."""
    keys = barcode.copy()
    hash_missing(names.values, names.offsets, keys)
    return keys


def is_barcoded(batch: Batch) -> bool:
    """Whether enough of these records have a barcode for them to be linked reads."""
    rows = np.arange(0, len(batch), 1 + len(batch) // 2_000)
    return len(rows) > 0 and np.mean(barcodes(batch, rows) != NO_BARCODE) >= _MIN_BARCODED_SHARE


def leads_pair(batch: Batch) -> Flags:
    """One record for each read pair or single read: the mapped primary of its first read."""
    return ~batch.flagged(UNMAPPED | SECOND_MATE | SECONDARY | SUPPLEMENTARY)


def link(barcode: Integers, start: Integers, end: Integers, max_gap: float = MAX_GAP) -> Integers:
    """Number the molecules that these intervals of one contig form, and give each interval's.

    Intervals come sorted by start, and none holds another of its barcode. Molecules are numbered
    by their first interval, so nothing downstream depends on how barcodes are written.
    """
    order = np.argsort(barcode, kind="stable")
    opens = np.ones(len(order), bool)
    opens[1:] = barcode[order[1:]] != barcode[order[:-1]]
    opens[1:] |= start[order[1:]] - end[order[:-1]] >= max_gap
    is_first = np.zeros(len(order), bool)
    is_first[order[opens]] = True
    molecule = np.empty(len(order), np.int32)
    molecule[order] = (np.cumsum(is_first) - 1)[order[opens]][np.cumsum(opens) - 1]
    return molecule


def extents(molecule: Integers, start: Integers, end: Integers) -> tuple[Integers, Integers]:
    """Where each molecule's first interval starts, and where its last one ends."""
    num_molecules = molecule.max(initial=-1) + 1
    first = np.full(num_molecules, np.iinfo(np.int64).max)
    last = np.full(num_molecules, np.iinfo(np.int64).min)
    np.minimum.at(first, molecule, start.astype(np.int64))
    np.maximum.at(last, molecule, end.astype(np.int64))
    return first, last


def profile_molecules(
    alignments: Alignments, read_groups: tuple[str, ...] = ()
) -> MoleculeProfile | None:
    """Measure a barcoded library's molecules. None if its barcodes link no distant reads."""
    spans: list[Integers] = [np.empty(0, int)]
    counts: list[Integers] = [np.empty(0, int)]
    is_whole: list[Flags] = [np.empty(0, bool)]
    tags: list[Integers] = [np.empty(0, np.uint64)]
    places: list[Integers] = [np.empty(0, int)]
    for window in _windows(alignments):
        batch = alignments.fetch(window, read_groups)
        rows = np.flatnonzero(leads_pair(batch) & (batch.mapq >= CONFIDENT_MAPQ))
        barcode = barcodes(batch, rows)
        position = batch.start[rows][barcode != NO_BARCODE]
        if not len(position):
            continue
        barcode = barcode[barcode != NO_BARCODE]
        tags.append(barcode)
        places.append(place_keys(window.contig, position))
        molecule = link(barcode, position, position)
        first, last = extents(molecule, position, position)
        spans.append(last - first)
        counts.append(np.bincount(molecule))
        is_whole.append((first > position[0] + MAX_GAP) & (first < position[-1] - _WINDOW // 3))
        if np.sum(np.concatenate(is_whole) & (np.concatenate(counts) > 1)) >= _ENOUGH_MOLECULES:
            break
    span, count, whole = np.concatenate(spans), np.concatenate(counts), np.concatenate(is_whole)
    is_long = span >= _MIN_LINK
    # A short UMI recurs along the genome, but no more closely than chance would have it. The
    # shuffle spans all windows, since in a slice shorter than a molecule it changes nothing.
    every, place = np.concatenate(tags), np.concatenate(places)
    num_links = [
        _num_links(each, place) for each in (every, np.random.default_rng(0).permutation(every))
    ]
    if is_long.sum() < _FEWEST_LINKS or num_links[0] < _OVER_CHANCE * num_links[1]:
        return None
    return _summarise(span[is_long], count[is_long], whole[is_long])


def _num_links(barcode: Integers, position: Integers) -> int:
    """Reads whose barcode's next read is near, but too far to be a copy of the same fragment."""
    order = np.argsort(barcode, kind="stable")
    gaps = np.diff(position[order])[np.diff(barcode[order]) == 0]
    return int(np.count_nonzero((gaps >= _NEAR_LINK[0]) & (gaps <= _NEAR_LINK[1])))


def _summarise(span: Integers, count: Integers, is_whole: Flags) -> MoleculeProfile:
    # Between its outermost reads a molecule's reads are Poisson, however the window cuts it.
    read_rate = float(max(np.sum(count - 2), 1) / span.sum())
    if is_whole.sum() < _FEWEST_MOLECULES:
        note = f"too few whole molecules to measure, so their length is taken as {TYPICAL_LENGTH:,}"
        return MoleculeProfile(TYPICAL_LENGTH, read_rate, (), (note,))
    overhang = 1 / (read_rate + 1 / span.mean())
    lengths = span[is_whole] + 2 * overhang
    quantiles = np.quantile(lengths, np.linspace(0, 1, _NUM_QUANTILES))
    return MoleculeProfile(float(lengths.mean()), read_rate, tuple(quantiles.tolist()))


def _windows(alignments: Alignments) -> list[Region]:
    """The first window of each of a few tiles, from the genome's middle on, and then the others.

    In a slice, or after a gap in the reference, a tile's first windows hold no read.
    """
    tiles = alignments.tiles()
    chosen = tiles[:: -(-len(tiles) // _MAX_TILES)] if tiles else []
    middle = len(chosen) // 2
    windows = [
        (at - start, Region(contig, at, min(at + _WINDOW, alignments.contigs.lengths[contig])))
        for contig, start, end in chosen[middle:] + chosen[:middle]
        for at in range(start, end, _WINDOW)
    ]
    return [window for _, window in sorted(windows, key=lambda each: each[0])]
