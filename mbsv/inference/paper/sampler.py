"""Chains on one subproblem of the paper's model."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from mbsv.inference.paper import moves
from mbsv.inference.paper.likelihood import MISSING, WORD_BITS, Problem, State, Tally
from mbsv.inference.paper.moves import MOVES, NUM_PLANS, Guide, Workspace
from mbsv.inference.paper.part import PaperPart
from mbsv.inference.paper.tilt import separable_fit
from mbsv.inference.paper.walk import Trace, walk
from mbsv.inference.sampling.chains import NUM_CHAINS, Batches
from mbsv.inference.sampling.draws import Stream, streams
from mbsv.tables import NONE, Flags, Floats, Integers, Ragged
from mbsv.tables.sets import distinct, greedy_cover

LAZY_SHARE = 0.5
MAX_GROUP_SHARE = 0.1
"""Of the moves that are not lazy: the paper's 1 - beta, for jumps and regroupings each."""
GROUP_EFFORT = 0.5
"""A move that weighs 2n options takes at most this over n of the turns, to leave others time."""
MAX_JUMP_NODES = 6
"""Of a component, the largest, between any two of which a jump is offered."""
BATCH_TURNS = 4
"""Iterations per option in a batch, so that each is proposed about twice."""
FIRST_SKETCH = 32
"""Batches after which chains that are still running show each other where they are."""
SKETCH_BLUR = 0.5
"""Multi-reads that a leap draws with no regard to the sketch, so that it can return anywhere."""
DOUBTFUL_TURNS = 40
"""More turns for a multi-read, times the chance that two draws of its sketched option differ.
In the Normal's steep tail a few must swap places, among hundreds that never move."""
WORDS_PER_STEP = 200
"""Words of bit set that a cover gets through in the time of one plain iteration."""
MAX_STEPS = 1.5e7
"""Plain iterations that one chain may take: about ten seconds for the four."""
MAX_BATCHES = 2048
"""What has not mixed by then seldom does later."""
TARGET_ERROR = 0.03
"""Of the least certain mapping. A call sums over many, and is more precise than they are."""


