"""The loops of Algorithm 2."""

from typing import NamedTuple

from mbsv.inference.paper.likelihood import HELD, Problem, State, Tally, settle
from mbsv.inference.paper.moves import LAZY, Guide, Workspace, attempt
from mbsv.inference.sampling.draws import Stream, pick
from mbsv.jit import inlined_kernel
from mbsv.tables import Flags, Floats, Integers


class Trace(NamedTuple):
    """The chain after each of some iterations."""

    log_posterior: Floats
    num_adjacencies: Integers
    moved: Flags
    option: Integers
    """By iteration and multi-read. It may have no columns, to record none."""


@inlined_kernel
def walk(
    problem: Problem,
    guide: Guide,
    state: State,
    work: Workspace,
    stream: Stream,
    stride: int,
    trace: Trace,
    tally: Tally,
    outcomes: Integers,
) -> None:
    """Fill each row of the trace after `stride` iterations. Counts `outcomes[move, moved]`."""
    clock = 0.0
    for row in range(len(trace.moved)):
        moved = False
        for _ in range(stride):
            move = pick(stream, guide.move_shares, len(guide.move_shares))
            took = move != LAZY and attempt(problem, guide, state, work, stream, move, clock, tally)
            outcomes[move, int(took)] += 1
            moved, clock = moved or took, clock + 1.0
        if moved or row == 0:
            log_posterior, num_adjacencies = state.log_fit[HELD], 0
            for component in range(len(state.touched)):
                log_posterior += state.log_supports[HELD, component]
                num_adjacencies += state.cover_size[HELD, component]
        trace.log_posterior[row], trace.num_adjacencies[row] = log_posterior, num_adjacencies
        trace.moved[row] = moved
        for read in range(trace.option.shape[1]):
            trace.option[row, read] = state.option[read]
    settle(problem, state, clock, tally)
