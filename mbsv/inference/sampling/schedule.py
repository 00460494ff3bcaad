"""Sampling many subproblems at once."""

from collections.abc import Sequence
from functools import partial
from typing import Protocol

import numpy as np

from mbsv.inference.sampling.chains import Chains, Estimate, converge
from mbsv.tables import Floats, Integers, Subproblems
from mbsv.workers import Workers

TASK_COST = 50_000
"""Subproblems are bundled until a sweep of them all costs this many steps: about a second's work
in the end, which repays sending it to a worker."""


class Samplable(Protocol):
    """One subproblem, with all that a worker needs to sample it."""

    @property
    def sweep_cost(self) -> float: ...

    def chains(self, seed: int) -> Chains: ...


def sample_all(parts: Sequence[Samplable], seed: int, workers: Workers | None) -> list[Estimate]:
    """Each part's estimate, in order. The largest start first, so that none is left to finish."""
    costs = np.array([part.sweep_cost for part in parts])
    order = np.argsort(-costs, kind="stable")
    tasks = [[parts[part] for part in bundle] for bundle in _bundles(order, costs)]
    sample = partial(_sample, seed=seed)
    if workers is None or len(tasks) < 2:
        results = [sample(task) for task in tasks]
    else:
        results = workers.map(sample, tasks, label="Sampling")
    estimates = [estimate for result in results for estimate in result]
    return [estimates[place] for place in np.argsort(order)]


def _bundles(order: Integers, costs: Floats) -> list[list[int]]:
    bundles: list[list[int]] = []
    cost = np.inf
    for part in order:
        if cost >= TASK_COST:
            bundles.append([])
            cost = 0.0
        bundles[-1].append(part)
        cost += costs[part]
    return bundles


def _sample(parts: list[Samplable], seed: int) -> list[Estimate]:
    return [converge(part.chains(seed)) for part in parts]


def with_reports(subproblems: Subproblems, estimates: Sequence[Estimate]) -> Subproblems:
    """The table with the diagnostics of those that were not enumerated, which come in order."""
    columns = {name: values.copy() for name, values in subproblems.columns.items()}
    for row, estimate in zip(np.flatnonzero(~subproblems.enumerated), estimates, strict=True):
        for name, value in estimate.report.items():
            columns[name][row] = value
    return Subproblems(**columns)
