"""Genes, and what a variant does to one."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Self

import numpy as np

from mbsv.tables.columns import (
    Floats,
    Integers,
    Ragged,
    Table,
    Texts,
    column,
    nested,
    ragged,
    texts,
)
from mbsv.tables.loci import Alleles


class Effect(StrEnum):
    WHOLE_GENE = "whole_gene"
    """Lost or duplicated."""
    FUSION = "fusion"
    """Joined to another gene that is transcribed the same way across the junction."""
    BROKEN = "broken"
    """Cut in two by an inversion or a breakend."""
    CODING_EXON = "coding_exon"
    UTR = "utr"
    EXON = "exon"
    """Of a gene that is not known to code."""
    INTRON = "intron"


class Genes(Table):
    """Sorted by start. Each has the exons of all its transcripts."""

    name: Texts = texts()
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    strand: Integers = column(np.int8)
    """1, -1, or 0 if it is not known."""
    exons: Ragged = ragged(np.int64)
    """The start and the end of each, in order and apart."""
    coding: Ragged = ragged(np.int64)

    def named(self, name: str) -> Self:
        """Those of this name, in upper or lower case."""
        wanted = name.strip().casefold()
        return self.take(np.array([each.casefold() == wanted for each in self.name.tolist()], bool))


class KnownVariants(Table):
    allele: Alleles = nested(Alleles)
    frequency: Floats = column(np.float32)


@dataclass(frozen=True, kw_only=True, eq=False)
class Annotations:
    """What the user gave to describe the calls with. It changes none of them."""

    genes: Genes | None = None
    known: KnownVariants | None = None
