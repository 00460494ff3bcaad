"""The calls of a tumour or a mosaic, with each sample's reads and allele fraction."""

import numpy as np

from mbsv.calls.genotypes import genotype_columns, genotypes_of, log_by_copies, presence
from mbsv.calls.records import allele_depths
from mbsv.inference.genotypes.model import GenotypeModel
from mbsv.inference.somatic.fractions import GRID, log_fractions, with_intervals
from mbsv.inference.somatic.junctions import local_levels, log_steps
from mbsv.inference.somatic.reference_bias import without_reference_bias
from mbsv.tables import (
    BY_SAMPLE,
    COPIES,
    NONE,
    NUM_SLOTS,
    Calls,
    Composition,
    DepthLevels,
    Filter,
    Flags,
    Floats,
    Origin,
    Posterior,
)

_TRACE = 1e-3
"""The reference stands for the other haplotypes of an allele that was inherited twice."""


def by_sample(
    calls: Calls, model: GenotypeModel, posterior: Posterior, levels: DepthLevels
) -> Calls:
    """With a column for the tumour, and then one for any normal."""
    is_normal = np.array([each.is_normal for each in model.evidence.experiments])
    steps = log_steps(calls.allele, levels, GRID) * calls.is_somatic[:, None]
    samples, experiments = [_as_tumour(calls)], [~is_normal]
    if is_normal.any():
        samples, experiments = (
            [*samples, _as_normal(calls, model, posterior)],
            [~is_normal, is_normal],
        )
    mixtures = _mixtures(calls, posterior)
    fits = [log_fractions(model, calls.allele.locus, *mixtures, each) for each in experiments]
    last = samples[-1]
    is_even = calls.passes & ~calls.is_somatic & (2 * last.count(1) == last.ploidy)[:, 0]
    for number, fit in enumerate(fits):
        fair = without_reference_bias(fit, calls.allele, fits[-1], is_even)
        own = _counted(samples[number], model, posterior, experiments[number])
        samples[number] = own.replace(fraction=with_intervals(fair + steps * (number == 0)))
    columns = {
        name: np.concatenate([each.columns[name] for each in samples], axis=1) for name in BY_SAMPLE
    }
    # The depth under a germline call is the tumour's own, which the segments tell.
    return calls.replace(**columns | {"copy_number": np.full_like(columns["copy_number"], NONE)})


def with_somatic_filters(calls: Calls, least_fraction: float | None) -> Calls:
    """A somatic junction under which depth is flat passes, as a part of a larger rearrangement."""
    is_rearranged = calls.is_somatic & (calls.allele.origin == Origin.COPY)
    is_rearranged &= calls.allele.junction.is_linear
    is_rare = calls.is_somatic & (calls.fraction[:, 0, 2] < (least_fraction or 0))
    flags = calls.filter & ~(is_rearranged * Filter.COPY_ELSEWHERE)
    return calls.replace(filter=flags | is_rare * Filter.LOW_FRACTION)


def with_cell_fractions(calls: Calls, levels: DepthLevels, composition: Composition) -> Calls:
    """A call with more copies than the tumour has cells is in all of them."""
    if not len(composition.solutions):
        return calls
    depth = calls.fraction[:, 0, 0] * local_levels(calls.allele, levels)
    inherited = calls.count(1)[:, -1] * ~calls.is_somatic
    return calls.replace(cell_fraction=composition.mixture.copies(depth, inherited).clip(0, 1))


def _as_tumour(calls: Calls) -> Calls:
    """A somatic allele is 0/1 whatever the ploidy, and no genotype's likelihood describes it."""
    is_somatic = calls.is_somatic[:, None]
    return calls.replace(
        ploidy=np.where(is_somatic, 2, calls.ploidy),
        genotype_phred=np.where(is_somatic[..., None], NONE, calls.genotype_phred),
        phase_set=np.where(is_somatic, NONE, calls.phase_set),
        phase_quality=np.where(is_somatic, NONE, calls.phase_quality),
    )


def _as_normal(calls: Calls, model: GenotypeModel, posterior: Posterior) -> Calls:
    """A germline call keeps the genotype and phase that both samples gave it."""
    genotypes, locus = genotypes_of(posterior), calls.allele.locus
    log_copies = log_by_copies(genotypes.log_posterior[locus], calls.slots)
    own = calls.replace(
        **genotype_columns(model.candidates.loci, locus, genotypes, calls.slots, log_copies)
    )
    is_inherited = own.is_carried & ~calls.is_somatic
    return Calls.concatenate([own, calls]).take(np.arange(len(calls)) + len(calls) * is_inherited)


def _counted(calls: Calls, model: GenotypeModel, posterior: Posterior, is_own: Flags) -> Calls:
    rows = model.likelihoods.reads
    depths = allele_depths(
        calls.allele, calls.slots, model.candidates, rows.take(is_own[rows.experiment]), posterior
    )
    return calls.replace(allele_depth=depths, depth=depths.sum(axis=1))


def _mixtures(calls: Calls, posterior: Posterior) -> tuple[Floats, Floats]:
    """By call and slot: the haplotypes that have its allele, and those that do not."""
    locus, one_slot = calls.allele.locus, np.eye(NUM_SLOTS, dtype=bool)
    carried = np.column_stack(
        [presence(posterior, locus, np.tile(slot, (len(calls), 1))) for slot in one_slot]
    )
    own = (carried + 1e-30) * calls.slots
    copies = np.exp(genotypes_of(posterior).log_posterior[locus]) @ COPIES.T
    others = copies * ~calls.slots + _TRACE * one_slot[0]
    return own / own.sum(axis=1, keepdims=True), others / others.sum(axis=1, keepdims=True)
