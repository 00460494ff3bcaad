"""What both models offer."""

from typing import Protocol

from mbsv.inference.sampling.chains import Chains
from mbsv.tables import Floats, Posterior, Subproblems
from mbsv.workers import Workers


class Model(Protocol):
    @property
    def subproblems(self) -> Subproblems:
        """Their sizes, and which are small enough to enumerate."""

    def solve(self, seed: int, workers: Workers | None) -> Posterior: ...

    def chains(self, subproblem: int, seed: int) -> Chains: ...

    def exact(self, subproblem: int) -> Floats | None:
        """P(each of the chains' adjacencies is present), if the subproblem can be enumerated."""


def infer(model: Model, *, seed: int = 0, workers: Workers | None = None) -> Posterior:
    """Enumerate the small subproblems and sample the rest. `workers` never changes the result."""
    return model.solve(seed, workers)
