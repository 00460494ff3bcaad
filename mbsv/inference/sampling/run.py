"""A handle on four chains that run in the background."""

import threading
import time
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

import numpy as np

from mbsv.errors import InputError
from mbsv.inference.models import Model
from mbsv.inference.sampling.chains import NUM_CHAINS, Batches, Chains, diagnose, merge_batches
from mbsv.tables import Floats, Integers

MAX_TRACE_POINTS = 512
"""A trace that gets this long is thinned to half, evenly."""
MAX_BATCHES = 32
MIN_BATCHES = 16
"""With fewer, a quarter of them burn-in, agreement among the chains could be luck."""
MIN_SLICES = 400
"""A chain's budget is cut into at least this many slices, so that a pause takes hold at once."""
WATCHED_SLICE_SECONDS = 0.05
WATCHED_ERROR = 0.01
"""One subproblem by itself can afford the second decimal that people read off it."""


class RunState(StrEnum):
    RUNNING = "running"
    PAUSED = "paused"
    DONE = "done"
    CANCELLED = "cancelled"
    FAILED = "failed"


@dataclass(frozen=True, kw_only=True, eq=False)
class Snapshot:
    """A run at one moment. Estimates leave out its first quarter, and are NaN at the very start."""

    state: RunState = RunState.RUNNING
    failure: Exception | None = None
    num_iterations: int = 0
    """Of each chain."""
    iteration: Integers = field(default_factory=lambda: np.empty(0, np.int64))
    log_posterior: Floats = field(default_factory=lambda: np.empty((NUM_CHAINS, 0)))
    """By chain and `iteration`, up to a constant."""
    num_adjacencies: Integers = field(default_factory=lambda: np.empty((NUM_CHAINS, 0), np.int64))
    acceptance: dict[str, float] = field(default_factory=dict)
    """By move, the share of proposals that were taken."""
    adjacencies: Integers = field(default_factory=lambda: np.empty(0, np.int32))
    """Rows of the candidate alleles, or under the paper's model of the diagram's nodes."""
    probability: Floats = field(default_factory=lambda: np.empty(0))
    """P(each adjacency is present), whatever its support."""
    error: Floats = field(default_factory=lambda: np.empty(0))
    """The Monte Carlo standard error of that."""
    exact: Floats | None = None
    """The same probabilities by enumeration, where the subproblem is small enough."""
    r_hat: float = np.nan
    effective_size: float = np.nan
    converged: bool = False


class Run:
    """Samples one subproblem in a thread of its own, starting at once.

    It stops when its probabilities are precise or its budget is spent; or, if `num_iterations` is
    given, after about that many in each chain. `min_seconds` spreads a run that would be over at
    once across that long, and keeps it sampling meanwhile, for those who want to watch.
    """

    def __init__(
        self,
        model: Model,
        subproblem: int,
        *,
        seed: int = 0,
        num_iterations: int | None = None,
        min_seconds: float = 0.0,
    ) -> None:
        count = len(model.subproblems)
        if not 0 <= subproblem < count:
            raise InputError(f"There is no subproblem {subproblem}. There are {count}, from 0.")
        self._limit, self._min_seconds = num_iterations, min_seconds
        self._changed = threading.Condition()
        self._snapshot = Snapshot()
        # A daemon, so that a paused and forgotten run does not block the program's exit.
        self._thread = threading.Thread(
            target=self._work, args=(model, subproblem, seed), name="mbsv-sampler", daemon=True
        )
        self._thread.start()

    @property
    def state(self) -> RunState:
        return self._snapshot.state

    def snapshot(self) -> Snapshot:
        """The latest, at no cost. It never changes afterwards."""
        return self._snapshot

    def pause(self) -> None:
        self._switch(RunState.PAUSED)

    def resume(self) -> None:
        self._switch(RunState.RUNNING)

    def cancel(self) -> None:
        """Stop for good. The last snapshot stays."""
        self._switch(RunState.CANCELLED)

    def wait(self, timeout: float | None = None) -> Self:
        """Block until the run ends or is paused, or for `timeout` seconds. Raises its failure."""
        with self._changed:
            self._changed.wait_for(lambda: self.state != RunState.RUNNING, timeout)
        if self.state not in (RunState.RUNNING, RunState.PAUSED):
            self._thread.join(timeout)
        if self._snapshot.failure is not None:
            raise self._snapshot.failure
        return self

    def _switch(self, state: RunState, failure: Exception | None = None) -> None:
        with self._changed:
            if self.state in (RunState.RUNNING, RunState.PAUSED):
                self._snapshot = replace(self._snapshot, state=state, failure=failure)
                self._changed.notify_all()

    def _work(self, model: Model, subproblem: int, seed: int) -> None:
        try:
            self._sample(_History(model.chains(subproblem, seed), model.exact(subproblem)))
        except Exception as failure:
            self._switch(RunState.FAILED, failure)

    def _sample(self, history: "_History") -> None:
        seconds = 0.0
        while True:
            started = time.monotonic()
            history.advance()
            snapshot, is_enough = history.report()
            if self._limit is not None:
                is_enough = snapshot.num_iterations >= self._limit
            with self._changed:
                if seconds < self._min_seconds:
                    self._changed.wait(started + WATCHED_SLICE_SECONDS - time.monotonic())
                seconds += time.monotonic() - started
                self._changed.wait_for(lambda: self.state != RunState.PAUSED)
                if self.state != RunState.RUNNING:
                    return
                self._snapshot = snapshot
                if is_enough and seconds >= self._min_seconds:
                    self._switch(RunState.DONE)
                    return


