"""One posterior over all samples at each locus. `docs/cohorts.md` derives it.

Each family is solved exactly, with the other families summed up as copies of each allele.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from mbsv.genome.chromosomes import lacks, share_from_father
from mbsv.inference.genotypes.priors import MIN_PRIOR
from mbsv.inference.joint import frequencies
from mbsv.inference.joint.de_novo import HUMAN_RATES, kinds_of, learn_rates
from mbsv.inference.joint.families import Group, People, grouped
from mbsv.inference.joint.peeling import Cases, Marginals, Urn, peel
from mbsv.tables import (
    GENOTYPES,
    MAX_ALLELES,
    NONE,
    STRAY_SHARES,
    CohortCatalogue,
    Contigs,
    Flags,
    Floats,
    GenotypeLikelihoods,
    Integers,
    Message,
    Pedigree,
    Ragged,
    Transmissions,
    packed,
    unpacked,
)
from mbsv.workers import Workers

_CELLS_PER_TASK = 50_000
"""People times loci."""
_WORK_PER_PEEL = 500_000
"""Bounds the edges that are in memory at once."""


@dataclass(frozen=True, kw_only=True, eq=False)
class JointModel:
    catalogue: CohortCatalogue
    contigs: Contigs
    pedigree: Pedigree
    likelihoods: Sequence[GenotypeLikelihoods]
    """Of each sample."""
    unsequenced_ploidy: Integers
    """By further person of the pedigree, and locus."""

    def solve(self, workers: Workers) -> tuple[list[Message], Floats]:
        """Each sample's message; and by person and kind of allele, the rate of new variants."""
        rates = np.tile(HUMAN_RATES, (len(self.pedigree.names), 1))
        messages = self.messages(rates, workers)
        kinds = kinds_of(self.catalogue.alleles)
        for sample, (own, message) in enumerate(zip(self.likelihoods, messages, strict=True)):
            if message.transmissions is not None:
                rates[sample] = learn_rates(message.transmissions, kinds[own.allele])
        if any(message.transmissions is not None for message in messages):
            messages = self.messages(rates, workers)
        return messages, rates

    def messages(self, rates: Floats, workers: Workers) -> list[Message]:
        step = max(1, _CELLS_PER_TASK // len(self.pedigree.names))
        tasks = [slice(at, at + step) for at in range(0, len(self.catalogue.loci), step)]
        parts = workers.map(partial(_solve_loci, self, rates), tasks, "Joining the samples")
        messages = []
        for sample in range(len(self.likelihoods)):
            own = [part.of(sample) for part in parts]
            blank = packed(np.empty((0, len(GENOTYPES))))
            passed = Transmissions.concatenate([each for _, each in own])
            messages.append(
                Message(
                    log_prior=Ragged.concatenate([blank, *(each for each, _ in own)]),
                    transmissions=None if self.pedigree.is_founder(sample) else passed,
                )
            )
        return messages


class _Solved(NamedTuple):
    """The messages at some loci."""

    num_loci: int
    log_prior: Ragged
    """By person and then locus."""
    transmissions: dict[int, Transmissions]

    def of(self, sample: int) -> tuple[Ragged, Transmissions]:
        rows = slice(sample * self.num_loci, (sample + 1) * self.num_loci)
        return self.log_prior.take(rows), self.transmissions.get(sample) or Transmissions.empty()


def _solve_loci(model: JointModel, rates: Floats, loci: slice) -> _Solved:
    batch = _Batch(model, rates, loci)
    if len(model.pedigree.families) > 1:
        batch.share_frequencies()
    return batch.messages()


class _Batch:
    """Consecutive loci, with their alleles numbered from 0."""

    def __init__(self, model: JointModel, rates: Floats, loci: slice) -> None:
        catalogue, pedigree = model.catalogue, model.pedigree
        start, end, _ = loci.indices(len(catalogue.loci))
        rows = slice(*catalogue.allele_offsets[[start, end]].tolist())
        alleles, contig = catalogue.alleles.take(rows), catalogue.loci.contig[loci]
        self.pedigree, self.people = pedigree, _people(model, loci, rows.start)
        self.locus, self.firsts = alleles.locus - start, catalogue.allele_offsets[loci] - rows.start
        self.firsts = self.firsts[: end - start]
        self.theta = np.maximum(alleles.prior, MIN_PRIOR)
        self.diversity = catalogue.loci.diversity[loci][self.locus]
        # A child has two haplotypes, so each gains half of its new variants.
        self.mutation = rates[:, kinds_of(alleles)] * self.theta / 2
        self.from_father = share_from_father(model.contigs, contig, self.people.is_haploid)
        self.groups = list(grouped(pedigree, self.people, catalogue.num_carriers[rows]))

        founders = [list(filter(pedigree.is_founder, members)) for members in pedigree.families]
        self.haplotypes = np.array([(2 - self.people.is_haploid[f]).sum(axis=0) for f in founders])
        self.elsewhere = self.haplotypes.sum(axis=0) - self.haplotypes
        self.log_stray = np.zeros((len(founders), len(alleles), len(STRAY_SHARES)))
        for group in self.groups:
            self.log_stray[group.family[:, None], group.allele] = group.log_stray(self.people)
        self.cavity = frequencies.Cavity(*np.zeros((4, len(founders), len(alleles))))

    def share_frequencies(self) -> None:
        """A locus's alleles are taken in turn, the commonest first. All at once, two readings of
        one variant would each take the other for the cause of their reads."""
        total = np.zeros(len(self.theta))
        for group, _, marginals in self._peeled(self.groups):
            counts = np.arange(marginals.log_copies.shape[2])
            np.add.at(total, group.allele, np.exp(marginals.log_copies[:, 1:]) @ counts)
        rank = np.argsort(np.lexsort((-total, self.locus))) - self.firsts[self.locus]
        has_rival = np.bincount(self.locus)[self.locus] > 1
        for is_open in (rank >= 0, has_rival):
            for turn in np.unique(rank[is_open]):
                self._update(is_open & (rank == turn))

    def _update(self, is_chosen: Flags) -> None:
        chosen, place = np.flatnonzero(is_chosen), np.cumsum(is_chosen) - 1
        most = int(self.haplotypes.sum(axis=0).max())
        num_nodes = frequencies.log_ratios(np.zeros((0, 1)), most).shape[1]
        ratios = np.zeros((len(self.haplotypes), len(chosen), num_nodes))
        groups = (group.take(np.nonzero(is_chosen[group.allele])[0]) for group in self.groups)
        for group, urn, marginals in self._peeled(list(groups)):
            case, at = np.nonzero(is_chosen[group.allele])
            cells = group.family, group.allele[case, at]
            rest = self.elsewhere[group.family, group.locus] + 1 - self.cavity.copies[cells]
            own = self.haplotypes[group.family, group.locus]
            prior = _log_orders(urn.first[case, at + 1], urn.known[case, at + 1], rest, own)
            fits = marginals.log_copies[case, at + 1, : prior.shape[1]] - prior
            fits[:, 0] = np.maximum(fits[:, 0], fits.max(axis=1) - 1e4)  # If its states all went.
            ratios[group.family, place[group.allele[case, at]]] = frequencies.log_ratios(fits, most)
        loci, theta = self.locus[chosen], self._thetas()[:, chosen]
        strays = frequencies.log_strays(self.log_stray[:, chosen])
        found = frequencies.cavities(
            ratios.sum(axis=0) - ratios,
            strays.sum(axis=0) - strays,
            self.elsewhere[:, loci],
            self.haplotypes[:, loci],
            theta,
            most,
        )
        # The part that a mutation of the family's own adds is kept apart, since rivals change it.
        found = found._replace(first=(found.first - (1 - found.exists) * theta).clip(0))
        for column, values in zip(self.cavity, found, strict=True):
            column[:, chosen] = values

    def _thetas(self) -> Floats:
        """By family and allele. A locus that has another allele in other families is diverse."""
        log_absent = np.log1p(-self.cavity.exists.clip(max=1 - 1e-9))
        others = np.add.reduceat(log_absent, self.firsts, axis=1)[:, self.locus] - log_absent
        return np.asarray(self.theta * (1 - (self.diversity - 1) * np.expm1(others)))

    def _peeled(self, groups: Sequence[Group]) -> Iterator[tuple[Group, Urn, Marginals]]:
        thetas, people = self._thetas(), self.people
        variant = np.add.reduceat(self.cavity.copies, self.firsts, axis=1)
        reference = 1 + (self.elsewhere - variant).clip(0)
        for group in (part for each in groups for part in _in_parts(each)):
            cells, allele = (group.family[:, None], group.allele), group.allele
            first, absent = self.cavity.first[cells], 1 - self.cavity.exists[cells]
            weights = (
                self.cavity.later[cells],
                first + absent * thetas[cells],
                first + absent * (self.theta * self.diversity)[allele],
            )
            plain = reference[group.family, group.locus]
            urn = Urn(*(np.column_stack((plain, each)) for each in weights))
            mutation = self.mutation[group.person[:, :, None], allele[:, None]]
            cases = Cases(
                parents=group.parents,
                log_likelihood=group.log_likelihood(people),
                is_haploid=people.is_haploid[group.person, group.locus[:, None]],
                from_father=group.of(self.from_father),
                mutation=np.pad(mutation, ((0, 0), (0, 0), (1, 0))),
                urn=urn,
            )
            yield group, urn, peel(cases)

    def messages(self) -> _Solved:
        people = self.people
        log_posterior = np.full(people.log_likelihood.shape, -np.inf)
        passed = np.zeros((3, *people.allele.shape), np.float32)
        for group, _, marginals in self._peeled(self.groups):
            cells, pairs = (group.person, group.locus[:, None]), np.exp(marginals.log_genotype)
            log_posterior[cells] = group.by_genotype(people, marginals.log_genotype)
            by_allele = pairs.sum(axis=3), pairs.sum(axis=2), marginals.de_novo
            for table, values in zip(passed, by_allele, strict=True):
                table[cells] = group.by_slot(people, values)
        is_known = np.isfinite(log_posterior) & np.isfinite(people.log_likelihood)
        is_known &= people.is_weighed[..., None]
        log_prior = np.full(log_posterior.shape, -np.inf)
        np.subtract(log_posterior, people.log_likelihood, out=log_prior, where=is_known)
        passed *= people.is_weighed[..., None]
        return _Solved(
            len(self.firsts),
            packed(log_prior.reshape(-1, len(GENOTYPES))),
            {
                child: Transmissions(paternal=paternal, maternal=maternal, de_novo=de_novo)
                for child, (paternal, maternal, de_novo) in enumerate(passed.swapaxes(0, 1))
                if not self.pedigree.is_founder(child)
            },
        )


def _people(model: JointModel, loci: slice, first_allele: int) -> People:
    own = GenotypeLikelihoods.concatenate([each.take(loci) for each in model.likelihoods])
    contig = model.catalogue.loci.contig[loci]
    shape = len(model.likelihoods), len(contig)
    further = ((0, len(model.unsequenced_ploidy)), (0, 0), (0, 0))
    allele = np.where(own.allele == NONE, NONE, own.allele - first_allele)
    is_weighed = ~lacks(model.contigs, model.pedigree.sex)[:, contig]
    is_weighed[shape[0] :] = False
    is_weighed[: shape[0]] &= (allele != NONE).any(axis=1).reshape(shape)
    return People(
        allele=np.pad(allele.reshape(*shape, MAX_ALLELES), further, constant_values=NONE),
        log_likelihood=np.pad(unpacked(own.log_likelihood).reshape(*shape, -1), further),
        log_stray=np.pad(
            own.log_stray.reshape(*shape, MAX_ALLELES, -1), (*further[:2], (1, 0), (0, 0))
        ),
        is_haploid=np.vstack((own.ploidy.reshape(shape), model.unsequenced_ploidy[:, loci])) == 1,
        is_weighed=is_weighed,
    )


def _in_parts(group: Group) -> Iterator[Group]:
    num_people, size = group.person.shape[1], group.allele.shape[1] + 1
    step = max(1, _WORK_PER_PEEL // (num_people * size ** (2 * min(num_people, 3))))
    return (group.take(slice(at, at + step)) for at in range(0, len(group.locus), step))


def _log_orders(first: Floats, known: Floats, rest: Floats, num_haplotypes: Integers) -> Floats:
    """By case and number of copies, the urn's log weight for any one order of drawing them."""
    drawn = np.arange(num_haplotypes.max())
    own = np.log(np.where(drawn > 0, known[:, None] + drawn, first[:, None]))
    rest = np.log(rest.clip(1)[:, None] + drawn)
    own, rest = (np.pad(each.cumsum(axis=1), ((0, 0), (1, 0))) for each in (own, rest))
    others = (num_haplotypes[:, None] - np.arange(own.shape[1])).clip(0)
    return np.asarray(own + np.take_along_axis(rest, others, axis=1))
