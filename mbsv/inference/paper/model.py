"""Equations 5 and 13 of the supplement, over the independent subproblems of 1.5.3."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsv.inference.paper.part import PaperPart
from mbsv.inference.paper.sampler import MappingChains, Sampler
from mbsv.inference.sampling.schedule import sample_all, with_reports
from mbsv.tables import (
    NONE,
    Diagram,
    Evidence,
    Flags,
    Floats,
    Hyperparameters,
    Integers,
    Posterior,
    Ragged,
    Subproblems,
    expand_ranges,
)
from mbsv.tables.sets import connect_sets, restrict
from mbsv.workers import Workers

MAX_ENUMERATION = 2**15
"""Mappings of a subproblem. Visiting this many takes about as long as sampling does."""


def discordant_reads(evidence: Evidence) -> Flags:
    """The multi-reads that 1.2.2 keeps: those that have mappings, and none that is concordant."""
    kept = np.diff(evidence.mapping_offsets) > 0
    kept[evidence.mappings.multi_read[evidence.mappings.signatures.lengths == 0]] = False
    return kept


@dataclass(frozen=True, eq=False)
class PaperModel:
    """The pairs of dropped multi-reads may be in the diagram. They connect nothing."""

    evidence: Evidence
    diagram: Diagram
    hyperparameters: Hyperparameters

    def solve(self, seed: int, workers: Workers | None) -> Posterior:
        subproblems, mappings = self.subproblems, self.evidence.mappings
        probability = np.zeros(len(mappings))
        small = self.cut(np.flatnonzero(subproblems.enumerated))
        probability[small.mapping_rows] = small.enumerate().option[small.mapping_options]
        large = [self.cut(number) for number in np.flatnonzero(~subproblems.enumerated)[:, None]]
        estimates = sample_all([Sampler(part) for part in large], seed, workers)
        for part, estimate in zip(large, estimates, strict=True):
            probability[part.mapping_rows] = estimate.means[0][part.mapping_options]
        held = probability[mappings.signatures.owners]
        by_pair = np.bincount(mappings.signatures.values, held, len(self.evidence.signatures))
        return Posterior(
            mapping_probability=probability,
            signature_probability=np.minimum(by_pair, 1.0),
            multi_read_subproblem=self._subproblem,
            subproblems=with_reports(subproblems, estimates),
        )

    def chains(self, subproblem: int, seed: int) -> MappingChains:
        return Sampler(self.cut(np.array([subproblem]))).chains(seed)

    def exact(self, subproblem: int) -> Floats | None:
        if not self.subproblems.enumerated[subproblem]:
            return None
        return self.cut(np.array([subproblem])).enumerate().node

    @cached_property
    def subproblems(self) -> Subproblems:
        return Subproblems(
            num_multi_reads=self._reads.lengths,
            num_adjacencies=np.bincount(
                self._components.owners,
                self._component_nodes.lengths[self._components.values],
                len(self._reads),
            ),
            enumerated=self.log_num_mappings < np.log(MAX_ENUMERATION + 0.5),
        )

    @cached_property
    def log_num_mappings(self) -> Floats:
        """The log of the size of each subproblem's state space."""
        num_options = np.diff(self.evidence.mapping_offsets)[self._reads.values] + 1
        return np.bincount(self._reads.owners, np.log(num_options), len(self._reads)).astype(float)

    @cached_property
    def _is_kept(self) -> Flags:
        return discordant_reads(self.evidence)

    @cached_property
    def _node_pairs(self) -> Ragged:
        return restrict(
            self.diagram.nodes.signatures, self._is_kept[self.evidence.signatures.multi_read]
        )

    @cached_property
    def _component_pairs(self) -> Ragged:
        component = connect_sets(self._node_pairs, len(self.evidence.signatures))
        return Ragged.grouping(component, component.max(initial=NONE) + 1)

    @cached_property
    def _component_nodes(self) -> Ragged:
        pairs, members = self._component_pairs, self._node_pairs
        signature_component = np.empty(len(pairs.values), np.int32)
        signature_component[pairs.values] = pairs.owners
        component = np.full(len(members), NONE)
        component[members.owners] = signature_component[members.values]
        return Ragged.grouping(component, len(pairs))

    @cached_property
    def _subproblem(self) -> Integers:
        read = self.evidence.signatures.multi_read
        readers = self._component_pairs.with_values(read[self._component_pairs.values])
        label = connect_sets(readers, len(self._is_kept))
        subproblem = np.full(len(label), NONE, np.int32)
        subproblem[self._is_kept] = np.unique(label[self._is_kept], return_inverse=True)[1]
        return subproblem

    @cached_property
    def _reads(self) -> Ragged:
        return Ragged.grouping(self._subproblem, self._subproblem.max(initial=NONE) + 1)

    @cached_property
    def _components(self) -> Ragged:
        pairs = self._component_pairs
        read = self.evidence.signatures.multi_read[pairs.values[pairs.offsets[:-1]]]
        return Ragged.grouping(self._subproblem[read], len(self._reads))

    def cut(self, subproblems: Integers) -> PaperPart:
        """These subproblems by themselves, in time that depends on their size alone."""
        reads, components = self._reads.take(subproblems), self._components.take(subproblems)
        pairs = self._component_pairs.take(components.values)
        nodes = self._component_nodes.take(components.values)
        order = np.argsort(pairs.values).astype(np.int32)

        def renumbered(sets: Ragged) -> Ragged:
            return sets.with_values(order[np.searchsorted(pairs.values[order], sets.values)])

        offsets = self.evidence.mapping_offsets
        num_mappings = offsets[reads.values + 1] - offsets[reads.values]
        rows = expand_ranges(offsets[reads.values], num_mappings)
        mappings = self.evidence.mappings.take(rows)
        return PaperPart(
            subproblems=subproblems,
            read_offsets=reads.offsets,
            mappings=mappings.replace(
                multi_read=np.repeat(np.arange(len(num_mappings)), num_mappings),
                signatures=renumbered(mappings.signatures),
            ),
            mapping_rows=rows,
            experiment=self.evidence.multi_reads.experiment[reads.values].astype(np.int64),
            pair_offsets=pairs.offsets,
            node_offsets=nodes.offsets,
            node_pairs=renumbered(self._node_pairs.take(nodes.values)),
            node_rows=nodes.values,
            hyperparameters=self.hyperparameters,
        )
