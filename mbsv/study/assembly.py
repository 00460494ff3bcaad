"""Check calls against an assembly of the same sample (2.5.1)."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise

import mappy
import numpy as np
import pandas as pd
import pysam

from mbsv.clustering.trapezoids import around, canonical
from mbsv.errors import InputError
from mbsv.frames import variants_frame
from mbsv.io.files import PathName
from mbsv.io.reference import Reference
from mbsv.io.vcf_sites import read_sites
from mbsv.study.matching import Adjacencies, Change, matches
from mbsv.tables import Alleles, Flags, Integers, Junctions, Region, Table, VariantType, column
from mbsv.workers import Progress, Workers

MIN_ALIGNMENT = 7_000
BREAKPOINT_TOLERANCE = 100
MAX_STRAY_BASES = 10
"""In the assembly, between the two sides of a confirmed deletion."""
LENGTH_TOLERANCE = 0.2
MIN_GAP = 20
"""minimap2 aligns across what the paper's nucmer breaks at, so gaps this long end a block."""


class Blocks(Table):
    """Intervals of the assembly that match the reference without a long gap."""

    scaffold: Integers = column(np.int32)
    scaffold_start: Integers = column(np.int64)
    scaffold_end: Integers = column(np.int64)
    contig: Integers = column(np.int32)
    start: Integers = column(np.int64)
    end: Integers = column(np.int64)
    reverse: Flags = column(np.bool_)
    is_filler: Flags = column(np.bool_, default=False)
    """Lies between blocks of long alignments: inverted bases, or else inserted ones."""


