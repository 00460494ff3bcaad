"""The second pass over a short-read library: what each fragment says of the candidate alleles."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mbsv.evidence.library import Library
from mbsv.evidence.short.dosage import Coverage
from mbsv.evidence.short.fit import compare, fit
from mbsv.evidence.short.genome import Genome, genome_of
from mbsv.evidence.short.layout import Background
from mbsv.evidence.short.reads import Fragments, Survey, fragments_at, reach
from mbsv.evidence.short.scenes import MAX_NEAR, Allele, Scene, alleles_of, set_scene
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    Candidates,
    Dosages,
    Evidence,
    Exposures,
    Floats,
    Integers,
    Observations,
    Region,
    Testimony,
)
from mbsv.workers import Workers

_LOCI_PER_TASK = 100
_NEUTRAL = 0.01
"""A fragment whose likelihoods differ by less than this share is only counted."""
_NOISY_REPEAT_WEIGHT = 0.3
"""The haplotype of a noisy allele in a repeat is a guess, so its fragments say less."""


class _Hearing(NamedTuple):
    """What the fragments at one locus said."""

    rows: dict[str, Any]
    """Columns of `Observations`, for those that tell its alleles apart."""
    num_neutral: float
    expected: Floats
    """The fragments that each slot's homozygote would give."""
    core: Region | None
    """Where the locus was weighed whole."""


def observe(
    library: Library, evidence: Evidence, candidates: Candidates, workers: Workers
) -> Testimony:
    experiment, offsets = library.experiment, candidates.allele_offsets
    if not len(candidates.loci):
        return Testimony()
    background = Background.of(library)
    alleles = list(alleles_of(candidates.alleles))
    loci = [alleles[offsets[i] : offsets[i + 1]] for i in range(len(candidates.loci))]
    tasks = [loci[i : i + _LOCI_PER_TASK] for i in range(0, len(loci), _LOCI_PER_TASK)]
    label = f"Genotyping {experiment.label}"
    heard = workers.map(partial(_hear_loci, library, background), tasks, label=label)
    hearings = [hearing for task in heard for hearing in task]

    coverage = Coverage.learn(evidence.depth, library.number, experiment, background)
    neutral = np.array([hearing.num_neutral for hearing in hearings])
    expected = np.array([hearing.expected for hearing in hearings])
    for locus, hearing in enumerate(hearings):
        if hearing.core:
            level, worth = coverage.flanks(hearing.core, reach(experiment))
            neutral[locus] += level * worth
            expected[locus] += worth
    numbers = np.full(len(loci), library.number)
    telling = _linked(_rows(hearings, library.number), evidence, candidates, library.number)
    counted = Observations(
        locus=np.arange(len(loci)),
        experiment=numbers,
        likelihood=np.ones((len(loci), NUM_SLOTS)),
        artefact=np.full(len(loci), 1e-6),
        count=neutral,
    )
    return Testimony(
        observations=Observations.concatenate([telling, counted.take(neutral > 0)]),
        exposures=Exposures(
            locus=np.arange(len(loci)),
            experiment=numbers,
            reach=expected / experiment.expected_support,
        ),
        dosages=_depth_dosages(alleles, [hearings[i] for i in candidates.alleles.locus], coverage),
    )


def _hear_loci(
    library: Library, background: Background, loci: list[list[Allele]]
) -> list[_Hearing]:
    genome = genome_of(library)
    return [_hear(library, genome, background, alleles) for alleles in loci]


