"""From a VCF and reads to a phased VCF and tagged reads, one contig at a time."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby

import numpy as np

from mbsv.io.files import PathName
from mbsv.io.output import atomic_output
from mbsv.io.vcf import write_lines
from mbsv.library.library import Library
from mbsv.library.linked.tiling import tiles_on
from mbsv.phasing import model
from mbsv.phasing.fragments import FragmentCalls, TaggedFragments
from mbsv.phasing.small_variants import SmallVariantFile, SmallVariants, heterozygous_variants
from mbsv.tables import NONE, Integers, Region
from mbsv.tools import records
from mbsv.tools.phase.outputs import PhasedRecords, phased_header, phased_lines, tag_reads
from mbsv.tools.spool import Spool
from mbsv.workers import Workers


def phase(
    libraries: Sequence[Library],
    variants: PathName,
    output: PathName,
    workers: Workers,
    *,
    sample: str | None = None,
    tagged: PathName | None = None,
    command: str = "",
) -> Counter[str]:
    """Write `variants` to `output` with GT, PS and PQ, and the first library's file to `tagged`.

    Returns the counts of blocks, and of the variants that are heterozygous, phased,
    non-heterozygous, or elsewhere than on the reads' contigs.
    """
    vcf = SmallVariantFile.open(variants, libraries[0].contigs)
    sample_column = vcf.sample_column(sample or libraries[0].experiment.sample)
    counts: Counter[str] = Counter()

    def lines(spool: Spool) -> Iterator[str]:
        yield from phased_header(vcf.header, command)
        # The file is read twice over, so that no contig's text is held in memory.
        for (contig, ahead), (_, behind) in zip(vcf.by_contig(), vcf.by_contig(), strict=True):
            heterozygous = heterozygous_variants(ahead, sample_column)
            phased, fragments = _phase_contig(libraries, contig, heterozygous, workers, counts)
            if tagged and len(fragments):
                spool.add("fragments", contig, fragments)
            yield from phased_lines(behind, sample_column, phased)

    with atomic_output(output) as staged, Spool.temporary(len(vcf.contigs)) as spool:
        write_lines(staged, lines(spool), vcf.contigs)
        if tagged:
            _write_tagged(libraries[0], spool, tagged, command, workers.threads)
    return counts


def _phase_contig(
    libraries: Sequence[Library],
    contig: int,
    variants: SmallVariants,
    workers: Workers,
    counts: Counter[str],
) -> tuple[PhasedRecords, TaggedFragments]:
    counts.update(heterozygous=len(variants), elsewhere=len(variants) * (contig == NONE))
    tasks = tiles_on(libraries, contig)
    if not tasks or len(variants) < 2:
        return PhasedRecords.empty(), TaggedFragments.empty()
    label = f"Phasing {libraries[0].contigs.names[contig]}"
    shown = FragmentCalls.joined(
        workers.map(partial(_call_tile, libraries, variants), tasks, label=label)
    )
    calls = shown.believed(variants)
    solved = _named(model.solve(calls, len(variants)), variants.position)
    rows = np.flatnonzero(solved.sign)
    counts.update(
        phased=len(rows),
        blocks=len(np.unique(solved.block[rows])),
        non_heterozygous=int(solved.non_heterozygous.sum()),
    )
    phased = PhasedRecords(
        record=variants.record[rows],
        sign=solved.sign[rows],
        phase_set=solved.block[rows],
        quality=np.round(solved.quality[rows]),
    )
    return phased, TaggedFragments.of(shown.fragments, calls, solved)


def _named(solved: model.Phase, positions: Integers) -> model.Phase:
    """Each block numbered by the POS of its first variant, or by the next free number after it."""
    rows = np.flatnonzero(solved.sign)
    _, first, block = np.unique(solved.block[rows], return_index=True, return_inverse=True)
    order, steps = np.argsort(first), np.arange(len(first))
    names = np.empty(len(first), np.int64)
    names[order] = np.maximum.accumulate(positions[rows[first[order]]] + 1 - steps) + steps
    named = np.full(len(solved), NONE)
    named[rows] = names[block]
    return solved.replace(block=named)


def _call_tile(
    libraries: Sequence[Library], variants: SmallVariants, task: tuple[int, Region]
) -> FragmentCalls:
    library, tile = libraries[task[0]], task[1]
    batch = library.fetch(tile)
    return FragmentCalls.of(library, batch.take(batch.start >= tile.start), variants)


def _write_tagged(
    library: Library, spool: Spool, path: PathName, command: str, threads: int
) -> None:
    with (
        records.writing(path, library.alignments, command, threads) as out,
        library.alignments.records() as source,
    ):
        for name, reads in groupby(source, lambda read: read.reference_name):
            kept = spool.items("fragments", library.contigs.index.get(name or "", NONE))
            tag_reads(reads, TaggedFragments.concatenate(list(kept)), out.write)