@dataclass(frozen=True, eq=False)
class Sampler:
    """One subproblem, and the moves that suit it."""

    part: PaperPart

    @cached_property
    def _homes(self) -> tuple[Integers, Ragged]:
        """The home of each mapping's pairs in turn, and the multi-reads that reach each home."""
        part, pairs = self.part, self.part.mappings.signatures
        every_pair = np.ones(part.pair_offsets[-1], bool)
        home = greedy_cover(part.node_pairs, part.node_offsets, every_pair)[pairs.values]
        return home, distinct(home, part.mappings.multi_read[pairs.owners], len(part.node_rows))

    def _jumps(self) -> Ragged:
        """Uniquely mapped multi-reads to flip together.

        Those of each component are Algorithm 4's. Those that only one of two competing nodes holds
        carry a cluster from the one to the other.
        """
        part, pairs = self.part, self.part.mappings.signatures
        read = part.mappings.multi_read[pairs.owners]
        is_unique = np.diff(part.problem.option_offsets)[read] == 2
        component, num_nodes = (
            part.problem.signature_component[is_unique],
            np.diff(part.node_offsets),
        )
        by_component = distinct(component, read[is_unique], len(num_nodes))
        unique_read = np.full(part.pair_offsets[-1], NONE)
        unique_read[pairs.values[is_unique]] = read[is_unique]
        differences = []
        for contested in np.flatnonzero((num_nodes > 1) & (by_component.lengths > 1)):
            nodes = range(part.node_offsets[contested], part.node_offsets[contested + 1])
            largest = sorted((part.node_pairs[node] for node in nodes), key=len)[-MAX_JUMP_NODES:]
            reads = [set(unique_read[held].tolist()) - {NONE} for held in largest]
            differences += [sorted(one ^ other) for one, other in combinations(reads, 2)]
        jumps = Ragged.concatenate([by_component, Ragged.from_rows(differences)])
        return jumps.take(jumps.lengths >= 2)

    @cached_property
    def guide(self) -> Guide:
        part, (pair_home, home_reads) = self.part, self._homes
        jumps = self._jumps()
        shares = np.zeros(len(MOVES))
        if len(jumps):
            shares[moves.JUMP] = min(MAX_GROUP_SHARE, GROUP_EFFORT / jumps.lengths.mean())
        num_options = np.diff(part.problem.option_offsets)[home_reads.values]
        group_size = np.bincount(home_reads.owners, num_options)[pair_home].mean() / 2
        shares[moves.REGROUP] = min(MAX_GROUP_SHARE, GROUP_EFFORT / group_size)
        shares[[moves.LOCAL, moves.UNIFORM]] = (1 - shares.sum()) * np.array([1, 3]) / 4
        shares *= 1 - LAZY_SHARE
        shares[moves.LAZY] = LAZY_SHARE
        no_sketches = np.empty((0, part.problem.option_offsets[-1]))
        return Guide(
            move_shares=shares,
            p_err=part.hyperparameters.p_err,
            lambda_d=part.hyperparameters.lambda_d,
            turns=np.arange(len(part.experiment)),
            jump_reads=jumps.values,
            jump_offsets=jumps.offsets,
            fit=separable_fit(part, pair_home, self._most_shared),
            pair_home=pair_home,
            home_reads=home_reads.values,
            home_offsets=home_reads.offsets,
            sketches=no_sketches,
            log_sketches=no_sketches,
        )

    def sketching(self, guide: Guide, times: Floats) -> Guide:
        """With more sketches to leap to, from the time that each chain gave each option."""
        offsets = self.part.problem.option_offsets
        counts = np.diff(offsets)
        shares = times / np.repeat(np.add.reduceat(times, offsets[:-1], axis=1), counts, axis=1)
        blur = SKETCH_BLUR / len(counts)
        sketches = np.vstack(
            [guide.sketches, (shares + blur / np.repeat(counts, counts)) / (1 + blur)]
        )
        move_shares = self.guide.move_shares.copy()
        move_shares[moves.LEAP] = (1 - LAZY_SHARE) * min(
            MAX_GROUP_SHARE, GROUP_EFFORT / len(counts)
        )
        move_shares[moves.UNIFORM] -= move_shares[moves.LEAP]
        doubt = 1 - np.add.reduceat(shares.mean(axis=0) ** 2, offsets[:-1])
        num_turns = 1 + np.rint(DOUBTFUL_TURNS * doubt).astype(np.int64)
        return guide._replace(
            turns=np.repeat(np.arange(len(counts)), num_turns),
            move_shares=move_shares,
            sketches=sketches,
            log_sketches=np.log(sketches),
        )

    @cached_property
    def step_cost(self) -> float:
        """The time of an iteration, where one on a component with one node takes 1."""
        pairs, nodes = np.diff(self.part.pair_offsets), np.diff(self.part.node_offsets)
        words = nodes * np.ceil(pairs / WORD_BITS) * np.sqrt(nodes)
        return 1 + float(np.average(words, weights=pairs)) / WORDS_PER_STEP

    @property
    def sweep_cost(self) -> float:
        return BATCH_TURNS * len(self.part.mappings) * self.step_cost

    def random_start(self, stream: Stream) -> Integers:
        offsets = self.part.problem.option_offsets
        return np.random.default_rng(stream).integers(offsets[:-1], offsets[1:])

    @cached_property
    def _most_shared(self) -> Integers:
        """Each multi-read's mapping whose least shared pair is shared by the most multi-reads."""
        mappings, (pair_home, home_reads) = self.part.mappings, self._homes
        sharing = np.minimum.reduceat(
            home_reads.lengths[pair_home], mappings.signatures.offsets[:-1]
        )
        order = np.lexsort((-sharing, mappings.multi_read))
        return order[np.diff(mappings.multi_read, prepend=NONE) > 0]

    def most_shared_start(self) -> Integers:
        return self.part.mapping_options[self._most_shared]

    def chains(self, seed: int) -> "MappingChains":
        return MappingChains(self, seed)


