"""The original program's run: one chain of a fixed length, and the four files that it wrote."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TextIO

import numpy as np

from mbsv.errors import InputError
from mbsv.inference.paper.likelihood import Tally
from mbsv.inference.paper.model import PaperModel
from mbsv.inference.paper.part import PaperPart
from mbsv.inference.paper.sampler import Chain, Sampler
from mbsv.inference.paper.walk import Trace
from mbsv.inference.sampling.draws import streams
from mbsv.tables import Flags, Integers, Ragged

RECORDED_SHARE = 0.1
"""The long burn-in of 1.5.3 keeps the last tenth."""
MAX_ENUMERATION = 10**9
"""Mappings of one subproblem: some minutes' work."""
SLICE_CELLS = 2**22
"""Iterations times multi-reads traced at once. Between slices the run can be interrupted."""
MAX_VISITED_BYTES = 2**30
BYTES_PER_VISIT = 200
"""What Python adds to each mapping that is remembered."""


class History:
    """Writes `mcmc.txt` as the chain goes, and counts the mappings for `samplingprobs`."""

    def __init__(self, trace_file: TextIO, parts: Sequence[PaperPart]) -> None:
        self._file, self._num_iterations = trace_file, 0
        self._empty = np.concatenate([part.problem.option_offsets[:-1] for part in parts])
        self._visits: Counter[bytes] = Counter()
        self._log_posterior: dict[bytes, float] = {}
        trace_file.write("Iteration\tLogProb\tNumBreakpoints\tMadeMove?\n")

    def add(self, traces: Sequence[Trace]) -> None:
        """The same iterations of each subproblem, which together are one chain on them all."""
        log_posterior = np.sum([trace.log_posterior for trace in traces], axis=0)
        num_adjacencies = np.sum([trace.num_adjacencies for trace in traces], axis=0)
        moved = np.any([trace.moved for trace in traces], axis=0)
        starts = np.flatnonzero(np.r_[True, moved[1:]])
        chosen = np.hstack([trace.option[starts] for trace in traces]) - self._empty - 1
        for mapping, start, length, value, count in zip(
            chosen.astype(np.int32),
            starts.tolist(),
            np.diff(starts, append=len(moved)).tolist(),
            log_posterior[starts].tolist(),
            num_adjacencies[starts].tolist(),
            strict=True,
        ):
            self._visits[key := mapping.tobytes()] += length
            self._log_posterior[key] = value
            first, middle = self._num_iterations + start, f"\t{value:.12g}\t{count}\t"
            stays = [f"{iteration}{middle}0\n" for iteration in range(first + 1, first + length)]
            self._file.write(f"{first}{middle}{moved[start]:d}\n{''.join(stays)}")
        self._num_iterations += len(moved)
        if len(self._visits) * (4 * len(self._empty) + BYTES_PER_VISIT) > MAX_VISITED_BYTES:
            raise InputError("The chain visits too many mappings to list them. Add --savespace.")

    def sampling_lines(self, fragments: Sequence[str]) -> Iterator[str]:
        yield "\t".join(("SampledProb", "LogProb", *fragments)) + "\n"
        for key, count in self._visits.most_common():
            chosen = "\t".join(map(str, np.frombuffer(key, np.int32).tolist()))
            share = count / self._num_iterations
            yield f"{share:.12g}\t{self._log_posterior[key]:.12g}\t{chosen}\n"


