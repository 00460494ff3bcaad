"""The second pass: what the molecules around each large candidate say of its alleles."""

from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.depth.barcodes import CoverageModel
from mbsv.io.files import PathName
from mbsv.io.regions import overlaps
from mbsv.library.barcodes import MAX_GAP
from mbsv.library.library import Library
from mbsv.library.linked.molecules import MoleculeModel
from mbsv.library.linked.reads import LinkedRegions
from mbsv.library.linked.tiling import windows
from mbsv.likelihoods.linked.haplotypes import phased_variants, read_phased
from mbsv.likelihoods.linked.molecules import BarcodeLikelihoods, breakends, expected_molecules
from mbsv.phasing.small_variants import SmallVariants
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Allele,
    Alleles,
    Candidates,
    DepthLikelihoods,
    Evidence,
    ExpectedCounts,
    Flags,
    Integers,
    Likelihoods,
    Ragged,
    ReadLikelihoods,
    Region,
    Signal,
    VariantType,
    allele_rows,
    place_keys,
)
from mbsv.workers import Workers

MIN_ARTEFACT = 0.01
"""A molecule's likelihood takes its reads to be rightly mapped, which fails about this often."""
TELLING_LOG_ODDS = np.log(20)
"""A molecule that crosses no breakpoint gets a row only if it favours a variant this much."""

_FLANK = MAX_GAP
_READ_SLACK = 100
"""A read whose middle is this near a breakpoint may have been aligned on its wrong side."""
_MIN_PROPOSERS = 3
"""Chimeric pairs propose countless large variants, and each test reads 200 kb or more."""


class _Task(NamedTuple):
    locus: int
    slots: Integers
    alleles: Alleles
    regions: list[Region]
    signatures: dict[int, int]
    """The signature of each barcode that proposed one of the alleles."""
    rivals: list[Allele]
    """Alleles of other loci, within the same regions, that more molecules proposed."""
    variants: list[SmallVariants] | None = None
    """For each region, if the user gave phased ones."""


def score(
    library: Library,
    evidence: Evidence,
    candidates: Candidates,
    workers: Workers,
    *,
    phased: PathName | None = None,
) -> Likelihoods:
    model = MoleculeModel.of(library.experiment)
    alleles = candidates.alleles
    signal = evidence.signatures.signal[alleles.signatures.values]
    by_depth = np.bincount(alleles.signatures.owners, signal == Signal.DEPTH, len(alleles)) > 0
    others = alleles.signatures.lengths - by_depth
    # An allele that nothing proposed is one that the user asked about.
    worthwhile = (others >= _MIN_PROPOSERS) | (alleles.signatures.lengths == 0)
    tested = np.where(worthwhile & _is_large(alleles, model), alleles.locus, NONE)
    groups = Ragged.grouping(tested, len(candidates.loci))
    num_molecules = np.bincount(
        alleles.signatures.owners[signal == Signal.MOLECULE], minlength=len(alleles)
    )
    tasks = [
        _task(library, evidence, candidates, groups[locus], num_molecules)
        for locus in np.flatnonzero(groups.lengths)
    ]
    if phased is not None:
        known = phased_variants(phased, library, [each for task in tasks for each in task.regions])
        tasks = [task._replace(variants=[known[each] for each in task.regions]) for task in tasks]
    parts = workers.map(partial(_score_locus, library, model), tasks, label="Weighing molecules")
    depths = _depths(library, evidence, candidates, by_depth)
    return Likelihoods.concatenate([Likelihoods(depths=depths), *parts])


def _is_large(alleles: Alleles, model: MoleculeModel) -> Flags:
    """Whether the breakpoints lie further apart than a molecule's reads do."""
    junction = alleles.junction
    apart = np.abs(junction.y - junction.x) >= model.breaking_gap
    apart |= junction.contig_x != junction.contig_y
    is_large: Flags = apart & (alleles.type != VariantType.INS)
    return is_large


def _ranges(alleles: Alleles) -> list[Region]:
    """Where each breakpoint may lie."""
    junction = alleles.junction
    return [
        Region(contig, low, high + homology)
        for contigs, ranges in (
            (junction.contig_x, alleles.x_range),
            (junction.contig_y, alleles.y_range),
        )
        for contig, (low, high), homology in zip(
            contigs.tolist(), ranges.tolist(), alleles.homology.tolist(), strict=True
        )
    ]


