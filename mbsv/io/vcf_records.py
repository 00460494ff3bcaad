"""How an allele is written in a VCF: its position, REF, ALT and the INFO that describes it."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from mbsv.io.dna import reverse_complement
from mbsv.tables import Alleles, Contigs, Integers, Orientation, Region, VariantType

MAX_EXPLICIT = 100_000
"""Longer alleles are symbolic: their bases would swell the file and help no tool."""

_ONLY_ACGTN = bytes(base if base in b"ACGT" else ord("N") for base in bytes(range(256)).upper())


class Bases(Protocol):
    """The reference, or the parts of it that a saved analysis keeps."""

    def fetch(self, region: Region) -> bytes: ...


@dataclass(frozen=True)
class RecordFields:
    """One record's description of an allele. A breakend pair has two."""

    contig: int
    position: int
    """1-based."""
    ref: str
    alt: str
    info: dict[str, Any]


class Breakend(NamedTuple):
    """One side of a junction."""

    contig: int
    point: int
    """Between bases."""
    keeps_left: bool
    """Whether the joined sequence lies to the left of `point`."""
    low: int
    high: int


def breakends(alleles: Alleles, row: int) -> tuple[Breakend, Breakend]:
    """The x and y sides of an allele's junction."""
    junction = alleles.junction
    x_side, y_side = Orientation(int(junction.orientation[row])).name.split("_")
    x = int(junction.contig_x[row]), int(junction.x[row]), x_side == "LEFT"
    y = int(junction.contig_y[row]), int(junction.y[row]), y_side == "LEFT"
    return (
        Breakend(*x, *alleles.x_range[row].tolist()),
        Breakend(*y, *alleles.y_range[row].tolist()),
    )


def sv_length(alleles: Alleles, row: int) -> int | None:
    """SVLEN: negative for a deletion, and None for a breakend or an insertion of unknown size."""
    junction, kind = alleles.junction, int(alleles.type[row])
    if kind == VariantType.BND or junction.is_open[row]:
        return None
    span = int(junction.y[row] - junction.x[row])
    if kind in (VariantType.DUP, VariantType.INV):
        return abs(span)
    return int(junction.num_inserted[row]) - span


def source_text(alleles: Alleles, row: int, contigs: Contigs) -> str:
    """As in `chr2:10001-12000:+`; empty if it is not known."""
    contig, start, end, is_reverse = alleles.source[row].tolist()
    return "" if contig < 0 else f"{contigs.names[contig]}:{start + 1}-{end}:{'+-'[is_reverse]}"


def record_positions(alleles: Alleles, contigs: Contigs, reference: Bases | None) -> Integers:
    """The POS of each allele's first record."""
    junction, lengths = alleles.junction, np.array(contigs.lengths)[alleles.junction.contig_x]
    keeps_right = np.isin(junction.orientation, (Orientation.RIGHT_LEFT, Orientation.RIGHT_RIGHT))
    start = np.minimum(junction.x, junction.y)
    found = np.where(alleles.type == VariantType.BND, junction.x + keeps_right, start)
    builder = RecordBuilder(alleles, contigs, reference)
    for row in np.flatnonzero((alleles.type == VariantType.INS) & (start < junction.x)).tolist():
        found[row] = builder.build(row)[0].position
    return np.asarray(found.clip(1, lengths))


def other_strand(bases: str) -> str:
    return reverse_complement(bases.encode()).decode()