class Chain:
    """One chain, from the given option of each multi-read."""

    def __init__(self, sampler: Sampler, start: Integers, stream: Stream) -> None:
        part, problem = sampler.part, sampler.part.problem
        num_reads, num_nodes = len(part.experiment), len(part.node_rows)
        self.state = part.blank_state()
        self.state.totals[MISSING] = np.bincount(part.experiment, minlength=len(problem.p_seq))
        self.state.changed_option[:] = start
        work = Workspace(
            load=np.zeros((num_nodes, len(problem.p_seq)), np.int64),
            side=np.zeros(num_nodes, np.int64),
            members=np.zeros(num_reads, np.int64),
            is_member=np.zeros(num_reads, bool),
            plans=np.zeros(problem.option_offsets[-1], np.int64),
            weights=np.zeros((NUM_PLANS, np.diff(problem.option_offsets).max())),
            log_plans=np.zeros(NUM_PLANS),
        )
        self.guide, self._problem, self._work = sampler.guide, problem, work
        self.outcomes = np.zeros((len(MOVES), 2), np.int64)
        """By move: how often it left the mapping as it was, and how often it changed it."""
        self._stream = stream
        moves.impose(*self.parts, part.blank_tally())

    @property
    def parts(self) -> tuple[Problem, Guide, State, Workspace]:
        return self._problem, self.guide, self.state, self._work

    def walk(
        self, num_rows: int, stride: int, tally: Tally, *, with_options: bool = False
    ) -> Trace:
        """Add `num_rows * stride` iterations to the tally, and return every `stride`-th."""
        trace = Trace(
            np.empty(num_rows),
            np.empty(num_rows, np.int64),
            np.empty(num_rows, bool),
            np.empty((num_rows, len(self.state.option) * with_options), np.int32),
        )
        walk(*self.parts, self._stream, stride, trace, tally, self.outcomes)
        return trace


class MappingChains:
    """They start with every mapping empty, with each at its most shared, and twice at random."""

    moves = MOVES[1:]
    target_error = TARGET_ERROR

    def __init__(self, sampler: Sampler, seed: int) -> None:
        self._part = part = sampler.part
        self.adjacencies = part.node_rows
        thorough = BATCH_TURNS * int(part.problem.option_offsets[-1])
        self.budget = int(min(MAX_STEPS / sampler.step_cost, MAX_BATCHES * thorough))
        self.batch_length = max(min(thorough, self.budget // 16), 1)
        own = streams(seed, int(part.subproblems[0]), NUM_CHAINS)
        starts = [part.problem.option_offsets[:-1], sampler.most_shared_start()]
        starts += [sampler.random_start(stream) for stream in own[len(starts) :]]
        self._chains = [Chain(sampler, *given) for given in zip(starts, own, strict=True)]
        self._sampler, self._num_iterations = sampler, 0
        self._next_sketch = FIRST_SKETCH * self.batch_length
        self._times = np.zeros((NUM_CHAINS, part.problem.option_offsets[-1]))

    def _sketch(self, times: Floats, num_iterations: int) -> None:
        """Sketch each chain whenever the run has doubled. In between, the moves stay fixed."""
        self._num_iterations += num_iterations
        if 2 * self._num_iterations > self._next_sketch:
            self._times += times
        if self._num_iterations >= self._next_sketch:
            guide = self._sampler.sketching(self._chains[0].guide, self._times)
            for chain in self._chains:
                chain.guide = guide
            self._times, self._next_sketch = np.zeros_like(times), 2 * self._num_iterations

    def draw(self) -> Flags:
        return np.asarray(self.advance(1, 1).presence[:, 0] > 0.5)

    def advance(self, num_batches: int, batch_length: int) -> Batches:
        shape, blank = (NUM_CHAINS, num_batches), self._part.blank_tally()
        option: Floats = np.zeros((*shape, len(blank.option)))
        node: Floats = np.zeros((*shape, len(blank.node)))
        log_posterior, num_adjacencies = np.empty(shape), np.empty(shape, np.int64)
        outcomes = np.zeros((len(MOVES), 2), np.int64)
        for number, chain in enumerate(self._chains):
            chain.outcomes = outcomes
            for batch in range(num_batches):
                tally = Tally(option[number, batch], node[number, batch], blank.support)
                trace = chain.walk(1, batch_length, tally)
                log_posterior[number, batch] = trace.log_posterior[0]
                num_adjacencies[number, batch] = trace.num_adjacencies[0]
        self._sketch(option.sum(axis=1), num_batches * batch_length)
        return Batches(
            presence=node / batch_length,
            watched=option / batch_length,
            log_posterior=log_posterior,
            num_adjacencies=num_adjacencies,
            proposed=outcomes[1:].sum(axis=1),
            accepted=outcomes[1:, 1],
            totals=(option.sum(axis=(0, 1)),),
        )
