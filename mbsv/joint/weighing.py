"""One sample's scores for its cohort's alleles. Only loci with no known scores are read."""

from dataclasses import replace
from functools import partial
from hashlib import blake2b
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbsv.candidates.cohort.choice import Choice, without_copies
from mbsv.candidates.copies import score_copies
from mbsv.candidates.copy_number import with_depth_ratios
from mbsv.candidates.describe import variant_types
from mbsv.candidates.matching import nearest
from mbsv.depth.model import DepthModel
from mbsv.inference.artefacts import learn_background
from mbsv.likelihoods.from_saved import score_saved, with_slots
from mbsv.likelihoods.long.overlapping_loci import are_second_votes
from mbsv.likelihoods.votes import are_votes, favoured_alleles
from mbsv.pipeline import Stages
from mbsv.scoring import score_apart
from mbsv.sequence.identity import distance_between_samples
from mbsv.tables import (
    NONE,
    NUM_SLOTS,
    PASS_PROBABILITY,
    Alleles,
    Candidates,
    ComplexLoci,
    Evidence,
    Flags,
    Floats,
    Integers,
    Likelihoods,
    Origin,
    Ragged,
    ReadLikelihoods,
    allele_rows,
    expand_ranges,
    offsets_of,
    place_keys,
)


class Scores(NamedTuple):
    """Loci that were scored for a cohort, each under a digest of all that its scores depend on."""

    keys: Integers
    num_alleles: Integers
    likelihoods: Likelihoods

    @classmethod
    def none(cls) -> "Scores":
        return cls(np.empty(0, np.uint64), np.empty(0, np.int64), Likelihoods())


class Weighed(NamedTuple):
    candidates: Candidates
    likelihoods: Likelihoods
    complex_loci: ComplexLoci
    from_saved: Flags
    """The loci that its alignments were wanted for, and were gone."""
    scores: Scores


def missing_loci(choice: Choice, known: Scores) -> Integers:
    changed = np.flatnonzero(~choice.is_unchanged)
    return changed[~np.isin(_keys(choice.candidates.take(changed)[0]), known.keys)]


def weigh(own: Stages, choice: Choice, known: Scores) -> Weighed:
    """`own` are the sample's own stages, with its libraries if they are still there."""
    evidence, candidates = own.evidence, choice.candidates
    models = [
        DepthModel.learn(evidence, number, own.reference)
        for number in range(len(evidence.experiments))
    ]
    missing, from_saved = missing_loci(choice, known), np.zeros(len(candidates.loci), bool)
    if own.libraries and len(missing):
        known = _joined(known, _score(own, candidates.take(missing)[0]))
    else:
        from_saved[missing] = True
    was_read = np.flatnonzero(~choice.is_unchanged & ~from_saved)
    asked, rows = candidates.take(was_read)
    scores = _looked_up(known, asked)
    new = [scores.likelihoods.moved(_from_start(was_read), _from_start(rows))]
    if len(unmatched := np.flatnonzero(from_saved & (choice.home == NONE))):
        asked, rows = candidates.take(unmatched)
        guessed = score_saved(evidence, asked, _shown(own, asked), models)
        new.append(score_copies(asked, guessed).moved(_from_start(unmatched), _from_start(rows)))
    kept = _own_scores(own, choice, choice.is_unchanged | from_saved & (choice.home != NONE))

    is_new = ~choice.is_unchanged[candidates.alleles.locus]
    ratios = candidates.alleles.depth_ratio.copy()
    ratios[is_new] = with_depth_ratios(candidates.alleles.take(is_new), models).depth_ratio
    candidates = replace(candidates, alleles=candidates.alleles.replace(depth_ratio=ratios))
    added = _less_own_depth(Likelihoods.concatenate(new), candidates, choice.presence)
    likelihoods = _together(own, choice, kept, added)
    return Weighed(candidates, likelihoods, _renumbered(own, choice), from_saved, scores)


def _from_start(rows: Integers) -> tuple[Integers, Integers]:
    return np.arange(len(rows)), rows


