"""The variants that a donor is given, and how a VCF's become them."""

import logging
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.io.vcf_sites import read_sites
from mbsv.study.simulation.genome import Genome, random_bases
from mbsv.tables import NONE, Calls, Orientation, VariantType

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Variant:
    """`[x, y)` of a contig deleted, duplicated or inverted; bases inserted at x; or a breakend.

    A breakend joins x on `contig` to y on `mate_contig`, in the way that `orientation` says.
    """

    type: VariantType
    contig: str
    x: int
    y: int
    inserted: bytes = b""
    genotype: tuple[int, ...] = (1, 1)
    """Whether each haplotype carries it."""
    mate_contig: str = ""
    orientation: Orientation = Orientation.LEFT_RIGHT
    context: str = ""
    """The kind of repeat that it was put in."""
    pieces: tuple[tuple[int, int, bool], ...] = ()
    """If there are any, the intervals that take the place of `[x, y)`, and which are inverted."""

    @property
    def length(self) -> int:
        """Bases lost, gained or inverted."""
        return abs(self.y - self.x - len(self.inserted))

    @property
    def footprint(self) -> list[tuple[str, int, int]]:
        """The intervals of the reference that it touches."""
        if self.type == VariantType.BND:
            return [(self.contig, self.x, self.x), (self.mate_contig, self.y, self.y)]
        return [(self.contig, self.x, self.y)]


def read_variants(path: PathName, genome: Genome, *, ploidy: int, seed: int) -> list[Variant]:
    """The PASS variants of a VCF, less those that one donor cannot carry, which are counted."""
    rng = np.random.default_rng(seed)
    sites = read_sites(path, genome.sizes)
    sites = sites.take(sites.passes & sites.is_carried)
    variants = [_variant(sites, row, genome, ploidy, rng) for row in range(len(sites))]
    kept: list[Variant] = []
    left_out: Counter[str] = Counter()
    on_contig: dict[str, list[Variant]] = defaultdict(list)
    for variant in variants:
        contigs = {contig for contig, _, _ in variant.footprint}
        if variant.type == VariantType.BND and len(contigs) == 1:
            left_out["are breakends within one contig"] += 1
        elif any(start < 1 for _, start, _ in variant.footprint):
            left_out["start at a contig's first base"] += 1
        elif variant.type == VariantType.INS and not variant.inserted:
            left_out["are insertions of unknown length"] += 1
        elif any(_clash(variant, other) for contig in contigs for other in on_contig[contig]):
            left_out["overlap an earlier one on the same haplotype"] += 1
        else:
            kept.append(variant)
            for contig in contigs:
                on_contig[contig].append(variant)
    for reason, count in left_out.items():
        logger.warning("%s: left out %d variants that %s.", path, count, reason)
    if not kept:
        raise InputError(f"{path} has no PASS structural variant to simulate. Check the path.")
    return kept


def _variant(
    sites: Calls, row: int, genome: Genome, ploidy: int, rng: np.random.Generator
) -> Variant:
    junction, names = sites.allele.junction, genome.sizes.names
    kind = VariantType(sites.allele.type[row])
    x, y = int(junction.x[row]), int(junction.y[row])
    inserted = junction.inserted[row].tobytes()
    if junction.is_open[row] or kind not in (VariantType.INS, VariantType.DEL):
        inserted = b""
    elif len(inserted) != junction.num_inserted[row] or b"N" in inserted:
        inserted = random_bases(int(junction.num_inserted[row]), rng).tobytes()
    # A variant with no genotype is on every haplotype; a missing half of one is the reference.
    stated = sites.genotype[row, 0]
    everywhere = ploidy == 1 or sites.ploidy[row, 0] == 1 or (stated == NONE).all()
    genotype = (1,) * ploidy if everywhere or 1 not in stated else tuple(map(int, stated == 1))
    contig = names[junction.contig_x[row]]
    if kind != VariantType.BND:
        return Variant(kind, contig, min(x, y), max(x, y), inserted, genotype)
    mate, orientation = names[junction.contig_y[row]], Orientation(junction.orientation[row])
    return Variant(kind, contig, x, y, b"", genotype, mate, orientation)


def _clash(one: Variant, other: Variant) -> bool:
    if not any(a and b for a, b in zip(one.genotype, other.genotype, strict=True)):
        return False
    if one.type == other.type == VariantType.BND:
        return bool(set(joined_ends(one)) & set(joined_ends(other)))
    return any(
        contig == other_contig and start <= other_end and other_start <= end
        for contig, start, end in one.footprint
        for other_contig, other_start, other_end in other.footprint
    )


def joined_ends(breakend: Variant) -> list[tuple[str, int, bool]]:
    """Each side's contig and cut, and whether it is the arm to the left of the cut that joins."""
    side_x, side_y = breakend.orientation.name.split("_")
    return [
        (breakend.contig, breakend.x, side_x == "LEFT"),
        (breakend.mate_contig, breakend.y, side_y == "LEFT"),
    ]
