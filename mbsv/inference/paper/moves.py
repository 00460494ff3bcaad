"""Metropolis-Hastings over mappings (1.5). Each move fills in a proposal and gives its ratio.

A pair's *home* is the node that takes it when all pairs are chosen. Homes only steer proposals.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mbsv.inference.paper.likelihood import (
    Problem,
    State,
    Tally,
    commit,
    exchange,
    weigh,
)
from mbsv.inference.sampling.draws import Stream, below, chance, pick
from mbsv.jit import inlined_kernel
from mbsv.tables import Flags, Floats, Integers

MOVES = ("lazy", "local", "jump", "uniform", "regroup", "leap")
LAZY, LOCAL, JUMP, UNIFORM, REGROUP, LEAP = range(6)
NUM_PLANS = 4
"""A regrouping opens neither of its two sides, the first, the second or both: a set of two bits."""
JOINING = 0.6
"""The share of the multi-reads still to be assigned that is expected to join a side."""
# NumPy scalars, since numba compiles a kernel again for each literal that it is called with.
_SCALARS: Any = np.array([1, -1, -1, 0])
PLACE, LIFT, AS_THEY_ARE, NOBODY = _SCALARS


class Guide(NamedTuple):
    """What the moves choose from."""

    move_shares: Floats
    p_err: Floats
    lambda_d: Floats
    turns: Integers
    """The multi-reads, each as often as the uniform move should take it."""
    jump_reads: Integers
    jump_offsets: Integers
    """Sets of two or more multi-reads that have one mapping only."""
    fit: Floats
    """By option: about what it multiplies P(A(S) | M) by, whatever the others are."""
    pair_home: Integers
    home_reads: Integers
    home_offsets: Integers
    sketches: Floats
    """By sketch and option: its share among its multi-read's, where some chain has been."""
    log_sketches: Floats


class Workspace(NamedTuple):
    """One chain's working space for regrouping."""

    load: Integers
    """Chosen pairs, by home and experiment. Always current."""
    side: Integers
    """By home: a bit for each side of the regrouping that it is on."""
    members: Integers
    is_member: Flags
    plans: Integers
    """By option: the plans under which it may be proposed, a bit for each."""
    weights: Floats
    log_plans: Floats


@inlined_kernel
def _local(problem: Problem, guide: Guide, state: State, stream: Stream) -> tuple[int, float]:
    """Algorithm 3: draw from the prior over a multi-read's options until the draw is new."""
    read = below(stream, len(state.option))
    empty, old = problem.option_offsets[read], state.option[read]
    count = problem.option_offsets[read + 1] - empty - 1
    p_err = guide.p_err[problem.experiment[read]]
    to_empty = p_err / (p_err + (1.0 - p_err) * (count - 1) / count)
    if old == empty:
        new, log_hastings = empty + 1 + below(stream, count), math.log(to_empty * count)
    elif chance(stream, to_empty):
        new, log_hastings = empty, -math.log(to_empty * count)
    else:
        new, log_hastings = empty + 1 + below(stream, count - 1), 0.0
        new += new >= old
    state.changed_read[0], state.changed_option[0] = read, new
    return 1, log_hastings


@inlined_kernel
def _uniform(problem: Problem, guide: Guide, state: State, stream: Stream) -> tuple[int, float]:
    """Any other option for one multi-read, or for each of two.

    Algorithm 3 seldom offers the empty one, and the binomial may let a good read go only
    together with a bad one.
    """
    count = 1 + below(stream, 2)
    for change in range(count):
        read = guide.turns[below(stream, len(guide.turns))]
        if change and read == state.changed_read[0]:
            return 1, 0.0
        empty = problem.option_offsets[read]
        new = empty + below(stream, problem.option_offsets[read + 1] - empty - 1)
        state.changed_read[change] = read
        state.changed_option[change] = new + (new >= state.option[read])
    return count, 0.0


@inlined_kernel
def _jump(problem: Problem, guide: Guide, state: State, stream: Stream) -> tuple[int, float]:
    """Algorithm 4: flip each of a set of uniquely mapped multi-reads."""
    jump = below(stream, len(guide.jump_offsets) - 1)
    start, end = guide.jump_offsets[jump], guide.jump_offsets[jump + 1]
    for change in range(end - start):
        read = guide.jump_reads[start + change]
        state.changed_read[change] = read
        state.changed_option[change] = 2 * problem.option_offsets[read] + 1 - state.option[read]
    return end - start, 0.0


