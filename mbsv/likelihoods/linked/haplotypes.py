"""The haplotype of each read's molecule, from HP tags or from phased small variants."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsv.errors import InputError
from mbsv.io.files import PathName
from mbsv.library.library import Library
from mbsv.library.linked.reads import LinkedRegions
from mbsv.library.linked.tiling import parts
from mbsv.phasing import model
from mbsv.phasing.fragments import FragmentCalls, TaggedFragments
from mbsv.phasing.small_variants import SmallVariantFile, SmallVariants, heterozygous_variants
from mbsv.tables import CONTIG_STRIDE, NONE, Region


def phased_variants(
    path: PathName, library: Library, regions: Sequence[Region]
) -> dict[Region, SmallVariants]:
    """The phased heterozygous variants in each of these regions."""
    if library.reference is None:
        raise InputError(f"{path} can phase calls only with the reference. Give --reference too.")
    vcf = SmallVariantFile.open(path, library.contigs)
    sample_column = vcf.sample_column(library.experiment.sample)
    wanted: dict[int, list[Region]] = {}
    for region in regions:
        wanted.setdefault(region.contig, []).append(region)
    found, num_phased = dict.fromkeys(regions, SmallVariants.empty()), 0
    for contig, records in vcf.by_contig():
        variants = heterozygous_variants(records, sample_column)
        variants = variants.take(variants.phase_set != NONE)
        num_phased += len(variants)
        for region in wanted.get(contig, ()):
            found[region] = variants.take(
                np.arange(*np.searchsorted(variants.position, region[1:]))
            )
    if not num_phased:
        raise InputError(f"{path} has no phased heterozygous variant. Run mbsv phase on it first.")
    return found


def read_phased(library: Library, region: Region, variants: SmallVariants) -> LinkedRegions:
    """The region's reads, with the haplotypes that these variants give in place of any tags."""
    pieces, found = [], []
    for part in parts([region]):
        batch = library.fetch(part)
        pieces.append(LinkedRegions.of(library, batch, part))
        found.append(FragmentCalls.of(library, batch.take(batch.start >= part.start), variants))
    linked, shown = LinkedRegions.joined(pieces), FragmentCalls.joined(found)
    phase = model.Phase(sign=np.ones(len(variants), int), block=variants.phase_set)
    fragments = TaggedFragments.of(shown.fragments, shown.believed(variants), phase)
    reads = linked.reads
    row = fragments.holding(reads.barcode, reads.position % CONTIG_STRIDE)
    tagged = reads.replace(
        haplotype=np.append(fragments.haplotype, 0)[row],
        phase_set=np.append(fragments.phase_set, NONE)[row],
    )
    return replace(linked, reads=tagged)