def _task(
    library: Library,
    evidence: Evidence,
    candidates: Candidates,
    rows: Integers,
    num_molecules: Integers,
) -> _Task:
    alleles = candidates.alleles.take(rows)
    signatures = alleles.signatures.values
    reads = evidence.signatures.multi_read[signatures]
    own = evidence.signatures.signal[signatures] == Signal.MOLECULE
    own &= evidence.multi_reads.experiment[reads] == library.number
    barcodes = evidence.multi_reads.read_id[reads[own]]
    regions = windows(library, _ranges(alleles), _FLANK)
    stronger = candidates.alleles.take(num_molecules > num_molecules[rows].max())
    junction = stronger.junction
    is_rival = overlaps(regions, junction.contig_x, junction.x, junction.x + 1)
    is_rival &= overlaps(regions, junction.contig_y, junction.y, junction.y + 1)
    return _Task(
        locus=int(alleles.locus[0]),
        slots=candidates.slot[rows],
        alleles=alleles,
        regions=regions,
        rivals=allele_rows(stronger.take(is_rival & (stronger.locus != alleles.locus[0]))),
        signatures=dict(zip(barcodes.tolist(), signatures[own].tolist(), strict=True)),
    )


def _read(library: Library, task: _Task) -> LinkedRegions:
    """The reads around the breakpoints, less those that could lie on either side of one."""
    if task.variants is None:
        linked = LinkedRegions.read(library, task.regions)
    else:
        linked = LinkedRegions.joined(
            list(map(partial(read_phased, library), task.regions, task.variants))
        )
    for contig, low, high in _ranges(task.alleles):
        linked = linked.blinded(*place_keys(contig, [low - _READ_SLACK, high + _READ_SLACK]))
    return linked


def _score_locus(library: Library, model: MoleculeModel, task: _Task) -> Likelihoods:
    """A row for each barcode that is likelier one molecule than two, and meets a breakpoint."""
    barcodes = BarcodeLikelihoods(_read(library, task), model)
    alleles = allele_rows(task.alleles)
    if not all(barcodes.is_in_view(allele) for allele in alleles):
        return Likelihoods()
    scores = np.tile(barcodes.reference[:, None], NUM_SLOTS)
    meets = np.zeros(len(scores), bool)
    for slot, allele in zip(task.slots, alleles, strict=True):
        scores[:, slot] = barcodes.variant(allele)
        low, high = (barcodes.crosses(end.position) for end in breakends(allele))
        meets |= low ^ high if allele.type == VariantType.INV else low | high
        meets |= scores[:, slot] > barcodes.reference + TELLING_LOG_ODDS
    best = scores.max(axis=1)
    artefact = barcodes.two_molecules(best)
    for rival in task.rivals:
        # A molecule cannot tell junctions a few reads apart, and must not count for each of them.
        artefact = np.logaddexp(artefact, barcodes.joined(rival) + TELLING_LOG_ODDS)
    rows = np.flatnonzero(meets & (best > artefact))
    if not len(rows):
        return Likelihoods()
    barcode = barcodes.linked.reads.barcode[barcodes.rows[barcodes.first[rows]]]
    haplotype, phase_set = _haplotypes(barcodes, breakends(alleles[0])[0].position)
    favours_variant = scores[rows, 0] < best[rows]
    reads = ReadLikelihoods(
        locus=np.full(len(rows), task.locus),
        experiment=np.full(len(rows), library.number),
        likelihood=np.exp(scores[rows] - best[rows, None]),
        artefact=np.maximum(np.exp(artefact[rows] - best[rows]), MIN_ARTEFACT),
        signature=np.where(
            favours_variant, [task.signatures.get(key, NONE) for key in barcode.tolist()], NONE
        ),
        read_id=barcode,
        haplotype=haplotype[rows],
        phase_set=phase_set[rows],
    )
    of_reference, of_variant = np.array([expected_molecules(allele, model) for allele in alleles]).T
    reach = np.full(NUM_SLOTS, of_reference.max())
    reach[task.slots] += of_variant - of_reference
    # Molecule depth varies along a genome, so it is taken from these rows: only their mix counts.
    reach *= len(rows) / (reach[0] + reach[task.slots].mean()) * 2
    counts = ExpectedCounts(
        locus=np.array([task.locus]),
        experiment=np.array([library.number]),
        reach=reach / library.experiment.expected_support,
    )
    return Likelihoods(reads=reads, counts=counts)


def _haplotypes(barcodes: BarcodeLikelihoods, breakpoint: int) -> tuple[Integers, Integers]:
    """Each barcode's haplotype and phase set: those of its tagged read nearest the breakpoint."""
    reads = barcodes.linked.reads.take(barcodes.rows)
    order = np.lexsort((np.abs(reads.position - breakpoint), reads.haplotype == 0, barcodes.group))
    nearest = order[barcodes.first]
    return reads.haplotype[nearest], reads.phase_set[nearest]


def _depths(
    library: Library, evidence: Evidence, candidates: Candidates, rows: Flags
) -> DepthLikelihoods:
    track = evidence.barcode_coverage
    levels = CoverageModel(
        track.take(track.experiment == library.number),
        library.experiment,
        library.contigs.lengths,
        library.reference is not None,
    )
    alleles = candidates.alleles.take(rows)
    places = alleles.locus.tolist(), candidates.slot[rows].tolist()
    return DepthLikelihoods.concatenate(list(map(levels.across, allele_rows(alleles), *places)))