def _keys(candidates: Candidates) -> Integers:
    alleles, offsets = candidates.alleles, candidates.allele_offsets.tolist()
    more = np.column_stack(
        (alleles.x_extent, alleles.y_extent, alleles.origin, alleles.is_assembled)
    )
    parts = [
        repr(each).encode() + more[row].tobytes() + alleles.signatures[row].tobytes()
        for row, each in enumerate(allele_rows(alleles))
    ]
    digests = (
        blake2b(repr(parts[start:end]).encode(), digest_size=8).digest()
        for start, end in pairwise(offsets)
    )
    return np.frombuffer(b"".join(digests), np.uint64)


def _score(own: Stages, candidates: Candidates) -> Scores:
    plain, kept = without_copies(candidates)
    # As sites, they are scored however few of this sample's reads proposed them.
    site = np.where(plain.alleles.origin == Origin.DEPTH, NONE, kept)
    plain = replace(plain, alleles=plain.alleles.replace(site=site))
    scored = score_apart(own.libraries, own.evidence, plain, own.workers, phased=own.inputs.phased)
    scored = scored.moved(_from_start(np.arange(len(plain.loci))), _from_start(kept))
    # Samples estimate one repeat's length in several ways, and the same reads show each junction.
    rows, counts = scored.adjustments, np.diff(candidates.allele_offsets)
    is_shared = candidates.alleles.repeat[rows.allele, 0] != NONE
    scored = replace(scored, adjustments=rows.replace(is_shared=is_shared))
    return Scores(_keys(candidates), counts, score_copies(candidates, scored))


def _joined(first: Scores, second: Scores) -> Scores:
    later = second.likelihoods.shifted(len(first.keys), int(first.num_alleles.sum()))
    return Scores(
        np.append(first.keys, second.keys),
        np.append(first.num_alleles, second.num_alleles),
        Likelihoods.concatenate([first.likelihoods, later]),
    )


def _looked_up(known: Scores, candidates: Candidates) -> Scores:
    """Those of these loci, in an order that does not tell when each was scored."""
    keys, order = _keys(candidates), np.argsort(known.keys, kind="stable")
    loci = order[known.keys[order].searchsorted(keys)]
    alleles = expand_ranges(offsets_of(known.num_alleles)[loci], known.num_alleles[loci])
    found = known.likelihoods.moved(_from_start(loci)[::-1], _from_start(alleles)[::-1])
    tables = {
        name: table.take(np.lexsort((table.experiment, next(iter(table.columns.values())))))
        for name, table in vars(found).items()
    }
    return Scores(keys, known.num_alleles[loci], Likelihoods(**tables))


def _shown(own: Stages, candidates: Candidates) -> Integers:
    """For each saved signature, the allele that it shows, or `NONE`."""
    signatures, plain = own.evidence.signatures, without_copies(candidates)
    region = signatures.region
    seen = Alleles(
        locus=np.arange(len(signatures)),
        type=variant_types(signatures.junction),
        junction=signatures.junction,
        x_range=np.column_stack((region.x_min, region.x_max)),
        y_range=np.column_stack((region.y_min, region.y_max)),
        repeat=signatures.repeat,
    )
    is_free = own.evidence.in_best_mapping
    shown, apart = np.full(len(seen), NONE), partial(distance_between_samples, reference=None)
    shown[is_free] = np.append(plain[1], NONE)[nearest(seen.take(is_free), plain[0].alleles, apart)]
    return shown


def _own_scores(own: Stages, choice: Choice, is_kept: Flags) -> Likelihoods:
    """At these loci, the scores of the sample's own run."""
    (_, before, likelihoods), candidates = own.scored, choice.candidates
    locus, loci = candidates.alleles.locus, np.flatnonzero(is_kept)
    is_same = np.append(before.alleles.locus, NONE)[choice.own] == choice.home[locus]
    rows = np.flatnonzero(is_kept[locus] & is_same)
    moved = likelihoods.moved((choice.home[loci], loci), (choice.own[rows], rows))
    slots = np.tile(np.arange(NUM_SLOTS), (len(is_kept), 1))
    slots[~choice.is_unchanged, 1:] = NONE
    slots[locus[rows], candidates.slot[rows]] = before.slot[choice.own[rows]]
    return with_slots(moved, slots, np.append(np.diff(before.allele_offsets), 0)[choice.home])


