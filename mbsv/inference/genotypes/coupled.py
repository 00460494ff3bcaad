"""Subproblems of the diploid model, cut out so that they can be enumerated or sampled anywhere."""

from dataclasses import dataclass

import numpy as np

from mbsv.inference.genotypes import gibbs
from mbsv.inference.genotypes.gibbs import Network, StateTally
from mbsv.inference.genotypes.states import States
from mbsv.inference.sampling.chains import NUM_CHAINS, Batches
from mbsv.inference.sampling.draws import streams
from mbsv.tables import Flags, Floats, Integers

BATCH_SWEEPS = 2
"""Most loci are all but certain, and a sweep or two settles them."""
MAX_WORK = 5e7
"""Terms that one chain may evaluate: a few seconds for the four."""
MAX_SWEEPS = 50_000
TARGET_ERROR = 0.01
"""Of the least certain allele, whose probability is reported as it stands."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Coupled:
    """Some subproblems as a network, and where its parts lie in the model's own tables."""

    subproblems: Integers
    locus_offsets: Integers
    network: Network
    states: States
    loci: Integers
    rows: Integers
    """Positions among the observations that have rivals."""
    mappings: Integers
    alleles: Integers
    allele_places: tuple[Integers, Integers]
    """Each allele's locus in the network, and its slot."""
    sweep_cost: float

    def blank_tally(self) -> StateTally:
        return StateTally(
            np.zeros((len(self.loci), len(self.states))),
            np.zeros((len(self.rows), len(self.states))),
            np.zeros(len(self.mappings)),
        )

    def enumerate(self) -> StateTally:
        tally = self.blank_tally()
        if len(self.loci):
            counts = np.diff(self.network.state_offsets)
            sizes = np.multiply.reduceat(counts, self.locus_offsets[:-1])
            state, weights = np.zeros(len(self.loci), np.int64), np.empty(sizes.max())
            gibbs.enumerate_states(self.network, self.locus_offsets, sizes, state, weights, tally)
        return tally

    def carried(self, state_probability: Floats) -> Floats:
        """P(the sample carries each allele)."""
        by_slot: Floats = state_probability @ self.states.carries
        return by_slot[self.allele_places]

    def chains(self, seed: int) -> "GibbsChains":
        return GibbsChains(self, seed)


class GibbsChains:
    """They start with no variant, with every locus variant, and twice at random."""

    moves = gibbs.MOVES
    batch_length = BATCH_SWEEPS
    target_error = TARGET_ERROR

    def __init__(self, coupled: Coupled, seed: int) -> None:
        self.adjacencies = coupled.alleles
        self.budget = int(min(MAX_WORK / coupled.sweep_cost, MAX_SWEEPS))
        self._coupled = coupled
        self._streams = streams(seed, int(coupled.subproblems[0]), NUM_CHAINS)
        offsets = coupled.network.state_offsets
        counts = np.diff(offsets)
        digits = np.random.default_rng(self._streams[:, 0]).integers(
            counts, size=(NUM_CHAINS, len(counts))
        )
        digits[0], digits[1] = 0, counts - 1
        self._states = np.ascontiguousarray(coupled.network.states[offsets[:-1] + digits], np.int64)

    def advance(self, num_batches: int, batch_length: int) -> Batches:
        coupled, shape = self._coupled, (NUM_CHAINS, num_batches)
        network, num_loci = coupled.network, len(coupled.loci)
        tally, outcomes = coupled.blank_tally(), np.zeros((len(self.moves), 2), np.int64)
        scratch = (np.empty(len(coupled.states)), np.full(num_loci, -1))
        presence = np.empty((*shape, len(self.adjacencies)))
        log_posterior, num_adjacencies = np.empty(shape), np.empty(shape, np.int64)
        for chain, batch in np.ndindex(shape):
            state, stream = self._states[chain], self._streams[chain]
            own = tally._replace(state=np.zeros_like(tally.state))
            gibbs.sweep(network, state, stream, batch_length, scratch, own, outcomes)
            tally.state[:] += own.state
            presence[chain, batch] = coupled.carried(own.state) / batch_length
            log_posterior[chain, batch] = gibbs.log_posterior(network, state, 0, num_loci)
            num_adjacencies[chain, batch] = np.count_nonzero(coupled.states.carries[state, 1:])
        return Batches(
            presence=presence,
            watched=presence,
            log_posterior=log_posterior,
            num_adjacencies=num_adjacencies,
            proposed=outcomes.sum(axis=1),
            accepted=outcomes[:, 1],
            totals=tally,
        )

    def draw(self) -> Flags:
        loci, slots = self._coupled.allele_places
        return np.asarray(self._coupled.states.carries[self._states[:, loci], slots])
