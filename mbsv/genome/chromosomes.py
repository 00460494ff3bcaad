"""What the names of contigs say about them."""

import re
from collections.abc import Iterator

import numpy as np

from mbsv.io.regions import without
from mbsv.tables import Contigs, Flags, Region

PAIRED_SEX = re.compile(r"(chr)?[XZ]", re.IGNORECASE)
"""Those of which one sex has two copies, and the other one."""
LONE_SEX = re.compile(r"(chr)?[YW]", re.IGNORECASE)
ORGANELLE = re.compile(r"(chr)?(M|MT|C|Pt|Pltd)|.*(mito|chloroplast|plastid).*", re.IGNORECASE)
EXTRA = re.compile(
    r".*_(alt|decoy|fix|random)|chrUn.*|HLA-.*|(chr)?EBV|hs37d5|NC_007605.*|(GL|KI|KN|JTFH)\d{6}.*"
)
"""Sequences that a reference adds to its chromosomes, and that a genome need not have."""

_PSEUDOAUTOSOMAL = {
    155_270_560: ((0, 2_699_520), (154_931_043, 155_270_560)),  # GRCh37
    156_040_895: ((0, 2_781_479), (155_701_382, 156_040_895)),  # GRCh38
    154_259_566: ((0, 2_394_410), (153_925_834, 154_259_566)),  # T2T-CHM13
}
"""The ends that a human X shares with Y, by its length."""


def named_as(contigs: Contigs, *patterns: re.Pattern[str]) -> Flags:
    return np.array([any(p.fullmatch(name) for p in patterns) for name in contigs.names], bool)


def are_autosomes(contigs: Contigs) -> Flags:
    return ~named_as(contigs, PAIRED_SEX, LONE_SEX, ORGANELLE, EXTRA)


def unshared_parts(contigs: Contigs, contig: int) -> Iterator[Region]:
    """Of a sex chromosome, what its partner lacks. That is all of it, but for a human X."""
    length = contigs.lengths[contig]
    shared = [Region(contig, *ends) for ends in _PSEUDOAUTOSOMAL.get(length, ())]
    return without([Region(contig, 0, length)], shared)
