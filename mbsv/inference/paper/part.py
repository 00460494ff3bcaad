"""Subproblems of the paper's model, cut out so that they can be enumerated or sampled anywhere."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.inference.paper.likelihood import WORD_BITS, Problem, State, Tally, enumerate_mappings
from mbsv.tables import Floats, Hyperparameters, Integers, Mappings, Ragged, offsets_of


@dataclass(frozen=True, kw_only=True, eq=False)
class PaperPart:
    """Multi-reads, pairs and nodes are numbered again, and sorted by subproblem."""

    subproblems: Integers
    read_offsets: Integers
    """By subproblem."""
    mappings: Mappings
    mapping_rows: Integers
    """Their rows in the evidence."""
    experiment: Integers
    """By multi-read."""
    pair_offsets: Integers
    """By component."""
    node_offsets: Integers
    node_pairs: Ragged
    node_rows: Integers
    """Their rows in the diagram."""
    hyperparameters: Hyperparameters

    @cached_property
    def mapping_options(self) -> Integers:
        """Each mapping's place among the options, which have an empty one before each read's."""
        return np.arange(len(self.mappings)) + self.mappings.multi_read + 1

    @cached_property
    def problem(self) -> Problem:
        mappings, members = self.mappings, self.node_pairs
        num_pairs, num_nodes = np.diff(self.pair_offsets), np.diff(self.node_offsets)
        num_words = -(-num_pairs // WORD_BITS)
        word_offsets = offsets_of(num_words)
        component = np.repeat(np.arange(len(num_pairs)), num_pairs)
        rank = np.arange(len(component)) - self.pair_offsets[component]
        bit = word_offsets[component] * WORD_BITS + rank
        mask_offsets = offsets_of(np.repeat(num_words, num_nodes))
        node_bits = mask_offsets[members.owners] * WORD_BITS + rank[members.values]
        pairs = mappings.signatures.values
        experiment = self.experiment[mappings.multi_read[mappings.signatures.owners]]
        experiment_bits = experiment * word_offsets[-1] * WORD_BITS + bit[pairs]
        rates = self.hyperparameters
        return Problem(
            p_seq=rates.p_seq,
            log_p_err=np.log(rates.p_err),
            log_poisson=_log_poisson(rates.lambda_d, members.lengths.max(initial=0)),
            experiment=self.experiment,
            option_offsets=offsets_of(np.bincount(mappings.multi_read) + 1),
            num_errors=self._by_option(mappings.num_errors),
            num_aligned=self._by_option(mappings.num_aligned),
            pair_offsets=offsets_of(self._by_option(mappings.signatures.lengths)),
            pair_bit=bit[pairs],
            signature_component=component[pairs],
            node_offsets=self.node_offsets,
            word_offsets=word_offsets,
            mask_offsets=mask_offsets,
            masks=_bit_set(node_bits, mask_offsets[-1]),
            experiment_masks=_bit_set(experiment_bits, len(rates) * word_offsets[-1]).reshape(
                len(rates), word_offsets[-1]
            ),
            support_offsets=offsets_of(np.r_[members.lengths, num_pairs] + 1),
        )

    def _by_option(self, values: Integers) -> Integers:
        by_option = np.zeros(len(self.mappings) + len(self.experiment), np.int64)
        by_option[self.mapping_options] = values
        return by_option

    def blank_state(self) -> State:
        """Every mapping empty, though not yet counted as missing."""
        problem = self.problem
        reads, components = len(self.experiment), len(self.node_offsets) - 1
        nodes, words = len(self.node_rows), problem.word_offsets[-1]
        return State(
            option=problem.option_offsets[:-1].copy(),
            chosen=np.zeros(words, np.int64),
            totals=np.zeros((3, len(problem.p_seq)), np.int64),
            log_fit=np.zeros(2),
            log_supports=np.zeros((2, components)),
            cover_size=np.zeros((2, components), np.int64),
            cover_node=np.zeros((2, nodes), np.int64),
            cover_support=np.zeros((2, nodes), np.int64),
            changed_read=np.arange(reads),
            changed_option=np.zeros(reads, np.int64),
            touched=np.zeros(components, np.int64),
            is_touched=np.zeros(components, bool),
            uncovered=np.zeros(words, np.int64),
            ceiling=np.zeros(nodes, np.int64),
        )

    def blank_tally(self) -> Tally:
        return Tally(
            option=np.zeros(self.problem.option_offsets[-1]),
            node=np.zeros(len(self.node_rows)),
            support=np.zeros(self.problem.support_offsets[-1]),
        )

    def enumerate(self) -> Tally:
        """The exact posterior, as a tally that lasts one unit of time."""
        tally = self.blank_tally()
        if len(self.subproblems):
            counts = np.diff(self.problem.option_offsets)
            sizes = np.multiply.reduceat(counts, self.read_offsets[:-1])
            enumerate_mappings(self.problem, self.blank_state(), self.read_offsets, sizes, tally)
        return Tally(*(np.clip(times, 0.0, 1.0) for times in tally))


def _bit_set(bits: Integers, num_words: int) -> Integers:
    words = np.zeros(num_words, np.int64)
    np.bitwise_or.at(words, bits // WORD_BITS, np.left_shift(1, bits % WORD_BITS))
    return words


def _log_poisson(means: Floats, max_support: int) -> Floats:
    log_factorial = np.array([math.lgamma(support + 1) for support in range(max_support + 1)])
    log_powers = np.outer(np.log(means), np.arange(max_support + 1.0))
    table: Floats = log_powers - means[:, None] - log_factorial
    return table