def _hear(
    library: Library, genome: Genome, background: Background, alleles: list[Allele]
) -> _Hearing:
    experiment, longest = library.experiment, reach(library.experiment)
    if all(allele.slack > longest for allele in alleles):
        return _Hearing({}, 0.0, np.zeros(NUM_SLOTS), None)
    alleles = [allele._replace(slack=min(allele.slack, longest)) for allele in alleles]
    scene = set_scene(alleles, genome, background, longest + int(experiment.read_length))
    windows = [Region(contig, start - longest, end + longest) for contig, start, end in scene.cores]
    surveys = [Survey.of(library.fetch(window), experiment) for window in windows]
    fragments = fragments_at(list(zip(surveys, scene.cores, strict=True)))
    fits = [fit(fragments, each, background, is_far=scene.is_far) for each in scene.haplotypes]
    likelihood, artefact = compare(fragments, fits, background)
    artefact += _mismapped(fragments, scene, alleles)
    weight = _NOISY_REPEAT_WEIGHT if any(a.slack and a.repeat for a in alleles) else 1.0

    is_telling = np.ptp(likelihood, axis=1) > _NEUTRAL * (likelihood[:, 0] + artefact)
    reads, first = fragments.reads, fragments.first[is_telling]
    padded = np.zeros((len(first), NUM_SLOTS))
    padded[:, : len(fits)] = likelihood[is_telling]
    rows = {
        "likelihood": padded,
        "artefact": artefact[is_telling],
        "count": np.full(len(first), weight),
        "read_id": reads.read_id[first],
        "haplotype": reads.haplotype[first],
        "phase_set": reads.phase_set[first],
    }
    expected = np.resize(scene.lengths, NUM_SLOTS) * background.fragment_rate * fragments.share
    is_whole = not scene.is_far and fragments.share == 1
    num_neutral = weight * (len(is_telling) - len(first))
    return _Hearing(rows, num_neutral, weight * expected, scene.cores[0] if is_whole else None)


def _mismapped(fragments: Fragments, scene: Scene, alleles: list[Allele]) -> Floats:
    """The chance that each fragment is from somewhere else altogether."""
    mapq = fragments.reads.mapq.astype(np.float64)
    first, second = mapq[fragments.first], mapq[fragments.second]
    second = np.where(fragments.second == NONE, first, second)
    if scene.is_far:
        return 0.5 * 10 ** (-np.minimum(first, second) / 10)
    # In a tandem repeat, a read's rival places are mostly here too.
    elsewhere = 0.0 if any(allele.repeat for allele in alleles) else 0.1
    return elsewhere * 10 ** (-np.maximum(first, second) / 10)


def _rows(hearings: list[_Hearing], number: int) -> Observations:
    heard = {locus: hearing.rows for locus, hearing in enumerate(hearings) if hearing.rows}
    if not heard:
        return Observations.empty()
    parts = list(heard.values())
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    locus = np.repeat(list(heard), [len(part["count"]) for part in parts])
    return Observations(locus=locus, experiment=np.full(len(locus), number), **columns)


def _linked(
    rows: Observations, evidence: Evidence, candidates: Candidates, number: int
) -> Observations:
    """With the discordant pair that each row weighs, where its fragment proposed an allele."""
    members = candidates.alleles.pairs
    is_ours = evidence.pair_experiment[members.values] == number
    pair, locus = members.values[is_ours], candidates.alleles.locus[members.owners[is_ours]]
    if not len(pair):
        return rows
    keys = _key(evidence.multi_reads.read_id[evidence.pairs.multi_read[pair]], locus)
    order = np.argsort(keys, kind="stable")
    wanted = _key(rows.read_id, rows.locus)
    found = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    return rows.replace(pair=np.where(keys[found] == wanted, pair[found], NONE))


def _key(read_id: Integers, locus: Integers) -> Integers:
    return read_id + locus.astype(np.uint64)


def _depth_dosages(alleles: list[Allele], hearings: list[_Hearing], coverage: Coverage) -> Dosages:
    """For the deletions and duplications whose inside was not weighed fragment by fragment."""
    rows = []
    for row, (allele, hearing) in enumerate(zip(alleles, hearings, strict=True)):
        join = allele.join
        start, end = min(join.x, join.y), max(join.x, join.y)
        if join.is_linear and not hearing.core and end - start > MAX_NEAR // 2:
            region = Region(join.contig_x, start, end)
            log_likelihood = coverage.log_likelihood(region, is_gain=join.y < join.x)
            rows.append(
                {"allele": row, "experiment": coverage.number, "log_likelihood": log_likelihood}
            )
    return Dosages.from_rows(rows)
