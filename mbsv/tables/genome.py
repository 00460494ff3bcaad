"""Contigs, regions of them, and the sequencing experiments that cover them."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mbsv.tables.columns import Flags, Floats, Integers, Table, column

CONTIG_STRIDE = 1 << 34
"""Room for a sum of two positions, in keys that are still exact as floats."""
GERMLINE_FRACTION = 0.5
"""The least share of a sample's haplotypes that an inherited allele has."""


@dataclass(frozen=True)
class Contigs:
    """A run's contigs. Every `contig` column is a position in these."""

    names: tuple[str, ...]
    lengths: tuple[int, ...]

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.names)}

    @cached_property
    def sizes(self) -> Integers:
        """`lengths` as an array."""
        return np.array(self.lengths, np.int64)

    def matching(self, pattern: re.Pattern[str]) -> Flags:
        """Worked out once, since a draft assembly has as many tiles as contigs."""
        if pattern not in self._matches:
            self._matches[pattern] = np.array(
                [bool(pattern.fullmatch(n)) for n in self.names], bool
            )
        return self._matches[pattern]

    @cached_property
    def _matches(self) -> dict[re.Pattern[str], Flags]:
        return {}


class Region(NamedTuple):
    """A 0-based, half-open interval of a contig."""

    contig: int
    start: int
    end: int


def place_keys(contigs: ArrayLike, positions: ArrayLike) -> Integers:
    """Places as numbers on one axis for the whole genome, with its contigs far apart."""
    keys: Integers = np.asarray(contigs, np.int64) * CONTIG_STRIDE + np.asarray(positions, int)
    return keys


class Platform(StrEnum):
    CLR = "clr"
    ONT = "ont"
    HIFI = "hifi"
    STROBE = "strobe"
    PAIRED = "paired"
    SINGLE = "single"
    LINKED = "linked"
    UNKNOWN = "unknown"

    @property
    def is_short(self) -> bool:
        return self in (Platform.PAIRED, Platform.SINGLE, Platform.LINKED)

    @property
    def is_long(self) -> bool:
        """Whether its reads are long and unbroken, unlike a strobe's."""
        return not self.is_short and self != Platform.STROBE


class Design(StrEnum):
    """What a library's reads were drawn from."""

    GENOME = "genome"
    TARGETS = "targets"
    """Capture or adaptive sampling, under which depth says nothing of copy number."""
    AMPLICONS = "amplicons"
    ASSEMBLY = "assembly"
    """Contigs, each of which is a consensus and no single molecule."""


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """One library, and what its own reads tell about it."""

    label: str
    """Unique within a run."""
    platform: Platform
    error_rate: float
    """Edits per aligned base: the estimate of `p_seq`."""
    expected_support: float
    """Multi-reads expected across a homozygous adjacency: the estimate of `lambda_d`."""
    sample: str = ""
    path: str = ""
    read_groups: tuple[str, ...] = ()
    """The file's read groups that make up this library; empty for all of its reads."""
    depth: float = 0.0
    """Mean aligned depth over covered sequence."""
    read_length: float = 0.0
    """Mean length of a read, or of a strobe's subread."""
    length_quantiles: tuple[float, ...] = ()
    """Evenly spaced quantiles of the aligned length of the read that covers a given base."""
    insert_mean: float = 0.0
    """Outer distance of a read pair, or advance between a strobe's subreads; 0 for neither."""
    insert_sd: float = 0.0
    insert_min: int = 0
    """The concordant range of that distance: the paper's L_min and L_max."""
    insert_max: int = 0
    insert_quantiles: tuple[float, ...] = ()
    """Evenly spaced quantiles of that distance, for tests that need its shape."""
    outward: bool = False
    """Whether mates face away from each other."""
    molecule_length: float = 0.0
    """Linked reads: mean length of a molecule."""
    molecule_quantiles: tuple[float, ...] = ()
    """Linked reads: evenly spaced quantiles of that length."""
    molecule_read_rate: float = 0.0
    """Linked reads: read pairs per base of a molecule."""
    notes: tuple[str, ...] = ()
    """What the user should know, such as a default that stood in for an estimate."""
    design: Design = Design.GENOME
    has_bases: bool = True
    """Whether its records store their reads' sequence."""
    has_subreads: bool = False
    """Whether a molecule may have been read several times, as its reads' names show."""
    gc_bias: tuple[float, ...] = ()
    """Depth over the usual, at evenly spaced GC contents from 0 to 1; empty for no bias."""
    is_normal: bool = False
    """Whether its reads are of a tumour's matched normal."""
    least_fraction: float = GERMLINE_FRACTION
    """The smallest share of its haplotypes in which an allele is sought."""

    @property
    def has_mates(self) -> bool:
        return self.platform.is_short and self.insert_mean > 0


class Hyperparameters(Table):
    """The four parameters with every value settled: one row per experiment."""

    p_seq: Floats = column(np.float64)
    p_err: Floats = column(np.float64)
    lambda_d: Floats = column(np.float64)
    k: Integers = column(np.int64)