@inlined_kernel
def _log_sketched(guide: Guide, options: Integers) -> float:
    """The log of the sum, over the sketches, of the chance of drawing these options."""
    total = -np.inf
    for sketch in range(len(guide.sketches)):
        log_chance = 0.0
        for option in options:
            log_chance += guide.log_sketches[sketch, option]
        total = max(total, log_chance) + math.log1p(math.exp(-abs(total - log_chance)))
    return total


@inlined_kernel
def _leap(problem: Problem, guide: Guide, state: State, stream: Stream) -> tuple[int, float]:
    """Draw every multi-read's option again from one sketch, to land in another chain's mode."""
    sketch = below(stream, len(guide.sketches))
    for read in range(len(state.option)):
        empty, end = problem.option_offsets[read], problem.option_offsets[read + 1]
        taken = pick(stream, guide.sketches[sketch, empty:end], end - empty)
        state.changed_read[read], state.changed_option[read] = read, empty + taken
    there, back = _log_sketched(guide, state.changed_option), _log_sketched(guide, state.option)
    return len(state.option), back - there


@inlined_kernel
def _shift_load(
    problem: Problem, guide: Guide, work: Workspace, read: int, option: int, by: int
) -> None:
    for pair in range(problem.pair_offsets[option], problem.pair_offsets[option + 1]):
        work.load[guide.pair_home[pair], problem.experiment[read]] += by


@inlined_kernel
def _mark_side(
    problem: Problem, guide: Guide, work: Workspace, option: int, side: int, count: int
) -> int:
    """Put an option's homes on a side, and add their multi-reads to the `count` members."""
    for pair in range(problem.pair_offsets[option], problem.pair_offsets[option + 1]):
        home = guide.pair_home[pair]
        work.side[home] |= side
        for i in range(guide.home_offsets[home], guide.home_offsets[home + 1]):
            read = guide.home_reads[i]
            if not work.is_member[read]:
                work.is_member[read], work.members[count] = True, read
                count += 1
    return count


@inlined_kernel
def _plans_for(problem: Problem, guide: Guide, work: Workspace, option: int) -> int:
    """The plans that open all of an option's homes, other than those that others keep open."""
    plans = (1 << NUM_PLANS) - 1
    for pair in range(problem.pair_offsets[option], problem.pair_offsets[option + 1]):
        home, load = guide.pair_home[pair], 0
        for experiment in range(work.load.shape[1]):
            load += work.load[home, experiment]
        for plan in range(NUM_PLANS):
            if load == 0 and not plan & work.side[home]:
                plans &= ~(1 << plan)
    return plans


@inlined_kernel
def _weigh_options(problem: Problem, guide: Guide, work: Workspace, read: int, to_come: int) -> int:
    """About each option's posterior factor were its homes already open, in `weights[plan]`."""
    empty, experiment = problem.option_offsets[read], problem.experiment[read]
    count: int = problem.option_offsets[read + 1] - empty
    for option in range(empty, empty + count):
        weight = guide.fit[option]
        for pair in range(problem.pair_offsets[option], problem.pair_offsets[option + 1]):
            home = guide.pair_home[pair]
            load = work.load[home, experiment] + (JOINING * to_come if work.side[home] else 0.0)
            weight *= guide.lambda_d[experiment] / (load + 1.0)
        for plan in range(NUM_PLANS):
            work.weights[plan, option - empty] = weight * (work.plans[option] >> plan & 1)
    return count


@inlined_kernel
def _assign(
    problem: Problem,
    guide: Guide,
    state: State,
    work: Workspace,
    stream: Stream,
    count: int,
    plan: int,
) -> float:
    """Assign the proposal's multi-reads in turn by a plan; or, if it is negative, as they are.

    Returns the log probability of that outcome, summed over the plans.
    """
    for each in range(NUM_PLANS):
        work.log_plans[each] = 0.0
    for change in range(count):
        read = state.changed_read[change]
        empty = problem.option_offsets[read]
        num_options = _weigh_options(problem, guide, work, read, count - 1 - change)
        taken = state.option[read] - empty
        if plan >= 0:
            taken = pick(stream, work.weights[plan], num_options)
        for each in range(NUM_PLANS):
            total = 0.0
            for option in range(num_options):
                total += work.weights[each, option]
            share = work.weights[each, taken] / total
            if share < 1.0:
                work.log_plans[each] += math.log(share) if share > 0.0 else -np.inf
        state.changed_option[change] = empty + taken
        _shift_load(problem, guide, work, read, empty + taken, PLACE)
    for change in range(count):
        read, option = state.changed_read[change], state.changed_option[change]
        _shift_load(problem, guide, work, read, option, LIFT)
    best, total = -np.inf, 0.0
    for each in range(NUM_PLANS):
        best = max(best, work.log_plans[each])
    for each in range(NUM_PLANS):
        total += math.exp(work.log_plans[each] - best)
    return best + math.log(total)