class OriginalRun:
    """Each subproblem's tally, over `num_recorded` iterations."""

    def __init__(self, model: PaperModel) -> None:
        self.model = model
        self.parts = [model.cut(number) for number in np.arange(len(model.subproblems))[:, None]]
        self.tallies: list[Tally] = []
        self.num_recorded = 1

    def enumerate(self) -> None:
        log_largest = self.model.log_num_mappings.max(initial=0.0)
        if log_largest > np.log(MAX_ENUMERATION):
            raise InputError(
                f"A subproblem has 10^{log_largest / np.log(10):.0f} mappings, too many to list. "
                "Give --numiterations in place of --enumerate."
            )
        self.tallies = [part.enumerate() for part in self.parts]

    def sample(
        self, num_iterations: int, seed: int, start: Flags | None, history: History | None
    ) -> None:
        """From the mappings that `start` marks, or else from random ones."""
        chains = [_chain(part, seed, start) for part in self.parts]
        self.num_recorded = max(round(RECORDED_SHARE * num_iterations), 1)
        num_reads = len(self.model.evidence.multi_reads)
        longest = max(SLICE_CELLS // (num_reads + 1), 1) if history else SLICE_CELLS
        for length in (num_iterations - self.num_recorded, self.num_recorded):
            self.tallies = [part.blank_tally() for part in self.parts]
            for done in range(0, length, longest):
                steps = min(longest, length - done)
                shape = (steps, 1) if history else (1, steps)
                traces = [
                    chain.walk(*shape, tally, with_options=history is not None)
                    for chain, tally in zip(chains, self.tallies, strict=True)
                ]
                if history:
                    history.add(traces)

    @property
    def fragments(self) -> list[str]:
        """Their names, subproblem by subproblem."""
        names = self.model.evidence.multi_reads.name
        return [names.text(read) for part in self.parts for read in self._reads(part)]

    def _reads(self, part: PaperPart) -> Integers:
        return np.unique(self.model.evidence.mappings.multi_read[part.mapping_rows])

    def assignment_lines(self) -> Iterator[str]:
        evidence = self.model.evidence
        pair_names = evidence.signatures.name.tolist()
        yield "FragmentID\tAssignmentIndex\tAvgAssignment\tDiscordantPairs\n"
        for part, tally in zip(self.parts, self.tallies, strict=True):
            shares = Ragged(tally.option / self.num_recorded, part.problem.option_offsets)
            for number, read in enumerate(self._reads(part)):
                fragment = evidence.multi_reads.name.text(read)
                first = evidence.mapping_offsets[read]
                for index, share in enumerate(shares[number], -1):
                    pairs = evidence.mappings.signatures[first + index] if index >= 0 else ()
                    names = ",".join(pair_names[pair] for pair in pairs) or "error"
                    yield f"{fragment}\t{index}\t{share:.9g}\t{names}\n"

    def breakpoint_lines(self) -> Iterator[str]:
        """A row for each maximal cluster, and for each component `ID` of clusters `ID.0`, ..."""
        width = self.model.diagram.component_signatures.lengths.max(initial=0)
        yield "ClusterID\tNumIters\tSupport0\tSupport1\tSupport2...\n"
        for part, tally in zip(self.parts, self.tallies, strict=True):
            times = Ragged(tally.support, part.problem.support_offsets)
            for row, name in self._cluster_names(part):
                supported = times[row][1:].tolist()
                counts = (max(self.num_recorded - sum(supported), 0.0), *supported)
                padding = "\t0.0" * (width - len(supported))
                columns = "\t".join(str(round(count, 9)) for count in counts)
                yield f"{name}\t{self.num_recorded}\t{columns}{padding}\n"

    def _cluster_names(self, part: PaperPart) -> Iterator[tuple[int, str]]:
        """Each name with its row in the tally of supports."""
        names = self.model.diagram.nodes.name.take(part.node_rows).tolist()
        for component, (first, end) in enumerate(pairwise(part.node_offsets)):
            stems = {name.rpartition(".")[0] for name in names[first:end]}
            if end - first > 1 and len(stems) == 1 and (stem := stems.pop()):
                yield len(names) + component, stem
            yield from enumerate(names[first:end], first)


def _chain(part: PaperPart, seed: int, start: Flags | None) -> Chain:
    sampler, stream = Sampler(part), streams(seed, int(part.subproblems[0]), 1)[0]
    if start is None:
        return Chain(sampler, sampler.random_start(stream), stream)
    options, marked = part.problem.option_offsets[:-1].copy(), start[part.mapping_rows]
    options[part.mappings.multi_read[marked]] = part.mapping_options[marked]
    return Chain(sampler, options, stream)