def check_assembly(
    calls: PathName,
    assembly: PathName,
    *,
    reference: PathName,
    threads: int = 1,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A `verdict` on each PASS call of a VCF.

    It is `confirmed` if the assembly has the variant. It is `proposed` if the assembly follows the
    reference there, so that the call proposes a change to it. Otherwise it is `unassessed`.
    """
    genome = Reference.open(reference)
    sites = read_sites(calls, genome.contigs)
    sites = sites.take(sites.passes & sites.is_carried)
    blocks = align_assembly(Reference.open(assembly), genome, Workers(threads, progress=progress))
    outcomes = is_confirmed(sites.allele, blocks), is_proposed(sites.allele, blocks)
    verdict = np.select(outcomes, ["confirmed", "proposed"], "unassessed")
    return variants_frame(sites, genome.contigs).assign(verdict=verdict)


def align_assembly(assembly: Reference, genome: Reference, workers: Workers) -> Blocks:
    """The blocks of the assembly's best alignments, in the assembly's order."""
    aligner = mappy.Aligner(str(genome.fasta.file.path), preset="asm5", n_threads=1)
    align = partial(_align_scaffold, aligner, assembly, genome)
    parts = workers.map(align, range(len(assembly.contigs)), label="Aligning the assembly")
    blocks = Blocks.concatenate(parts)
    if not len(blocks):
        raise InputError(
            f"{assembly.path} has no alignment of {MIN_ALIGNMENT:,} bases to {genome.path}. "
            "Use an assembly of the same species."
        )
    return blocks.take(np.lexsort((blocks.scaffold_start, blocks.scaffold)))


def _align_scaffold(
    aligner: mappy.Aligner, assembly: Reference, genome: Reference, scaffold: int
) -> Blocks:
    bases = assembly.fetch(Region(scaffold, 0, assembly.contigs.lengths[scaffold]))

    def aligned(start: int, end: int, min_length: int) -> Blocks:
        hits = (hit for hit in aligner.map(bases[start:end]) if hit.is_primary)
        rows = [
            {"scaffold": scaffold, "contig": genome.contigs.index[hit.ctg], **block}
            for hit in hits
            if hit.q_en - hit.q_st >= min_length
            for block in _blocks(hit, start)
        ]
        return Blocks.from_rows(sorted(rows, key=lambda row: row["scaffold_start"]))

    long = aligned(0, len(bases), MIN_ALIGNMENT)
    # minimap2 finds an inversion only in part, unless its bases are aligned by themselves.
    gaps = zip(long.scaffold_end.tolist(), long.scaffold_start[1:].tolist(), strict=False)
    fillers = Blocks.concatenate([aligned(*gap, 0) for gap in gaps if gap[1] - gap[0] >= MIN_GAP])
    return Blocks.concatenate([long, fillers.replace(is_filler=np.ones(len(fillers), bool))])


def _blocks(hit: mappy.Alignment, offset: int) -> Iterator[dict[str, int]]:
    lengths, operations = np.array(hit.cigar).T
    along = np.cumsum([0, *(lengths * (operations != pysam.CDEL))])
    position = hit.r_st + np.cumsum([0, *(lengths * (operations != pysam.CINS))])
    along = offset + (hit.q_en - along if hit.strand < 0 else hit.q_st + along)
    gaps = np.flatnonzero((operations != pysam.CMATCH) & (lengths >= MIN_GAP))
    for before, after in pairwise([-1, *gaps, len(lengths)]):
        low, high = sorted(along[[before + 1, after]])
        if high > low:
            place = {"start": position[before + 1], "end": position[after]}
            yield {"scaffold_start": low, "scaffold_end": high, "reverse": hit.strand < 0, **place}


def assembly_junctions(blocks: Blocks) -> Junctions:
    """What joins each block to the next on its scaffold."""
    rows = np.flatnonzero(blocks.scaffold[1:] == blocks.scaffold[:-1])
    before, after = blocks.take(rows), blocks.take(rows + 1)
    gap = after.scaffold_start - before.scaffold_end
    # Bases that both blocks claim are homology, and are left to the first.
    shared = np.maximum(-gap, 0)
    junctions, _ = canonical(
        before.contig,
        np.where(before.reverse, before.start, before.end),
        ~before.reverse,
        after.contig,
        np.where(after.reverse, after.end - shared, after.start + shared),
        after.reverse,
    )
    return junctions.replace(num_inserted=np.maximum(gap, 0))


def is_confirmed(alleles: Alleles, blocks: Blocks) -> Flags:
    """The paper's rule for deletions. Other types need the same junction, and gains its size."""
    readings = blocks, blocks.take(~blocks.is_filler)
    seen, called = Junctions.concatenate(list(map(assembly_junctions, readings))), alleles.junction
    predicted = Adjacencies.called(alleles)
    squares = Adjacencies.of(seen, around(seen, 0, 0)).widened(BREAKPOINT_TOLERANCE)
    rows, others = matches(predicted, squares)
    called, seen, change = called.take(rows), seen.take(others), predicted.change[rows]
    is_clean = seen.num_inserted <= called.num_inserted + MAX_STRAY_BASES
    is_as_long = called.is_open | _is_about(called.size, seen.size)
    agrees = np.select([change == Change.LOSS, change == Change.GAIN], [is_clean, is_as_long], True)
    return np.isin(np.arange(len(alleles)), rows[agrees])


def is_proposed(alleles: Alleles, blocks: Blocks) -> Flags:
    """Whether the assembly runs through both breakpoints, as far apart as in the reference."""
    junction = alleles.junction
    proposed = np.zeros(len(alleles), bool)
    for row, kind in enumerate(alleles.type):
        x, y = int(junction.x[row]), int(junction.y[row])
        at_x = _lifted(blocks, int(junction.contig_x[row]), x)
        at_y = _lifted(blocks, int(junction.contig_y[row]), y)
        if kind == VariantType.BND:
            proposed[row] = bool(at_x and at_y)
        else:
            spans = [end - start for one, start in at_x for other, end in at_y if one == other]
            proposed[row] = _is_about(np.array(y - x), np.array(spans)).any()
    return proposed


def _lifted(blocks: Blocks, contig: int, position: int) -> Sequence[tuple[tuple[int, bool], int]]:
    """Each scaffold and strand that runs through a position, and how far along that strand."""
    inside = (blocks.start + MIN_GAP <= position) & (position <= blocks.end - MIN_GAP)
    hits = blocks.take(inside & ~blocks.is_filler & (blocks.contig == contig))
    along = np.where(hits.reverse, -hits.scaffold_end, hits.scaffold_start) + position - hits.start
    strands = zip(hits.scaffold.tolist(), hits.reverse.tolist(), strict=True)
    return list(zip(strands, along.tolist(), strict=True))


def _is_about(length: Integers, in_assembly: Integers) -> Flags:
    is_about: Flags = abs(length - in_assembly) <= LENGTH_TOLERANCE * abs(in_assembly)
    return is_about