class _History:
    """A run's history in bounded space. Slices depend on the problem alone, never on the time."""

    def __init__(self, chains: Chains, exact: Floats | None) -> None:
        self._chains, self._exact = chains, exact
        self._max_slice = max(chains.budget // MIN_SLICES, 1)
        self._slice = min(chains.batch_length, self._max_slice)
        self._batch_length, self._num_iterations = self._slice, 0
        self._batches: Floats = np.empty((NUM_CHAINS, 0, len(chains.adjacencies)))
        self._unfinished: list[Floats] = []
        self._points: list[tuple[int, Floats, Integers]] = []
        self._outcomes = np.zeros((2, len(chains.moves)), np.int64)

    def advance(self) -> None:
        latest = self._chains.advance(1, self._slice)
        self._num_iterations += self._slice
        self._outcomes += (latest.proposed, latest.accepted)
        self._trace(latest)
        self._unfinished.append(latest.presence)
        if len(self._unfinished) * self._slice == self._batch_length:
            batch = np.mean(self._unfinished, axis=0)
            self._batches, self._unfinished = np.concatenate([self._batches, batch], axis=1), []
        if self._batches.shape[1] == MAX_BATCHES:
            self._batches, self._batch_length = merge_batches(self._batches), 2 * self._batch_length
            if 2 * self._slice <= self._max_slice:
                self._slice *= 2

    def _trace(self, batches: Batches) -> None:
        if len(self._points) == MAX_TRACE_POINTS:
            spacing = 2 * self._num_iterations / MAX_TRACE_POINTS
            self._points = list({point[0] // spacing: point for point in self._points}.values())
        self._points.append(
            (self._num_iterations, batches.log_posterior[:, 0], batches.num_adjacencies[:, 0])
        )

    def report(self) -> tuple[Snapshot, bool]:
        """The run so far, and whether that is enough."""
        iteration, log_posterior, num_adjacencies = zip(*self._points, strict=True)
        unknown = np.full(len(self._chains.adjacencies), np.nan)
        snapshot = Snapshot(
            num_iterations=self._num_iterations,
            iteration=np.array(iteration),
            log_posterior=np.array(log_posterior).T,
            num_adjacencies=np.array(num_adjacencies).T,
            acceptance={
                move: float(accepted / proposed)
                for move, proposed, accepted in zip(
                    self._chains.moves, *self._outcomes, strict=True
                )
                if proposed
            },
            adjacencies=self._chains.adjacencies,
            probability=unknown,
            error=unknown,
            exact=self._exact,
        )
        num_batches = self._batches.shape[1]
        if num_batches < 2:
            return snapshot, False
        diagnosis = diagnose(self._batches[:, num_batches // 4 :], self._batch_length)
        is_settled = num_batches >= MIN_BATCHES and (
            self._num_iterations >= MIN_BATCHES * self._chains.batch_length
        )
        snapshot = replace(
            snapshot,
            probability=diagnosis.probability,
            error=diagnosis.error,
            r_hat=diagnosis.r_hat,
            effective_size=diagnosis.effective_size,
            converged=is_settled and diagnosis.converged,
        )
        is_spent = self._num_iterations >= self._chains.budget
        return snapshot, is_settled and (diagnosis.is_within(WATCHED_ERROR) or is_spent)
