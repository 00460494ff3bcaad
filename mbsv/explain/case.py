"""The part of an analysis that bears on one call."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mbsv.calls.genotypes import log_copies_of, own_slots, pooled_slots
from mbsv.calls.records import size_is_right, support_trials, with_doubt
from mbsv.errors import InputError
from mbsv.inference.support import support_distribution, unopposed
from mbsv.tables import NONE, Alleles, Calls, Flags, Floats, Integers

if TYPE_CHECKING:
    from mbsv.pipeline import Stages


@dataclass(frozen=True, kw_only=True, eq=False)
class Case:
    """One allele, reported or not, with the factors of its probability."""

    allele: Alleles
    """A table of one row."""
    trials: tuple[Floats, ...]
    """For each experiment, the chance that each of its reads supports the allele."""
    ceiling: float
    """P(the sample carries it), or under the paper's model P(no rival pair is chosen)."""
    slots: Flags | None = None
    """Under the diploid model, the slots of its locus that count as it."""
    is_own: bool = True
    """False in a cohort's sample for which those slots are another record's."""

    @property
    def signatures(self) -> Integers:
        return self.allele.signatures[0]

    def tails(self, k: Integers) -> Floats:
        """For each experiment, P(its support reaches its k)."""
        reached = zip(self.trials, k, strict=True)
        return np.array([support_distribution(trials)[least:].sum() for trials, least in reached])

    def enough(self, k: Integers) -> float:
        """P(enough support): in any one experiment, or under the paper's model on their average."""
        if self.slots is None:
            return float(self.tails(k).mean())
        return 1.0 if (k == 1).all() else float(1 - np.prod(1 - self.tails(k)))

    @property
    def sized(self) -> float:
        """P(its stated size is about right), which the paper's model does not ask."""
        return 1.0 if self.slots is None else float(size_is_right(self.allele)[0])

    def probability(self, k: Integers) -> float:
        return self.ceiling * self.enough(k) * self.sized


def row_of(calls: Calls, name: str) -> int:
    wanted = np.frombuffer(name.encode(), np.uint8)
    rows = np.flatnonzero(calls.name.lengths == len(wanted))
    letters = calls.name.take(rows).values.reshape(len(rows), len(wanted))
    rows = rows[(letters == wanted).all(axis=1)]
    if not len(rows):
        raise InputError(f"There is no call {name!r}. Give one from the id column of the calls.")
    return int(rows[0])


def case_of_call(stages: "Stages", row: int) -> Case:
    calls = stages.calls
    allele = calls.allele.take(slice(row, row + 1))
    if calls.slots[row].any():
        return case_of_slots(stages, allele, calls.slots[row])
    return case_of_signatures(stages, allele)


def case_of_signatures(stages: "Stages", allele: Alleles) -> Case:
    """As the paper's model sees an allele: through the pairs of its node."""
    evidence, posterior, signatures = stages.evidence, stages.posterior, allele.signatures[0]
    experiment, trials = (
        evidence.signature_experiment[signatures],
        posterior.signature_probability[signatures],
    )
    is_contested = stages.settings.model == "paper" and allele.node[0] != NONE
    ceiling = unopposed(evidence, stages.diagram, posterior)[allele.node[0]] if is_contested else 1
    return Case(
        allele=allele,
        trials=tuple(trials[experiment == number] for number in range(len(evidence.experiments))),
        ceiling=float(ceiling),
    )


def case_of_candidate(stages: "Stages", candidate: int) -> Case:
    candidates = stages.candidates
    allele = with_doubt(candidates.alleles, stages.likelihoods).take(
        slice(candidate, candidate + 1)
    )
    slots = own_slots(candidates)
    if stages.sources.sites is None:
        slots = pooled_slots(candidates, stages.posterior, stages.same_size)
    return case_of_slots(stages, allele, slots[candidate])


def case_of_slots(stages: "Stages", allele: Alleles, slots: Flags) -> Case:
    """As the diploid model sees an allele: through every read that was weighed at its locus."""
    posterior = stages.posterior
    log_copies = log_copies_of(posterior, allele.locus, slots[None])

    reads = stages.likelihoods.reads
    rows = np.flatnonzero(reads.locus == allele.locus[0])
    assert posterior.origin is not None
    origin = np.where(slots, posterior.origin[rows], 0).max(axis=1, initial=0)
    trials, behind = support_trials(origin, reads.count[rows])
    experiment = reads.experiment[rows[behind]]
    return Case(
        allele=allele,
        trials=tuple(trials[experiment == n] for n in range(len(stages.evidence.experiments))),
        ceiling=min(1.0, float(np.exp(log_copies[0, 1:]).sum())),
        slots=slots,
    )
