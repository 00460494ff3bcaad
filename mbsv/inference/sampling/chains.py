"""What the two models' samplers have in common: batches, diagnostics, and when to stop."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from mbsv.tables import Flags, Floats, Integers

NUM_CHAINS = 4
MAX_R_HAT = 1.05
MAX_ERROR = 0.05
"""A probability whose Monte Carlo error is larger has not converged, whatever R-hat says."""
STUCK_R_HAT = 2.0
STUCK_SHARE = 0.25
"""Chains that are still that far apart get only this share of the budget."""
MIN_VARIANCE = 0.01
"""An event that is nearly certain either way has no effective size worth the name."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Batches:
    """Some equal batches of iterations of every chain. Arrays run by chain, then by batch."""

    presence: Floats
    """The share of the batch for which each adjacency was present."""
    watched: Floats
    """The same for the events whose probabilities the posterior is made from."""
    log_posterior: Floats
    """At the end of the batch, up to a constant."""
    num_adjacencies: Integers
    proposed: Integers
    """By kind of move, over all chains and batches."""
    accepted: Integers
    totals: tuple[Floats, ...]
    """The model's own sums over all chains and iterations."""


class Chains(Protocol):
    """Four chains on one subproblem, from different starts."""

    @property
    def moves(self) -> tuple[str, ...]: ...

    @property
    def adjacencies(self) -> Integers:
        """Rows of the candidate alleles, or under the paper's model of the diagram's nodes."""

    @property
    def batch_length(self) -> int:
        """Iterations in which a chain that mixes well forgets where it was."""

    @property
    def budget(self) -> int:
        """The most iterations that a chain is worth."""

    @property
    def target_error(self) -> float:
        """Sampling goes on, while the budget lasts, until every watched event is this precise."""

    def advance(self, num_batches: int, batch_length: int) -> Batches: ...

    def draw(self) -> Flags:
        """By chain and adjacency, whether it is present now."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnosis:
    probability: Floats
    error: Floats
    """The Monte Carlo standard error of each probability."""
    r_hat: float
    """Split R-hat, at its worst over the events."""
    effective_size: float

    @property
    def converged(self) -> bool:
        return self.r_hat < MAX_R_HAT and bool(np.all(self.error <= MAX_ERROR))

    def is_within(self, error: float) -> bool:
        return self.converged and bool(np.all(self.error <= error))


def diagnose(shares: Floats, batch_length: int) -> Diagnosis:
    """From the share of each batch in which each event held: by chain, batch and event.

    An event is 0 or 1, so its variance follows from its mean, and no draw needs to be kept.
    """
    num_chains, num_batches, num_events = shares.shape
    shares, half = np.clip(shares, 0.0, 1.0), num_batches // 2
    halves = np.concatenate([shares[:, :half].mean(axis=1), shares[:, -half:].mean(axis=1)])
    within, between = (halves * (1 - halves)).mean(axis=0), halves.var(axis=0, ddof=1)
    r_hat = np.sqrt(1 + between / np.maximum(within, 1e-9))

    # Chains that are stuck apart show in their own means, not in the scatter of their batches.
    batches = shares.reshape(num_chains * num_batches, num_events)
    squared_error = np.maximum(
        batches.var(axis=0, ddof=1) / len(batches),
        shares.mean(axis=1).var(axis=0, ddof=1) / num_chains,
    )
    probability = batches.mean(axis=0)
    variance = probability * (1 - probability)
    sizes = (variance / np.maximum(squared_error, 1e-30))[variance > MIN_VARIANCE]
    return Diagnosis(
        probability=probability,
        error=np.sqrt(squared_error),
        r_hat=float(r_hat.max(initial=1.0)),
        effective_size=float(sizes.min(initial=len(batches) * batch_length)),
    )


def merge_batches(shares: Floats) -> Floats:
    """Half as many batches, each twice as long."""
    return (shares[:, ::2] + shares[:, 1::2]) / 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Estimate:
    means: tuple[Floats, ...]
    """The model's `totals`, per iteration."""
    report: dict[str, Any]
    """How the sampling went, as columns of `Subproblems`."""


def converge(chains: Chains) -> Estimate:
    """Double the run until it is precise or over budget. Its first quarter is burn-in."""
    length = chains.batch_length
    chains.advance(4, length)
    older = chains.advance(4, length)
    older_shares = older.watched
    while True:
        newer = chains.advance(8, length)
        diagnosis = diagnose(np.concatenate([older_shares, newer.watched], axis=1), length)
        budget = chains.budget * (STUCK_SHARE if diagnosis.r_hat > STUCK_R_HAT else 1)
        if diagnosis.is_within(chains.target_error) or 32 * length > budget:
            break
        older, older_shares, length = newer, merge_batches(newer.watched), 2 * length
    num_kept = NUM_CHAINS * 12 * length
    return Estimate(
        means=tuple((a + b) / num_kept for a, b in zip(older.totals, newer.totals, strict=True)),
        report={
            "num_iterations": 16 * length,
            "r_hat": diagnosis.r_hat,
            "effective_size": diagnosis.effective_size,
            "converged": diagnosis.converged,
        },
    )
