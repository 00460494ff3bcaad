"""Calls checked against long reads that had no part in making them."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.candidates.describe import variant_sizes
from mbsv.errors import InputError
from mbsv.io.alignments import open_run
from mbsv.io.files import PathName
from mbsv.io.reference import Reference
from mbsv.io.vcf_sites import read_sites
from mbsv.library.profile import profile
from mbsv.likelihoods.complex import walks
from mbsv.sequence.haplotypes import Part
from mbsv.tables import Calls, VariantType, allele_rows
from mbsv.tools.validate.probes import FLANK, allele_parts, probes_of
from mbsv.tools.validate.recurrence import Fetch, compare_reads
from mbsv.workers import Workers

VALID_SCORE = 0.3
"""The paper's threshold for a diploid."""
VALID_READS, LEAST_SCORE = 2, 0.1
"""Reads that fit a whole allele are seldom wrong, and a copy's junction has few of its reads."""
MIN_READS_TO_REJECT = 5
"""With fewer, a heterozygous allele has no read more than one time in twenty."""
SHIFT_SHARE = 0.25
MIN_SHIFT, MAX_SHIFT = 20, 100
"""A junction may be off by that share of the variant's size, within these bounds."""
CALLS_PER_TASK = 25


class Verdict(NamedTuple):
    """On one call or complex event. The counts are those of its worst supported junction."""

    name: str
    contig: str
    start: int
    end: int
    kind: str
    num_reads: int = 0
    num_supporting: int = 0
    score: float = math.nan
    verdict: str = "unassessed"


def validate(
    vcf: PathName, reads: Sequence[PathName], reference: PathName, workers: Workers
) -> list[Verdict]:
    """A verdict on each passing call of a VCF, and one for all the records of a complex event."""
    contigs, files, genome = open_run(reads, reference)
    assert genome is not None
    fetches: list[Fetch] = []
    for file in files:
        long = [each for each in profile(file) if not each.platform.is_short]
        if not long:
            raise InputError(f"{file.path} has only short reads. Validation needs long ones.")
        fetches += [partial(file.fetch, read_groups=each.read_groups) for each in long]
    calls = read_sites(vcf, contigs)
    firsts: dict[object, int] = {}
    for row in np.flatnonzero(calls.passes).tolist():
        structure = calls.structure.text(row)
        firsts.setdefault(
            (calls.allele.junction.contig_x[row], structure) if structure else row, row
        )
    rows = list(firsts.values())
    tasks = [rows[at : at + CALLS_PER_TASK] for at in range(0, len(rows), CALLS_PER_TASK)]
    judge = partial(_judge_all, str(vcf), calls, fetches, genome)
    return [verdict for part in workers.map(judge, tasks, label="Validating") for verdict in part]


def _judge_all(
    vcf: str, calls: Calls, fetches: Sequence[Fetch], reference: Reference, rows: Sequence[int]
) -> list[Verdict]:
    sizes, verdicts = variant_sizes(calls.allele.junction), []
    for row in rows:
        if calls.structure.text(row):
            subject, alleles = _event(vcf, calls, row, reference)
            max_shift = MAX_SHIFT
        else:
            subject, alleles = _call(calls, row, reference)
            size = sizes[row] if calls.allele.type[row] != VariantType.BND else math.inf
            max_shift = int(np.clip(SHIFT_SHARE * size, MIN_SHIFT, MAX_SHIFT))
        counts = []
        for probe in (probe for parts in alleles for probe in probes_of(parts, reference)):
            reads = compare_reads(probe, fetches, reference, max_shift)
            counts += [
                (
                    sum(j in read.reached for read in reads),
                    sum(j in read.supported for read in reads),
                )
                for j in probe.junctions
            ]
        verdicts.append(_weighed(subject, counts))
    return verdicts


def _weighed(subject: Verdict, counts: Sequence[tuple[int, int]]) -> Verdict:
    """One rejected junction rejects the whole, and validation needs them all."""
    verdicts = []
    for num_reads, num_supporting in counts:
        score = num_supporting / num_reads if num_reads else math.nan
        if score > VALID_SCORE or (num_supporting >= VALID_READS and score >= LEAST_SCORE):
            verdict = "validated"
        else:
            verdict = "rejected" if num_reads >= MIN_READS_TO_REJECT else "unassessed"
        verdicts.append(Verdict(*subject[:5], num_reads, num_supporting, score, verdict))
    order = ("rejected", "unassessed", "validated")
    return min(verdicts, key=lambda v: (order.index(v.verdict), v.score), default=subject)


def _call(calls: Calls, row: int, reference: Reference) -> tuple[Verdict, list[list[Part]]]:
    (allele,) = allele_rows(calls.allele.take(slice(row, row + 1)))
    x, y, kind = allele.x, allele.y, VariantType(calls.allele.type[row])
    start, end = (x, x) if kind == VariantType.BND else sorted((x, y))
    contig = reference.contigs.names[allele.contig_x]
    alleles = [] if allele.is_open else [allele_parts(allele, reference)]
    return Verdict(calls.name.text(row), contig, start, end, kind.name), alleles


def _event(
    vcf: str, calls: Calls, row: int, reference: Reference
) -> tuple[Verdict, list[list[Part]]]:
    *edges, haplotypes = calls.structure.text(row).split(":")
    try:
        cuts = [int(edge) for edge in edges]
        if cuts != sorted(set(cuts)) or min(cuts) < 0:
            raise ValueError("the edges are out of order")
        structure = walks.parse(haplotypes, len(cuts) - 1)
    except ValueError:
        raise InputError(
            f"{vcf}: {calls.name.text(row)} has STRUCTURE={calls.structure.text(row)}, which is not"
            " rising block edges and then haplotypes. Write it like 100:900:2000:ab^a/ab."
        ) from None
    contig = int(calls.allele.junction.contig_x[row])
    name, kind = calls.event.text(row) or calls.name.text(row), calls.event_class.text(row)
    subject = Verdict(name, reference.contigs.names[contig], cuts[0], cuts[-1], kind or "CPX")
    return subject, [
        walks.segments_of(walk, contig, cuts, FLANK) for walk in dict.fromkeys(structure)
    ]