@inlined_kernel
def _regroup(
    problem: Problem, guide: Guide, state: State, work: Workspace, stream: Stream
) -> tuple[int, float]:
    """Open, close, merge, split or swap the adjacencies of two options of one multi-read.

    All multi-reads that could support them are removed and assigned again. Those that stand where
    no plan could put them stay, so the way back assigns the same multi-reads.
    """
    read = below(stream, len(state.option))
    empty = problem.option_offsets[read]
    num_options = problem.option_offsets[read + 1] - empty
    sides = (empty + 1 + below(stream, num_options - 1), empty + below(stream, num_options))
    num_members, count = NOBODY, NOBODY
    for side in range(2):
        num_members = _mark_side(problem, guide, work, sides[side], 1 << side, num_members)
    for i in range(num_members):
        read = work.members[i]
        _shift_load(problem, guide, work, read, state.option[read], LIFT)
    for i in range(num_members):
        read = work.members[i]
        for option in range(problem.option_offsets[read], problem.option_offsets[read + 1]):
            work.plans[option] = _plans_for(problem, guide, work, option)
        if work.plans[state.option[read]]:
            state.changed_read[count] = read
            count += 1
    log_hastings = _assign(problem, guide, state, work, stream, count, AS_THEY_ARE)
    log_hastings -= _assign(problem, guide, state, work, stream, count, below(stream, NUM_PLANS))
    for i in range(num_members):
        read = work.members[i]
        work.is_member[read] = False
        _shift_load(problem, guide, work, read, state.option[read], PLACE)
    for option in sides:
        for pair in range(problem.pair_offsets[option], problem.pair_offsets[option + 1]):
            work.side[guide.pair_home[pair]] = 0
    return count, log_hastings


@inlined_kernel
def _accept(
    problem: Problem,
    guide: Guide,
    state: State,
    work: Workspace,
    sizes: tuple[int, int],
    clock: float,
    tally: Tally,
) -> bool:
    """Hold the proposal that is on trial, and say whether it differs from what was held."""
    num_changes, num_touched = sizes
    commit(problem, state, num_changes, num_touched, clock, tally)
    moved = False
    for change in range(num_changes):
        read, old = state.changed_read[change], state.changed_option[change]
        if old != state.option[read]:
            moved = True
            _shift_load(problem, guide, work, read, old, LIFT)
            _shift_load(problem, guide, work, read, state.option[read], PLACE)
    return moved


@inlined_kernel
def impose(problem: Problem, guide: Guide, state: State, work: Workspace, tally: Tally) -> None:
    """Take a proposal that names every multi-read, whatever its probability."""
    count = len(state.option)
    _accept(problem, guide, state, work, (count, weigh(problem, state, count)[1]), 0.0, tally)


@inlined_kernel
def attempt(
    problem: Problem,
    guide: Guide,
    state: State,
    work: Workspace,
    stream: Stream,
    move: int,
    clock: float,
    tally: Tally,
) -> bool:
    """One move that is not lazy. Says whether the mapping changed."""
    if move == LOCAL:
        count, log_hastings = _local(problem, guide, state, stream)
    elif move == UNIFORM:
        count, log_hastings = _uniform(problem, guide, state, stream)
    elif move == JUMP:
        count, log_hastings = _jump(problem, guide, state, stream)
    elif move == REGROUP:
        count, log_hastings = _regroup(problem, guide, state, work, stream)
    else:
        count, log_hastings = _leap(problem, guide, state, stream)
    log_ratio, num_touched = weigh(problem, state, count)
    if chance(stream, math.exp(min(log_ratio + log_hastings, 0.0))):
        return _accept(problem, guide, state, work, (count, num_touched), clock, tally)
    exchange(problem, state, count)
    return False
