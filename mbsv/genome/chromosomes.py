"""What the names of contigs say about them."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from mbsv.io.regions import without
from mbsv.tables import Contigs, Flags, Floats, Integers, Region, Sex

PAIRED_SEX = re.compile(r"(chr)?[XZ]", re.IGNORECASE)
"""Those of which one sex has two copies, and the other one."""
LONE_SEX = re.compile(r"(chr)?[YW]", re.IGNORECASE)
_OF_MALES, _OF_FEMALES = (re.compile(f"(chr)?[{pair}]", re.IGNORECASE) for pair in ("XY", "ZW"))
"""The pairs whose members differ in that sex."""
ORGANELLE = re.compile(r"(chr)?(M|MT|C|Pt|Pltd)|.*(mito|chloroplast|plastid).*", re.IGNORECASE)
EXTRA = re.compile(
    r".*_(alt|decoy|fix|random)|chrUn.*|HLA-.*|(chr)?EBV|hs37d5|NC_007605.*|(GL|KI|KN|JTFH)\d{6}.*"
    r"|chr\d+_[a-z\d]+_hap\d"  # hg19's ALT contigs. A diploid assembly's chr1_hap1 is not one.
)
"""Sequences that a reference adds to its chromosomes, and that a genome need not have."""
_ALTERNATE = re.compile(r".*_(alt|fix|hap\d+)|HLA-.*")
_EDGE = 1000
"""A pair's junction lies up to an insert from where its read ends."""

_PSEUDOAUTOSOMAL = {
    155_270_560: ((0, 2_699_520), (154_931_043, 155_270_560)),  # GRCh37
    156_040_895: ((0, 2_781_479), (155_701_382, 156_040_895)),  # GRCh38
    154_259_566: ((0, 2_394_410), (153_925_834, 154_259_566)),  # T2T-CHM13
}
"""The ends that a human X shares with Y, by its length."""


def named_as(contigs: Contigs, *patterns: re.Pattern[str]) -> Flags:
    return np.asarray(np.logical_or.reduce([contigs.matching(pattern) for pattern in patterns]))


def are_autosomes(contigs: Contigs) -> Flags:
    return ~named_as(contigs, PAIRED_SEX, LONE_SEX, ORGANELLE, EXTRA)


def alternate_edges(contigs: Contigs) -> Iterator[Region]:
    """The ends of other haplotypes of the chromosomes, where every read goes on in the primary."""
    for contig in np.flatnonzero(named_as(contigs, _ALTERNATE)).tolist():
        length = contigs.lengths[contig]
        yield from (Region(contig, 0, _EDGE), Region(contig, max(0, length - _EDGE), length + 1))


def unshared_parts(contigs: Contigs, contig: int) -> Iterator[Region]:
    """Of a sex chromosome, what its partner lacks. That is all of it, but for a human X."""
    length = contigs.lengths[contig]
    shared = [Region(contig, *ends) for ends in _PSEUDOAUTOSOMAL.get(length, ())]
    return without([Region(contig, 0, length)], shared)


def sex_with(name: str, copies: int) -> Sex:
    """That has so many copies of this X or Z."""
    return Sex.MALE if bool(_OF_MALES.fullmatch(name)) == (copies == 1) else Sex.FEMALE


def haploid_parts(contigs: Contigs, sex: Sex) -> list[Region]:
    """Where a genome of this sex has at most one copy."""
    pair = {Sex.MALE: [_OF_MALES], Sex.FEMALE: [_OF_FEMALES]}.get(sex, [])
    numbers = np.flatnonzero(named_as(contigs, LONE_SEX, *pair)).tolist()
    return [part for contig in numbers for part in unshared_parts(contigs, contig)]


def lacks(contigs: Contigs, sexes: Sequence[Sex]) -> Flags:
    """By sex and contig, whether a genome has no copy at all, as a female has no Y."""
    is_lone, sex = named_as(contigs, LONE_SEX), np.array(sexes)[:, None]
    return np.asarray(
        is_lone & (sex == np.where(named_as(contigs, _OF_MALES), Sex.FEMALE, Sex.MALE))
    )


def share_from_father(contigs: Contigs, contig: Integers, is_haploid: Flags) -> Floats:
    """By person, locus and haplotype, the chance that it came from the father.

    `contig` is by locus, and `is_haploid` by person and locus.
    """
    is_lone = named_as(contigs, LONE_SEX)
    is_sex, is_organelle = is_lone | named_as(contigs, PAIRED_SEX), named_as(contigs, ORGANELLE)
    # Y and a single Z come from the father; W, a single X and organelles from the mother.
    single = np.select([is_sex, is_organelle], [is_lone == named_as(contigs, _OF_MALES), 0], 0.5)
    has_one_parent = is_haploid | (is_lone | is_organelle)[contig]
    return np.where(has_one_parent[..., None], single[contig, None], (1.0, 0.0))
