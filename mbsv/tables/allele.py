"""One allele as a row, for the code that works on a few at a time."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from mbsv.tables.columns import NONE
from mbsv.tables.evidence import LEAST_REPLACED, Junctions, Orientation
from mbsv.tables.genome import Region
from mbsv.tables.loci import Alleles, VariantType

_RANGE_IN_SD = 3
"""About what ten draws from a Normal span."""


class Breakend(NamedTuple):
    """A place between two bases, at which the sequence on one side stops."""

    contig: int
    position: int
    faces_right: bool
    """Whether that sequence lies to its left."""

    @property
    def step(self) -> int:
        return 1 if self.faces_right else -1


class Allele(NamedTuple):
    """A row of `Alleles`."""

    contig_x: int
    contig_y: int
    orientation: int
    x: int
    y: int
    inserted: bytes = b""
    is_open: bool = False
    sd: float = 0.0
    stated_length: int = NONE
    """The number of inserted bases, where they are not all known."""
    is_inversion: bool = False
    slack: int = 0
    """How far its breakpoints may be from where they are stated."""
    spread: float = 0.0
    """The standard deviation of its size from molecule to molecule."""
    repeat: Region | None = None

    @classmethod
    def linear(cls, contig: int, x: int, y: int, inserted: bytes = b"") -> Self:
        return cls(contig, contig, Orientation.LEFT_RIGHT, x, y, inserted)

    @property
    def is_linear(self) -> bool:
        return self.contig_x == self.contig_y and self.orientation == Orientation.LEFT_RIGHT

    @property
    def num_inserted(self) -> int:
        return len(self.inserted) if self.stated_length == NONE else self.stated_length

    @property
    def is_sequenced(self) -> bool:
        return self.stated_length == NONE and not self.is_open

    @property
    def size(self) -> int:
        return self.y - self.x - self.num_inserted

    @property
    def is_replacement(self) -> bool:
        is_long = min(self.y - self.x, self.num_inserted) >= LEAST_REPLACED
        return is_long and self.is_linear and not (self.is_open or self.repeat)

    @property
    def type(self) -> VariantType:
        if not self.is_linear:
            return VariantType.INV if self.is_inversion else VariantType.BND
        if self.is_open or (self.size <= 0 and self.x - self.y <= self.num_inserted):
            return VariantType.INS
        return VariantType.DEL if self.size > 0 else VariantType.DUP

    @property
    def ends(self) -> tuple[Breakend, Breakend]:
        x_faces_right = self.orientation in (Orientation.LEFT_RIGHT, Orientation.LEFT_LEFT)
        y_faces_right = self.orientation in (Orientation.RIGHT_LEFT, Orientation.LEFT_LEFT)
        return (
            Breakend(self.contig_x, self.x, x_faces_right),
            Breakend(self.contig_y, self.y, y_faces_right),
        )

    @property
    def junctions(self) -> list[Self]:
        """Itself, or an inversion's two junctions."""
        sides = (Orientation.LEFT_LEFT, Orientation.RIGHT_RIGHT)
        if not self.is_inversion:
            return [self]
        return [self._replace(orientation=side, is_inversion=False) for side in sides]


def allele_rows(table: Alleles) -> list[Allele]:
    junction = table.junction
    offsets = np.hstack((table.x_range - junction.x[:, None], table.y_range - junction.y[:, None]))
    is_whole = junction.inserted.lengths == junction.num_inserted
    repeats = np.column_stack((junction.contig_x, table.repeat)).tolist()
    in_repeat = ((table.repeat[:, 0] != NONE) & junction.is_linear).tolist()
    columns = (
        *(getattr(junction, name).tolist() for name in Allele._fields[:5]),
        junction.inserted.split(),
        junction.is_open.tolist(),
        junction.sd.tolist(),
        np.where(is_whole, NONE, junction.num_inserted).tolist(),
        (table.type == VariantType.INV).tolist(),
        abs(offsets).max(axis=1).tolist(),
        (np.ptp(table.gain_range, axis=1) / _RANGE_IN_SD).tolist(),
        [Region(*each) if held else None for each, held in zip(repeats, in_repeat, strict=True)],
    )
    return list(map(Allele, *columns))


def as_junctions(alleles: Sequence[Allele]) -> Junctions:
    names = (*Allele._fields[:8], "num_inserted")
    return Junctions.from_rows([{name: getattr(a, name) for name in names} for a in alleles])