@dataclass(frozen=True)
class RecordBuilder:
    alleles: Alleles
    contigs: Contigs
    reference: Bases | None

    def build(self, row: int) -> list[RecordFields]:
        kind = VariantType(int(self.alleles.type[row]))
        x, y = breakends(self.alleles, row)
        inserted = self.alleles.junction.inserted[row].tobytes().translate(_ONLY_ACGTN).decode()
        if kind == VariantType.BND:
            return [
                self._breakend(row, x, y, inserted),
                self._breakend(row, y, x, other_strand(inserted)),
            ]
        if kind in (VariantType.DEL, VariantType.INS) and self._can_be_explicit(row, x, y):
            return [self._explicit(row, x, y, inserted)]
        return [self._symbolic(row, x, y, inserted)]

    def _can_be_explicit(self, row: int, x: Breakend, y: Breakend) -> bool:
        junction = self.alleles.junction
        if junction.is_open[row] or len(junction.inserted[row]) != junction.num_inserted[row]:
            return False
        if x.point == y.point:
            return bool(junction.num_inserted[row])
        start, end = sorted((x.point, y.point))
        return end - start <= MAX_EXPLICIT and bool(self._bases(x.contig, start, end).strip("N"))

    def _explicit(self, row: int, x: Breakend, y: Breakend, inserted: str) -> RecordFields:
        contig, start, end = x.contig, x.point, max(x.point, y.point)
        inserted += self._bases(contig, y.point, start)  # What a step backwards repeats.
        if start > 0:
            ref = self._bases(contig, start - 1, end)
            position, alt = start, ref[0] + inserted
        else:  # With no base before the event, the VCF pads with the one after it.
            ref = self._bases(contig, 0, end + 1)
            position, alt = 1, inserted + ref[-1]
        info = self._extent(row, position, position + len(ref) - 1, x, y)
        return RecordFields(contig, position, ref, alt, info)

    def _symbolic(self, row: int, x: Breakend, y: Breakend, inserted: str) -> RecordFields:
        kind = VariantType(int(self.alleles.type[row]))
        first, last = (x, y) if x.point <= y.point else (y, x)
        position = self._inside(x.contig, first.point)
        end = position if kind == VariantType.INS else self._inside(x.contig, last.point)
        info = self._extent(row, position, end, first, last)
        if first.point == 0 and kind != VariantType.INS:
            # The first base has to serve as padding, and readers work out END from SVLEN.
            info["SVLEN"] += 1 if kind == VariantType.DEL else -1
        if self.alleles.junction.is_open[row]:
            info["LEFT_SVINSSEQ"] = inserted.partition("N")[0]
            info["RIGHT_SVINSSEQ"] = inserted.rpartition("N")[2] if "N" in inserted else ""
        else:
            info["SVINSSEQ"] = inserted
        ref = self._bases(x.contig, position - 1, position)
        return RecordFields(x.contig, position, ref, f"<{kind.name}>", info)

    def _breakend(self, row: int, near: Breakend, far: Breakend, outwards: str) -> RecordFields:
        """`outwards` is the inserted sequence as read from `near` towards `far`."""
        position, mate_position = (
            self._inside(side.contig, side.point + (not side.keeps_left)) for side in (near, far)
        )
        ref = self._bases(near.contig, position - 1, position)
        bracket = "]" if far.keeps_left else "["
        mate = f"{bracket}{self.contigs.names[far.contig]}:{mate_position}{bracket}"
        alt = ref + mate if near.keeps_left else mate + ref
        info = {
            "SVTYPE": "BND",
            "CIPOS": self._interval(near, position),
            **self._precision(row),
            # Not in ALT, where bcftools 1.16 takes the record for an insertion and refuses it.
            "SVINSSEQ": outwards if near.keeps_left else other_strand(outwards),
        }
        return RecordFields(near.contig, position, ref, alt, info)

    def _extent(
        self, row: int, position: int, end: int, first: Breakend, last: Breakend
    ) -> dict[str, Any]:
        gains = self.alleles.gain_range[row].tolist()
        return {
            "SVTYPE": VariantType(int(self.alleles.type[row])).name,
            "SVLEN": sv_length(self.alleles, row),
            "END": end,
            "LENRANGE": tuple(gains) if any(gains) else None,
            "MOTIF": self.alleles.motif.text(row),
            "SOURCE": source_text(self.alleles, row, self.contigs),
            "CIPOS": self._interval(first, position),
            "CIEND": self._interval(last, end),
            **self._precision(row),
        }

    def _precision(self, row: int) -> dict[str, Any]:
        return {
            "IMPRECISE": bool(self.alleles.junction.sd[row] > 0),
            "HOMLEN": int(self.alleles.homology[row]) or None,
        }

    def _interval(self, side: Breakend, position: int) -> tuple[int, int]:
        """The side's range as offsets from `position`, which hold 0 and stay in the contig."""
        before, after = min(0, side.low - side.point), max(0, side.high - side.point)
        room = max(0, self.contigs.lengths[side.contig] - position)
        return max(before, 1 - position), min(after, room)

    def _inside(self, contig: int, position: int) -> int:
        return max(1, min(position, self.contigs.lengths[contig]))

    def _bases(self, contig: int, start: int, end: int) -> str:
        if self.reference is None or end <= start:
            return "N" * (end - start)
        return self.reference.fetch(Region(contig, start, end)).decode()