def _less_own_depth(new: Likelihoods, candidates: Candidates, presence: Floats) -> Likelihoods:
    """The depth under a sample's own deletion or duplication is no sign of another sample's."""
    alleles, junction = candidates.alleles, candidates.alleles.junction
    low, high = np.sort(place_keys(junction.contig_x, (junction.x, junction.y)), axis=0)
    own = np.flatnonzero((presence >= PASS_PROBABILITY) & junction.is_linear & (high > low))
    is_explained = np.zeros(len(candidates.loci), bool)
    for row in np.flatnonzero(
        np.isin(alleles.locus, new.depths.locus) & (presence < PASS_PROBABILITY)
    ):
        shared = np.minimum(high[own], high[row]) - np.maximum(low[own], low[row])
        is_alike = (alleles.type[own] == alleles.type[row]) & (
            alleles.locus[own] != alleles.locus[row]
        )
        is_explained[alleles.locus[row]] |= 4 * shared.clip(0) @ is_alike > high[row] - low[row]
    return replace(new, depths=new.depths.take(~is_explained[new.depths.locus]))


def _together(own: Stages, choice: Choice, kept: Likelihoods, new: Likelihoods) -> Likelihoods:
    """The new rows lose the reads that other loci explain, and gain their rates of artefacts."""
    candidates, both = choice.candidates, Likelihoods.concatenate([kept, new])
    if not len(new.reads):
        return both
    is_second = are_second_votes(both.reads, candidates, own.evidence)
    is_second |= _are_explained_elsewhere(both.reads, choice, own.evidence)
    is_second[: len(kept.reads)] = False
    both = replace(both, reads=both.reads.take(~is_second))
    _, learnt = learn_background(own.evidence, own.diagram, candidates, both, own.reference)
    new = replace(new, reads=learnt.reads.take(slice(len(kept.reads), None)))
    return Likelihoods.concatenate([kept, new])


def _are_explained_elsewhere(rows: ReadLikelihoods, choice: Choice, evidence: Evidence) -> Flags:
    """Short fragments that favour another sample's allele, and a commoner one of their own sample's
    too. They seldom reach two variants, so the rarer is mostly a misreading of the same."""
    is_short = np.array([each.platform.is_short for each in evidence.experiments])[rows.experiment]
    votes = np.flatnonzero(are_votes(rows) & is_short & (rows.read_id != 0))
    allele = favoured_alleles(rows.take(votes), choice.candidates)
    is_own, carriers = choice.presence[allele] >= PASS_PROBABILITY, choice.num_carriers[allele]
    fragment, most = np.unique(rows.read_id[votes], return_inverse=True)[1], np.zeros(len(votes))
    np.maximum.at(most, fragment[is_own], carriers[is_own])
    found = np.zeros(len(rows), bool)
    found[votes] = ~is_own & (most[fragment] > carriers)
    return found


def _renumbered(own: Stages, choice: Choice) -> ComplexLoci:
    """The sample's complex loci, with the new row of each candidate that they name."""
    loci, row = own.complex_loci, np.full(len(own.scored.candidates.alleles) + 1, NONE)
    shared = np.flatnonzero((choice.candidates.alleles.row != NONE) & (choice.own != NONE))
    row[choice.own[shared]] = shared
    equals = Ragged(row[loci.edits.equals.values], loci.edits.equals.offsets)
    return replace(
        loci,
        edits=loci.edits.replace(equals=equals),
        adjacencies=loci.adjacencies.replace(candidate=row[loci.adjacencies.candidate]),
        lone=loci.lone.replace(candidate=row[loci.lone.candidate]),
    )
